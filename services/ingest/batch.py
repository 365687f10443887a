"""One transaction's context, and what it changed."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime

from services.store.database import Connection
from services.store.origins import Origin
from services.store.rejected import Kept
from services.store.scans import Minutes
from services.store.sources import SourceState
from streams.calendar import Span, at
from streams.plant.model import Plant
from streams.potlines.activity import Effect
from streams.readings import Key, Reading

FOLLOWING_SCANS = "following scans"
"""A mark among a line's touched spans, for scans that cannot change the minutes before their own."""


@dataclass
class Batch:
    """The sources in `states` are locked, and `plant` is the version in force, until the transaction ends."""

    db: Connection
    plant: Plant
    version: int
    now: datetime
    states: dict[str, SourceState]
    origin: Origin | None = None
    """None where no reading arrived: the clock moved on, an import was withdrawn, or results are being rebuilt."""

    touched: dict[str, dict[str, list[Span]]] = field(default_factory=lambda: defaultdict(lambda: defaultdict(list)))
    """By source and type of reading, the times at which readings came or went."""
    minutes: Minutes = field(default_factory=dict)
    """Some of the minutes of scans as they are now stored, which need not be read back."""
    stored: list[Reading] = field(default_factory=list)
    """The readings that were new."""
    rejected: list[Kept] = field(default_factory=list)
    """The rejections that were new."""
    effects: list[tuple[Effect | None, Effect | None]] = field(default_factory=list)
    """Each anode effect that changed, as it was and as it is."""

    def touch(self, key: Key) -> None:
        self.touched[key.source][key.type].append(at(key.time))

    def keep_open(self, source: str, time: datetime) -> None:
        """Has the source's results from this time on computed again as the clock moves."""
        state = self.states[source]
        state.open_from = min(time, state.open_from or time)
