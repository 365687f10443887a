"""Alerts on pots, raised in the ingest transaction: they commit with the readings that cause them."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta

import psycopg

from services.alerts import states
from services.alerts.liveness import NOT_LIVE, dawn, lateness
from services.alerts.rules import by_condition
from services.ingest.batch import Batch
from services.inventory.masses import effect_co2e_kg
from services.store import alerts, alerts_evidence
from services.store.alerts import Finding
from streams.calendar import FOREVER, INSTANT, Span
from streams.plant.alerts import AlertRule
from streams.plant.model import Plant
from streams.plant.potline import Potline
from streams.potlines.activity import Effect

log = logging.getLogger(__name__)
_faulty: set[tuple[str, type]] = set()


def raise_alerts(batch: Batch) -> None:
    """Asks nothing of the database unless a live anode effect has begun, or is long."""
    if not batch.effects or batch.origin is None or batch.origin.channel in NOT_LIVE:
        return
    for rules in by_condition(rule for rule in batch.plant.alert if rule.kind in _RAISERS):
        for old, new in batch.effects:
            try:
                if new and _may_alert(rules[0], old, new, batch.now):
                    with batch.db.transaction():
                        _RAISERS[rules[0].kind](batch, rules, new)
            except Exception as error:
                _survive(rules[0], error)


def _survive(rule: AlertRule, error: Exception) -> None:
    """A fault of the rule's is logged, once. If the database failed, the batch is sent again, alert and all."""
    if isinstance(error, psycopg.OperationalError) and not isinstance(error, psycopg.errors.ProgramLimitExceeded):
        raise error
    if (rule.key, type(error)) not in _faulty:
        _faulty.add((rule.key, type(error)))
        log.error("A %s rule failed, which is a fault in Potline. The readings are stored", rule.kind, exc_info=error)


def _may_alert(rule: AlertRule, old: Effect | None, new: Effect, now: datetime) -> bool:
    begun = not (old and old.counted)
    telling = new.duration_s > rule.number("over_s") if rule.kind == "long-anode-effect" else begun
    return telling and new.counted and rule.source in (None, new.source) and new.ended >= now - lateness(rule)


def has_ended(effect: Effect, now: datetime) -> bool:
    """A pot control system may report an effect, with its length, as it starts."""
    return effect.recovered and (effect.peak_v is not None or effect.ended <= now)


def _co2e_kg(plant: Plant, effects: Sequence[Effect]) -> float | None:
    line = plant.sources[effects[0].source]
    masses = [effect_co2e_kg(plant, line, effect) if isinstance(line, Potline) else None for effect in effects]
    return None if None in masses else sum(filter(None, masses))


def long_effect(plant: Plant, effect: Effect, over_s: float | None, pots_in_effect: int) -> Finding:
    facts = {"peak_v": effect.peak_v, "pots_in_effect": pots_in_effect}
    co2e_kg = _co2e_kg(plant, [effect])
    return Finding(effect.source, effect.pot, effect.time, effect.ended, effect.duration_s, over_s, "s", co2e_kg, facts)


def repeats(plant: Plant, rule: AlertRule, effects: Sequence[Effect]) -> Finding:
    first, facts = effects[0], {"window_s": rule.number("window_s")}
    count, limit, co2e_kg = len(effects), rule.number("count"), _co2e_kg(plant, effects)
    return Finding(first.source, first.pot, first.time, effects[-1].time, count, limit, "effects", co2e_kg, facts)


def _pots_in_effect(batch: Batch, effect: Effect, moment: datetime) -> int:
    """It tells of a storm before the other pots' effects have grown long."""
    others = (new for _, new in batch.effects if new and new.counted and new.source == effect.source)
    return len({effect.pot} | {other.pot for other in others if other.time <= moment <= other.ended})


def _long_anode_effect(batch: Batch, rules: Sequence[AlertRule], effect: Effect) -> None:
    db, now, over_s = batch.db, batch.now, rules[0].number("over_s")
    # By overlap and not by start, which a late scan can move.
    known = alerts.overlapping(db, rules[0].key, effect.source, effect.pot, effect.time, effect.ended)
    if known is None:
        if effect.ended >= dawn(db, batch.now):
            pots = _pots_in_effect(batch, effect, effect.time + timedelta(seconds=over_s))
            states.fire(db, rules, long_effect(batch.plant, effect, over_s, pots), now, over=has_ended(effect, now))
        return
    known = alerts.revise(db, known.id, long_effect(batch.plant, effect, over_s, known.facts["pots_in_effect"]), now)
    if has_ended(effect, now):
        states.resolve(db, known, "cleared", now)
    elif known.resolution == "data-stopped":
        states.publish(db, "reopened", [alerts.reopen(db, known.id)])


def _repeating_pot(batch: Batch, rules: Sequence[AlertRule], effect: Effect) -> None:
    db, rule = batch.db, rules[0]
    window = timedelta(seconds=rule.number("window_s"))
    nearby = alerts_evidence.pot_effects(db, effect.source, effect.pot, Span(effect.time - window + INSTANT, FOREVER))
    # An effect that arrives out of order may complete a window that ends with a later one.
    ends = (each.time for each in nearby if effect.time <= each.time < effect.time + window)
    effects = max(([each for each in nearby if end - window < each.time <= end] for end in ends), key=len)
    if len(effects) >= rule.number("count"):
        finding = repeats(batch.plant, rule, effects)
        if known := alerts.open_at(db, rule.key, effect.source, effect.pot):
            alerts.revise(db, known.id, finding, batch.now)
        elif effect.ended >= dawn(db, batch.now):
            pots = _pots_in_effect(batch, effect, effect.time)
            states.fire(db, rules, finding._replace(facts=finding.facts | {"pots_in_effect": pots}), batch.now)


_RAISERS = {"long-anode-effect": _long_anode_effect, "repeating-pot": _repeating_pot}
