"""What else is written in every ingest transaction, whichever command runs it."""

from services.alerts.raising import raise_alerts
from services.ingest.path import Observer
from services.worker.announcing import announce


def observers() -> list[Observer]:
    return [raise_alerts, announce]
