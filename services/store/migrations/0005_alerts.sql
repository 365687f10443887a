-- Alerts hold facts, and are worded when they are shown or sent. No address that is notified is ever stored.

-- The conditions that running processes watch. Each process has its own file, so there is no single list of rules.
CREATE TABLE alert_rule (
    key text PRIMARY KEY,
    first_seen timestamptz NOT NULL,
    last_seen timestamptz NOT NULL
) WITH (fillfactor = 30);

-- source is null for the whole plant. item is the pot, the month or the year, or empty.
CREATE TABLE alert (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    rule text NOT NULL,
    kind text NOT NULL,
    source text COLLATE "C",
    item text COLLATE "C" NOT NULL,
    since timestamptz NOT NULL,
    as_of timestamptz NOT NULL,
    value double precision,
    threshold double precision,
    unit text NOT NULL,
    co2e_kg double precision,
    facts jsonb NOT NULL,
    raised_at timestamptz NOT NULL,
    updated_at timestamptz NOT NULL,
    shelved boolean NOT NULL,
    escalated_at timestamptz,
    acknowledged_at timestamptz,
    acknowledged_by text,
    note text,
    resolved_at timestamptz,
    resolution text CHECK (resolution IN ('cleared', 'data-stopped', 'withdrawn', 'rule-removed'))
) WITH (fillfactor = 80);
CREATE INDEX alert_open ON alert (rule) WHERE resolved_at IS NULL;
CREATE INDEX alert_place ON alert (source, item, since);
CREATE INDEX alert_raised ON alert (raised_at);

-- A null kind, source or pot stands for all.
CREATE TABLE alert_shelf (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    kind text,
    source text COLLATE "C",
    pot text COLLATE "C",
    since timestamptz NOT NULL,
    until timestamptz NOT NULL,
    author text NOT NULL,
    reason text NOT NULL,
    lifted_at timestamptz,
    lifted_by text
);

-- The outbox. channel is a one-way digest of an address as the file spells it.
CREATE TABLE alert_notice (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    alert bigint NOT NULL REFERENCES alert ON DELETE CASCADE,
    channel text NOT NULL,
    event text NOT NULL CHECK (event IN ('firing', 'escalated', 'resolved')),
    wants_resolution boolean NOT NULL,
    queued_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    due_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    failures integer NOT NULL DEFAULT 0,
    -- storm: sent in the message that told of a storm. folded: covered by that message.
    outcome text CHECK (outcome IN ('sent', 'storm', 'folded', 'abandoned')),
    settled_at timestamptz,
    UNIQUE (alert, channel, event)
);
CREATE INDEX alert_notice_waiting ON alert_notice (channel, due_at) WHERE outcome IS NULL;
CREATE INDEX alert_notice_settled ON alert_notice (channel, settled_at) WHERE outcome IS NOT NULL;

-- One process at a time sends to a channel. It renews its lease as it does, so a process that dies soon loses it.
CREATE TABLE alert_lease (
    channel text PRIMARY KEY,
    holder text NOT NULL,
    until timestamptz NOT NULL
) WITH (fillfactor = 30);

-- See docs/alerts.md.
CREATE VIEW potline.alerts AS
SELECT id, raised_at, kind, source, nullif(item, '') AS item,
       CASE WHEN resolved_at IS NOT NULL THEN 'resolved'
            WHEN acknowledged_at IS NOT NULL THEN 'acknowledged'
            ELSE 'firing' END AS state,
       since, as_of, value, threshold, unit, co2e_kg / 1000 AS co2e_t, shelved, escalated_at,
       acknowledged_at, acknowledged_by, note, resolved_at, resolution,
       (SELECT count(*) FROM alert_notice n
        WHERE n.alert = a.id AND (n.outcome IS NULL OR n.outcome = 'abandoned')) AS undelivered
FROM alert a;
