-- The documented views that are read by stretches of time, and the sums that dashboards show.
-- Every index starts with the source, so a view joins the table source to let a filter on time alone use it.

CREATE VIEW potline.sources AS
SELECT s.id AS source, s.kind, s.name, s.unit, t.newest AS newest_reading,
       s.settings ->> 'fuel' AS fuel, s.settings ->> 'parent' AS parent,
       jsonb_array_length(s.settings -> 'pots') AS pots
FROM source s
LEFT JOIN source_state t ON t.source = s.id;

-- Days

-- Where clocks go back from 01:00, midnight comes twice: the day starts at the first, and AT TIME ZONE gives the second.
CREATE FUNCTION midnight(day date, zone text) RETURNS timestamptz IMMUTABLE PARALLEL SAFE
RETURN least(
    day::timestamp AT TIME ZONE zone,
    ((day - interval '1 hour') AT TIME ZONE zone AT TIME ZONE 'UTC' + interval '1 hour') AT TIME ZONE 'UTC'
);

-- A daily view lists the days and then sums each one's hours, so that a filter on days limits the hours that are read.
CREATE VIEW plant_day AS
SELECT midnight(m.first + n, p.timezone) AS time, midnight(m.first + n + 1, p.timezone) AS ended, m.first + n AS day
FROM potline.plant p,
     (SELECT min(month) AS first, max(month) + 30 AS last FROM source_month) m,
     generate_series(0, m.last - m.first) n
OFFSET 0;

CREATE VIEW emission_day_summed AS
SELECT d.time, d.day, s.id AS source, e.*
FROM plant_day d, source s, LATERAL (
    SELECT category, gas, memo, quality, sum(mass_kg) AS mass_kg
    FROM emission_hour t WHERE t.source = s.id AND t.time >= d.time AND t.time < d.ended
    GROUP BY category, gas, memo, quality
) e;

CREATE VIEW line_day_summed AS
SELECT d.time, d.day, s.id AS source, h.*
FROM plant_day d, source s, LATERAL (
    SELECT sum(observed_s) AS observed_s, sum(cell_s) AS cell_s, sum(cell_ka_s) AS cell_ka_s,
           sum(effects::float8) AS effects, sum(effect_s) AS effect_s, sum(overvoltage_vs) AS overvoltage_vs
    FROM line_hour t WHERE t.source = s.id AND t.time >= d.time AND t.time < d.ended
    HAVING count(*) > 0
) h
WHERE s.kind = 'potline';

-- On TimescaleDB, these two are replaced by views of continuous aggregates.
CREATE VIEW emission_day AS SELECT * FROM emission_day_summed;
CREATE VIEW line_day AS SELECT * FROM line_day_summed;

-- Emissions

CREATE VIEW potline.emissions_hourly AS
SELECT e.time, e.source, e.category, e.gas, e.memo = '' AS counted, nullif(e.memo, '') AS memo, e.quality,
       (SELECT method FROM basis b WHERE b.id = e.basis) AS method,
       e.mass_kg / 1000 AS mass_t, e.mass_kg / 1000 * w.gwp AS co2e_t, e.version
FROM source s
JOIN emission_hour e ON e.source = s.id
LEFT JOIN potline.warming_potentials w ON w.gas = e.gas AND w.in_use;

CREATE VIEW potline.emissions_daily AS
SELECT e.time, e.day, e.source, e.category, e.gas, e.memo = '' AS counted, nullif(e.memo, '') AS memo, e.quality,
       e.mass_kg / 1000 AS mass_t,
       e.mass_kg / 1000 * (
           (SELECT jsonb_object_agg(gas, gwp) FROM potline.warming_potentials WHERE in_use) -> e.gas
       )::float8 AS co2e_t
FROM emission_day e;

CREATE VIEW potline.emission_rates AS
SELECT s.id AS source, r.since, r.co2e_t_per_h
FROM source s, LATERAL (
    SELECT min(time) AS since, 3600 * sum(co2e_t) / sum(observed_s) AS co2e_t_per_h
    FROM (
        SELECT time, e.co2e_t, h.observed_s
        FROM (
            SELECT time, sum(CASE WHEN memo = '' THEN mass_kg / 1000 * w.gwp ELSE 0 END) AS co2e_t
            FROM emission_hour t JOIN potline.warming_potentials w ON w.gas = t.gas AND w.in_use
            WHERE t.source = s.id AND time > now() - interval '3 hours' AND time <= now()
            GROUP BY time
        ) e, LATERAL (
            SELECT observed_s FROM line_hour t
            WHERE t.source = s.id AND t.time = e.time AND t.time > now() - interval '3 hours'
            UNION ALL SELECT max(length_s) FROM stack_hour t WHERE t.source = s.id AND t.time = e.time
            UNION ALL SELECT observed_s FROM fuel_hour t WHERE t.source = s.id AND t.time = e.time
        ) h
        WHERE h.observed_s > 0
        ORDER BY time DESC LIMIT 2
    ) latest
) r
WHERE s.kind <> 'process' AND s.settings ->> 'kind' IS DISTINCT FROM 'quantity';

-- As in services/inventory/totals.py, a meter whose sub-meters show more than it does in a year is left out.
CREATE VIEW potline.inventory AS
SELECT y.year, y.source, e.category, e.gas, e.memo = '' AS counted, nullif(e.memo, '') AS memo, e.method,
       e.mass_kg / 1000 AS mass_t, e.mass_kg / 1000 * w.gwp AS co2e_t,
       coalesce(100 * e.substituted_kg / nullif(e.mass_kg, 0), 0) AS substituted_pct,
       coalesce(100 * e.provisional_kg / nullif(e.mass_kg, 0), 0) AS provisional_pct
FROM (
    SELECT extract(year FROM month)::integer AS year, source, min(time) AS first, max(time) AS last
    FROM potline.sources_monthly
    GROUP BY 1, 2
    HAVING coalesce(sum(net_quantity) >= -1e-9 * sum(quantity), true)
) y
CROSS JOIN LATERAL (
    SELECT category, gas, memo, method, greatest(0, sum(mass_kg)) AS mass_kg,
           sum(mass_kg) FILTER (WHERE quality = 'substituted') AS substituted_kg,
           sum(mass_kg) FILTER (WHERE quality = 'provisional') AS provisional_kg
    FROM emission_month t JOIN basis b ON b.id = t.basis
    WHERE t.source = y.source AND t.time BETWEEN y.first AND y.last
    GROUP BY category, gas, memo, method
) e
LEFT JOIN potline.warming_potentials w ON w.gas = e.gas AND w.in_use;

CREATE VIEW potline.years AS
SELECT y.year, midnight(make_date(y.year, 1, 1), p.timezone) AS time,
       midnight(make_date(y.year + 1, 1, 1), p.timezone) AS ended,
       i.co2e_t, m.aluminium_t, i.co2e_t / m.aluminium_t AS co2e_t_per_t,
       CASE jsonb_typeof(b.budget) WHEN 'object' THEN b.budget ->> y.year::text ELSE b.budget #>> '{}' END::float8
           AS budget_co2e_t
FROM potline.plant p
CROSS JOIN LATERAL (SELECT settings #> '{plant,budget_co2e_t}' AS budget FROM plant_version WHERE id = p.version) b
CROSS JOIN LATERAL (
    SELECT extract(year FROM month)::integer AS year FROM source_month
    UNION SELECT extract(year FROM now() AT TIME ZONE p.timezone)::integer
) y
LEFT JOIN (SELECT year, sum(co2e_t) AS co2e_t FROM potline.inventory WHERE counted GROUP BY 1) i USING (year)
LEFT JOIN (
    SELECT extract(year FROM month)::integer AS year, nullif(sum(aluminium_t), 0) AS aluminium_t
    FROM potline.sources_monthly GROUP BY 1
) m USING (year);

-- Potlines

CREATE VIEW potline.potlines_minutely AS
SELECT m.time, m.source, m.observed_s, m.cell_s / 86400 AS cell_days, m.cell_ka_s / nullif(m.cell_s, 0) AS current_ka,
       e.anode_effects, e.anode_effect_minutes, e.overvoltage_vs
FROM source s
JOIN line_minute m ON m.source = s.id
CROSS JOIN LATERAL (
    SELECT (count(*) FILTER (WHERE t.started >= t.time))::integer AS anode_effects,
           coalesce(sum(t.duration_s), 0) / 60 AS anode_effect_minutes,
           coalesce(sum(t.overvoltage_vs), 0) AS overvoltage_vs
    FROM effect_minute t JOIN anode_effect a ON a.source = t.source AND a.time = t.started AND a.pot = t.pot
    WHERE t.source = m.source AND t.time = m.time AND a.counted
) e;

CREATE VIEW potline.potlines_hourly AS
SELECT time, source, observed_s, cell_s / 86400 AS cell_days, cell_ka_s / nullif(cell_s, 0) AS current_ka,
       effects AS anode_effects, effect_s / 60 AS anode_effect_minutes, overvoltage_vs
FROM source s
JOIN line_hour h ON h.source = s.id;

CREATE VIEW potline.potlines_daily AS
SELECT time, day, source, observed_s, cell_s / 86400 AS cell_days, cell_ka_s / nullif(cell_s, 0) AS current_ka,
       effects::integer AS anode_effects, effect_s / 60 AS anode_effect_minutes, overvoltage_vs,
       86400 * effects / nullif(cell_s, 0) AS effects_per_cell_day,
       1440 * effect_s / nullif(cell_s, 0) AS minutes_per_cell_day,
       1000 * overvoltage_vs / nullif(cell_s, 0) AS overvoltage_mv
FROM line_day;

CREATE VIEW line_month AS
SELECT m.time, m.month, m.source, m.observed_s, a.*
FROM source_month m
JOIN source s ON s.id = m.source AND s.kind = 'potline'
CROSS JOIN jsonb_to_record(m.activity) AS a (
    cell_s float8, cell_ka_s float8, effects float8, effect_s float8, overvoltage_vs float8, unmeasured_s float8,
    aluminium_t float8
);

CREATE VIEW potline.potlines_monthly AS
SELECT time, month, source, observed_s, cell_s / 86400 AS cell_days, cell_ka_s / nullif(cell_s, 0) AS current_ka,
       effects::integer AS anode_effects, effect_s / 60 AS anode_effect_minutes, overvoltage_vs,
       86400 * effects / nullif(cell_s, 0) AS effects_per_cell_day,
       1440 * effect_s / nullif(cell_s, 0) AS minutes_per_cell_day,
       1000 * overvoltage_vs / nullif(cell_s, 0) AS overvoltage_mv,
       aluminium_t
FROM line_month;

-- A month's tonnes of CO2e for each second or volt-second of its anode effects.
CREATE VIEW effect_rate AS
SELECT m.source, m.month,
       sum(e.co2e_t / nullif(m.effect_s, 0)) FILTER (WHERE e.method = 'slope') AS per_s,
       sum(e.co2e_t / nullif(m.overvoltage_vs, 0))
           FILTER (WHERE e.method = 'overvoltage' AND e.quality <> 'substituted') AS per_vs,
       sum(e.co2e_t / nullif(m.unmeasured_s, 0))
           FILTER (WHERE e.method = 'overvoltage' AND e.quality = 'substituted') AS per_unmeasured_s
FROM line_month m
JOIN potline.emissions_monthly e ON e.source = m.source AND e.time = m.time AND e.category = 'anode-effects'
GROUP BY m.source, m.month;

CREATE VIEW potline.anode_effects AS
SELECT a.time, a.ended, a.source, a.pot, a.duration_s, a.overvoltage_vs, a.peak_v, a.recovered, a.pot_status, a.counted,
       CASE WHEN a.counted THEN
           coalesce(a.duration_s * r.per_s, a.overvoltage_vs * r.per_vs, a.duration_s * r.per_unmeasured_s)
       END AS co2e_t
FROM source s
JOIN anode_effect a ON a.source = s.id
LEFT JOIN effect_rate r ON r.source = a.source
    AND r.month = date_trunc('month', a.time AT TIME ZONE (SELECT timezone FROM potline.plant))::date;

CREATE VIEW potline.pots_monthly AS
SELECT m.time, m.month, m.source, a.pot, a.anode_effects, a.duration_s / 60 AS anode_effect_minutes, a.overvoltage_vs,
       a.longest_s,
       coalesce(a.duration_s * r.per_s, a.overvoltage_vs * r.per_vs + coalesce(a.unmeasured_s * r.per_unmeasured_s, 0),
                a.unmeasured_s * r.per_unmeasured_s) AS co2e_t
FROM source_month m
LEFT JOIN effect_rate r ON r.source = m.source AND r.month = m.month
CROSS JOIN LATERAL (
    SELECT pot, count(*)::integer AS anode_effects, sum(duration_s) AS duration_s, max(duration_s) AS longest_s,
           sum(overvoltage_vs) AS overvoltage_vs, sum(duration_s) FILTER (WHERE overvoltage_vs IS NULL) AS unmeasured_s
    FROM anode_effect t
    WHERE t.source = m.source AND t.counted AND t.time >= m.time
      AND t.time < midnight((m.month + interval '1 month')::date, (SELECT timezone FROM potline.plant))
    GROUP BY pot
) a;

CREATE VIEW potline.pot_statuses AS
SELECT time, CASE WHEN ended < '9000-01-01Z' THEN ended END AS ended, source, pot, status
FROM pot_span;

-- Stacks and meters

CREATE VIEW potline.stacks_hourly AS
SELECT time, source, parameter, value, operating_fraction, rule,
       CASE WHEN rule IN ('valid', 'off', 'missing') THEN rule
            WHEN rule = 'so-far' THEN 'provisional'
            ELSE 'substituted' END AS state,
       CASE parameter WHEN 'flow' THEN s.settings ->> 'flow_unit'
                      WHEN 'moisture_pct' THEN '%'
                      ELSE s.settings -> 'gases' ->> upper(parameter) END AS unit
FROM source s
JOIN stack_hour h ON h.source = s.id;

-- An hour takes the worst state of its parameters, as in services/store/stacks.py.
CREATE VIEW potline.stacks_daily AS
SELECT d.time, d.day, s.id AS source, h.*,
       100 * valid_s / nullif(valid_s + substituted_s + missing_s, 0) AS availability_pct
FROM plant_day d, source s, LATERAL (
    SELECT coalesce(sum(length_s) FILTER (WHERE state = 0), 0) AS off_s,
           coalesce(sum(length_s) FILTER (WHERE state = 1), 0) AS valid_s,
           coalesce(sum(length_s) FILTER (WHERE state = 2), 0) AS substituted_s,
           coalesce(sum(length_s) FILTER (WHERE state = 3), 0) AS missing_s
    FROM (
        SELECT max(length_s) AS length_s,
               max(CASE WHEN rule = 'off' THEN 0 WHEN rule IN ('valid', 'so-far') THEN 1
                        WHEN rule = 'missing' THEN 3 ELSE 2 END) AS state
        FROM stack_hour t WHERE t.source = s.id AND t.time >= d.time AND t.time < d.ended GROUP BY t.time
    ) hours
    HAVING count(*) > 0
) h
WHERE s.kind = 'stack';

CREATE VIEW potline.stacks_monthly AS
SELECT m.time, m.month, m.source, a.*,
       100 * valid_s / nullif(valid_s + substituted_s + missing_s, 0) AS availability_pct
FROM source_month m
JOIN source s ON s.id = m.source AND s.kind = 'stack'
CROSS JOIN jsonb_to_record(m.activity) AS a (off_s float8, valid_s float8, substituted_s float8, missing_s float8);

CREATE VIEW potline.meters_daily AS
SELECT d.time, d.day, s.id AS source, s.unit, f.observed_s,
       (SELECT sum(quantity) FROM meter_hour t WHERE t.source = s.id AND t.time >= d.time AND t.time < d.ended)
           AS quantity,
       f.net_quantity
FROM plant_day d, source s, LATERAL (
    SELECT sum(observed_s) AS observed_s, sum(quantity) AS net_quantity
    FROM fuel_hour t WHERE t.source = s.id AND t.time >= d.time AND t.time < d.ended
    HAVING count(*) > 0
) f
WHERE s.kind = 'meter';
