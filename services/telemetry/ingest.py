"""Counting and timing what this process stores."""

import time
from collections.abc import Sequence

from prometheus_client import Counter, Histogram

from services.ingest.path import Ingest, Outcome
from services.store.origins import Origin
from streams.readings import Message

READINGS = Counter("potline_readings", "Readings committed, by what became of them.", ["channel", "outcome"])
QUEUED = Counter("potline_queued_readings", "Readings that Kafka acknowledged.")
BATCH_SECONDS = Histogram(
    "potline_batch_duration_seconds",
    "Time to decode, store, compute and commit a batch.",
    ["channel"],
    buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30),
)
_OUTCOMES = ("stored", "duplicate", "conflict", "rejected")


class MeasuredIngest(Ingest):
    @property
    def version(self) -> int:
        """Of the configuration, as of the last transaction."""
        return self._in_force.version

    # `submit` calls itself when it halves a batch. This is one transaction, so nothing is counted twice.
    def _submit(self, messages: Sequence[Message], origin: Origin, fault: str = "") -> Outcome:
        started = time.perf_counter()
        outcome = super()._submit(messages, origin, fault)
        BATCH_SECONDS.labels(origin.channel).observe(time.perf_counter() - started)
        conflicts = sum(rejection.kind == "conflict" for rejection in outcome.rejections)
        counts = (outcome.stored, outcome.duplicate, conflicts, len(outcome.rejections) - conflicts)
        for name, count in zip(_OUTCOMES, counts, strict=True):
            READINGS.labels(origin.channel, name).inc(count)
        return outcome


def measured(ingest: Ingest, channel: str) -> MeasuredIngest:
    """The same ingest path, with metrics. Those of `channel` start at zero, so that a first rejection is a rise."""
    for outcome in _OUTCOMES:
        READINGS.labels(channel, outcome)
    if isinstance(ingest, MeasuredIngest):
        return ingest
    return MeasuredIngest(ingest.database, ingest.plant, observers=ingest.observers)
