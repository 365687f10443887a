-- Messages for Kafka, written in the transaction that gives rise to them and deleted once a broker has them.
CREATE TABLE outbox (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    topic text NOT NULL,
    key text NOT NULL,
    value bytea NOT NULL,
    written_at timestamptz NOT NULL DEFAULT clock_timestamp()
);

-- Has its one row from when a worker first starts. Without it nothing is written to the outbox.
CREATE TABLE outbox_in_use (
    in_use boolean PRIMARY KEY DEFAULT true CHECK (in_use)
);

-- Anode effects that may still be under way. One that has not changed by `due` has stopped for lack of voltages.
CREATE TABLE outbox_effect (
    source text COLLATE "C",
    time timestamptz,
    pot text COLLATE "C",
    announced boolean NOT NULL,
    due timestamptz NOT NULL,
    value text NOT NULL,
    PRIMARY KEY (source, time, pot)
) WITH (fillfactor = 30);
