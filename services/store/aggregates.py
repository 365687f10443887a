"""The continuous aggregates behind the daily views, on TimescaleDB.

They do not use time_bucket's time zones, whose buckets of changing width have failed over clock changes. A bucket is
a week of UTC, grouped within by the plant's date, and the view adds up the two parts of a day that a week's edge cuts.
"""

import logging
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import psycopg
from psycopg import sql

from services.store import layout_lock, timescale
from services.store.timescale import Connection

REFRESH_S = 60
_PAUSE = f"interval '{REFRESH_S} seconds'"
_SETTLED = "interval '1 day'"
"""Newer weeks are summed from their hours at each query, so a live batch never makes an aggregate stale."""

log = logging.getLogger(__name__)


class _Daily(NamedTuple):
    view: str
    table: str
    keys: tuple[str, ...]
    sums: tuple[str, ...]

    @property
    def aggregate(self) -> str:
        return f"{self.view}_kept"


_DAILY = (
    _Daily("emission_day", "emission_hour", ("source", "category", "gas", "memo", "quality"), ("mass_kg",)),
    _Daily(
        "line_day",
        "line_hour",
        ("source",),
        ("observed_s", "cell_s", "cell_ka_s", "effects", "effect_s", "overvoltage_vs"),
    ),
)


def _outdated(db: Connection) -> list[tuple[_Daily, str]]:
    """The views that have no aggregate in the plant's zone, with that zone. An aggregate's comment is its zone."""
    query = """
        SELECT view, timezone FROM potline.plant, unnest(%s::text[], %s::text[]) AS d (view, aggregate)
        WHERE timezone IS DISTINCT FROM obj_description(to_regclass(aggregate), 'pg_class')
    """
    rows = db.execute(query, [[d.view for d in _DAILY], [d.aggregate for d in _DAILY]])
    zones: dict[str, str] = dict(rows.fetchall())
    return [(daily, zones[daily.view]) for daily in _DAILY if daily.view in zones]


def _build(db: Connection) -> None:
    for daily, zone in _outdated(db):
        view, aggregate, keys = daily.view, daily.aggregate, ", ".join(daily.keys)
        sums = ", ".join(f"sum({name}::float8) AS {name}" for name in daily.sums)
        collated = ", ".join(f'{name} COLLATE "C" AS {name}' for name in daily.keys)
        day = "(time AT TIME ZONE {zone})::date"
        statements = (
            f"CREATE OR REPLACE VIEW {view} AS SELECT * FROM {view}_summed",
            f"DROP MATERIALIZED VIEW IF EXISTS {aggregate}",
            f"""
            CREATE MATERIALIZED VIEW {aggregate} WITH (
                timescaledb.continuous, timescaledb.materialized_only = false, timescaledb.create_group_indexes = false
            ) AS
            SELECT time_bucket(interval '7 days', time) AS week, {day} AS day, midnight({day}, {{zone}}) AS midnight,
                   {keys}, {sums}
            FROM {daily.table} GROUP BY 1, 2, 3, {keys}
            WITH NO DATA
            """,
            f"COMMENT ON VIEW {aggregate} IS {{zone}}",
            f"""
            SELECT add_continuous_aggregate_policy('{aggregate}', start_offset => NULL, end_offset => {_SETTLED},
                schedule_interval => {_PAUSE}, initial_start => now() + {_PAUSE}, buckets_per_batch => 0)
            """,
            # From the moment that the plant's zone changes until this is built again, the hours are summed instead.
            f"""
            CREATE OR REPLACE VIEW {view} AS
            SELECT midnight AS time, day, {collated}, {sums} FROM {aggregate}
            WHERE (SELECT timezone FROM potline.plant) = {{zone}} GROUP BY midnight, day, {keys}
            UNION ALL
            SELECT * FROM {view}_summed WHERE (SELECT timezone FROM potline.plant) <> {{zone}}
            """,
        )
        for statement in statements:
            db.execute(sql.SQL(statement).format(zone=zone))


def build(db: Connection) -> bool:
    """Makes the aggregates that the plant's zone lacks, if it can at once. False if the database can have none."""
    installed = timescale.extension(db)
    if not (installed and installed.full and installed.hypertables):
        return False
    if _outdated(db):
        try:
            layout_lock.if_idle(db, partial(_build, db))
        except psycopg.Error as error:
            if db.broken:
                raise
            log.warning("The daily views will sum hours, having no aggregates: %s", error.diag.message_primary)
    return True


def refresh(db: Connection) -> None:
    """Does what the server's own policy does, since a server that is short of background workers never runs that."""
    if not build(db):
        return
    for daily in _DAILY:
        if db.execute("SELECT WHERE to_regclass(%s) IS NOT NULL", [daily.aggregate]).rowcount:
            # This error means that the policy is at the same work.
            with suppress(psycopg.errors.LockNotAvailable):
                db.execute(f"CALL refresh_continuous_aggregate('{daily.aggregate}', NULL, now() - {_SETTLED})")
