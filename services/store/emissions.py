"""Emissions by hour and by month, and each source's months."""

from collections import Counter
from collections.abc import Sequence

from services.store.database import Connection
from services.store.table import INSIDE, Stretches, as_json, for_each, overwrite
from streams.calendar import Calendar
from streams.emissions import Emission, SourceMonth

_KEY = ("source", "time", "category", "gas", "memo", "quality", "basis")
_VALUES = ("mass_kg", "activity", "version")


def _rows(db: Connection, emissions: Sequence[Emission], version: int) -> list[dict[str, object]]:
    """Stores their bases first, in order, since two writers may add the same ones."""
    if bases := {emission.basis.id: emission.basis for emission in emissions}:
        rows = [
            {
                "id": id_,
                "method": b.method,
                "activity_unit": b.activity_unit,
                "factors": [f._asdict() for f in b.factors],
            }
            for id_, b in sorted(bases.items())
        ]
        db.execute(
            "INSERT INTO basis SELECT * FROM json_populate_recordset(NULL::basis, %s::json) ON CONFLICT DO NOTHING",
            [as_json(rows)],
        )
    return [emission._asdict() | {"basis": emission.basis.id, "version": version} for emission in emissions]


def overwrite_hours(db: Connection, stretches: Stretches, emissions: Sequence[Emission], version: int) -> None:
    overwrite(db, "emission_hour", _KEY, _VALUES, stretches, _rows(db, emissions, version))


def overwrite_months(db: Connection, stretches: Stretches, emissions: Sequence[Emission], version: int) -> None:
    overwrite(db, "emission_month", _KEY, (*_VALUES, "inputs"), stretches, _rows(db, emissions, version))


def sum_hours_into_months(db: Connection, months: Stretches, version: int) -> list[Counter[str]]:
    """Returns, for each month, the number of hourly rows of each gas."""
    query = f"""
        SELECT {", ".join(_KEY[2:])}, sum(mass_kg) AS mass_kg, sum(activity), count(*) FROM emission_hour t
        WHERE {INSIDE} GROUP BY {", ".join(_KEY[2:])}
    """
    rows, counts = [], [Counter[str]() for _ in months]
    for (source, month), sums, by_gas in zip(months, for_each(db, months, query), counts, strict=True):
        for *values, count in sums:
            rows.append(dict(zip((*_KEY, *_VALUES), (source, month.start, *values, version), strict=True)))
            by_gas[str(rows[-1]["gas"])] += count
    overwrite(db, "emission_month", _KEY, (*_VALUES, "inputs"), months, rows)
    return counts


def overwrite_summaries(
    db: Connection, calendar: Calendar, stretches: Stretches, months: Sequence[SourceMonth]
) -> None:
    rows = [
        vars(month) | {"time": calendar.midnight(month.month), "notes": [note._asdict() for note in month.notes]}
        for month in months
    ]
    values = ("month", "observed_s", "filled_s", "activity", "notes")
    overwrite(db, "source_month", ("source", "time"), values, stretches, rows)
