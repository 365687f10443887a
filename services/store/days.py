"""Hours summed by day, so that what a live batch costs does not grow as the month goes on."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from pydantic_core import from_json

from services.store.database import Connection
from services.store.table import INSIDE, STRETCHES, Stretches, bounds, for_each


class Measure(NamedTuple):
    """The sum of each of `terms` over `rows`, which are the rows `t` of a stretch `s`, in groups."""

    name: str
    rows: str
    terms: Sequence[str]
    groups: Sequence[str] = ()


Sums = dict[str, dict[tuple[Any, ...], Sequence[float]]]
"""By measure and group. A group that has no row is not there."""


def _query(measure: Measure) -> str:
    sums, groups = ", ".join(f"sum({term})" for term in measure.terms), ", ".join(measure.groups)
    return f"""
        SELECT '{measure.name}' AS measure, json_build_array({groups})::text AS item, ARRAY[{sums}]::float8[] AS sums
        FROM {measure.rows} GROUP BY ({groups}) HAVING count(*) > 0
    """


def _by_measure(rows: Iterable[Sequence[Any]]) -> Sums:
    found: Sums = defaultdict(dict)
    for measure, item, sums in rows:
        found[measure][tuple(from_json(item))] = sums
    return found


def of_hours(db: Connection, measure: Measure, stretches: Stretches) -> list[Sums]:
    """For stretches that need not be whole days."""
    return list(map(_by_measure, for_each(db, stretches, _query(measure))))


def summed(db: Connection, measures: Sequence[Measure], days: Stretches, periods: Stretches) -> list[Sums]:
    """Sums `days` again from their hours, then each period from its days.

    `days` must hold every hour that has changed, and `measures` must be all that their sources have. A day that the
    edge of a period cuts is given as two.
    """
    if days:
        db.execute(
            f"""
            WITH fresh AS (
                SELECT s.source, s.lo AS time, t.* FROM {STRETCHES},
                LATERAL ({" UNION ALL ".join(map(_query, measures))}) t
            ), gone AS (
                DELETE FROM day_sum t USING {STRETCHES}
                WHERE {INSIDE}
                AND (t.source, time, measure, item) NOT IN (SELECT source, time, measure, item FROM fresh)
            )
            INSERT INTO day_sum AS t SELECT * FROM fresh ON CONFLICT (source, time, measure, item)
            DO UPDATE SET sums = excluded.sums WHERE t.sums <> excluded.sums
            """,
            bounds(days),
        )
    widths = {measure.name: len(measure.terms) for measure in measures}
    sums = ", ".join(f"sum(sums[{index + 1}])" for index in range(max(widths.values())))
    query = f"SELECT measure, item, {sums} FROM day_sum t WHERE {INSIDE} GROUP BY measure, item"
    return [
        _by_measure((measure, item, values[: widths[measure]]) for measure, item, *values in rows)
        for rows in for_each(db, periods, query)
    ]
