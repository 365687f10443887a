"""Messages on their way out to Kafka."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple

from services.store.database import Connection
from services.store.origins import storable
from services.store.potlines import EffectKey
from services.store.table import as_json

_RELAY_LOCK = 0x6F757462


class Outgoing(NamedTuple):
    id: int
    topic: str
    key: str
    value: bytes


class HeldEffect(NamedTuple):
    """`value` is the message to send if nothing changes by `due`. `announced` says that an earlier one went out."""

    source: str
    time: datetime
    pot: str
    announced: bool
    due: datetime
    value: str


def start_using(db: Connection) -> None:
    db.execute("INSERT INTO outbox_in_use DEFAULT VALUES ON CONFLICT DO NOTHING")


def in_use(db: Connection) -> bool:
    return bool(db.execute("SELECT FROM outbox_in_use").rowcount)


def publish(db: Connection, topic: str, messages: Sequence[tuple[str, bytes]]) -> None:
    """Each message is a key and JSON. They go out if the transaction commits: at least once, and in order by key.

    Does nothing on a database that no worker has used.
    """
    if messages:
        db.execute(
            """
            INSERT INTO outbox (topic, key, value)
            SELECT %s, key, value FROM unnest(%s::text[], %s::bytea[]) WITH ORDINALITY AS m (key, value, number)
            WHERE EXISTS (SELECT FROM outbox_in_use) ORDER BY number
            """,
            [topic, [storable(key, 200) for key, _ in messages], [value for _, value in messages]],
        )


def claim(db: Connection, limit: int) -> list[Outgoing]:
    """The oldest messages, or none while another transaction has a claim: one relay at a time keeps them in order."""
    ((locked,),) = db.execute("SELECT pg_try_advisory_xact_lock(%s::integer, 0)", [_RELAY_LOCK])
    query = "SELECT id, topic, key, value FROM outbox ORDER BY id LIMIT %s"
    return [Outgoing(*row) for row in db.execute(query, [limit])] if locked else []


def delete(db: Connection, sent: Sequence[Outgoing]) -> None:
    """By id and not by range, since a lower id may have committed since the claim."""
    db.execute("DELETE FROM outbox WHERE id = ANY(%s::bigint[])", [[message.id for message in sent]])


def hold(db: Connection, effects: Sequence[HeldEffect]) -> None:
    if effects:
        db.execute(
            "INSERT INTO outbox_effect SELECT * FROM json_populate_recordset(NULL::outbox_effect, %s::json)",
            [as_json([effect._asdict() for effect in effects])],
        )


def take_held(db: Connection, keys: Collection[EffectKey]) -> dict[EffectKey, bool]:
    """Stops holding these effects. Returns, of those that were held, whether each was ever announced."""
    query = """
        DELETE FROM outbox_effect t USING json_populate_recordset(NULL::outbox_effect, %s::json) k
        WHERE (t.source, t.time, t.pot) = (k.source, k.time, k.pot) RETURNING t.source, t.time, t.pot, t.announced
    """
    rows = db.execute(query, [as_json([{"source": source, "time": time, "pot": pot} for source, time, pot in keys])])
    return {(source, time, pot): announced for source, time, pot, announced in rows}


def take_due(db: Connection, now: datetime) -> list[HeldEffect]:
    """Leaves those that another transaction is changing."""
    query = """
        DELETE FROM outbox_effect WHERE (source, time, pot) IN (
            SELECT source, time, pot FROM outbox_effect WHERE due <= %s FOR UPDATE SKIP LOCKED
        ) RETURNING *
    """
    return sorted(HeldEffect(*row) for row in db.execute(query, [now]))
