"""A login role that can read the documented views, and nothing else."""

import re

import psycopg
from psycopg import sql

from services.errors import PotlineError
from services.store import layout_lock
from services.store.database import Connection

# Owning anything, or holding a grant on the private tables, counts as a power.
_HAS_POWERS = """
    SELECT rolsuper OR rolcreaterole OR rolcreatedb OR rolreplication OR rolbypassrls
        OR EXISTS (SELECT FROM pg_auth_members WHERE member = r.oid)
        OR EXISTS (SELECT FROM pg_shdepend WHERE refobjid = r.oid AND deptype = 'o')
        OR has_schema_privilege(r.oid, 'potline_store', 'USAGE, CREATE')
    FROM pg_roles r WHERE rolname = %s
"""
_SETUP = (
    "ALTER ROLE {role} LOGIN PASSWORD {verifier}",
    "GRANT CONNECT ON DATABASE {database} TO {role}",
    "GRANT USAGE ON SCHEMA potline TO {role}",
    "GRANT SELECT ON ALL TABLES IN SCHEMA potline TO {role}",
    "ALTER DEFAULT PRIVILEGES IN SCHEMA potline GRANT SELECT ON TABLES TO {role}",
    "ALTER ROLE {role} IN DATABASE {database} SET default_transaction_read_only = on",
    "ALTER ROLE {role} IN DATABASE {database} SET search_path = potline",
    # Compiling a view's query takes longer than running it.
    "ALTER ROLE {role} IN DATABASE {database} SET jit = off",
)


def set_reader(db: Connection, name: str, password: str) -> None:
    """Creates or updates the role. The server is sent only a hash of the password, so its log cannot show it."""
    if not re.fullmatch(r"(?!pg_|(public|none)$)[a-z_][a-z0-9_-]{0,62}", name):
        raise PotlineError(
            f"--reader {name!r} cannot name a role: give lower-case letters, digits and _, as in grafana"
        )
    verifier = db.pgconn.encrypt_password(password.encode(), name.encode(), b"scram-sha-256").decode()
    try:
        with db.transaction():
            layout_lock.take(db)
            ((database,),) = db.execute("SELECT current_database()")
            words = {"role": sql.Identifier(name), "database": sql.Identifier(database), "verifier": verifier}
            existing = db.execute(_HAS_POWERS, [name]).fetchone()
            if existing and existing[0]:
                raise PotlineError(f"The role {name} exists and can do more than read: give --reader another name")
            for statement in _SETUP if existing else ("CREATE ROLE {role}", *_SETUP):
                db.execute(sql.SQL(statement).format(**words))
    except psycopg.errors.InsufficientPrivilege as error:
        raise PotlineError(
            f"The database refused to set up the role {name} ({error.diag.message_primary}): give the role that owns "
            "the database CREATEROLE, and ADMIN OPTION on the reader if that exists already"
        ) from None
