-- Only digests of secrets are kept. A revoked token keeps its row, so that the names in the record stay explained.
CREATE TABLE token (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL,
    role text NOT NULL CHECK (role IN ('view', 'send', 'manage')),
    digest bytea NOT NULL UNIQUE,
    created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    created_by text NOT NULL,
    revoked_at timestamptz,
    revoked_by text
);
CREATE UNIQUE INDEX token_name ON token (name) WHERE revoked_at IS NULL;

-- A browser that has signed in. It has its token's role for as long as the token stands.
CREATE TABLE token_session (
    digest bytea PRIMARY KEY,
    token integer NOT NULL REFERENCES token,
    expires_at timestamptz NOT NULL
);
