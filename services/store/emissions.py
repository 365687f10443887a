"""Emissions by hour and by month, and each source's months."""

from collections import Counter
from collections.abc import Sequence

from services.store.database import Connection
from services.store.days import Measure, Sums
from services.store.table import INSIDE, Stretches, as_json, overwrite
from streams.calendar import Calendar
from streams.emissions import Emission, SourceMonth

_KEY = ("source", "time", "category", "gas", "memo", "quality", "basis")
_VALUES = ("mass_kg", "activity", "version")

MASSES = Measure("masses", f"emission_hour t WHERE {INSIDE}", ("mass_kg", "activity", "1"), _KEY[2:])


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


def overwrite_summed_months(
    db: Connection, months: Stretches, sums: Sequence[Sums], version: int
) -> list[Counter[str]]:
    """From each month's sums of MASSES. Returns, for each, the number of hourly rows of each gas."""
    rows, counts = [], [Counter[str]() for _ in months]
    for (source, month), own, by_gas in zip(months, sums, counts, strict=True):
        for group, (mass_kg, activity, hours) in own[MASSES.name].items():
            values = (source, month.start, *group, mass_kg, activity, version)
            rows.append(dict(zip((*_KEY, *_VALUES), values, strict=True)))
            by_gas[str(rows[-1]["gas"])] += round(hours)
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
