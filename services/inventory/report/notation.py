"""Which masses a plant should have, and the notation key for each one that its inventory lacks (annex G)."""

from collections.abc import Iterable, Iterator

from services.inventory.model import Inventory
from services.inventory.report.words import Notation
from streams.plant.meter import Meter
from streams.plant.model import PFCS, Plant, Source
from streams.plant.potline import Potline
from streams.plant.stack import Stack
from streams.stacks.masses import Masses

Place = tuple[str, str, str]
"""Source, category and gas."""


def _expected(plant: Plant, source: Source) -> Iterator[tuple[str, str]]:
    if isinstance(source, Potline):
        yield from (("anode-consumption", "CO2"), *(("anode-effects", gas) for gas in PFCS))
    elif isinstance(source, Meter):
        if not source.purchases_for and source.fuel != "electricity":
            yield from ((source.category, gas) for gas in source.gases)
    elif isinstance(source, Stack):
        burning = "stationary-combustion"
        categories = {"CO2": Masses(plant, source).co2_category} | dict.fromkeys(PFCS, "anode-effects")
        measured = [(categories.get(gas, burning), str(gas)) for gas in source.gases]
        yield from measured
        if (burning, "CO2") in measured:
            yield from ((burning, gas) for gas in ("CH4", "N2O"))
    else:
        yield from ((source.kind, gas) for gas in source.gases)


def lacking(plant: Plant, inventory: Inventory) -> dict[Place, Notation]:
    counted = {(row.source, row.category, row.gas) for row in inventory.rows}
    counted_gases = {(row.source, row.gas) for row in inventory.rows}
    in_memo = {(row.source, row.gas) for row in inventory.memo}
    noted = {(note.source, note.code) for note in inventory.notes}
    keys: dict[Place, Notation] = {}
    for name, source in plant.sources.items():
        for category, gas in _expected(plant, source):
            if (name, category, gas) in counted:
                continue
            unmeasured = isinstance(source, Stack) and gas not in source.gases
            others = [stack.id for stack in plant.stack if name in stack.covers and gas in stack.gases]
            others += source.covers if isinstance(source, Stack) and unmeasured else ()
            if (
                (name, gas) in in_memo
                or (name, "sub-meters-exceed") in noted
                or any((other, gas) in counted_gases for other in others)
            ):
                keys[name, category, gas] = "IE"
            else:
                keys[name, category, gas] = "NA" if (name, "no-data") in noted and not unmeasured else "NE"
    return keys


def gravest(keys: Iterable[Notation]) -> Notation:
    """The key for a sum that has no number in it."""
    order: tuple[Notation, ...] = ("NA", "NE", "IE", "NO")
    return min(keys, key=order.index, default="NE")
