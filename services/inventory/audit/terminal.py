"""Explanations, recalculations and verifications for a terminal. Users' text is never taken for markup."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from services.inventory.audit.explanation import Cell, Explanation, Place
from services.inventory.audit.findings import Findings, Verification
from services.inventory.audit.recalculating import Difference
from services.inventory.audit.trail import PAGE
from services.inventory.audit.words import Words
from services.inventory.model import Seal
from services.inventory.table import change, changes_table, figure, plain, restatement_table


def utc(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def _table(title: str, columns: Sequence[str], rows: Iterable[Sequence[Cell]], words: Words) -> Table:
    def shown(cell: Cell) -> Text:
        if isinstance(cell, bool):
            return Text(words("yes" if cell else "no"))
        return plain(cell or "") if cell is None or isinstance(cell, str) else Text(words.number(cell))

    table = Table(title=Text(title, "bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    table.min_width, every = len(title), list(rows)
    for index, heading in enumerate(columns):
        numbers = all(not isinstance(row[index], str | bool) for row in every)
        table.add_column(heading, justify="right" if numbers else "left", overflow="fold")
    for row in every:
        table.add_row(*map(shown, row))
    return table


def _linked(
    explanation: Explanation, title: str, columns: Sequence[str], rows: Sequence[tuple[Sequence[Cell], Place | None]]
) -> Iterator[RenderableType]:
    """A table, and the command that opens its first row that leads anywhere."""
    words, first = Words(explanation.lang), (explanation.place.page - 1) * PAGE + 1
    links = [(number, place) for number, (_, place) in enumerate(rows, first) if place]
    if not links:
        yield _table(title, columns, (cells for cells, _ in rows), words)
        return
    yield _table(title, ["#", *columns], ([number, *cells] for number, (cells, _) in enumerate(rows, first)), words)
    # Months, hours and effects are opened by the time in their row. Rows of sources each need other options.
    varied = len({(place.source, place.gas, place.category, place.method, place.memo) for _, place in links}) > 1
    for number, place in links if varied else links[:1]:
        yield plain(words("down", number, _command(place, words)))
    yield Text()


def _command(place: Place, words: Words) -> str:
    return place.command + f" --lang {words.lang}" * (words.lang != "en")


def explanation_parts(explanation: Explanation) -> Iterator[RenderableType]:
    words, seal, stored = Words(explanation.lang), explanation.seal, explanation.configuration
    yield plain(explanation.title, "bold")
    if explanation.co2e_t is not None:
        mass = "" if explanation.mass_t is None else f"{words.number(explanation.mass_t)} t; "
        yield Text(f"{mass}{words.number(explanation.co2e_t)} {words('co2e')} ({explanation.gwp})", "bold")
    yield from map(plain, [words("simulated")] * explanation.simulated + explanation.notes)
    yield Text()
    if explanation.equation:
        yield from map(plain, [*explanation.equation.splitlines(), ""])
    if explanation.factors:
        carried = f" ({words('carried-forward')})"
        rows = (
            (f.name, f.value, f.unit, f.uncertainty_pct, f.citation + carried * f.carried_forward)
            for f in explanation.factors
        )
        columns = [words(key) for key in ("name", "value", "unit", "uncertainty", "citation")]
        yield _table(words("factors"), columns, rows, words)
    for section in explanation.sections:
        whole = len(section.rows) == section.count
        title = section.title if whole else words("part", section.title, len(section.rows), section.count)
        yield from _linked(explanation, title, section.columns, list(zip(section.rows, section.links, strict=True)))
    if explanation.children:
        parts = [((c.label, c.mass_t, c.co2e_t, c.remark), c.place) for c in explanation.children]
        yield from _linked(explanation, words("children"), ["", words("mass"), words("co2e"), words("remark")], parts)
    if explanation.pages > 1:
        following = f" {words('next', _command(explanation.next_page, words))}" if explanation.next_page else ""
        yield plain(words("page", explanation.place.page, explanation.pages) + following)
    if explanation.parent:
        yield plain(words("up", _command(explanation.parent, words)))
    yield plain(words("configuration", stored.version, stored.author, utc(stored.created_at), stored.reason))
    if seal:
        yield plain(f"{words('seal', seal.number, seal.author, utc(seal.sealed_at))} ({seal.digest})")


def seal_parts(seal: Seal) -> Iterator[RenderableType]:
    because = f": {seal.reason}" if seal.reason else ""
    yield plain(f"Seal {seal.number} of {seal.year}, by {seal.author} on {utc(seal.sealed_at)}{because}", "bold")
    yield Text(f"  {figure(seal.total_co2e_t)} t CO2e ({seal.gwp}), with version {seal.version} of the configuration")
    yield from (plain(f"  Accepted: {text}") for text in seal.reservations)
    yield from (Text(f"  {name:<14}{digest}") for name, digest in (("digest", seal.digest), *seal.digests))


def difference_parts(difference: Difference) -> Iterator[RenderableType]:
    yield Text(f"Settings changed since version {difference.version}:{' none' * (not difference.settings)}", "bold")
    yield from (plain(f"  {setting}") for setting in difference.settings)
    yield plain(f"Sources computed again: {', '.join(difference.sources) or 'none'}")
    for name, time in difference.voltages_from.items():
        yield plain(
            f"The voltages of {name} before {utc(time)} have been dropped, and keep their results: a change to how "
            "cell time and anode effects are detected does not reach that time. Coefficients do."
        )
    yield Text("" if difference.years else "No year's emissions change.")
    for year in difference.years:
        before, after = (
            f"{'unknown' if total is None else figure(total)} t CO2e ({name})"
            for total, name in zip(year.totals_co2e_t, difference.gwp_sets, strict=True)
        )
        title = f"{year.year}: from {before} to {after}"
        yield changes_table(title, year.rows, ("Before", "After"), year.change_co2e_t) if year.rows else Text(title)
        if year.sealed:
            pending = ": the change will show as a pending restatement" * bool(year.rows)
            yield Text(f"{year.year} is sealed, and stays as it was{pending}.\n")


def _listed(title: str, findings: Findings, zone: ZoneInfo) -> Iterator[RenderableType]:
    if findings.count:
        yield Text(f"\n{title}: {findings.count:,}", "bold")
    yield from (plain(f"  {line}") for line in findings.told(zone))


def verification_parts(result: Verification) -> Iterator[RenderableType]:
    zone, pending = ZoneInfo(result.timezone), result.against_seal
    yield Text(
        f"{result.year} was computed again from its readings, with version {result.version} of the configuration: "
        f"{sum(result.rows.values()):,} rows were compared."
    )
    for gone in result.dropped:
        start, end = (f"{time.astimezone(zone):%Y-%m-%d %H:%M}" for time in (gone.start, gone.end))
        yield plain(f"Not from raw readings: {gone.source} from {start} to {end}, whose voltages have been dropped.")
        yield Text(f"  That time was taken from the stored minutes{', checked against the seal' * bool(result.seals)}.")
    for seal in result.seals:
        yield from seal_parts(seal)
    yield from _listed("Faults", result.faults, zone)
    yield from _listed("Late readings and withdrawals since the seal, which are not faults", result.since_seal, zone)
    if pending and result.faults.count:
        yield changes_table("\nThe readings against the seal", pending.rows, ("Sealed", "Now"), pending.change_co2e_t)
    elif pending:
        yield from (Text(), restatement_table(pending))
    yield Text(_verdict(result), "bold")


def _verdict(result: Verification) -> str:
    if result.verdict == "failed":
        return (
            "FAILED. If a reading or a seal was altered, restore a backup. If only results or factors were, or a new "
            "release computes otherwise, `potline recalculate --all` shows and applies the difference."
        )
    if result.verdict == "restatement-pending":
        moved = f"{change(result.against_seal.change_co2e_t)} t CO2e" if result.against_seal else "no figure changes"
        return (
            f"RESTATEMENT PENDING ({moved}). The stored results follow from the readings, and the seal is intact. "
            f"`potline close {result.year} --reason …` restates the year."
        )
    if result.seals:
        return "VERIFIED. The stored results follow from the readings, and both agree with the seal."
    return (
        "VERIFIED. The stored results follow from the readings. With no seal, a reading that was altered without "
        "effect, or together with its results, would not show."
    )
