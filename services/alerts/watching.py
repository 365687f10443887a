"""What the clock does for alerts: checking rules, ending shelves, and escalating. Any number of processes may."""

import logging
import time
from collections.abc import Sequence
from datetime import datetime, timedelta

from services.alerts import states
from services.alerts.addresses import channel_ids
from services.alerts.checks import CHECKS
from services.alerts.rules import by_condition
from services.alerts.survey import Hearings, Survey
from services.errors import Unavailable
from services.ingest.path import Ingest
from services.store import alerts, alerts_outbox
from services.store.alerts import Alert
from services.store.database import Connection
from streams.calendar import DAY, MINUTE
from streams.plant.alerts import AlertRule
from streams.plant.model import Plant

BREAK_S = 30
"""A longer pause between two rounds is an outage, in which silence proves nothing."""
RULE_GONE_AFTER = 10 * MINUTE
GIVE_UP_AFTER = 7 * DAY

log = logging.getLogger(__name__)


class Watch:
    """Each call is one round. It touches only the alerts of its own file's rules, and of rules that nobody has."""

    def __init__(self, ingest: Ingest) -> None:
        self._ingest = ingest
        self._since: datetime | None = None
        self._last_round = 0.0
        self._checked: dict[str, datetime] = {}
        self._hearings: Hearings = {}
        self._faulty: set[str] = set()

    def __call__(self) -> None:
        with self._ingest.batch(()) as batch:
            plant, now = batch.plant, batch.now
        if self._since is None or time.monotonic() - self._last_round > BREAK_S:
            self._since = now
        database = self._ingest.database
        with database.transaction() as db:
            first_seen = alerts.note_rules(db, [rule.key for rule in plant.alert], now)
        for rules in by_condition(plant.alert):
            self._check(plant, rules, now, first_seen[rules[0].key], now - self._since)
        with database.transaction() as db:
            states.apply_shelves(db, now)
        with database.transaction() as db:
            still_open = alerts.still_open(db)
            lately = alerts.raised_since(db, max(self._since, now - MINUTE))
            _notify(db, plant.alert, [*still_open, *(alert for alert in lately if alert.resolved_at)], now)
        with database.transaction() as db:
            _tidy(db, plant, still_open, now, now - self._since)
        self._last_round = time.monotonic()

    def _check(
        self, plant: Plant, rules: Sequence[AlertRule], now: datetime, first_seen: datetime, watched_for: timedelta
    ) -> None:
        rule, check = rules[0], CHECKS[rules[0].kind]
        pace = timedelta(seconds=check.every_s)
        if rule.kind == "stack-limit":  # it reads every reading of its window
            pace = max(pace, timedelta(seconds=rule.number("window_s") / 720))
        if rule.key in self._checked and abs(now - self._checked[rule.key]) < pace:
            return
        try:
            with self._ingest.database.transaction() as db:
                if alerts.take_rule(db, rule.key):
                    check.run(Survey(db, plant, rules, now, first_seen, watched_for, self._hearings))
            self._faulty.discard(rule.key)
        except Unavailable:
            raise
        except Exception:
            if rule.key not in self._faulty:
                log.exception("A %s rule failed, which is a fault in Potline. The others go on", rule.kind)
            self._faulty.add(rule.key)
        self._checked[rule.key] = now


def _notify(db: Connection, rules: Sequence[AlertRule], current: Sequence[Alert], now: datetime) -> None:
    """Escalates, and tells the addresses that an alert missed: it was shelved, or raised under another file."""
    for rule in rules:
        own = [a for a in current if a.rule == rule.key and not a.shelved and not a.acknowledged_at]
        firing, ended = [a for a in own if not a.resolved_at], [a.id for a in own if a.resolved_at]
        channels = channel_ids(rule.notify, rule.language)
        alerts_outbox.queue(db, [alert.id for alert in firing], channels, "firing", rule.notify_resolved)
        alerts_outbox.queue(db, ended, channels, "firing", False)
        if rule.escalate_after_s:
            before = now - timedelta(seconds=rule.escalate_after_s)
            if ignored := [alert.id for alert in firing if alert.raised_at <= before]:
                states.publish(db, "escalated", alerts.escalate(db, rule.key, before, now))
                channels = channel_ids(rule.escalate_to, rule.language)
                alerts_outbox.queue(db, ignored, channels, "escalated", rule.notify_resolved)


def _tidy(db: Connection, plant: Plant, still_open: Sequence[Alert], now: datetime, watched_for: timedelta) -> None:
    """After an outage, the process that has a rule is given time to come back before its alerts are closed."""
    sourceless = [alert for alert in still_open if alert.source and alert.source not in plant.sources]
    ruleless = alerts.unwatched(db, now - RULE_GONE_AFTER) if still_open and watched_for >= RULE_GONE_AFTER else []
    for alert in (*ruleless, *(alert for alert in sourceless if alert.updated_at < now)):
        states.resolve(db, alert, "rule-removed", now)
    if watched_for >= RULE_GONE_AFTER and (count := alerts_outbox.abandon(db, GIVE_UP_AFTER)):
        log.error("%d notices of alerts could not be delivered in %d days, and are given up", count, GIVE_UP_AFTER.days)
