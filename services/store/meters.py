"""A meter's register steps and hours."""

from datetime import datetime
from typing import NamedTuple

from services.store.database import Connection
from services.store.days import Measure, Sums, of_hours
from services.store.table import INSIDE, Stretches, Table, for_each
from streams.calendar import Span
from streams.meters.hours import MeterHour
from streams.meters.register import Step

steps = Table("register_step", Step._make, Step._fields)
hours = Table("meter_hour", MeterHour._make, MeterHour._fields)
net_hours = Table("fuel_hour", MeterHour._make, MeterHour._fields)

METERED, NET = (
    Measure(table.name, f"{table.name} t WHERE {INSIDE}", ("1", "observed_s", "quantity"))
    for table in (hours, net_hours)
)


class MeterTotal(NamedTuple):
    hours: int
    observed_s: float
    quantity: float


class Fault(NamedTuple):
    """The steps of one kind. `unknown` is whether one of them hides a quantity."""

    kind: str
    times: int
    first: datetime
    unknown: bool


def last_final_steps(db: Connection, stretches: Stretches) -> list[Step | None]:
    """For each stretch, the last step that looked at no reading from its start on."""
    clauses = "WHERE t.source = s.source AND t.time < s.lo AND t.examined < s.lo ORDER BY time DESC LIMIT 1"
    return [next(iter(found), None) for found in steps.each(db, stretches, clauses)]


def steps_over(db: Connection, stretches: Stretches) -> list[list[Step]]:
    clauses = """
        WHERE t.source = s.source AND t.time < s.hi AND t.time >= coalesce(
            (SELECT max(time) FROM register_step WHERE source = s.source AND time <= s.lo), s.lo
        ) ORDER BY time
    """
    return steps.each(db, stretches, clauses)


def faults(db: Connection, stretches: Stretches) -> list[list[Fault]]:
    """Those that overlap each stretch."""
    query = """
        SELECT kind, count(*), min(time), bool_or(quantity IS NULL) FROM register_step
        WHERE source = s.source AND kind <> 'rise' AND ended > s.lo AND time < s.hi GROUP BY kind ORDER BY kind
    """
    return [list(map(Fault._make, rows)) for rows in for_each(db, stretches, query)]


def total_in(sums: Sums, measure: Measure) -> MeterTotal:
    count, observed_s, quantity = sums[measure.name].get((), (0.0, 0.0, 0.0))
    return MeterTotal(round(count), observed_s, quantity)


def total(db: Connection, measure: Measure, source: str, span: Span) -> MeterTotal:
    return total_in(of_hours(db, measure, [(source, span)])[0], measure)
