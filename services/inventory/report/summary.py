"""The first pages: the total by category, by gas and by month."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from services.inventory import wording
from services.inventory.analysis.model import Analysis
from services.inventory.report.document import Block, Cell, Chart, Line, Number, Table
from services.inventory.report.figures import Figure, echo, summed
from services.inventory.report.guide_tables import (
    OTHER_GASES,
    PARTIAL,
    Amount,
    SummaryReport,
    in_tonnes,
    partial_note,
    shown,
)
from services.inventory.report.ledger import Ledger
from services.inventory.report.words import Words

_SERIES = 4

ByMonth = dict[str, list[Figure | None]]


def by_month(ledger: Ledger, words: Words) -> tuple[Table, ByMonth]:
    """Each row's t CO2e in each month, and the sums by category."""
    body, sums = [], {}

    def cells(figures: Sequence[Figure | None]) -> list[Cell]:
        return [shown(words, "NA" if figure is None else figure, 1) for figure in figures]

    for category in dict.fromkeys(entry.row.category for entry in ledger.rows):
        body.append(Line([words.category(category)], "heading"))
        columns: dict[int, list[Figure]] = defaultdict(list)
        for entry in (entry for entry in ledger.rows if entry.row.category == category):
            row, figures = entry.row, list[Figure | None]()
            for number in range(1, 13):
                own = [month.mass_kg for month in entry.months if month.number == number]
                figures.append(figure := summed(own) / 1000 * ledger.potential(row.gas) if own else None)
                columns[number] += [] if figure is None else [figure]
            body.append(Line([words.source(row.source), words.gas(row.gas), words.method(row.method), *cells(figures)]))
        sums[category] = [summed(columns[number]) if columns[number] else None for number in range(1, 13)]
        body.append(Line([words("common.subtotal"), "", "", *cells(sums[category])], "subtotal"))
    return Table(
        words("months.title"), [*words.list("months.columns"), *words.months()], body, [words("months.note")]
    ), sums


def _shares(g1: SummaryReport, title: str, amounts: Sequence[tuple[str, Amount, bool]]) -> Table:
    words, ledger = g1.words, g1.ledger

    def cells(gigagrams: Amount, *, short: bool) -> list[Cell]:
        if not isinstance(tonnes := in_tonnes(gigagrams), Figure):
            return [words.key(tonnes)] * 3
        share = Number(tonnes / ledger.total * 100, 1, share=True) if ledger.total else ""
        intensity = Number(tonnes / ledger.aluminium, 4) if ledger.aluminium else words.key("NA")
        return [Number(tonnes, 1, mark=PARTIAL * short), share, intensity]

    body = [Line([name, *cells(amount, short=short)]) for name, amount, short in amounts]
    body.append(Line([words("common.total"), *cells(g1.total, short=bool(g1.short))], "total"))
    heading, first = words.list(title)
    notes = [words("key.legend")] * any(isinstance(amount, str) for _, amount, _ in amounts)
    notes += partial_note(words, body)
    return Table(heading, [first, *words.list("summary.columns")], body, notes)


def _month_chart(words: Words, months: ByMonth, ranked: Sequence[str]) -> Chart:
    named = ranked if len(ranked) <= _SERIES + 1 else ranked[:_SERIES]
    groups = {words.category(category): [category] for category in named}
    groups |= {words("summary.rest"): list(ranked[len(named) :])} if len(named) < len(ranked) else {}
    series: dict[str, list[float | None]] = {}
    for name, categories in groups.items():
        columns = ([f for c in categories if (f := months[c][n]) is not None] for n in range(12))
        series[name] = [summed(figures) if figures else None for figures in columns]
    return Chart(words("summary.month_chart"), "columns", words.months(), series, words("key.NA"))


def summary(g1: SummaryReport, analysis: Analysis, months: ByMonth) -> Iterator[Block]:
    words, ledger, inventory = g1.words, g1.ledger, g1.ledger.inventory
    tonnes = {c: amount * 1000 for c, amount in g1.by_category.items() if isinstance(amount, Figure)}
    ranked = sorted(tonnes, key=lambda category: -float(tonnes[category]))
    if ledger.rows:
        shares = {
            name: wording.percent(getattr(inventory, f"{name}_pct"), words.lang)
            for name in ("substituted", "provisional")
        }
        total = wording.figure(inventory.total_co2e_t, words.lang)
        lead = words("summary.lead" if inventory.complete else "summary.lead_known", year=inventory.year, total=total)
        yield " ".join([lead, words("summary.quality", **shares), words.prose(analysis.uncertainty.text)])
        bars: dict[str, list[float | None]] = {words("unit.t_co2e"): [echo(tonnes[c]) for c in ranked]}
        yield Chart(words("summary.category_chart"), "bars", [*map(words.category, ranked)], bars, "")
        yield _month_chart(words, months, ranked)
    else:
        yield words("summary.empty", year=inventory.year)
    short = {gas for line in g1.lines if line.source and line.source in g1.short for gas in (*line.entries, *line.keys)}
    gases = [
        (words("g1.others") if gas == OTHER_GASES else words.gas(gas), amount, gas in short)
        for gas, amount in g1.by_gas.items()
    ]
    yield _shares(g1, "summary.by_gas", gases)
    categories = [(words.category(key), amount, key in g1.short_categories) for key, amount in g1.by_category.items()]
    yield _shares(g1, "summary.by_category", categories)


def trend_chart(g1: SummaryReport, analysis: Analysis) -> Iterator[Chart]:
    years = analysis.years
    if len(years) > 1:
        labels = [f"{year.year}{g1.mark(year)}" for year in years]
        totals: list[float | None] = [year.total_co2e_t if year.totals else None for year in years[:-1]]
        totals.append(echo(g1.ledger.total) if g1.ledger.rows else None)
        yield Chart(g1.words("g2.chart"), "columns", labels, {g1.words("unit.t_co2e"): totals}, g1.words("key.NA"))
