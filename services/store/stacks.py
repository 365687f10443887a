"""A stack's hours."""

from datetime import datetime

from services.store.database import Connection
from services.store.days import Measure, Sums, of_hours
from services.store.table import INSIDE, Table
from streams.calendar import Span
from streams.stacks.hours import StackHour
from streams.stacks.masses import StackTime

hours = Table("stack_hour", StackHour._make, StackHour._fields, "parameter")

# An hour's state is that of its worst parameter, numbered in the order of StackTime.
_STATES = f"""(
    SELECT max(length_s) AS length_s,
           max(CASE WHEN rule = 'off' THEN 0 WHEN rule IN ('valid', 'so-far') THEN 1
                    WHEN rule = 'missing' THEN 3 ELSE 2 END) AS state
    FROM stack_hour t WHERE {INSIDE} GROUP BY time
) t"""
TIME = Measure("time", _STATES, ["length_s"], ["state"])

_OWN = "source = %(source)s AND parameter = %(parameter)s"
_IN_SPAN = "time >= %(lo)s AND time < %(hi)s"


class Series:
    """One parameter of one stack."""

    def __init__(self, db: Connection, source: str, parameter: str) -> None:
        self.db, self.key = db, {"source": source, "parameter": parameter}

    def _between(self, span: Span) -> dict[str, object]:
        return {**self.key, "lo": span.start, "hi": span.end}

    def within(self, span: Span) -> list[StackHour]:
        return hours.select(self.db, f"WHERE {_OWN} AND {_IN_SPAN} ORDER BY time", self._between(span))

    def needing_substitutes(self, span: Span) -> tuple[datetime, datetime] | None:
        """The first and last such hours in the span."""
        query = f"""
            SELECT min(time), max(time) FROM stack_hour
            WHERE {_OWN} AND {_IN_SPAN} AND rule NOT IN ('valid', 'off', 'so-far')
        """
        ((first, last),) = self.db.execute(query, self._between(span))
        return (first, last) if first else None

    def back(self, time: datetime, count: int = 1, *, valid: bool = True) -> datetime | None:
        """The earliest of the `count` valid hours, or operating hours, before a time."""
        query = f"""
            SELECT min(time) FROM (
                SELECT time FROM stack_hour WHERE {_OWN} AND time < %(time)s
                AND {"rule = 'valid'" if valid else "rule NOT IN ('off', 'so-far')"} ORDER BY time DESC LIMIT %(count)s
            ) t
        """
        ((found,),) = self.db.execute(query, {**self.key, "time": time, "count": count})
        return found  # type: ignore[no-any-return]

    def next_valid(self, time: datetime) -> datetime | None:
        query = f"SELECT min(time) FROM stack_hour WHERE {_OWN} AND time >= %(time)s AND rule = 'valid'"
        ((found,),) = self.db.execute(query, {**self.key, "time": time})
        return found  # type: ignore[no-any-return]


def time_in(sums: Sums) -> StackTime:
    return StackTime(*(sums[TIME.name].get((state,), [0])[0] for state in range(4)))


def time_by_state(db: Connection, source: str, span: Span) -> StackTime:
    return time_in(of_hours(db, TIME, [(source, span)])[0])


def mixes_flow_conditions(db: Connection, source: str, span: Span) -> bool:
    """Whether some valid flows came at actual conditions and others did not."""
    query = f"SELECT count(DISTINCT normalised) FROM stack_hour WHERE {_OWN} AND {_IN_SPAN} AND rule = 'valid'"
    ((kinds,),) = db.execute(query, {"source": source, "parameter": "flow", "lo": span.start, "hi": span.end})
    return bool(kinds > 1)
