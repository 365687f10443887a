"""How far a year's figures can be relied on: the cover, the seal, a pending restatement, and the notes."""

from collections.abc import Iterator
from importlib.metadata import version

from services.inventory import wording
from services.inventory.model import Inventory, Restatement, Seal
from services.inventory.report.document import Block, Cell, Cover, Facts, Line, Mark, Number, Table
from services.inventory.report.figures import echo
from services.inventory.report.ledger import Ledger
from services.inventory.report.words import Words
from services.inventory.year import Year


def marks(year: Year, inventory: Inventory, words: Words) -> list[Mark]:
    def mark(key: str, *, warning: bool = True, **values: object) -> Mark:
        title, text = words.list(f"mark.{key}", **values)
        return Mark(title, text, warning)

    zone, lang = year.plant.calendar.zone, words.lang
    found = [mark("simulated")] * inventory.simulated
    if seal := inventory.seal:
        when = words.moment(seal.sealed_at, zone)
        found.append(mark("sealed", warning=False, number=seal.number, author=seal.author, when=when))
    else:
        found.append(mark("draft"))
    if year.now < year.span.end:
        found.append(mark("running", when=words.moment(year.now, zone)))
    if not inventory.rows:
        found.append(mark("empty"))
    elif gaps := sum(note.gap for note in inventory.notes):
        found.append(mark("incomplete", count=gaps))
    if inventory.provisional_pct:
        found.append(mark("provisional", share=wording.percent(inventory.provisional_pct, lang)))
    if pending := inventory.pending_restatement:
        change = "+" * (pending.change_co2e_t > 0) + wording.figure(pending.change_co2e_t, lang)
        found.append(mark("restatement", total=wording.figure(pending.total_co2e_t, lang), change=change))
    return found


def cover(ledger: Ledger, words: Words) -> Cover:
    year, inventory, site = ledger.year, ledger.inventory, ledger.plant.site
    first = ledger.plant.calendar.day_of(year.span.start)
    last = ledger.plant.calendar.day_of(year.now) if year.span.holds(year.now) else first.replace(month=12, day=31)
    first_day, last_day = (wording.day(day, words.lang) for day in (first, last))
    metal = ledger.aluminium
    unknown = words("cover.unknown")
    release = inventory.seal.release if inventory.seal else version("potline")
    pairs: list[tuple[str, Cell]] = [
        (words("summary.aluminium"), Number(echo(metal)) if metal else unknown),
        (words("summary.intensity"), Number(ledger.total / metal, 3) if metal and ledger.rows else unknown),
        (words("cover.gwp"), words("cover.gwp_set", gwp=inventory.gwp)),
        (words("cover.place"), f"{site.region}, {site.timezone}"),
        (words("cover.as_of"), words.moment(year.now, ledger.plant.calendar.zone)),
        (words("cover.made"), words("cover.versions", release=release, version=inventory.version)),
    ]
    pairs += [(words("cover.digest"), inventory.seal.digest)] if inventory.seal else []
    return Cover(
        title=words("cover.title", year=inventory.year),
        plant=inventory.plant,
        period=words("cover.period", first=first_day, last=last_day),
        total_label=words("cover.total" if inventory.complete or not inventory.rows else "cover.known_total"),
        total=Number(echo(ledger.total), 0 if ledger.total >= 1000 else wording.decimals_for(ledger.total))
        if ledger.rows
        else unknown,
        total_unit=words("unit.t_co2e") if ledger.rows else "",
        marks=marks(year, inventory, words),
        facts=Facts("", pairs),
        signers=words.list("cover.signers"),
        signature_fields=words.list("cover.fields"),
        disclaimer=words("cover.disclaimer"),
    )


def _seal(seal: Seal, year: Year, words: Words) -> Iterator[Block]:
    total = f"{wording.number(seal.total_co2e_t, words.lang, 1)} {words('unit.t_co2e')} ({seal.gwp})"
    when = words.moment(seal.sealed_at, year.plant.calendar.zone)
    values = str(seal.number), when, seal.author, total, seal.digest, seal.digests.inputs
    yield Facts(words("status.seal"), list(zip(words.list("status.seal_facts"), values, strict=True)))
    if seal.reason:
        yield words("status.reason", reason=seal.reason)
    yield words("status.verify", year=seal.year)


def _restatement(pending: Restatement, words: Words) -> Table:
    def mass(tonnes: float | None, decimals: int) -> Cell:
        return words.key("NE") if tonnes is None else Number(tonnes, max(decimals, wording.decimals_for(tonnes, 2)))

    body = [
        Line(
            [
                words.source(row.source),
                words("status.memo", reason=words.reason(row.reason)) if row.reason else words.category(row.category),
                words.gas(row.gas),
                words.method(row.method),
                mass(row.mass_before_t, 3),
                mass(row.mass_after_t, 3),
                mass(row.change_co2e_t, 1),
            ]
        )
        for row in pending.rows
    ]
    body.append(Line([words("common.total"), *[""] * 5, mass(pending.change_co2e_t, 1)], "total"))
    notes = [words("status.restatement_note", version=pending.version)]
    if pending.aluminium_t:
        notes.append(words("status.metal_today", tonnes=wording.figure(pending.aluminium_t, words.lang)))
    return Table(words("status.restatement"), words.list("status.restatement_columns"), body, notes)


def status(year: Year, inventory: Inventory, words: Words) -> Iterator[Block]:
    if inventory.seal:
        yield from _seal(inventory.seal, year, words)
    else:
        yield words("status.open", year=year.number)
    if inventory.pending_restatement:
        yield _restatement(inventory.pending_restatement, words)
    body = [
        Line(
            [
                words("status.gap" if note.gap else "status.note"),
                words.source(note.source),
                wording.months((int(month[-2:]) for month in note.months), words.lang) or str(year.number),
                words.prose(wording.note(note.text, words.lang)),
            ],
            "warning" if note.gap else "",
        )
        for note in sorted(inventory.notes, key=lambda note: not note.gap)
    ]
    if body:
        yield Table(words("status.notes"), words.list("status.columns"), body, [words("status.gap_note")])
    else:
        yield words("status.no_notes")
