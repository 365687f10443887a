"""Whether a source's newest reading is as recent as it should be."""

from datetime import datetime
from itertools import pairwise
from statistics import median
from typing import Literal, NamedTuple

from services.store import console
from services.web.console.view import View
from services.web.console.voltages import feed_at, latest_scan, stale_after_s
from streams.plant.meter import Meter
from streams.plant.model import Source
from streams.plant.potline import Potline
from streams.plant.stack import Stack
from streams.potlines.events import STATUS_STANDS

_LEAST_S = 120
_AHEAD_S = 60


class Freshness(NamedTuple):
    """Deliveries and records come when they come, and are `occasional`. `ahead` is a sender's clock that is fast."""

    state: Literal["fresh", "stale", "never", "ahead", "occasional"]
    newest: datetime | None = None
    limit_s: float | None = None
    period: str = ""


def judged(view: View, newest: datetime | None, limit_s: float | None) -> Freshness:
    if newest is None:
        return Freshness("never", None, limit_s)
    if limit_s is None:
        return Freshness("occasional", newest)
    age_s = (view.now - newest).total_seconds()
    return Freshness("ahead" if age_s < -_AHEAD_S else "stale" if age_s > limit_s else "fresh", newest, limit_s)


def freshness(view: View, source: Source) -> Freshness:
    def times(reading_type: str, count: int = 1) -> list[datetime]:
        return [reading.time for reading in console.latest_readings(view.db, source.id, reading_type, count)]

    limit_s: float | None
    match source:
        case Potline() if feed_at(view, source, view.now) == "voltage":
            scan = latest_scan(view, source)
            return judged(view, scan.time if scan else None, stale_after_s(source))
        case Potline() if source.pfc_method in ("slope", "overvoltage") or times("line_status"):
            # Effects alone give no cell time, and so no figures: it is the line's status that must keep coming.
            newest, limit_s = times("line_status"), STATUS_STANDS.total_seconds() + 3600
        case Stack():
            newest, limit_s = times("stack_reading"), max(_LEAST_S, 3 * source.interval_s)
        case Meter(kind="register"):
            newest = times("meter_reading", 10)
            gaps = [(later - earlier).total_seconds() for later, earlier in pairwise(newest)]
            limit_s = max(_LEAST_S, 3 * median(gaps)) if gaps else None
        case Meter():
            newest, limit_s = times("meter_reading"), source.interval_s and max(_LEAST_S, 3 * source.interval_s)
        case _:
            records = console.latest_readings(view.db, source.id, "record", 1)
            return Freshness("occasional", period=records[0].body["period"]) if records else Freshness("never")
    return judged(view, max(newest, default=None), limit_s)
