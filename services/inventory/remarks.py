"""What a reader of a year's figures must know: how much of it the data covers, and what is lacking."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal

from services.inventory.model import Remark
from services.inventory.year import Year
from services.store import inventory
from services.store.database import Connection
from services.store.stacks import mixes_flow_conditions
from streams.emissions import Note, SourceMonth
from streams.plant.meter import Meter
from streams.plant.model import Source
from streams.plant.process import Process
from streams.plant.stack import Stack

ENOUGH_PCT = 99.95
"""Coverage below this is remarked on. The rest is about four hours of a year."""


def _by_source(year: Year) -> dict[str, list[SourceMonth]]:
    months: dict[str, list[SourceMonth]] = {name: [] for name in year.plant.sources}
    for month in year.summaries:
        months[month.source].append(month)
    return months


def _share(year: Year, source: Source, seconds: float) -> float | None:
    if not year.elapsed_s or (isinstance(source, Meter) and source.kind == "quantity"):
        return None
    return min(100, 100 * seconds / year.elapsed_s)


def coverage(year: Year) -> dict[str, float | None]:
    return {
        name: _share(year, year.plant.sources[name], sum(month.observed_s for month in months))
        for name, months in _by_source(year).items()
    }


def overdrawn(year: Year) -> dict[str, float]:
    """The meters whose sub-meters show more than they do, and by how much."""
    net = {name: sum(m.activity.get("net_quantity", 0) for m in months) for name, months in _by_source(year).items()}
    metered = {name: sum(m.activity.get("quantity", 0) for m in months) for name, months in _by_source(year).items()}
    return {name: -quantity for name, quantity in net.items() if quantity < -1e-9 * metered[name]}


def remarks(db: Connection, year: Year) -> list[Remark]:
    found: list[Remark] = []
    for name, months in _by_source(year).items():
        source = year.plant.sources[name]
        # A cross-check or a memo item that lacks data takes nothing from the total.
        counts = not (isinstance(source, Meter) and (source.purchases_for or source.fuel == "electricity"))
        notes: dict[Note, list[str]] = defaultdict(list)
        for month in months:
            for note in month.notes:
                notes[note].append(f"{month.month:%Y-%m}")
        notes.update(
            {
                note: []
                for note in (
                    *_time_lacking(year, source, months),
                    *_unmeasured(db, year, source),
                    *_mixed_flows(db, year, source),
                )
            }
        )
        found += (
            Remark(source=name, months=own, code=n.code, text=n.text, gap=n.gap and counts) for n, own in notes.items()
        )
    for name, excess in overdrawn(year).items():
        unit = year.plant.meters[name].amount_unit
        text = f"Its sub-meters show {excess:,.6g} {unit} more than it does: they count, and it adds nothing"
        found.append(Remark(source=name, months=[], code="sub-meters-exceed", text=text, gap=True))
    for sender, count in inventory.open_rejections(db, year.span).items():
        text = f"Rejected or conflicting readings ({count:,}) are not in these figures: see `potline rejected list`"
        found.append(Remark(source=sender, months=[], code="rejected", text=text, gap=True))
    return found


def _time_lacking(year: Year, source: Source, months: Sequence[SourceMonth]) -> Iterator[Note]:
    observed = _share(year, source, sum(month.observed_s for month in months))
    accounted = _share(year, source, sum(month.observed_s + month.filled_s for month in months))
    so_far = " so far" if year.now < year.span.end else ""
    if not months:
        yield Note("no-data", f"No data for {year.number}: its emissions are unknown, and not in the total", gap=True)
    elif accounted is not None and accounted < ENOUGH_PCT:
        what = "Records" if isinstance(source, Process) else "Readings"
        text = (
            f"{what} account for {_floored(accounted)} % of the year{so_far}: the rest is unknown, and not in the total"
        )
        yield Note("coverage", text, gap=True)
    elif observed is not None and observed < 90:
        text = f"Readings cover {_floored(observed)} % of the year{so_far}, and stand in for the rest"
        yield Note("low-coverage", text)


def _mixed_flows(db: Connection, year: Year, source: Source) -> Iterator[Note]:
    if isinstance(source, Stack) and mixes_flow_conditions(db, source.id, year.span):
        text = (
            "Some flows came with temperature_c and pressure_kpa, and others without, which were taken as normalised: "
            "set flow_conditions"
        )
        yield Note("mixed-flow-conditions", text, gap=True)


def _floored(percent: float) -> str:
    return f"{Decimal(f'{percent:.2g}'):f}" if percent < 1 else f"{int(percent * 10) / 10:.1f}"


def _unmeasured(db: Connection, year: Year, source: Source) -> Iterator[Note]:
    """A covered source's mass goes to the memo, so it is lost from the total wherever its stack has no figure."""
    covered = [emission for emission in year.emissions if emission.source == source.id and emission.memo == "covered"]
    for gas in dict.fromkeys(emission.gas for emission in covered):
        stacks = [stack.id for stack in year.plant.stack if source.id in stack.covers and gas in stack.gases]
        measured = {
            emission.time
            for emission in year.emissions
            if emission.source in stacks and emission.gas == gas and emission.mass_kg
        }
        by_month_kg = sum(e.mass_kg for e in covered if e.gas == gas and e.time not in measured)
        lost_kg = max(by_month_kg, inventory.covered_without_stack(db, source.id, gas, stacks, year.span)[0])
        if lost_kg > (1 - ENOUGH_PCT / 100) * sum(e.mass_kg for e in covered if e.gas == gas):
            text = (
                f"{lost_kg / 1000:,.6g} t of its {gas} fall in time for which {' and '.join(stacks)} has no figure, "
                "and are in the memo alone: send the stack's readings, or set its covers_from"
            )
            yield Note("covered-unmeasured", text, gap=True)
