"""Computing minutes and anode effects again where scans or pot statuses changed."""

from collections import ChainMap, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta

from services.ingest.batch import Batch
from services.ingest.storing import SAMPLES_AT_ONCE, minutes_at_once, pot_columns
from services.store import potlines, scans
from services.store.potlines import EffectKey
from services.store.table import by_source
from streams.calendar import EPOCH, FOREVER, MINUTE, Span, at, merged, micros, whole_minutes
from streams.plant.potline import Potline
from streams.potlines.activity import Effect, judged
from streams.potlines.scans import Scans, in_force, joined
from streams.potlines.voltages import Window, under_way


def reach(line: Potline, span: Span) -> Span:
    """The minutes that scans in the span can change, which are also those whose scans the span depends on."""
    gap = timedelta(seconds=line.max_gap_s)
    return whole_minutes(Span(span.start - gap, span.end + gap))


def _open_to_change(batch: Batch, line: Potline, spans: Iterable[Span]) -> Iterator[Span]:
    """The parts of the spans that have a voltage feed, and whose voltages have not been dropped."""
    kept = Span(batch.states[line.id].voltages_from or EPOCH, FOREVER)
    feeds = [
        fed for period, feed in line.feeds(batch.plant.calendar) if feed == "voltage" and (fed := period.within(kept))
    ]
    return (part for span in spans for fed in feeds if (part := span.within(fed)))


def _windows(batch: Batch, line: Potline, spans: Iterable[Span]) -> deque[Span]:
    longest = minutes_at_once(line) * MINUTE
    return deque(
        Span(start := span.start + index * longest, min(span.end, start + longest))
        for span in _open_to_change(batch, line, merged(spans))
        for index in range(-((span.start - span.end) // longest))
    )


def update_minutes(batch: Batch, stale: Mapping[Potline, Sequence[Span]]) -> dict[str, list[Span]]:
    """Computes whole minutes again, and returns by line the time whose hours are now out of date.

    Each round takes the next window of many lines, so that a live batch costs the same few statements however many
    lines it has.
    """
    queues = {line: _windows(batch, line, spans) for line, spans in stale.items()}
    changed: dict[str, list[Span]] = defaultdict(list)
    keys: set[EffectKey] = set()
    while queues := {line: queue for line, queue in queues.items() if queue}:
        windows, samples = {}, 0.0
        for line, queue in queues.items():
            if samples < SAMPLES_AT_ONCE:
                windows[line] = queue.popleft()
                samples += windows[line].seconds / line.scan_s * len(line.pots)
                changed[line.id].append(windows[line])
        for line in _round(batch, windows, keys):
            # The effects under way at the window's end have changed, so the minutes after it change too.
            end, queue = windows[line].end, queues[line]
            following = min(end + min(10, minutes_at_once(line)) * MINUTE, queue[0].start if queue else FOREVER)
            queue.extendleft(reversed(list(_open_to_change(batch, line, [Span(end, following)]))))
    for effect in update_effects(batch, keys):
        changed[effect.source].append(Span(effect.time, effect.ended))
    return changed


def _scans(batch: Batch, spans: Mapping[str, Span]) -> dict[str, list[Scans]]:
    """By line, the stored minutes of its span in order. Those that the batch holds are not read."""
    minutes = {name: [s.start + n * MINUTE for n in range((s.end - s.start) // MINUTE)] for name, s in spans.items()}
    lacking = [
        (name, run)
        for name, own in minutes.items()
        for run in merged(Span(time, time + MINUTE) for time in own if (name, time) not in batch.minutes)
    ]
    known = ChainMap(batch.minutes, scans.load(batch.db, lacking))
    return {name: [known[name, time] for time in own if (name, time) in known] for name, own in minutes.items()}


def _round(batch: Batch, windows: Mapping[Potline, Span], keys: set[EffectKey]) -> list[Potline]:
    """Adds the effects that it met to `keys`, and returns the lines whose change runs on past their window."""
    db, stretches = batch.db, [(line.id, span) for line, span in windows.items()]
    stored = _scans(batch, {line.id: reach(line, span) for line, span in windows.items()})
    statuses = by_source(potlines.statuses(db, stretches))
    before = by_source(potlines.effect_minutes.within(db, [(s, Span(lo - MINUTE, hi)) for s, (lo, hi) in stretches]))
    minutes, effect_minutes, running_on = [], [], []
    for line, span in windows.items():
        pots, gap_us = pot_columns(batch, line), round(line.max_gap_s * 1e6)
        table = in_force(joined(stored[line.id], 1 + len(pots)))
        first, last = table.times_us.searchsorted([micros(span.start) - gap_us, micros(span.end) + gap_us])
        window = Window(line, pots, span, table[int(first) : int(last)])
        parts = window.effects(under_way(before[line.id], span.start))
        minutes += window.minutes(statuses[line.id])
        effect_minutes += parts
        keys.update((p.source, p.started, p.pot) for p in (*parts, *before[line.id]) if p.time >= span.start)
        if under_way(parts, span.end) != under_way(before[line.id], span.end):
            running_on.append(line)
    potlines.minutes.overwrite(db, stretches, minutes)
    if effect_minutes or any(before.values()):
        potlines.effect_minutes.overwrite(db, stretches, effect_minutes)
    return running_on


def update_effects(batch: Batch, keys: set[EffectKey]) -> list[Effect]:
    """Sums each effect from its minutes. Returns those that changed, as they were and as they are."""
    if not keys:
        return []
    old = {(e.source, e.time, e.pot): e for e in potlines.stored_effects(batch.db, keys)}
    summed = by_source(potlines.effects_from_minutes(batch.db, keys))
    starts = [(name, Span(min(e.time for e in own), at(max(e.time for e in own)).end)) for name, own in summed.items()]
    statuses = by_source(potlines.statuses(batch.db, starts))
    new = {
        (line.id, effect.time, effect.pot): judged(line, effect, statuses[line.id])
        for line in batch.plant.potline
        for effect in summed.get(line.id, ())
    }
    changes = [(old.get(key), new.get(key)) for key in sorted(keys) if old.get(key) != new.get(key)]
    potlines.delete_effects(batch.db, old.keys() - new.keys())
    potlines.effects.overwrite(batch.db, [], (effect for _, effect in changes if effect))
    batch.effects += changes
    return [effect for change in changes for effect in change if effect]
