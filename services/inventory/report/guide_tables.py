"""The guide's summary tables G.1 and G.2, and the same emissions in Québec's categories."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from services.inventory import wording
from services.inventory.analysis.model import YearTotals
from services.inventory.report.document import Cell, Line, Number, Table
from services.inventory.report.figures import Figure, echo, pinned, summed
from services.inventory.report.ledger import Entry, Ledger
from services.inventory.report.notation import gravest, lacking
from services.inventory.report.words import Notation, Words
from streams.plant.history import CATEGORIES
from streams.plant.meter import Meter

GASES = ("CO2", "CH4", "N2O", "SF6", "CF4", "C2F6")
OTHER_GASES = "others"
GROUPS = {
    "stationary": ("stationary-combustion",),
    "mobile": ("mobile-combustion",),
    "processes": tuple(category for category in CATEGORIES if not category.endswith("combustion")),
}
PARTIAL = f"{wording.SPACE}‡"

_USUAL_GASES = {
    **dict.fromkeys(("stationary-combustion", "mobile-combustion"), ("CO2", "CH4", "N2O")),
    **dict.fromkeys(("anode-consumption", "anode-baking", "cathode-baking", "coke-calcination"), ("CO2",)),
    **dict.fromkeys(("sf6-cover-gas", "sf6-equipment"), ("SF6",)),
    "anode-effects": ("CF4", "C2F6"),
    "refrigerant": (OTHER_GASES,),
}
"""The guide's categories, which have a line even where the plant declares no source."""

_YEARS_IN_A_TABLE = 10

Amount = Figure | Notation


@dataclass
class SourceLine:
    """A line of G.1. Each gas that has no column of its own has a line of its own, as `gas`."""

    category: str
    source: str | None
    gas: str = ""
    entries: dict[str, list[Entry]] = field(default_factory=lambda: defaultdict(list))
    keys: dict[str, Notation] = field(default_factory=dict)
    total: Amount = "NE"
    """In Gg CO2e."""


def added(amounts: Sequence[Amount]) -> Amount:
    figures = [amount for amount in amounts if isinstance(amount, Figure)]
    return summed(figures) if figures else gravest(amount for amount in amounts if isinstance(amount, str))


def shown(words: Words, amount: Amount, decimals: int = 3, mark: str = "") -> Cell:
    return Number(amount, decimals, mark=mark) if isinstance(amount, Figure) else words.key(amount)


def partial_note(words: Words, lines: Sequence[Line]) -> list[str]:
    marked = any(isinstance(cell, Number) and cell.mark == PARTIAL for line in lines for cell in line.cells)
    return [words("key.partial")] * marked


def in_tonnes(amount: Amount) -> Amount:
    return amount * 1000 if isinstance(amount, Figure) else amount


class SummaryReport:
    """Table G.1, with the sums that other tables refer to. Its amounts are in Gg."""

    def __init__(self, ledger: Ledger, words: Words) -> None:
        self.ledger, self.words = ledger, words
        self.short = {note.source for note in ledger.inventory.notes if note.gap}
        self.lines = self._lines()
        self.short_categories = {line.category for line in self.lines if line.source and line.source in self.short}
        self.table = self._table()
        self.by_category = {
            category: added([line.total for line in own])
            for category in CATEGORIES
            if (own := [line for line in self.lines if line.category == category])
        }

    def mark(self, year: YearTotals, category: str | None = None) -> str:
        """For a year's total, or for one category of it."""
        own = year.year == self.ledger.year.number
        categories = self.short_categories if own else year.partial
        short = category in categories if category else bool(self.short if own else categories)
        if year.origin == "typed-in" and not category:
            short = bool({row.category for row in self.ledger.inventory.rows} - {t.category for t in year.totals})
        return PARTIAL * (short or not year.finished)

    def _lines(self) -> list[SourceLine]:
        lines: dict[tuple[str, str | None, str], SourceLine] = {}

        def place(source: str, category: str, gas: str) -> tuple[SourceLine, str]:
            key = category, source, "" if gas in GASES else gas
            return lines.setdefault(key, SourceLine(*key)), gas if gas in GASES else OTHER_GASES

        for entry in self.ledger.rows:
            line, column = place(entry.row.source, entry.row.category, entry.row.gas)
            line.entries[column].append(entry)
        for where, notation in lacking(self.ledger.plant, self.ledger.inventory).items():
            line, column = place(*where)
            line.keys[column] = notation
        present = {line.category for line in lines.values()}
        absent = [
            SourceLine(category, None, keys=dict.fromkeys(gases, "NE"))
            for category, gases in _USUAL_GASES.items()
            if category not in present
        ]
        order = {name: n for n, name in enumerate(self.ledger.plant.sources)}
        every = [*lines.values(), *absent]
        return sorted(every, key=lambda line: (CATEGORIES.index(line.category), order.get(line.source or "", 0)))

    def _amounts(self, line: SourceLine) -> list[Amount]:
        """CO2, then the mass and the CO2e of each other column, then the total."""
        amounts: list[Amount] = []
        for column in (*GASES, OTHER_GASES):
            if entries := line.entries.get(column):
                amounts += summed(e.mass_t for e in entries) / 1000, summed(e.co2e_t for e in entries) / 1000
            else:
                amounts += [line.keys.get(column, "NO")] * 2
        line.total = added(amounts[1::2])
        return [*amounts[1:], line.total]

    def label(self, line: SourceLine) -> str:
        words = self.words
        source = words.source(line.source) if line.source else words("g1.undeclared")
        source += f", {words.gas(line.gas)}" if line.gas else ""
        return source if line.category.endswith("combustion") else f"{words.category(line.category)} – {source}"

    def _cells(self, amounts: Sequence[Amount], *, short: bool) -> list[Cell]:
        masses = [shown(self.words, amount, 6 if n % 2 else 3) for n, amount in enumerate(amounts[:-1])]
        return [*masses, shown(self.words, amounts[-1], mark=PARTIAL * short)]

    def _sum(self, label: str, sums: Sequence[Amount], *, short: bool) -> list[Cell]:
        cells = self._cells(sums, short=short)
        cells[-3] = ""  # Masses of different gases do not add up.
        return [label, *cells]

    def _table(self) -> Table:
        words, inventory, body, subtotals = self.words, self.ledger.inventory, [], []
        for group, categories in GROUPS.items():
            own = [line for line in self.lines if line.category in categories]
            amounts = [self._amounts(line) for line in own]
            body.append(Line([words(f"group.{group}")], "heading"))
            for line, each in zip(own, amounts, strict=True):
                cells = self._cells(each, short=line.source is not None and line.source in self.short)
                body.append(Line([self.label(line), *cells]))
            subtotals.append([added(column) for column in zip(*amounts, strict=True)])
            if len(own) > 1:
                short = any(line.source in self.short for line in own if line.source)
                body.append(Line(self._sum(words("common.subtotal"), subtotals[-1], short=short), "subtotal"))
        totals = [added([each[n] for each in subtotals]) for n in range(14)]
        self.total, self.by_gas = totals[-1], dict(zip((*GASES, OTHER_GASES), totals[:-1:2], strict=True))
        body.append(Line(self._sum(words("common.total"), totals, short=bool(self.short)), "total"))
        names = [*map(words.gas, GASES[1:]), words("g1.others")]
        pairs = [f"{name} > {unit}" for name in names for unit in ("Gg", words("unit.gg_co2e"))]
        total = f"{words('common.total')} > {words('unit.gg_co2e')}"
        notes = [words("key.legend"), words("g1.note", gwp=inventory.gwp), *partial_note(words, body)]
        return Table(
            words("g1.title"), [words("common.categories"), f"{words.gas('CO2')} > Gg", *pairs, total], body, notes
        )


def _year_amount(ledger: Ledger, year: YearTotals, category: str) -> Amount:
    own = [total for total in year.totals if total.category == category]
    terms = [pinned(total.co2e_t, total.mass_t * ledger.potential(total.gas)) for total in own]
    return summed(terms) / 1000 if own else "NA" if category in year.partial else "NE"


def _trend(g1: SummaryReport, years: Sequence[YearTotals], categories: Sequence[str]) -> Iterator[Line]:
    words, ledger = g1.words, g1.ledger
    amounts = [
        {
            c: added([g1.by_category.get(c, "NE")])
            if year.year == ledger.year.number
            else _year_amount(ledger, year, c)
            for c in categories
        }
        for year in years
    ]
    for group, members in GROUPS.items():
        if group == "processes":
            yield Line([words(f"group.{group}")], "heading")
        for category in (category for category in members if category in categories):
            marks = (g1.mark(year, category) for year in years)
            cells = (shown(words, own[category], 3, mark) for own, mark in zip(amounts, marks, strict=True))
            yield Line([words.category(category), *cells])
    totals = [added(list(own.values())) for own in amounts]
    marks = (g1.mark(year) for year in years)
    yield Line([words("common.total"), *(shown(words, t, 3, m) for t, m in zip(totals, marks, strict=True))], "total")
    metal: list[Amount] = [
        echo(ledger.aluminium)
        if year.year == ledger.year.number and ledger.aluminium
        else Figure(year.aluminium_t)
        if year.aluminium_t
        else "NA"
        for year in years
    ]
    yield Line([words("summary.aluminium"), *(shown(words, tonnes, 0) for tonnes in metal)])
    ratios: Iterator[Amount] = (
        total * 1000 / tonnes if isinstance(total, Figure) and isinstance(tonnes, Figure) else "NA"
        for total, tonnes in zip(totals, metal, strict=True)
    )
    cells = (shown(words, ratio, 3, g1.mark(year)) for ratio, year in zip(ratios, years, strict=True))
    yield Line([words("summary.intensity"), *cells])
    origins = ("sealed" if y.year == ledger.year.number and ledger.inventory.seal else y.origin for y in years)
    yield Line([words("g2.origin"), *(words(f"g2.{origin}") for origin in origins)])


def trend_tables(g1: SummaryReport, years: Sequence[YearTotals]) -> Iterator[Table]:
    """Table G.2, in as many parts as its years need."""
    words = g1.words
    known = {*g1.by_category, *(total.category for year in years for total in year.totals)}
    for start in range(0, len(years), _YEARS_IN_A_TABLE):
        own = years[start : start + _YEARS_IN_A_TABLE]
        body = list(_trend(g1, own, [category for category in CATEGORIES if category in known]))
        notes = [words("key.legend"), words("g2.note", gwp=g1.ledger.inventory.gwp), *partial_note(words, body)]
        notes += [words("g2.citation", year=year.year, text=year.citation) for year in own if year.citation]
        columns = [words("common.categories"), *(str(year.year) for year in own)]
        yield Table(words("g2.title"), columns, body, notes)


_BY_USE = {
    "mobile-off-road": "off-road",
    "mobile-rail": "rail",
    "mobile-marine": "marine",
    "mobile-aviation": "air",
    "mobile-pipeline": "pipelines",
}
_BY_CATEGORY = {
    "stationary-combustion": "non-ferrous",
    "sf6-equipment": "other-products",
    "refrigerant": "halocarbons",
    "other": "non-energy",
}
_QUEBEC_ORDER = (
    "road",
    *_BY_USE.values(),
    "other-transport",
    "non-ferrous",
    "aluminium",
    "halocarbons",
    "non-energy",
    "other-products",
)


def _quebec_category(g1: SummaryReport, line: SourceLine) -> str:
    source = g1.ledger.plant.sources[line.source or ""]
    if line.category == "mobile-combustion" and isinstance(source, Meter):
        return _BY_USE.get(source.use, "road" if source.use.endswith("-duty") else "other-transport")
    return _BY_CATEGORY.get(line.category, "aluminium")


def quebec_table(g1: SummaryReport) -> Table:
    """MELCCFP (2023), table A2.1."""
    words, found = g1.words, defaultdict(list)
    for line in g1.lines:
        if line.source:
            found[_quebec_category(g1, line)].append(line)
    body, amounts = [], []
    for key in filter(found.__contains__, _QUEBEC_ORDER):
        amounts.append(in_tonnes(added([line.total for line in found[key]])))
        holds = "; ".join(dict.fromkeys(words.category(line.category) for line in found[key]))
        mark = PARTIAL * any(line.source in g1.short for line in found[key])
        body.append(Line([*words.list(f"quebec.{key}"), holds, shown(words, amounts[-1], 1, mark)]))
    body.append(
        Line([words("common.total"), "", "", shown(words, added(amounts), 1, PARTIAL * bool(g1.short))], "total")
    )
    notes = [words("quebec.note"), *partial_note(words, body)]
    return Table(words("quebec.title"), words.list("quebec.columns"), body, notes)


def fuel_name(words: Words, source: str) -> str:
    meter = words.sources[source]
    return wording.fuel(meter.fuel, words.lang) if isinstance(meter, Meter) else ""
