"""Kafka topics: their names, and how they are created."""

from typing import NamedTuple

POTS, STACKS, METERS, RECORDS = "potline.pots", "potline.stacks", "potline.meters", "potline.records"
ANODE_EFFECTS, ALERTS, REJECTED = "potline.anode-effects", "potline.alerts", "potline.rejected"

INPUTS = (POTS, STACKS, METERS, RECORDS)

MAX_MESSAGE_BYTES = 2 << 20
"""Room for the largest reading with its headers, which Kafka's default of 1 MiB does not have."""


class Layout(NamedTuple):
    partitions: int
    retention_days: int


LAYOUTS = {
    POTS: Layout(12, 7),
    STACKS: Layout(3, 30),
    METERS: Layout(3, 30),
    RECORDS: Layout(1, 30),
    ANODE_EFFECTS: Layout(3, 30),
    ALERTS: Layout(1, 30),
    REJECTED: Layout(1, 30),
}

_BY_TYPE = {
    "pot_scan": POTS,
    "pot_status": POTS,
    "anode_effect": POTS,
    "line_status": POTS,
    "stack_reading": STACKS,
    "meter_reading": METERS,
}


def topic_of(reading_type: str) -> str:
    """What has no known type goes with the records, to be kept as rejected."""
    return _BY_TYPE.get(reading_type, RECORDS)
