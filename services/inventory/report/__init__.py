"""A year's inventory as a file to hand over. See docs/reports.md.

This module is light: a format's libraries are imported when that format is asked for.
"""

from __future__ import annotations

import re
import unicodedata
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from services.ingest.path import Ingest
    from services.inventory.model import Inventory
    from services.inventory.wording import Lang

ReportFormat = Literal["csv", "xlsx", "html", "pdf"]

MEDIA_TYPES: dict[ReportFormat, str] = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "html": "text/html; charset=utf-8",
    "pdf": "application/pdf",
}


def report(
    ingest: Ingest, year: int, form: ReportFormat, lang: Lang = "en", gwp_set: str | None = None
) -> tuple[Inventory, bytes]:
    """The inventory, and its file. Both come from one snapshot of the database."""
    if form == "csv":
        from services.inventory.current import shown_year
        from services.inventory.report.as_csv import as_csv

        with shown_year(ingest, year, gwp_set) as (_, months, inventory):
            return inventory, as_csv(months, inventory, lang)

    from services.inventory.report.contents import document_of

    inventory, document = document_of(ingest, year, lang, gwp_set)
    if form == "html":
        from services.inventory.report.as_html import as_html

        return inventory, as_html(document)
    if form == "pdf":
        from services.inventory.report.as_pdf import as_pdf

        return inventory, as_pdf(document)
    from services.inventory.report.as_xlsx import as_xlsx

    return inventory, as_xlsx(document)


def file_name(inventory: Inventory, form: ReportFormat, lang: Lang) -> str:
    """In ASCII letters, digits and hyphens, whatever the plant is called."""
    letters = unicodedata.normalize("NFKD", inventory.plant.lower()).encode("ascii", "ignore").decode()
    plant = "-".join(re.findall("[a-z0-9]+", letters))[:50].strip("-")
    noun, draft = ("inventaire", "ebauche") if lang == "fr" else ("inventory", "draft")
    parts = plant, noun, str(inventory.year), inventory.gwp.lower(), "" if inventory.seal else draft
    return f"{'-'.join(filter(None, parts))}.{form}"
