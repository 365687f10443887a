"""Raw voltages, a minute of a line to a row."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from services.store import scan_codec
from services.store.database import Connection
from services.store.table import INSIDE, STRETCHES, Stretches, bounds
from streams.calendar import MINUTE, Span, micros
from streams.potlines.scans import Scans

Minutes = dict[tuple[str, datetime], Scans]

_ALL = "(SELECT source, time, scans FROM scan_minute UNION ALL SELECT source, time, scans FROM scan_newest)"
_GIVEN = "unnest(%(sources)b::text[], %(times)b::timestamptz[], %(scans)b::bytea[]) AS g (source, time, scans)"


def load(db: Connection, stretches: Stretches) -> Minutes:
    """The stored minutes that start in the stretches, in order of time within each."""
    if not stretches:
        return {}
    query = f"SELECT t.* FROM {STRETCHES}, LATERAL (SELECT * FROM {_ALL} t WHERE {INSIDE} ORDER BY time) t"
    rows = db.execute(query, bounds(stretches), binary=True)
    return {(source, time): scan_codec.decode(data, micros(time)) for source, time, data in rows}


def newest(db: Connection, source: str) -> datetime | None:
    """The start of the line's newest stored minute."""
    ((time,),) = db.execute(f"SELECT max(time) FROM {_ALL} t WHERE source = %s", [source])
    return time  # type: ignore[no-any-return]


def runs(db: Connection, source: str, span: Span) -> list[Span]:
    """The unbroken runs of stored minutes that start in the span."""
    rows = db.execute(
        f"""
        SELECT min(time), max(time) FROM (
            SELECT time, time - interval '1 minute' * row_number() OVER (ORDER BY time) AS run
            FROM {_ALL} t WHERE source = %s AND time >= %s AND time < %s
        ) t GROUP BY run ORDER BY 1
        """,
        [source, *span],
    )
    return [Span(first, last + MINUTE) for first, last in rows]


def _given(minutes: Mapping[tuple[str, datetime], Scans], keys: Sequence[tuple[str, datetime]]) -> dict[str, object]:
    return {
        "sources": [source for source, _ in keys],
        "times": [time for _, time in keys],
        "scans": [scan_codec.encode(minutes[key], micros(key[1])) for key in keys],
    }


def save(db: Connection, minutes: Minutes) -> None:
    if not minutes:
        return
    latest = dict(sorted(minutes))
    taken = db.execute(
        f"""
        WITH given AS (SELECT * FROM {_GIVEN}),
        overtaken AS (
            INSERT INTO scan_minute SELECT n.source, n.time, n.scans FROM given g JOIN scan_newest n USING (source)
            WHERE n.time < g.time
        )
        INSERT INTO scan_newest AS n SELECT * FROM given
        ON CONFLICT (source) DO UPDATE SET time = excluded.time, scans = excluded.scans WHERE n.time <= excluded.time
        RETURNING source, time
        """,
        _given(minutes, list(latest.items())),
    ).fetchall()
    if older := sorted(minutes.keys() - set(taken)):
        db.execute(
            f"""
            INSERT INTO scan_minute SELECT * FROM {_GIVEN}
            ON CONFLICT (source, time) DO UPDATE SET scans = excluded.scans
            """,
            _given(minutes, older),
        )


def withdraw(db: Connection, origin: int, withdrawn: Minutes, left: Minutes) -> None:
    """Sets an import's scans aside. `left` is what remains of the same minutes, which may be no scan at all."""
    if withdrawn:
        db.execute(
            f"INSERT INTO withdrawn SELECT %(origin)s, source, 'pot_scan', time, NULL, NULL, scans FROM {_GIVEN}",
            {**_given(withdrawn, list(withdrawn)), "origin": origin},
        )
    save(db, {key: scans for key, scans in left.items() if len(scans)})
    for source, time in (key for key, scans in left.items() if not len(scans)):
        db.execute("DELETE FROM scan_minute WHERE source = %s AND time = %s", [source, time])
        if db.execute("DELETE FROM scan_newest WHERE source = %s AND time = %s", [source, time]).rowcount:
            db.execute(
                """
                WITH last AS (
                    DELETE FROM scan_minute
                    WHERE source = %(source)s AND time = (SELECT max(time) FROM scan_minute WHERE source = %(source)s)
                    RETURNING source, time, scans
                )
                INSERT INTO scan_newest SELECT * FROM last
                """,
                {"source": source},
            )
