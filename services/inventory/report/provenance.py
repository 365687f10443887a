"""Where the figures come from: the inventory's rows, their equations and factors, and the data behind them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import fsum

from services.inventory import wording
from services.inventory.model import Row
from services.inventory.report.document import Block, Cell, Line, Number, Table, exact
from services.inventory.report.equations import EQUATIONS
from services.inventory.report.figures import echo
from services.inventory.report.ledger import Entry, Ledger, UsedFactor
from services.inventory.report.words import Words
from services.inventory.totals import row_months
from services.inventory.year import Year
from streams.calendar import months_of
from streams.emissions import SourceMonth
from streams.plant.model import Source
from streams.plant.stack import Stack


def _share(percent: float | None) -> Cell:
    return "" if percent is None else Number(percent, 1, share=True)


def _coverage(percent: float | None) -> Cell:
    """Rounded down, as in the notes."""
    return _share(percent and (percent if percent < 0.1 else int(percent * 10 + 1e-6) / 10))


def _row(ledger: Ledger, words: Words, entry: Entry) -> Line:
    row = entry.row
    return Line(
        [
            words.source(row.source),
            words.reason(row.reason) if row.reason else words.category(row.category),
            words.gas(row.gas),
            words.method(row.method) + "*" * row.carried_forward,
            Number(entry.mass_t, max(3, wording.decimals_for(row.mass_t, 2))),
            exact(echo(ledger.potential(row.gas))),
            Number(entry.co2e_t, max(1, wording.decimals_for(row.co2e_t, 1))),
            _coverage(row.coverage_pct),
            *map(_share, (row.substituted_pct, row.provisional_pct)),
        ]
    )


def rows(ledger: Ledger, words: Words) -> Iterator[Block]:
    inventory = ledger.inventory

    def table(key: str, entries: Sequence[Entry], *total: Line) -> Table:
        title, second, note = words.list(key)
        notes = [note, *[words("factors.carried")] * any(entry.row.carried_forward for entry in entries)]
        body = [*(_row(ledger, words, entry) for entry in entries), *total]
        return Table(title, words.list("rows.columns", second=second), body, notes)

    if ledger.rows:
        shares = map(_share, (inventory.substituted_pct, inventory.provisional_pct))
        total = Line([words("common.total"), *[""] * 5, Number(ledger.total, 1), "", *shares], "total")
        yield table("rows.counted", ledger.rows, total)
    else:
        yield words("common.nothing")
    if ledger.memo:
        yield table("rows.memo", ledger.memo)


def equations(ledger: Ledger, words: Words) -> Block:
    used = {entry.row.method for entry in (*ledger.rows, *ledger.memo)}
    body = [Line([words.method(method), *words.list(f"equation.{method}")]) for method in EQUATIONS if method in used]
    columns, notes = words.list("methods.equation_columns"), [words("methods.hoods")]
    return Table(words("methods.equations"), columns, body, notes) if body else words("common.nothing")


def method_changes(ledger: Ledger, before: Year | None, words: Words) -> Iterator[Block]:
    """Section 7 asks for each change of method since the last inventory."""
    if not (before and before.emissions and ledger.rows):
        return
    then: dict[tuple[str, str, str], set[str]] = defaultdict(set)
    for first, *_ in row_months(before):
        then[first.source, first.category, first.gas] |= {"covered" if first.memo == "covered" else first.basis.method}
    now: dict[tuple[str, str, str], list[Row]] = defaultdict(list)
    for row in (*ledger.inventory.rows, *ledger.inventory.memo):
        now[row.source, row.category, row.gas].append(row)

    def named(methods: set[str]) -> str:
        return ", ".join(words.reason(key) if key == "covered" else words.method(key) for key in sorted(methods))

    body = []
    for key, own in now.items():
        methods = {"covered" if row.reason == "covered" else row.method for row in own}
        # Equipment is not retired every year, and that is no change of method.
        if (earlier := then[key] - {"disposal"}) and (later := methods - {"disposal"}) and earlier != later:
            names = words.source(key[0]), words.category(key[1]), words.gas(key[2])
            body.append(Line([*names, named(earlier), named(later), Number(fsum(row.co2e_t for row in own), 1)]))
    years = {"before": before.number, "year": ledger.year.number}
    if body:
        yield Table(
            words("g2.changes", **years), words.list("g2.change_columns", **years), body, [words("g2.change_note")]
        )
    else:
        yield words("g2.no_change", **years)


def _monthly(used: UsedFactor) -> bool:
    """Whether it is from one month's record, whose citation ends with that month."""
    return used.factor.citation.startswith("Record for ") and "-" in used.factor.citation


def factors(ledger: Ledger, words: Words) -> Block:
    lang, body = words.lang, []
    for used in (used for used in ledger.factors.values() if not _monthly(used)):
        factor = used.factor
        cells: list[Cell] = [
            wording.fuel(used.fuel, lang) if used.fuel else words.source(used.source),
            words.factor(factor.name) + (used.gas and f", {words.gas(used.gas)}"),
            exact(used.figure)._replace(mark="*" * factor.carried_forward),
            wording.unit(factor.unit, lang),
            wording.months(used.months, lang),
            wording.citation(factor.citation, lang),
        ]
        body.append(Line(cells))
    notes = [words("factors.carried")] * any(used.factor.carried_forward for used in ledger.factors.values())
    return Table(words("factors.title"), words.list("factors.columns"), body, notes) if body else words("factors.none")


def recorded_parameters(ledger: Ledger, words: Words) -> Block:
    recorded: dict[tuple[str | None, str, str], dict[int, Cell]] = defaultdict(dict)
    for used in filter(_monthly, ledger.factors.values()):
        recorded[used.source, used.factor.name, used.factor.unit][min(used.months)] = exact(used.figure)
    body = [
        Line([words.source(source), words.factor(name), unit, *(own.get(number, "") for number in range(1, 13))])
        for (source, name, unit), own in recorded.items()
    ]
    columns, notes = [*words.list("factors.recorded_columns"), *words.months()], [words("factors.recorded_note")]
    return Table(words("factors.recorded"), columns, body, notes) if body else words("factors.none_recorded")


def potentials(ledger: Ledger, words: Words) -> Block:
    """To be made last, when every gas has been asked for."""
    origin = words("cover.gwp_set", gwp=ledger.inventory.gwp)
    body = [
        Line([words.gas(gas), exact(figure), words("factors.by_definition") if gas.startswith("CO2") else origin])
        for gas, figure in ledger.potentials.items()
    ]
    return Table(words("factors.gwp"), words.list("factors.gwp_columns"), body) if body else words("common.nothing")


def _covered(ledger: Ledger, words: Words, source: Source, own: dict[int, SourceMonth]) -> Iterator[Cell]:
    year = ledger.year
    for month in months_of(year.number):
        span = year.plant.calendar.month(month)
        elapsed_s = (min(span.end, year.now) - span.start).total_seconds()
        if elapsed_s <= 0:
            yield ""
        elif ledger.inventory.coverage_pct.get(source.id) is None:
            yield words("coverage.delivered") if month.month in own else ""
        else:
            summary = own.get(month.month)
            yield _coverage(min(100, 100 * summary.observed_s / elapsed_s)) if summary else words.key("NA")


def _substitutions(ledger: Ledger, words: Words, summaries: dict[str, dict[int, SourceMonth]]) -> Iterator[Line]:
    for entry in ledger.rows:
        row, source = entry.row, ledger.plant.sources[entry.row.source]
        for quality, percent in (("substituted", row.substituted_pct), ("provisional", row.provisional_pct)):
            if not (months := [month.number for month in entry.months if month.emission.quality == quality]):
                continue
            stack = isinstance(source, Stack)
            rule = source.substitution if isinstance(source, Stack) else "effects"
            why = words(f"coverage.{rule if quality == 'substituted' else 'hour' if stack else 'faraday'}")
            seconds = fsum(month.filled_s for month in summaries[row.source].values())
            hours = Number(seconds / 3600, 1) if stack and quality == "substituted" else ""
            names = words.source(row.source), words.category(row.category), words.gas(row.gas)
            when = wording.quality(quality, words.lang), why, wording.months(months, words.lang)
            yield Line([*names, *when, hours, Number(row.co2e_t * percent / 100, 1), _share(percent)])


def _summaries(ledger: Ledger) -> dict[str, dict[int, SourceMonth]]:
    summaries: dict[str, dict[int, SourceMonth]] = defaultdict(dict)
    for summary in ledger.year.summaries:
        summaries[summary.source][summary.month.month] = summary
    return summaries


def coverage(ledger: Ledger, words: Words) -> Block:
    summaries, body = _summaries(ledger), []
    for name, source in ledger.plant.sources.items():
        whole = _coverage(ledger.inventory.coverage_pct.get(name)) if summaries[name] else words.key("NA")
        body.append(Line([words.source(name), *_covered(ledger, words, source, summaries[name]), whole]))
    columns = [words("common.source"), *words.months(), words("common.year")]
    return Table(words("coverage.title"), columns, body, [words("coverage.note")]) if body else words("common.nothing")


def substitutions(ledger: Ledger, words: Words) -> Block:
    body, columns = list(_substitutions(ledger, words, _summaries(ledger))), words.list("coverage.columns")
    return Table(words("coverage.substitutions"), columns, body) if body else words("coverage.none")
