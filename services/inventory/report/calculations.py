"""The workbook's monthly sheets, where each stored mass is a formula of its inputs and factors."""

from collections import defaultdict
from collections.abc import Iterator

from services.inventory import wording
from services.inventory.report.document import Block, Cell, Line, Number, Section, Table, exact
from services.inventory.report.ledger import Ledger, Month
from services.inventory.report.words import Words
from streams.plant.model import section_of

_WITH_UNIT = ("net_quantity", "activity", "factor")


def _titles(words: Words, month: Month) -> Iterator[str]:
    units = {factor.name: factor.unit for factor in month.emission.basis.factors}
    for name in month.steps:
        if name in _WITH_UNIT:
            yield from (words.factor(name) if name in units else words(f"step.{name}"), words("common.unit"))
        elif name in units:
            yield f"{words.factor(name)} ({wording.unit(units[name], words.lang)})"
        else:
            yield words(f"step.{name}")


def _line(ledger: Ledger, words: Words, month: Month) -> Line:
    emission, lang = month.emission, words.lang
    cells: list[Cell] = [
        words.source(emission.source),
        words.gas(emission.gas),
        wording.month(month.number, lang),
        wording.quality(emission.quality, lang),
        words.reason(emission.memo) if emission.memo else words.category(emission.category),
    ]
    for name, figure in month.steps.items():
        cells.append(exact(figure) if name in month.factors else Number(figure, wording.decimals_for(figure, 5)))
        if name == "net_quantity":
            cells.append(wording.unit(ledger.plant.meters[emission.source].amount_unit, lang))
        elif name in _WITH_UNIT:
            unit = emission.basis.activity_unit if name == "activity" else emission.basis.factors[0].unit
            cells.append(wording.unit(unit, lang))
    return Line([*cells, Number(month.mass_kg, 3)])


def _metered(ledger: Ledger, words: Words) -> Table:
    body = [
        Line(
            [
                words.source(source),
                wording.unit(ledger.plant.meters[source].amount_unit, words.lang),
                wording.month(month, words.lang),
                *(Number(figure, 3) for figure in figures),
            ]
        )
        for (source, month), figures in ledger.metered.items()
    ]
    return Table(words("calculation.metered"), words.list("calculation.metered_columns"), body)


def calculations(ledger: Ledger, words: Words) -> Iterator[Section]:
    """A sheet for each kind of source, with a table for each set of columns."""
    tables: dict[str, dict[tuple[str, ...], list[Line]]] = defaultdict(lambda: defaultdict(list))
    for entry in (*ledger.rows, *ledger.memo):
        kind = section_of(ledger.plant.sources[entry.row.source])
        for month in entry.months:
            tables[kind][entry.row.method, *_titles(words, month)].append(_line(ledger, words, month))
    for kind, own in tables.items():
        title, tab, lead = words.list(f"calculation.{kind}")
        blocks: list[Block] = [lead]
        for (method, *steps), body in own.items():
            columns = [*words.list("calculation.columns"), *steps, words("calculation.mass")]
            blocks.append(Table(words.method(method), columns, body))
        yield Section(title, tab, blocks)
    if ledger.metered:
        title, tab = words.list("section.metered")
        yield Section(title, tab, [_metered(ledger, words)])
