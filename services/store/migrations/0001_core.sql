-- Tables are private, in potline_store. What users may query is the views in the schema potline.
-- Each table of results starts with (source, time), so that a stretch of one source can be overwritten.

CREATE TABLE plant_version (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    author text NOT NULL,
    reason text NOT NULL,
    settings jsonb NOT NULL
);

-- The newest version's sources and warming potentials, for the views.
CREATE TABLE source (
    id text COLLATE "C" PRIMARY KEY,
    kind text NOT NULL,
    name text NOT NULL,
    unit text,
    settings jsonb NOT NULL
);

CREATE TABLE gwp (
    gwp_set text,
    gas text,
    value double precision NOT NULL,
    PRIMARY KEY (gwp_set, gas)
);

CREATE TABLE source_state (
    source text COLLATE "C" PRIMARY KEY,
    newest timestamptz,
    -- Results from here on depend on the clock: an hour in progress, or a line status that still stands.
    open_from timestamptz,
    -- Voltages before this have been dropped, and the activity computed from them is frozen.
    voltages_from timestamptz,
    -- The pot of each column of the stored scans. It is only ever added to.
    pots text[] NOT NULL DEFAULT '{}'
) WITH (fillfactor = 30);

-- Where readings came from: a row for each import of a file, and one for each live channel and sender.
CREATE TABLE origin (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    channel text NOT NULL,
    name text NOT NULL,
    author text NOT NULL,
    started_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    stored bigint NOT NULL DEFAULT 0,
    duplicate bigint NOT NULL DEFAULT 0,
    rejected bigint NOT NULL DEFAULT 0,
    withdrawn_at timestamptz,
    withdrawn_by text,
    withdrawn_because text
);
CREATE UNIQUE INDEX origin_live ON origin (channel, name, author) WHERE channel <> 'file';

CREATE TABLE origin_span (
    origin integer REFERENCES origin,
    source text COLLATE "C",
    earliest timestamptz NOT NULL,
    latest timestamptz NOT NULL,
    PRIMARY KEY (origin, source)
);

-- Every reading but scans, in every revision. item is the pot or the period.
CREATE TABLE reading (
    source text COLLATE "C",
    type text COLLATE "C",
    time timestamptz,
    item text COLLATE "C",
    revision integer,
    body jsonb NOT NULL,
    origins integer[] NOT NULL,
    received_at timestamptz NOT NULL,
    PRIMARY KEY (source, type, time, item, revision)
);

-- A minute of a line's scans, compressed. The newest minute is rewritten with every scan, so it has a small table of
-- its own, and scan_minute is written once.
CREATE TABLE scan_minute (
    source text COLLATE "C",
    time timestamptz,
    scans bytea NOT NULL,
    PRIMARY KEY (source, time)
);
ALTER TABLE scan_minute ALTER scans SET STORAGE EXTERNAL;

CREATE TABLE scan_newest (
    source text COLLATE "C" PRIMARY KEY,
    time timestamptz NOT NULL,
    scans bytea NOT NULL
) WITH (fillfactor = 30);
ALTER TABLE scan_newest ALTER scans SET STORAGE EXTERNAL;

-- What a withdrawn import had brought: a reading, or a minute of scans.
CREATE TABLE withdrawn (
    origin integer NOT NULL REFERENCES origin,
    source text COLLATE "C" NOT NULL,
    type text NOT NULL,
    time timestamptz NOT NULL,
    revision integer,
    body jsonb,
    scans bytea
);

-- Readings that could not be used, and conflicts. The key is filled in as far as it could be read.
CREATE TABLE rejected (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    digest text NOT NULL UNIQUE,
    payload bytea NOT NULL,
    kind text NOT NULL CHECK (kind IN ('unreadable', 'unusable', 'conflict')),
    reason text NOT NULL,
    place text NOT NULL,
    source text COLLATE "C",
    type text COLLATE "C",
    time timestamptz,
    item text COLLATE "C",
    revision integer NOT NULL,
    origin integer NOT NULL REFERENCES origin,
    received_at timestamptz NOT NULL,
    resolution text CHECK (resolution IN ('stored', 'withdrawn', 'dismissed')),
    resolved_at timestamptz,
    resolved_by text,
    resolved_because text
);
CREATE INDEX rejected_open ON rejected (source, time) WHERE resolution IS NULL;

CREATE TABLE pot_span (
    source text COLLATE "C",
    pot text COLLATE "C",
    time timestamptz,
    ended timestamptz NOT NULL,
    status text NOT NULL,
    PRIMARY KEY (source, time, pot)
);
CREATE INDEX pot_span_ended ON pot_span (source, ended);

CREATE TABLE line_minute (
    source text COLLATE "C",
    time timestamptz,
    observed_s double precision NOT NULL,
    cell_s double precision NOT NULL,
    cell_ka_s double precision NOT NULL,
    PRIMARY KEY (source, time)
);

CREATE TABLE effect_minute (
    source text COLLATE "C",
    time timestamptz,
    pot text COLLATE "C",
    started timestamptz,
    ended timestamptz NOT NULL,
    duration_s double precision NOT NULL,
    overvoltage_vs double precision NOT NULL,
    peak_v double precision NOT NULL,
    recovered boolean NOT NULL,
    PRIMARY KEY (source, time, pot, started)
);
CREATE INDEX effect_minute_effect ON effect_minute (source, started, pot);

CREATE TABLE anode_effect (
    source text COLLATE "C",
    time timestamptz,
    pot text COLLATE "C",
    ended timestamptz NOT NULL,
    duration_s double precision NOT NULL,
    overvoltage_vs double precision,
    peak_v double precision,
    recovered boolean NOT NULL,
    pot_status text NOT NULL,
    counted boolean NOT NULL,
    PRIMARY KEY (source, time, pot)
);

CREATE TABLE line_hour (
    source text COLLATE "C",
    time timestamptz,
    observed_s double precision NOT NULL,
    cell_s double precision NOT NULL,
    cell_ka_s double precision NOT NULL,
    effects integer NOT NULL,
    effect_s double precision NOT NULL,
    overvoltage_vs double precision NOT NULL,
    unmeasured_s double precision NOT NULL,
    starting_effects integer NOT NULL,
    starting_s double precision NOT NULL,
    PRIMARY KEY (source, time)
);

CREATE TABLE stack_hour (
    source text COLLATE "C",
    time timestamptz,
    parameter text COLLATE "C",
    length_s double precision NOT NULL,
    operating_fraction double precision NOT NULL,
    in_progress boolean NOT NULL,
    rule text NOT NULL,
    value double precision,
    normalised boolean NOT NULL,
    PRIMARY KEY (source, time, parameter)
);
CREATE INDEX stack_hour_valid ON stack_hour (source, parameter, time) WHERE rule = 'valid';

CREATE TABLE register_step (
    source text COLLATE "C",
    time timestamptz,
    ended timestamptz NOT NULL,
    quantity double precision,
    hhv double precision,
    kind text NOT NULL,
    examined timestamptz NOT NULL,
    PRIMARY KEY (source, time)
);
CREATE INDEX register_step_faults ON register_step (source, ended) WHERE kind <> 'rise';

CREATE TABLE meter_hour (
    source text COLLATE "C",
    time timestamptz,
    observed_s double precision NOT NULL,
    quantity double precision NOT NULL,
    quantity_with_hhv double precision NOT NULL,
    hhv double precision,
    PRIMARY KEY (source, time)
);

-- A meter's hours less its sub-meters'.
CREATE TABLE fuel_hour (LIKE meter_hour INCLUDING ALL);

-- A method with its cited factors. The id is a digest of the rest.
CREATE TABLE basis (
    id bigint PRIMARY KEY,
    method text NOT NULL,
    activity_unit text NOT NULL,
    factors jsonb NOT NULL
);

-- memo is empty for a mass that counts, and otherwise says why it does not.
CREATE TABLE emission_hour (
    source text COLLATE "C",
    time timestamptz,
    category text COLLATE "C",
    gas text COLLATE "C",
    memo text COLLATE "C",
    quality text COLLATE "C" CHECK (quality IN ('measured', 'calculated', 'substituted', 'provisional')),
    basis bigint,
    mass_kg double precision NOT NULL,
    activity double precision,
    version integer NOT NULL,
    PRIMARY KEY (source, time, category, gas, memo, quality, basis)
);

-- The sums of a source's hours in one of the plant's days, from which its month is summed.
CREATE TABLE day_sum (
    source text COLLATE "C",
    time timestamptz,
    measure text COLLATE "C",
    item text COLLATE "C",
    sums double precision[] NOT NULL,
    PRIMARY KEY (source, time, measure, item)
);

CREATE TABLE emission_month (LIKE emission_hour INCLUDING ALL, inputs jsonb);

CREATE TABLE source_month (
    source text COLLATE "C",
    time timestamptz,
    month date NOT NULL,
    observed_s double precision NOT NULL,
    filled_s double precision NOT NULL,
    activity jsonb NOT NULL,
    notes jsonb NOT NULL,
    PRIMARY KEY (source, time)
);
