-- The documented views: see docs/sql.md. Columns may be added at the end, and never renamed or removed.

CREATE SCHEMA IF NOT EXISTS potline;

CREATE VIEW potline.plant AS
SELECT settings #>> '{plant,name}' AS name,
       settings #>> '{plant,timezone}' AS timezone,
       settings #>> '{plant,region}' AS region,
       settings #>> '{plant,gwp}' AS gwp,
       coalesce((settings #>> '{plant,simulated}')::boolean, false) AS simulated,
       id AS version
FROM plant_version
ORDER BY id DESC
LIMIT 1;

CREATE VIEW potline.warming_potentials AS
SELECT gwp_set, gas, value AS gwp, gwp_set = (SELECT gwp FROM potline.plant) AS in_use
FROM gwp;

CREATE VIEW potline.emissions_monthly AS
SELECT e.time, (e.time AT TIME ZONE (SELECT timezone FROM potline.plant))::date AS month,
       e.source, e.category, e.gas, e.memo = '' AS counted, nullif(e.memo, '') AS memo, e.quality, b.method,
       e.mass_kg / 1000 AS mass_t, e.mass_kg / 1000 * w.gwp AS co2e_t, e.version, b.factors
FROM emission_month e
JOIN basis b ON b.id = e.basis
LEFT JOIN potline.warming_potentials w ON w.gas = e.gas AND w.in_use;

CREATE VIEW potline.sources_monthly AS
SELECT time, month, source, observed_s, filled_s,
       (activity ->> 'aluminium_t')::double precision AS aluminium_t,
       (activity ->> 'tapped_t')::double precision AS tapped_t,
       (activity ->> 'faraday_t')::double precision AS faraday_t,
       (activity ->> 'quantity')::double precision AS quantity,
       (activity ->> 'net_quantity')::double precision AS net_quantity,
       notes
FROM source_month;

CREATE VIEW potline.meters_hourly AS
SELECT f.time, f.source, s.unit, f.observed_s,
       (SELECT m.quantity FROM meter_hour m WHERE m.source = f.source AND m.time = f.time) AS quantity,
       f.quantity AS net_quantity
FROM fuel_hour f
JOIN source s ON s.id = f.source;

CREATE VIEW potline.register_faults AS
SELECT time, ended, source, kind, quantity
FROM register_step
WHERE kind <> 'rise';

CREATE VIEW potline.rejected_readings AS
SELECT id, received_at, source, type, time, kind, reason, place, resolution
FROM rejected;
