-- A closed year. Rows are only ever added: closing again adds the next number.
-- content is text, since digest covers its very bytes, with the other columns and the digest of the seal before.
CREATE TABLE seal (
    year integer,
    number integer,
    sealed_at timestamptz NOT NULL,
    author text NOT NULL,
    reason text NOT NULL,
    content text NOT NULL,
    digest text NOT NULL,
    PRIMARY KEY (year, number)
);

-- A fingerprint of each reading, or minute of voltages, that a source had on a day when the year was sealed.
-- There is no foreign key: days that are left without their seal show that it was deleted.
CREATE TABLE seal_day (
    year integer,
    number integer,
    source text COLLATE "C",
    type text COLLATE "C",
    day date,
    fingerprints bytea NOT NULL,
    PRIMARY KEY (year, number, source, day, type)
);

-- Minutes that got scans after their year had ended. Unlike other readings, a scan has no time of arrival of its own.
CREATE TABLE late_scans (
    source text COLLATE "C",
    time timestamptz,
    ended timestamptz,
    received_at timestamptz,
    PRIMARY KEY (source, time, ended, received_at)
);
