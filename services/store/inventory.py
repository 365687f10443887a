"""What an inventory reads: the stored months of a year."""

from datetime import date, datetime
from typing import NamedTuple

from services.store.database import Connection
from streams.calendar import Span
from streams.emissions import Basis, Emission, Factor, Note, SourceMonth

# Every key starts with the source, so a year is reached source by source.
_YEAR = "t.source = ANY(%(sources)s) AND t.time >= %(lo)s AND t.time < %(hi)s"


class StoredMonth(NamedTuple):
    """An emission of a month, with the version of the configuration that computed it."""

    emission: Emission
    version: int


def emissions(db: Connection, sources: list[str], span: Span) -> list[StoredMonth]:
    query = f"""
        SELECT source, time, category, gas, memo, quality, mass_kg, activity, inputs, version,
               b.id, b.method, b.activity_unit, b.factors
        FROM emission_month t JOIN basis b ON b.id = t.basis
        WHERE {_YEAR} ORDER BY source, category, gas, time, memo, quality, basis
    """
    bases: dict[int, Basis] = {}
    months = []
    for *row, version, basis, method, unit, factors in db.execute(query, _bounds(sources, span), binary=True):
        if basis not in bases:
            bases[basis] = Basis(method, unit, tuple(Factor(**factor) for factor in factors))
        months.append(StoredMonth(Emission._make((*row[:6], bases[basis], *row[6:])), version))
    return months


def summaries(db: Connection, sources: list[str], span: Span) -> list[SourceMonth]:
    query = (
        f"SELECT source, month, observed_s, filled_s, activity, notes FROM source_month t WHERE {_YEAR} ORDER BY 1, 2"
    )
    rows: list[tuple[str, date, float, float, dict[str, float], list[dict[str, str]]]]
    rows = db.execute(query, _bounds(sources, span), binary=True).fetchall()
    return [SourceMonth(*row[:5], [Note._make(map(note.get, Note._fields)) for note in row[5]]) for row in rows]


def covered_without_stack(
    db: Connection, source: str, gas: str, stacks: list[str], span: Span
) -> tuple[float, datetime | None]:
    """The kg of a covered source in hours for which none of its stacks has a figure, and the first such hour."""
    query = """
        SELECT coalesce(sum(mass_kg), 0), min(time) FROM emission_hour t
        WHERE source = %(source)s AND time >= %(lo)s AND time < %(hi)s AND gas = %(gas)s AND memo = 'covered'
        AND mass_kg > 0 AND time NOT IN (
            SELECT time FROM emission_hour t WHERE source = ANY(%(sources)s) AND time >= %(lo)s AND time < %(hi)s
            AND gas = %(gas)s
        )
    """
    (row,) = db.execute(query, {**_bounds(stacks, span), "source": source, "gas": gas})
    return row


def open_rejections(db: Connection, span: Span) -> dict[str | None, int]:
    """By source, those dated in the span, and those with no credible date that came after it began."""
    query = """
        SELECT source, count(*) FROM rejected
        WHERE resolution IS NULL AND CASE
            WHEN time <= received_at + interval '2 days' THEN time >= %(lo)s AND time < %(hi)s
            ELSE received_at >= %(lo)s END
        GROUP BY source ORDER BY source
    """
    return dict(db.execute(query, _bounds([], span)).fetchall())


def years(db: Connection) -> list[int]:
    """The years in which some source has data."""
    return [
        year for (year,) in db.execute("SELECT DISTINCT extract(year FROM month)::integer FROM source_month ORDER BY 1")
    ]


def _bounds(sources: list[str], span: Span) -> dict[str, object]:
    return {"sources": sources, "lo": span.start, "hi": span.end}
