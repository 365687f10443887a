"""The inventory's rows as CSV, which a spreadsheet opens without running anything."""

import csv
import re
from collections.abc import Iterator
from io import StringIO

from services.inventory import wording
from services.inventory.model import Inventory, Row
from services.inventory.report.notation import lacking
from services.inventory.report.status import marks
from services.inventory.report.words import Words
from services.inventory.wording import Lang
from services.inventory.year import Year

COLUMNS = (
    *("plant", "year", "gwp", "source", "category", "gas", "method", "mass_t", "co2e_t", "notation"),
    *("reason", "memo_mass_t", "memo_co2e_t", "coverage_pct", "substituted_pct", "provisional_pct", "carried_forward"),
    *("source_name", "category_name", "method_name", "citations", "gaps"),
    *("status", "simulated", "complete", "seal", "pending_restatement_co2e_t"),
)

# A spreadsheet that expects the other separator starts a cell there, whatever the quotes.
_FORMULA = re.compile(r"(?:^|(?<=[;,\t\r\n]))(?=[\s\"]*[=+@-])")


def _cell(value: object, lang: Lang) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float | int):
        return repr(value).replace(".", "," if lang == "fr" else ".")
    return "" if value is None else _FORMULA.sub("'", str(value))


def _row(row: Row, lang: Lang) -> dict[str, object]:
    """A memo row's masses have columns of their own, so that the sum of co2e_t is the total."""
    fields: dict[str, object] = {name: getattr(row, name) for name in COLUMNS if name in Row.model_fields}
    if row.reason:
        fields |= {"memo_mass_t": fields.pop("mass_t"), "memo_co2e_t": fields.pop("co2e_t")}
    citations = " | ".join(wording.citation(citation, lang) for citation in row.citations)
    return fields | {"method_name": wording.method(row.method, lang), "citations": citations}


def _rows(year: Year, inventory: Inventory, words: Words) -> Iterator[dict[str, object]]:
    yield from (_row(row, words.lang) for row in inventory.rows)
    for (source, category, gas), key in lacking(year.plant, inventory).items():
        yield {"source": source, "category": category, "gas": gas, "notation": words.key(key).letters}
    yield from (_row(row, words.lang) for row in inventory.memo)


def as_csv(year: Year, inventory: Inventory, lang: Lang) -> bytes:
    """In French, with the semicolons and decimal commas that a French spreadsheet expects."""
    words, pending = Words(lang, year.plant.sources), inventory.pending_restatement
    shared = {
        **{name: getattr(inventory, name) for name in ("plant", "year", "gwp", "simulated", "complete")},
        "status": " | ".join(mark.title for mark in marks(year, inventory, words)),
        "seal": inventory.seal and inventory.seal.digest,
        "pending_restatement_co2e_t": pending and pending.change_co2e_t,
    }
    text = StringIO()
    writer = csv.writer(text, delimiter=";" if lang == "fr" else ",")
    writer.writerow(COLUMNS)
    for row in _rows(year, inventory, words):
        source = year.plant.sources[str(row["source"])]
        gaps = (wording.note(note.text, lang) for note in inventory.notes if note.gap and note.source == source.id)
        names = {"source_name": source.name, "category_name": wording.category(str(row["category"]), lang)}
        fields = shared | row | names | {"gaps": " | ".join(gaps)}
        writer.writerow(_cell(fields.get(name), lang) for name in COLUMNS)
    return text.getvalue().encode("utf-8-sig")
