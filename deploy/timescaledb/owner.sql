-- Run once by the image, on a new volume, after it has added TimescaleDB to the database.
-- Potline owns the database and is no superuser. CREATEROLE lets it make Grafana's read-only role.
\getenv password POTLINE_DATABASE_PASSWORD
-- A statement that fails is otherwise logged, password and all.
SET log_min_error_statement = panic;
CREATE ROLE potline LOGIN CREATEROLE PASSWORD :'password';
ALTER DATABASE :"DBNAME" OWNER TO potline;
