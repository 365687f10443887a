"""What a potline did, whichever feed told of it."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import groupby, pairwise
from typing import NamedTuple

from streams.calendar import FOREVER
from streams.plant.potline import Potline
from streams.readings import PotStatus


class LineActivity(NamedTuple):
    """Sums over the hour, or the longer stretch, that starts at `time`."""

    source: str
    time: datetime
    observed_s: float = 0
    """Seconds of the line that readings stand for. A pot with no sample takes away its share."""
    cell_s: float = 0
    cell_ka_s: float = 0
    effects: int = 0
    effect_s: float = 0
    overvoltage_vs: float = 0
    unmeasured_s: float = 0
    """The part of `effect_s` in effects that were reported with no overvoltage."""
    starting_effects: int = 0
    starting_s: float = 0
    """Effects on starting pots. They are in the sums above too, unless count_starting_pots is false."""


class Effect(NamedTuple):
    """An anode effect. `recovered` is false where its voltages stop first, as they do while it lasts."""

    source: str
    time: datetime
    pot: str
    ended: datetime
    duration_s: float
    overvoltage_vs: float | None
    peak_v: float | None
    recovered: bool
    pot_status: str = "operating"
    counted: bool = True


class StatusSpan(NamedTuple):
    """A stretch in which a pot is `starting` or `out`."""

    source: str
    pot: str
    time: datetime
    ended: datetime
    status: str


def status_spans(earlier: StatusSpan | None, readings: Sequence[PotStatus]) -> list[StatusSpan]:
    """One pot's spans from its readings, in order. `earlier` is its span just before the first of them."""
    changes = [(earlier.time, earlier.source, earlier.pot, earlier.status)] if earlier else []
    changes += [(reading.time, reading.source, reading.pot, reading.status) for reading in readings]
    firsts = [next(run) for _, run in groupby(changes, key=lambda change: change[3])]
    return [
        StatusSpan(source, pot, time, following[0], status)
        for (time, source, pot, status), following in pairwise([*firsts, (FOREVER, "", "", "")])
        if status in ("starting", "out")
    ]


def judged(line: Potline, effect: Effect, spans: Iterable[StatusSpan]) -> Effect:
    """The effect with its pot's status at its start, and whether it counts.

    In a voltage feed, a pot that is out has no cell time, and its voltage means nothing: its effects do not count.
    One that the pot control system reports always shows that the pot was in circuit.
    """
    own = (span.status for span in spans if span.pot == effect.pot and span.time <= effect.time < span.ended)
    status = next(own, "operating")
    reported = effect.peak_v is None
    by_status = {"starting": line.count_starting_pots, "out": reported}.get(status, True)
    return effect._replace(pot_status=status, counted=by_status and effect.duration_s >= line.min_duration_s)
