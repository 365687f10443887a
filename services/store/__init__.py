"""PostgreSQL: migrations, connections and every query."""
