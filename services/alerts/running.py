"""Alerting, beside a running service."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from services.alerts.advice import alert_advice
from services.alerts.channels import channels, problem_with
from services.alerts.delivery import Courier
from services.alerts.watching import Watch
from services.background import every
from services.ingest.path import Ingest

WATCH_S, OUTBOX_S = 2, 0.1

log = logging.getLogger(__name__)


@contextmanager
def alerting(ingest: Ingest, address: str | None = None) -> Iterator[None]:
    """`address` is the console's, for links, where [plant] has no url.

    An address that cannot be used does not stop the service: its notices wait for a process that can use it.
    """
    for problem in alert_advice(ingest.plant):
        log.warning("%s", problem)
    with ExitStack() as stack:
        stack.enter_context(every(WATCH_S, Watch(ingest), "Checking alert rules"))
        if usable := [channel for channel in channels(ingest.plant) if not problem_with(channel)]:
            courier = Courier(ingest, usable, address)
            stack.callback(courier.close)
            stack.enter_context(every(OUTBOX_S, courier, "Delivering alerts"))
        yield
