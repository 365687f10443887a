"""The analysis as tables for a terminal."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import fsum

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from services.inventory import wording
from services.inventory.analysis.model import Analysis, Estimate, KeyCategory, YearTotals
from services.inventory.analysis.words import Words

_ESTIMATE = ("co2e", "propagated", "monte-carlo", "unquantified")


class _Tables:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.words = analysis, Words(analysis.lang)

    def word(self, key: str) -> str:
        return self.words(f"table.{key}")

    def table(self, title: str, texts: Sequence[str], numbers: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
        """`texts` are the keys of the first headings, and `numbers` the headings of the rest."""
        table = Table(title=Text(self.word(title), "bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
        for key in texts:
            table.add_column(self.word(key), overflow="fold")
        for heading in numbers:
            table.add_column(Text(heading), justify="right", overflow="fold")
        for row in rows:
            table.add_row(*map(Text, row))
        return table

    def mass(self, value: float | None) -> str:
        return "NE" if value is None else wording.figure(value, self.analysis.lang)

    def spread(self, pct: float | None) -> str:
        return self.word("unknown") if pct is None else f"±{self.words.percent(pct)}"

    def estimate(self, of: Estimate) -> list[str]:
        part = " *" * (of.uncertainty_pct is None and of.monte_carlo is not None)
        drawn, percent = of.monte_carlo, self.words.percent
        interval = f"−{percent(abs(drawn.minus_pct))} +{percent(abs(drawn.plus_pct))}{part}" if drawn else ""
        spread = self.spread(of.quantified_uncertainty_pct) + part if of.co2e_t else ""
        return [self.mass(of.co2e_t), spread, interval, percent(of.unquantified_pct)]

    def grouped(self, by: str, estimates: Mapping[str, Estimate]) -> Table:
        named = (*estimates.items(), (self.word("total"), self.analysis.uncertainty.total))
        return self.table(f"by-{by}", [by], [*map(self.word, _ESTIMATE)], ([n, *self.estimate(e)] for n, e in named))

    def uncertainty(self) -> Iterator[RenderableType]:
        own = self.analysis.uncertainty
        rows = (
            [
                *(row.source, wording.method(row.method, self.analysis.lang), row.gas),
                *(self.spread(row.activity_pct), self.spread(row.factor_pct), *self.estimate(row)),
            ]
            for row in own.rows
        )
        headings = [*map(self.word, ("activity", "factor", *_ESTIMATE))]
        yield self.table("uncertainty", ["source", "method", "gas"], headings, rows)
        yield self.grouped("source", own.by_source)
        yield self.grouped("gas", own.by_gas)
        part = [self.word("part")] * bool(own.total.unquantified_pct and own.total.monte_carlo)
        yield from map(Text, (*part, own.text, *own.notes, ""))

    def keys(self, title: str, lines: Sequence[KeyCategory]) -> Table:
        base = self.analysis.key_categories.base_year
        years = [f"{year}\n{self.word('co2e')}" for year in (base, self.analysis.year) if year]
        rows = (
            [
                *(line.label, line.gas, *[self.mass(line.base_co2e_t)] * bool(base), self.mass(line.co2e_t)),
                *("" if pct is None else self.words.percent(pct) for pct in (line.share_pct, line.cumulative_pct)),
                self.word("yes") * line.key,
            ]
            for line in lines
        )
        return self.table(title, ["category", "gas"], [*years, *map(self.word, ("share", "cumulative", "key"))], rows)

    def year_cell(self, year: YearTotals, category: str | None) -> str:
        own = [total.co2e_t for total in year.totals if category in (None, total.category)]
        partial = not year.finished or (category in year.partial if category else bool(year.partial))
        return self.mass(fsum(own)) + " *" * partial if own else self.mass(None)

    def years(self) -> Table:
        years = self.analysis.years
        names = {total.category: self.words.category(total.category) for year in years for total in year.totals}
        rows = (
            [name, *(self.year_cell(year, category) for year in years)]
            for category, name in (*names.items(), (None, self.word("total")))
        )
        return self.table("years", ["category"], [f"{year.year}\n{self.word(year.origin)}" for year in years], rows)

    def all(self) -> Iterator[RenderableType]:
        analysis, keys = self.analysis, self.analysis.key_categories
        yield Text(self.words("table.title", plant=analysis.plant, year=str(analysis.year), gwp=analysis.gwp), "bold")
        yield Text(f"{self.word('simulated')}\n" * analysis.simulated)
        yield from self.uncertainty()
        yield self.keys("level", keys.level)
        if keys.trend:
            yield self.keys("trend", keys.trend)
        yield from map(Text, (*keys.notes, ""))
        yield self.years()
        yield Text(f"{self.word('partial')}\n")
        checks = sorted(analysis.checks, key=lambda check: check.status != "to-look-at")
        rows = ([c.status_label, c.title, (c.subject or "") * (c.kind != "previous-year"), c.text] for c in checks)
        yield self.table("checks", ["status", "check", "source", "finding"], [], rows)
        yield Text(f"{analysis.checks_note}\n")
        methods = (
            [
                *(each.source, ", ".join(each.gases), self.word("yes") * each.key, each.used),
                *(self.word("same") if each.is_preferred else each.preferred, each.improvement),
            ]
            for each in analysis.methods
        )
        yield self.table("methods", ["source", "gas", "key", "used", "preferred", "improvement"], [], methods)
        yield Text(analysis.methods_note)


def as_tables(analysis: Analysis) -> RenderableType:
    return Group(*_Tables(analysis).all())
