"""What is kept of a reading that was not stored, and when it stops being open."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

from pydantic_core import from_json

from services.ingest.batch import Batch
from services.store import rejected
from services.store.rejected import Rejection
from streams.calendar import Span
from streams.readings import FIRST_YEAR, UNREADABLE, Key, Message, PotScan, Reading, Record, key_of


def conflict(message: Message, reading: Reading) -> Rejection:
    reason = (
        f"another value is stored for this source and time at revision {reading.revision}, and it stands: "
        f"to replace it, send this one with revision {reading.revision + 1}"
    )
    return Rejection(message.payload, "conflict", reason, message.place, *key_of(reading), reading.revision)


def unusable(message: Message, reason: str) -> Rejection:
    """With as much of its key as can be read, so that it is listed under its source and year."""
    rejection = Rejection(message.payload, "unreadable" if message.fault else "unusable", reason, message.place)
    with suppress(ValueError, TypeError, LookupError, OverflowError, AttributeError):
        fields = from_json(message.payload, allow_inf_nan=True)
        if fields.get("type") == UNREADABLE and not message.fault:
            return unusable(Message(fields["payload"].encode(), f"{fields['place']} ({message.place})", reason), reason)
        source, kind, item = (
            fields.get(name) for name in ("source", "type", "period" if "period" in fields else "pot")
        )
        rejection = rejection._replace(
            source=source[:100] if isinstance(source, str) else None,
            type=kind[:100] if isinstance(kind, str) else None,
            item="" if item is None else str(item)[:100],
            revision=revision if (revision := fields.get("revision")) in range(10**6) and type(revision) is int else 0,
        )
        time = Record(source="-", period=item).time if "period" in fields else datetime.fromisoformat(fields["time"])
        if time.tzinfo and FIRST_YEAR <= time.year < 9000:
            rejection = rejection._replace(time=time.astimezone(UTC))
    return rejection


def close_replaced(
    batch: Batch, accepted: Sequence[tuple[Message, Reading]], times: dict[str, Span], author: str
) -> None:
    """Closes each open rejection that an accepted reading makes good: by being it, or by having its key."""
    if not (candidates := rejected.open_within(batch.db, list(times.items()))):
        return
    payloads = {message.payload.strip() for message, _ in accepted}
    revisions: dict[Key | tuple[object, ...], int] = {}
    for _, reading in accepted:
        # A scan of some pots may be of other pots than the one that was refused.
        if not (isinstance(reading, PotScan) and isinstance(reading.volts, dict)):
            key = key_of(reading)
            revisions[key] = max(reading.revision, revisions.get(key, -1))

    def replaced(old: Rejection) -> bool:
        revision = revisions.get((old.source, old.type, old.time, old.item), -1)
        return old.payload.strip() in payloads or revision >= old.revision + (old.kind == "conflict")

    rejected.resolve(batch.db, [kept.id for kept in candidates if replaced(kept.rejection)], "stored", author)
