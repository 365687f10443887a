"""Bringing registers' steps up to date, for many meters in each statement."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from services.store import meters, readings
from services.store.database import Connection
from streams.calendar import EPOCH, FOREVER, Span
from streams.meters.hours import usable
from streams.meters.register import Point, Step, walk
from streams.plant.meter import Meter
from streams.readings import MeterReading

FIRST_PAGE, LONGEST_PAGE = 256, 65_536
"""In readings. The longest is also the most that a round reads, of all meters together."""


@dataclass
class _Walk:
    """From the last step that a span cannot change until it meets a stored step beyond it; then the next span."""

    meter: Meter
    spans: deque[Span]
    page: int = 0
    """0 until the walk of the first of the spans has begun."""
    previous: Step | None = None

    @property
    def ahead(self) -> Span:
        return Span(self.previous.ended if self.previous else EPOCH, FOREVER)


def update_steps(db: Connection, touched: Iterable[tuple[Meter, Sequence[Span]]]) -> Mapping[str, list[Span]]:
    """Returns, by meter, the time of each step whose quantity or kind changed."""
    walks = [_Walk(meter, deque(spans)) for meter, spans in touched]
    changed: dict[str, list[Span]] = defaultdict(list)
    while walks := [each for each in walks if each.spans]:
        starting = [each for each in walks if not each.page]
        last_steps = meters.last_final_steps(db, [(each.meter.id, each.spans[0]) for each in starting])
        for each, previous in zip(starting, last_steps, strict=True):
            each.previous, each.page = previous, FIRST_PAGE
        page = min(each.page for each in walks)
        for step in _round(db, [each for each in walks if each.page == page][: max(1, LONGEST_PAGE // page)], page):
            changed[step.source].append(Span(step.time, step.ended))
    return changed


def _round(db: Connection, walks: Sequence[_Walk], page: int) -> set[Step]:
    """Takes each walk a page further, and returns the steps that came or went."""
    pages = readings.each_in_force(db, MeterReading, [(each.meter.id, each.ahead) for each in walks], limit=page)
    walked = []
    for each, own in zip(walks, pages, strict=True):
        points = [Point(reading.time, value, reading.hhv) for reading in own if (value := usable(reading)) is not None]
        more = len(own) == page
        new = [step for step in walk(each.meter, points, each.previous) if not (more and step.examined == FOREVER)]
        if more and not new:
            each.page *= 4
        else:
            walked.append((each, Span(each.ahead.start, new[-1].ended if more else FOREVER), new))

    stored = meters.steps.each(db, [(each.meter.id, span) for each, span, _ in walked])
    stretches, was, now = [], list[Step](), list[Step]()
    for (each, span, new), old in zip(walked, map(set, stored), strict=True):
        met = next((step for step in new if step.time >= each.spans[0].end and step in old), None)
        end = met.time if met else span.end
        stretches.append((each.meter.id, Span(span.start, end)))
        was += (step for step in old if step.time < end)
        now += (step for step in new if step.time < end)
        if met or end == FOREVER:
            each.spans.popleft()
            each.page = 0
        else:
            each.previous, each.page = new[-1], min(4 * page, LONGEST_PAGE)
    meters.steps.overwrite(db, stretches, now)
    return _told(was) ^ _told(now)


def _told(steps: Iterable[Step]) -> set[Step]:
    return {step._replace(examined=FOREVER) for step in steps}
