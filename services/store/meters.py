"""A meter's register steps and hours."""

from datetime import datetime
from typing import NamedTuple

from services.store.database import Connection
from services.store.table import Table
from streams.calendar import Span
from streams.meters.hours import MeterHour
from streams.meters.register import Step

steps = Table("register_step", Step._make, Step._fields)
hours = Table("meter_hour", MeterHour._make, MeterHour._fields)
net_hours = Table("fuel_hour", MeterHour._make, MeterHour._fields)


class MeterTotal(NamedTuple):
    hours: int
    observed_s: float
    quantity: float


def last_final_step(db: Connection, source: str, time: datetime) -> Step | None:
    """The last step that looked at no reading from this time on."""
    clauses = "WHERE source = %(source)s AND time < %(time)s AND examined < %(time)s ORDER BY time DESC LIMIT 1"
    return next(iter(steps.select(db, clauses, {"source": source, "time": time})), None)


def steps_over(db: Connection, source: str, span: Span) -> list[Step]:
    clauses = """
        WHERE source = %(source)s AND time < %(hi)s AND time >= coalesce(
            (SELECT max(time) FROM register_step WHERE source = %(source)s AND time <= %(lo)s), %(lo)s
        ) ORDER BY time
    """
    return steps.select(db, clauses, {"source": source, "lo": span.start, "hi": span.end})


def faults(db: Connection, source: str, span: Span) -> list[tuple[str, int, datetime, bool]]:
    """Each kind of fault that overlaps the span: its count, its first time, and whether it hides a quantity."""
    query = """
        SELECT kind, count(*), min(time), bool_or(quantity IS NULL) FROM register_step
        WHERE source = %s AND kind <> 'rise' AND ended > %s AND time < %s GROUP BY kind ORDER BY kind
    """
    return db.execute(query, [source, *span]).fetchall()


def total(db: Connection, table: Table[MeterHour], source: str, span: Span) -> MeterTotal:
    query = f"""
        SELECT count(*), coalesce(sum(observed_s), 0), coalesce(sum(quantity), 0) FROM {table.name}
        WHERE source = %s AND time >= %s AND time < %s
    """
    (row,) = db.execute(query, [source, *span])
    return MeterTotal(*row)
