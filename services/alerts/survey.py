"""One look at one rule: what its check may consult, and what it may conclude."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

from services.alerts import states
from services.alerts.liveness import NOT_LIVE, dawn, lateness
from services.alerts.rules import watched
from services.inventory.masses import co2e_t
from services.store import alerts, alerts_evidence, outlook, sources
from services.store.alerts import Alert, Finding, Resolution
from services.store.alerts_evidence import Heard
from services.store.database import Connection
from streams.calendar import DAY, MINUTE, Span
from streams.plant.alerts import AlertRule
from streams.plant.meter import Meter
from streams.plant.model import Plant, Source
from streams.plant.stack import Stack

Hearings = dict[str, tuple[datetime, Heard | None]]
"""By source, its newest time and what was last heard as of then, so that a quiet source is looked up once."""


def interval(source: Source) -> timedelta:
    """The time that one reading stands for, after which it is sent."""
    return timedelta(seconds=source.interval_s or 0 if isinstance(source, Stack | Meter) else 0)


@dataclass
class Survey:
    """`rules` share one condition. `watched_for` is how long this process has been watching without a break."""

    db: Connection
    plant: Plant
    rules: Sequence[AlertRule]
    now: datetime
    first_seen: datetime
    watched_for: timedelta
    hearings: Hearings

    @property
    def rule(self) -> AlertRule:
        return self.rules[0]

    @property
    def window(self) -> timedelta:
        return timedelta(seconds=self.rule.number("window_s"))

    @cached_property
    def sources(self) -> list[Source]:
        return watched(self.rule, self.plant)

    @cached_property
    def open(self) -> list[Alert]:
        return [alert for alert in alerts.still_open(self.db, self.rule.key) if self.covers(alert)]

    def covers(self, alert: Alert) -> bool:
        return alert.source is None or alert.source in self.plant.sources

    @cached_property
    def _open_at(self) -> dict[tuple[str | None, str], Alert]:
        return {(alert.source, alert.item): alert for alert in self.open}

    def open_at(self, source: str | None, item: str = "") -> Alert | None:
        return self._open_at.get((source, item))

    @cached_property
    def newest(self) -> dict[str, datetime]:
        """By source, for those that have readings."""
        return {name: s.newest for name, s in sources.states(self.db, self.plant.sources).items() if s.newest}

    @cached_property
    def _dawn(self) -> datetime:
        return dawn(self.db, self.now)

    def heard(self, source: Source) -> Heard | None:
        if (newest := self.newest.get(source.id)) is None:
            return None
        if newest > self.now - MINUTE:
            return alerts_evidence.last_heard(self.db, source.id)
        if source.id not in self.hearings or self.hearings[source.id][0] != newest:
            self.hearings[source.id] = newest, alerts_evidence.last_heard(self.db, source.id)
        return self.hearings[source.id][1]

    def was_live(self, source: Source, within: timedelta | None = None) -> bool:
        """Whether its newest reading came live and in good time; and, if asked, no longer ago than `within`."""
        heard = self.heard(source)
        if heard is None or heard.channel in NOT_LIVE:
            return False
        complete = heard.time + interval(source)
        prompt = (heard.received_at or complete) - complete <= lateness(self.rule)
        return prompt and complete >= self._dawn and (within is None or self.now - complete <= within)

    def usual_kg(self, source: Source, span: Span) -> float | None:
        """The CO2e that the source would emit in the span, at the rate of its last day of data before it."""
        before = Span(span.start - 7 * DAY, span.start)
        if not (hours := outlook.latest_hours(self.db, [(source.id, before)], 24)):
            return None
        times = {hour.time for hour in hours}
        masses = [mass for mass in outlook.hourly_masses(self.db, [(source.id, before)]) if mass.time in times]
        rate = max(0, co2e_t(self.plant, masses)) / sum(hour.seconds for hour in hours)
        return 1000 * rate * span.seconds if masses else None

    def beyond(self, source: Source, value: float, limit: float, *, below: bool = False) -> bool:
        """Whether there is an alert to raise or to keep. One that is back inside its hysteresis is resolved."""
        excess = limit - value if below else value - limit
        if self.open_at(source.id) is None:
            return excess > 0 and self.was_live(source, lateness(self.rule))
        edge = limit * self.rule.number("hysteresis_pct") / 100
        if excess <= -(min(edge, 100 - limit) if below else edge):
            self.clear(source.id)
            return False
        return True

    def report(self, finding: Finding) -> None:
        """Raises the alert, or brings the open one's figures up to date."""
        if (known := self.open_at(finding.source, finding.item)) is None:
            states.fire(self.db, self.rules, finding, self.now)
        else:
            alerts.revise(self.db, known.id, finding._replace(since=known.since), self.now)

    def clear(self, source: str | None, item: str = "", resolution: Resolution = "cleared") -> None:
        if known := self.open_at(source, item):
            states.resolve(self.db, known, resolution, self.now)

    def lacks_data(self, source: Source) -> None:
        """Too little data proves nothing, so an open alert stands until a whole window has passed like that."""
        known = self.open_at(source.id)
        if known and min(self.now - known.updated_at, self.watched_for) >= min(self.window, DAY):
            self.clear(source.id, resolution="data-stopped")
