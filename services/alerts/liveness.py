"""Telling what is happening now from history, which notifies nobody."""

from datetime import datetime, timedelta

from services.store import alerts_evidence
from services.store.database import Connection
from services.store.origins import FILE, RETRY
from streams.calendar import EPOCH, MINUTE
from streams.plant.alerts import AlertRule

NOT_LIVE = (FILE, RETRY, "history")
BEFORE_THE_DATABASE = 15 * MINUTE
"""What happened longer than this before a database was set up is being replayed into it, however recent it is."""


def lateness(rule: AlertRule) -> timedelta:
    return timedelta(seconds=rule.late_s)


def dawn(db: Connection, now: datetime) -> datetime:
    """Everything before this is history to this database. A clock that has been put back tells nothing."""
    configured = alerts_evidence.first_configured(db)
    return configured - BEFORE_THE_DATABASE if configured <= now else EPOCH
