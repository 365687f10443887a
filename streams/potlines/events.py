"""From the pot control system's own reports to hourly activity."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from streams.calendar import DAY, FOREVER, Calendar, Span
from streams.plant.potline import Potline
from streams.potlines.activity import Effect, LineActivity
from streams.readings import AnodeEffect, LineStatus

STATUS_STANDS = DAY


def reported(reading: AnodeEffect) -> Effect:
    ended = reading.time + timedelta(seconds=reading.duration_s)
    return Effect(
        reading.source, reading.time, reading.pot, ended, reading.duration_s, reading.overvoltage_vs, None, True
    )


def standing(statuses: Sequence[LineStatus]) -> Iterator[tuple[Span, float, float | None]]:
    """How long each status stands, with its pots and current. One with no count of pots only ends the one before."""
    for index, status in enumerate(statuses):
        following = statuses[index + 1].time if index + 1 < len(statuses) else FOREVER
        if status.pots_operating is not None:
            yield (
                Span(status.time, min(following, status.time + STATUS_STANDS)),
                status.pots_operating,
                status.current_ka,
            )


def hours_from_events(
    line: Potline,
    calendar: Calendar,
    span: Span,
    statuses: Sequence[LineStatus],
    effects: Sequence[Effect],
    now: datetime,
) -> list[LineActivity]:
    """The hours of a span, from its effects and the statuses from 24 hours before it."""
    sums: dict[datetime, dict[str, float]] = defaultdict(lambda: defaultdict(int))
    for stands, pots, current_ka in standing(statuses):
        if counted := stands.within(Span(span.start, min(span.end, now))):
            for time, seconds in calendar.seconds_by_hour(counted):
                hour = sums[time]
                hour["observed_s"] += seconds
                hour["cell_s"] += pots * seconds
                hour["cell_ka_s"] += pots * seconds * (line.current_ka if current_ka is None else current_ka)
    for effect in effects:
        if effect.counted:
            hour = sums[calendar.hour(effect.time).start]
            hour["effects"] += 1
            hour["effect_s"] += effect.duration_s
            if effect.overvoltage_vs is None:
                hour["unmeasured_s"] += effect.duration_s
            else:
                hour["overvoltage_vs"] += effect.overvoltage_vs
        if effect.pot_status == "starting":
            hour = sums[calendar.hour(effect.time).start]
            hour["starting_effects"] += 1
            hour["starting_s"] += effect.duration_s
    names = LineActivity._fields[2:]
    return [LineActivity._make((line.id, time, *(hour[name] for name in names))) for time, hour in sorted(sums.items())]
