"""The worksheets of annexes A to D: combustion by fuel, by source and by vehicle, and industrial processes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from services.inventory import wording
from services.inventory.report.document import Block, Cell, Line, Number, Table, exact
from services.inventory.report.equations import STACK_METHODS, by_factor
from services.inventory.report.figures import Figure, echo, not_negative, pinned, summed
from services.inventory.report.guide_tables import GASES, GROUPS, Amount, SummaryReport, added, fuel_name, shown
from services.inventory.report.ledger import Entry, Ledger
from services.inventory.report.notation import lacking
from services.inventory.report.words import Words
from streams.plant.meter import Meter

_BURNT = ("CO2", "CH4", "N2O")


def _annex(meter: Meter) -> str:
    if meter.category == "mobile-combustion":
        return "C"
    return "B" if meter.technology or meter.abatement_pct else "A"


def _burning(entry: Entry, words: Words) -> tuple[list[Cell], Cell, Figure]:
    """The cells from quantity to factor, the abatement, and the tonnes."""
    first, lang = entry.months[0], words.lang
    factor, abatement = echo(first.factors["factor"]), first.factors.get("abatement_pct")
    quantity = summed(month.steps["activity"] for month in entry.months)
    tonnes = pinned(entry.row.mass_t, not_negative(echo(by_factor(first.emission, quantity, factor, abatement))) / 1000)
    basis = first.emission.basis
    cells: list[Cell] = [
        Number(quantity, wording.decimals_for(quantity)),
        wording.unit(basis.activity_unit, lang),
        exact(factor)._replace(mark="*" * entry.row.carried_forward),
        wording.unit(basis.factors[0].unit, lang),
    ]
    return cells, "" if abatement is None else Number(echo(abatement), 1, share=True), tonnes


def _masses(words: Words, tonnes: Amount) -> list[Cell]:
    return [shown(words, tonnes), shown(words, tonnes / 1000 if isinstance(tonnes, Figure) else tonnes, 6)]


def combustion(ledger: Ledger, words: Words, annex: str) -> Iterator[Block]:
    meters = {
        m.id: m for m in ledger.plant.meter if _annex(m) == annex and not m.purchases_for and m.fuel != "electricity"
    }
    keys = lacking(ledger.plant, ledger.inventory)
    if not meters:
        yield words(f"sheet.none_{annex}")
        return
    yield words(f"sheet.lead_{annex}")
    columns = words.list("sheet.columns_B" if annex == "B" else "sheet.columns")

    def line(meter: Meter, cells: Sequence[Cell], abatement: Cell, tonnes: Amount, why: str = "") -> Line:
        names = [words.source(meter.id) + (why and f" – {why}"), fuel_name(words, meter.id)]
        middle = [meter.technology, *cells, abatement] if annex == "B" else cells
        return Line([*names, *middle, *_masses(words, tonnes)])

    for number, gas in enumerate(_BURNT, 1):
        body, memo, amounts = [], [], list[Amount]()
        entries = defaultdict(list)
        for entry in (*ledger.rows, *ledger.memo):
            if entry.row.gas == gas and entry.months:
                entries[entry.row.source].append(entry)
        for meter in meters.values():
            for entry in entries[meter.id]:
                cells, abatement, tonnes = _burning(entry, words)
                if entry.row.reason:
                    memo.append(line(meter, cells, abatement, tonnes, words.reason(entry.row.reason)))
                else:
                    body.append(line(meter, cells, abatement, tonnes))
                    amounts.append(tonnes)
            if key := keys.get((meter.id, meter.category, gas)):
                body.append(line(meter, [""] * 4, "", key))
                amounts.append(key)
        body.append(Line([words("common.total"), *[""] * (len(columns) - 3), *_masses(words, added(amounts))], "total"))
        body += [Line([words("sheet.information")], "heading"), *memo] if memo else []
        carried = any(entry.row.carried_forward for name in meters for entry in entries[name])
        title = words(f"sheet.title_{annex}", number=number, gas=words.gas(gas))
        yield Table(title, columns, body, [words("factors.carried")] * carried)


def stacks(ledger: Ledger, words: Words) -> Iterator[Table]:
    body = []
    for entry in (*ledger.rows, *ledger.memo):
        if (row := entry.row).method in STACK_METHODS:
            category = (
                words("status.memo", reason=words.reason(row.reason)) if row.reason else words.category(row.category)
            )
            volume = Number(summed(month.steps["volume_m3"] for month in entry.months))
            names = words.source(row.source), category, words.gas(row.gas), words.method(row.method)
            body.append(
                Line([*names, volume, Number(row.substituted_pct, 1, share=True), *_masses(words, echo(entry.mass_t))])
            )
    if body:
        yield Table(words("sheet.stacks"), words.list("sheet.stack_columns"), body, [words("sheet.stack_note")])


_PROCESS_GASES = ("CO2", "CF4", "C2F6", "SF6")


def processes(g1: SummaryReport) -> Table:
    """Table D.1. As in the guide, a gas that a process does not give off is left blank."""
    words, body = g1.words, []
    columns: list[list[Amount]] = [[] for _ in _PROCESS_GASES]
    for category in GROUPS["processes"]:
        found: dict[tuple[str | None, str, str], dict[str, Amount]] = defaultdict(dict)
        for line in (line for line in g1.lines if line.category == category):
            for entry in (entry for own in line.entries.values() for entry in own):
                gas = entry.row.gas
                found[line.source, entry.row.method, "" if gas in _PROCESS_GASES else gas][gas] = entry.mass_t / 1000
            for column, key in line.keys.items():
                gas = column if column in GASES else line.gas or "HFC"
                found[line.source, "", "" if gas in _PROCESS_GASES else gas][gas] = key

        for (source, method, other), amounts in found.items():
            cells = [
                shown(words, amounts[gas], 3 if gas == "CO2" else 6) if gas in amounts else "" for gas in _PROCESS_GASES
            ]
            rest = [words.gas(other), shown(words, amounts[other], 6)] if other else ["", ""]
            where = (
                [words.source(source), words.method(method), words("sheet.yes")]
                if source
                else [words("g1.undeclared"), "", ""]
            )
            body.append(Line([words.category(category), *where, *cells, *rest]))
            for sums, gas in zip(columns, _PROCESS_GASES, strict=True):
                sums += [amounts[gas]] if gas in amounts else []
    totals = [shown(words, added(sums), 6 if n else 3) for n, sums in enumerate(columns)]
    body.append(Line([words("common.total"), "", "", "", *totals, "", ""], "total"))
    return Table(words("sheet.title_D"), words.list("sheet.columns_D"), body, [words("sheet.note_D")])


def _pot_cells(words: Words, activity: dict[str, Figure]) -> list[Cell]:
    days = activity.get("cell_days")
    minutes, volt_seconds = activity.get("anode_effect_minutes"), activity.get("overvoltage_vs")
    rates: list[Amount] = [
        minutes / days if days and minutes is not None else "NA",
        1000 * volt_seconds / (days * 86_400) if days and volt_seconds is not None else "NA",
    ]
    decimals = {"aluminium_t": 1, "cell_days": 1, "effects": 0, "anode_effect_minutes": 1, "overvoltage_vs": 0}
    given = [shown(words, activity.get(name, "NA"), places) for name, places in decimals.items()]
    return [*given, *(shown(words, rate, 4) for rate in rates)]


def potlines(ledger: Ledger, words: Words) -> Iterator[Table]:
    """The activity behind each line's CO2 and PFCs."""
    tapped = {(month.source, month.month.month) for month in ledger.year.summaries if "tapped_t" in month.activity}
    for line in ledger.plant.potline:
        months = {number: ledger.pots.get((line.id, number), {}) for number in range(1, 13)}
        if not any(months.values()):
            continue
        body = []
        for number, activity in months.items():
            origin = words("sheet.tapped" if (line.id, number) in tapped else "sheet.faraday") if activity else ""
            body.append(Line([wording.month(number, words.lang).capitalize(), origin, *_pot_cells(words, activity)]))
        names = {name for activity in months.values() for name in activity}
        sums = {name: summed(own[name] for own in months.values() if name in own) for name in names}
        sums["aluminium_t"] = ledger.line_metal[line.id]
        body.append(Line([words("common.year"), "", *_pot_cells(words, sums)], "total"))
        title = words("sheet.potline", source=words.source(line.id), technology=line.technology)
        yield Table(title, words.list("sheet.potline_columns"), body)
