"""The analysis as tables: key categories (annex E), uncertainty (annex F), checks and methods."""

from collections.abc import Iterator, Mapping, Sequence

from services.inventory import wording
from services.inventory.analysis.model import Analysis, Estimate, KeyCategories, KeyCategory, RowEstimate
from services.inventory.report.document import Block, Cell, Line, Number, Table
from services.inventory.report.figures import Figure, root, summed
from services.inventory.report.ledger import Entry, Ledger
from services.inventory.report.words import Notation, Words


def _known(words: Words, value: float | None, decimals: int = 1, key: Notation = "NE") -> Cell:
    return words.key(key) if value is None else Number(value, decimals)


def _share(words: Words, value: float | None) -> Cell:
    return words.key("NE") if value is None else Number(value, 1, share=True)


def _key_table(words: Words, which: str, lines: Sequence[KeyCategory], keys: KeyCategories, year: int) -> Table:
    body = []
    for line in lines:
        fuel = f" – {wording.fuel(line.fuel, words.lang)}" if line.fuel else ""
        masses = (_known(words, mass, key="NA") for mass in (line.base_co2e_t, line.co2e_t))
        shares = (_share(words, share) for share in (line.share_pct, line.cumulative_pct))
        cells = [words.category(line.category) + fuel, words.gas(line.gas), *masses, _known(words, line.assessment, 5)]
        body.append(Line([*cells, *shares, words("sheet.yes") if line.key else ""], "subtotal" if line.key else ""))
    assessed = [line for line in lines if line.assessment is not None]
    bases = [line.base_co2e_t for line in assessed if line.base_co2e_t is not None]
    totals = sum(bases) if bases else None, sum(line.co2e_t or 0 for line in assessed) if assessed else None
    sums = [_known(words, total, key="NA") for total in totals]
    body.append(Line([words("common.total"), "", *sums, "", "", "", ""], "total"))
    base = keys.base_year or words("key.NA")
    note = words("keys.note", threshold=wording.percent(keys.threshold_pct, words.lang))
    columns = words.list("keys.columns", base=base, year=year, assessment=words(f"keys.{which}_column"))
    return Table(words(f"keys.{which}"), columns, body, [note])


def key_categories(analysis: Analysis, words: Words) -> Iterator[Block]:
    keys = analysis.key_categories
    for which, lines in (("level", keys.level), ("trend", keys.trend)):
        if lines:
            yield _key_table(words, which, lines, keys, analysis.year)
    yield from map(words.prose, keys.notes)
    if not keys.level:
        yield words("common.nothing")


def _f1_lines(words: Words, gas: str, pairs: Sequence[tuple[Entry, RowEstimate]]) -> Iterator[Line]:
    yield Line([words.gas(gas)], "heading")
    masses, products = [], []
    for entry, estimate in pairs:
        masses.append(mass := entry.co2e_t / 1000)
        squares: list[Cell] = ["", "", ""]
        percent = None if estimate.uncertainty_pct is None else Figure(estimate.uncertainty_pct)
        if percent is not None:
            first, second = mass * mass, percent * percent
            products.append(first * second)
            squares = [Number(first, 3), Number(second, 1), Number(products[-1], 1)]
        name = f"{words.source(estimate.source)} – {words.category(estimate.category)}"
        given = (_known(words, value) for value in (estimate.activity_pct, estimate.factor_pct))
        yield Line([name, words.method(estimate.method), *given, Number(mass, 3), _known(words, percent), *squares])
    total, product = summed(masses), summed(products)
    whole = len(products) == len(masses) and total > 0
    sums = Number(total, 3), _known(words, root(product) / total if whole else None), "", ""
    label = words("uncertainty.cumulative", gas=words.gas(gas))
    yield Line([label, "", "", "", *sums, Number(product, 1) if whole else ""], "subtotal")


def _estimates(words: Words, title: str, estimates: Mapping[str, Estimate], total: Estimate) -> Table:
    def cells(estimate: Estimate) -> list[Cell]:
        draws = estimate.monte_carlo
        interval = (draws.low_co2e_t, draws.high_co2e_t) if draws else (None, None)
        percents = estimate.quantified_uncertainty_pct, estimate.independent_pct
        return [
            Number(estimate.co2e_t, 1),
            _known(words, estimate.uncertainty_pct),
            _share(words, estimate.unquantified_pct),
            *(_known(words, value) for value in (*percents, *interval)),
        ]

    body = [Line([name, *cells(estimate)]) for name, estimate in estimates.items()]
    body.append(Line([words("common.total"), *cells(total)], "total"))
    heading, first = words.list(title)
    return Table(heading, [first, *words.list("uncertainty.columns")], body)


def uncertainty(ledger: Ledger, analysis: Analysis, words: Words) -> Iterator[Block]:
    found = analysis.uncertainty
    yield words.prose(found.text)
    if found.notes:
        yield words.prose(" ".join(found.notes))
    if ledger.rows:
        pairs = list(zip(ledger.rows, found.rows, strict=True))
        body = [
            line
            for gas in dict.fromkeys(row.gas for row in found.rows)
            for line in _f1_lines(words, gas, [pair for pair in pairs if pair[1].gas == gas])
        ]
        yield Table(words("uncertainty.f1"), words.list("uncertainty.f1_columns"), body, [words("uncertainty.f1_note")])
        yield _estimates(words, "uncertainty.by_gas", {words.gas(g): e for g, e in found.by_gas.items()}, found.total)
        by_source = {words.source(name): estimate for name, estimate in found.by_source.items()}
        yield _estimates(words, "uncertainty.by_source", by_source, found.total)


def checks(analysis: Analysis, words: Words) -> Iterator[Block]:
    yield words.prose(analysis.checks_note)
    body = []
    for title in dict.fromkeys(check.title for check in analysis.checks):
        body.append(Line([title], "heading"))
        for check in (check for check in analysis.checks if check.title == title):
            name = check.subject or ""
            subject = words.source(name) if name in words.sources else words.category(name) or words("common.plant")
            cells = [subject, check.status_label, words.prose(check.text)]
            body.append(Line(cells, "warning" if check.status == "to-look-at" else ""))
    yield Table(words("checks.title"), words.list("checks.columns"), body)


def methods(analysis: Analysis, words: Words) -> Iterator[Block]:
    yield words.prose(analysis.methods_note)
    body = [
        Line(
            [
                words.source(choice.source),
                words.category(choice.category),
                ", ".join(map(words.gas, choice.gases)),
                words("sheet.yes") if choice.key else "",
                words.prose(choice.used),
                words("methods.same") if choice.is_preferred else words.prose(choice.preferred),
                words.prose(choice.improvement),
            ]
        )
        for choice in analysis.methods
    ]
    if body:
        yield Table(words("methods.title"), words.list("methods.columns"), body)
