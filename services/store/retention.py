"""Deleting the raw voltages that lie before a line's horizon."""

from datetime import datetime, timedelta
from functools import partial

from services.store import layout_lock, timescale
from services.store.database import Connection

MARGIN = timedelta(minutes=10)
"""The first minute after the horizon depends on scans up to max_gap_s before it, which may be raised to this."""

# A line's last minute before the horizon always stays: a line with no reading at all would count as having no results.
_KEPT_FROM = """
    least(s.voltages_from - %(margin)s, (
        SELECT max(time) FROM (SELECT source, time FROM scan_minute UNION ALL SELECT source, time FROM scan_newest) t
        WHERE t.source = s.source AND t.time < s.voltages_from
    ))
"""


def first_imported(db: Connection, source: str, since: datetime) -> datetime | None:
    """The source's earliest reading in the imports that began after a time."""
    query = """
        SELECT min(earliest) FROM origin_span s JOIN origin o ON o.id = s.origin
        WHERE s.source = %s AND o.started_at > %s AND o.withdrawn_at IS NULL
    """
    ((earliest,),) = db.execute(query, [source, since])
    return earliest  # type: ignore[no-any-return]


def move_horizon(db: Connection, source: str, horizon: datetime) -> None:
    """Only forward, and only if that lets voltages go. The source must be locked."""
    db.execute(
        """
        UPDATE source_state SET voltages_from = %(horizon)s
        WHERE source = %(source)s AND %(horizon)s > coalesce(voltages_from, '-infinity') AND EXISTS (
            SELECT FROM scan_minute WHERE source = %(source)s AND time < %(horizon)s - %(margin)s
            AND time >= coalesce(voltages_from - %(margin)s, '-infinity')
        )
        """,
        {"source": source, "horizon": horizon, "margin": MARGIN},
    )


def horizons(db: Connection) -> dict[str, datetime]:
    query = "SELECT source, voltages_from FROM source_state WHERE voltages_from IS NOT NULL ORDER BY source"
    return dict(db.execute(query).fetchall())


def _drop_chunks(db: Connection) -> None:
    """Those before the first scan that any line keeps. The lock keeps out scans of a line that has no horizon."""
    query = f"""
        SELECT show_chunks('scan_minute', older_than => first), first FROM (
            SELECT coalesce(min(first), now()) AS first FROM source_state s, LATERAL (
                SELECT min(time) AS first FROM scan_minute
                WHERE source = s.source AND time >= coalesce({_KEPT_FROM}, '-infinity')
            ) t
        ) t LIMIT 1
    """
    if db.execute(query, {"margin": MARGIN}).rowcount:
        db.execute("LOCK TABLE scan_minute")
        for _, first in db.execute(query, {"margin": MARGIN}).fetchall():
            db.execute("SELECT drop_chunks('scan_minute', older_than => %s::timestamptz)", [first])


def delete_before_horizons(db: Connection) -> None:
    """Needs no source's lock: nothing reads or writes there any more. If it is cut short, the next run ends it."""
    query = f"SELECT source, {_KEPT_FROM} FROM source_state s WHERE voltages_from IS NOT NULL"
    kept_from = db.execute(query, {"margin": MARGIN}).fetchall()
    if kept_from and (installed := timescale.extension(db)) and installed.hypertables:
        layout_lock.if_idle(db, partial(_drop_chunks, db))
    a_day = """
        DELETE FROM scan_minute WHERE source = %(source)s AND time < %(end)s AND time < interval '1 day' + (
            SELECT min(time) FROM scan_minute WHERE source = %(source)s AND time < %(end)s
        )
    """
    for source, end in kept_from:
        while db.execute(a_day, {"source": source, "end": end}).rowcount:
            pass
