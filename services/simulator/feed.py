"""Feeding a simulated smelter's readings to wherever readings go."""

from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta

from services.ingest.path import batches
from services.simulator.smelter import Smelter
from streams.calendar import Span
from streams.readings import Message, decode

Send = Callable[[Sequence[Message]], object]

_LATE_BY_AT_MOST = timedelta(days=15)


def this_second() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def history(smelter: Smelter, span: Span, since: datetime) -> Iterator[Message]:
    """The archive that arrived in the span, less the records and invoices that are for time before `since`."""
    early = Span(span.start, max(span.start, min(span.end, since + _LATE_BY_AT_MOST)))
    if early.seconds:
        yield from (message for message in smelter.readings(early) if decode(message.payload).time >= since)
    if early.end < span.end:
        yield from smelter.readings(Span(early.end, span.end))


class LiveFeed:
    """Each call sends what has happened since the last one that succeeded."""

    def __init__(self, smelter: Smelter, send: Send, since: datetime) -> None:
        self.smelter, self.send, self.since = smelter, send, since

    def __call__(self) -> None:
        if (until := min(this_second(), self.since + timedelta(minutes=10))) > self.since:
            for batch in batches(self.smelter.readings(Span(self.since, until), live=True)):
                self.send(batch)
            self.since = until
