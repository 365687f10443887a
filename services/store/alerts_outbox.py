"""Notices that wait to be sent, and the leases under which processes send them."""

from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from services.store.alerts import COLUMNS, Alert
from services.store.database import Connection

Event = Literal["firing", "escalated", "resolved"]
Outcome = Literal["sent", "storm", "folded", "abandoned"]


class Notice(NamedTuple):
    id: int
    event: Event
    failures: int
    outcome: Outcome | None
    alert: Alert


class Backlog(NamedTuple):
    waiting: int
    failing: int
    oldest: datetime | None


_NOTICES = f"SELECT n.id, n.event, n.failures, n.outcome, {COLUMNS} FROM alert_notice n JOIN alert a ON a.id = n.alert"
_QUEUE = "INSERT INTO alert_notice (alert, channel, event, wants_resolution)"
# An alert's end is not told before its start.
_READY = """
    n.outcome IS NULL AND NOT (n.event = 'resolved' AND EXISTS (
        SELECT FROM alert_notice m WHERE m.alert = n.alert AND m.channel = n.channel AND m.id < n.id
        AND m.outcome IS NULL
    ))
"""


def _notices(db: Connection, clauses: str, parameters: Sequence[object]) -> list[Notice]:
    rows = db.execute(f"{_NOTICES} {clauses}", parameters)
    return [Notice._make((*row[:4], Alert._make(row[4:]))) for row in rows]


def queue(db: Connection, alerts: Sequence[int], channels: Sequence[str], event: Event, wants_resolution: bool) -> None:
    """A channel is told of each event once, however often it is queued."""
    if alerts and channels:
        db.execute(
            f"""
            {_QUEUE} SELECT a, c, %(event)s, %(wants)s
            FROM unnest(%(alerts)s::bigint[]) AS a, unnest(%(channels)s::text[]) AS c
            WHERE NOT EXISTS (SELECT FROM alert_notice n WHERE n.alert = a AND n.channel = c AND n.event = %(event)s)
            ORDER BY a, c ON CONFLICT DO NOTHING
            """,
            {"event": event, "wants": wants_resolution, "alerts": list(alerts), "channels": list(channels)},
        )


def queue_resolution(db: Connection, alert: int) -> None:
    """For the channels that were told of the alert by a rule that asks for it."""
    db.execute(
        f"""
        {_QUEUE} SELECT DISTINCT alert, channel, 'resolved', false FROM alert_notice
        WHERE alert = %s AND wants_resolution ON CONFLICT DO NOTHING
        """,
        [alert],
    )


def cancel(db: Connection, alerts: Sequence[int], events: Sequence[Event]) -> None:
    query = "DELETE FROM alert_notice WHERE alert = ANY(%s::bigint[]) AND event = ANY(%s) AND outcome IS NULL"
    db.execute(query, [list(alerts), list(events)])


def claim(
    db: Connection, channels: Collection[str], holder: str, lease: timedelta, pause: timedelta, longest: timedelta
) -> list[str]:
    """Leases the free channels that have something due, once their notices pause or the first has waited `longest`."""
    query = f"""
        INSERT INTO alert_lease AS l
        SELECT channel, %(holder)s, statement_timestamp() + %(lease)s FROM alert_notice n
        WHERE channel = ANY(%(channels)s) AND {_READY} AND due_at <= statement_timestamp() GROUP BY channel
        HAVING max(queued_at) <= statement_timestamp() - %(pause)s
            OR min(queued_at) <= statement_timestamp() - %(longest)s
        ORDER BY channel
        ON CONFLICT (channel) DO UPDATE SET holder = excluded.holder, until = excluded.until
        WHERE l.until <= statement_timestamp() RETURNING channel
    """
    values = {"channels": list(channels), "holder": holder, "lease": lease, "pause": pause, "longest": longest}
    return [channel for (channel,) in db.execute(query, values)]


def renew(db: Connection, channel: str, holder: str, lease: timedelta) -> bool:
    """Whether the lease was still the holder's."""
    query = "UPDATE alert_lease SET until = statement_timestamp() + %s WHERE channel = %s AND holder = %s"
    return bool(db.execute(query, [lease, channel, holder]).rowcount)


def release(db: Connection, channel: str, holder: str) -> None:
    db.execute("DELETE FROM alert_lease WHERE channel = %s AND holder = %s", [channel, holder])


def due(db: Connection, channel: str) -> list[Notice]:
    """Those that have failed least come first, so that a message which is always refused holds up no other.

    Those held back during a storm are all given, so that they end up in one message.
    """
    clauses = f"""
        WHERE n.channel = %s AND {_READY} AND (n.due_at <= statement_timestamp() OR n.failures = 0)
        ORDER BY n.failures, n.id LIMIT 5000
    """
    return _notices(db, clauses, [channel])


def settled(db: Connection, channel: str, source: str, within: timedelta) -> list[Notice]:
    """What the channel has lately been told of a source."""
    clauses = """
        WHERE n.channel = %s AND n.outcome IS NOT NULL AND n.outcome <> 'abandoned'
        AND n.settled_at > statement_timestamp() - %s AND a.source = %s
    """
    return _notices(db, clauses, [channel, within, source])


def settle(db: Connection, notices: Sequence[Notice], outcome: Outcome) -> None:
    query = "UPDATE alert_notice SET outcome = %s, settled_at = clock_timestamp() WHERE id = ANY(%s::bigint[])"
    db.execute(query, [outcome, [notice.id for notice in notices]])


def put_off(db: Connection, notices: Sequence[Notice], wait: timedelta, *, failed: bool) -> None:
    query = """
        UPDATE alert_notice SET due_at = clock_timestamp() + %s, failures = failures + %s WHERE id = ANY(%s::bigint[])
    """
    db.execute(query, [wait, int(failed), [notice.id for notice in notices]])


def hasten(db: Connection, channel: str) -> None:
    """Ends the back-off of a channel's notices."""
    query = "UPDATE alert_notice SET due_at = now() WHERE channel = %s AND outcome IS NULL AND failures > 0"
    db.execute(query, [channel])


def abandon(db: Connection, older_than: timedelta) -> int:
    query = """
        UPDATE alert_notice SET outcome = 'abandoned', settled_at = now()
        WHERE outcome IS NULL AND queued_at < now() - %s
    """
    return db.execute(query, [older_than]).rowcount


def backlog(db: Connection) -> Backlog:
    query = """
        SELECT count(*), count(*) FILTER (WHERE failures > 0), min(queued_at) FROM alert_notice WHERE outcome IS NULL
    """
    (row,) = db.execute(query)
    return Backlog._make(row)
