"""Anode effects and rejected readings, into the outbox."""

from datetime import timedelta
from typing import Literal

from pydantic_core import to_json

from services.ingest.batch import Batch
from services.store import outbox
from services.store.outbox import HeldEffect
from services.store.potlines import EffectKey
from services.store.rejected import Kept
from streams.potlines.activity import Effect
from streams.topics import ANODE_EFFECTS, REJECTED

EXCERPT_BYTES = 10_000


def announce(batch: Batch) -> None:
    """An effect goes out when it ends. Until then it is held, and the clock lets it go if its voltages stop."""
    if (batch.effects or batch.rejected) and outbox.in_use(batch.db):
        outbox.publish(batch.db, REJECTED, [_rejection(kept) for kept in batch.rejected])
        _announce_effects(batch)
    if batch.origin is None:
        stopped = outbox.take_due(batch.db, batch.now)
        outbox.publish(batch.db, ANODE_EFFECTS, [(held.source, held.value.encode()) for held in stopped])


def _announce_effects(batch: Batch) -> None:
    # One transaction may change an effect twice: what counts is how it was at first, and how it is at last.
    changes: dict[EffectKey, tuple[Effect | None, Effect | None]] = {}
    for was, now in batch.effects:
        if effect := now or was:
            key = (effect.source, effect.time, effect.pot)
            changes[key] = (changes.get(key, (was,))[0], now)
    if not changes:
        return
    waits = {line.id: timedelta(seconds=line.max_gap_s + line.scan_s) for line in batch.plant.potline}
    held, messages, under_way = outbox.take_held(batch.db, changes), [], []
    for key, (was, now) in changes.items():
        announced = held.get(key, was is not None)
        if now:
            value = _effect(now, "corrected" if announced else "ended")
            if now.recovered:
                messages.append((now.source, value))
            else:
                under_way.append(HeldEffect(*key, announced, batch.now + waits[now.source], value.decode()))
        elif was and announced:
            messages.append((was.source, _effect(was, "removed")))
    outbox.hold(batch.db, under_way)
    outbox.publish(batch.db, ANODE_EFFECTS, messages)


def _effect(effect: Effect, event: Literal["ended", "corrected", "removed"]) -> bytes:
    return to_json({"event": event, **effect._asdict()})


def _rejection(kept: Kept) -> tuple[str, bytes]:
    rejection = kept.rejection
    fields = {"id": kept.id, "received_at": kept.received_at, **rejection._asdict()}
    fields["payload"] = rejection.payload[:EXCERPT_BYTES].decode(errors="replace")
    fields["payload_bytes"] = len(rejection.payload)
    return rejection.source or "", to_json(fields)
