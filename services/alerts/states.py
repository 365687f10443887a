"""An alert's changes of state. Each goes to the topic, and to the outbox, in the transaction that makes it."""

from collections.abc import Sequence
from datetime import datetime

from pydantic_core import to_json

from services.alerts.addresses import channel_ids
from services.store import alerts, alerts_outbox, outbox
from services.store.alerts import Alert, Finding, Resolution
from services.store.database import Connection
from streams import topics
from streams.plant.alerts import AlertRule


def publish(db: Connection, event: str, changed: Sequence[Alert]) -> None:
    messages = []
    for alert in changed:
        fields = {name: value for name, value in alert._asdict().items() if name not in ("rule", "updated_at")}
        messages.append((alert.source or "plant", to_json({"event": event, "state": alert.state, **fields})))
    if messages:
        outbox.publish(db, topics.ALERTS, messages)


def fire(db: Connection, rules: Sequence[AlertRule], finding: Finding, now: datetime, *, over: bool = False) -> None:
    """`rules` share one condition. What is `over` before it is known of is resolved at once, and told once."""
    alert = alerts.add(db, rules[0].key, rules[0].kind, finding, now)
    publish(db, "firing", [alert])
    if over:
        resolve(db, alert, "cleared", now)
    if not alert.shelved:
        for rule in rules:
            channels = channel_ids(rule.notify, rule.language)
            alerts_outbox.queue(db, [alert.id], channels, "firing", rule.notify_resolved and not over)


def resolve(db: Connection, alert: Alert, resolution: Resolution, now: datetime) -> None:
    if resolved := alerts.resolve(db, alert, resolution, now):
        publish(db, "resolved", [resolved])
        if not resolved.shelved:
            alerts_outbox.queue_resolution(db, alert.id)


def apply_shelves(db: Connection, now: datetime) -> None:
    if changed := alerts.apply_shelves(db, now):
        shelved = [alert for alert in changed if alert.shelved]
        alerts_outbox.cancel(db, [alert.id for alert in shelved], ("firing", "escalated"))
        publish(db, "shelved", shelved)
        publish(db, "unshelved", [alert for alert in changed if not alert.shelved])
