"""What a report holds, in order."""

from collections.abc import Iterable

from services.ingest.path import Ingest
from services.inventory.analysis import Analysis, analyse
from services.inventory.audit.sealed import seal_in_force
from services.inventory.current import shown_year
from services.inventory.model import Inventory
from services.inventory.report import assessment, provenance, worksheets
from services.inventory.report.calculations import calculations
from services.inventory.report.document import Block, Document, Section
from services.inventory.report.guide_tables import SummaryReport, quebec_table, trend_tables
from services.inventory.report.ledger import Ledger
from services.inventory.report.status import cover, status
from services.inventory.report.summary import by_month, summary, trend_chart
from services.inventory.report.words import Words
from services.inventory.wording import Lang
from services.inventory.year import Year, read_year
from streams.readings import FIRST_YEAR


def document_of(ingest: Ingest, year: int, lang: Lang, gwp_set: str | None = None) -> tuple[Inventory, Document]:
    with shown_year(ingest, year, gwp_set) as (db, months, inventory):
        analysis, before = analyse(db, months, inventory, lang=lang), None
        if year > FIRST_YEAR:
            sealed = seal_in_force(db, year - 1)
            before = sealed.year if sealed else read_year(db, year - 1, months.now)
    return inventory, _document(Ledger(months, inventory), analysis, before)


def _document(ledger: Ledger, analysis: Analysis, before: Year | None) -> Document:
    words = Words(analysis.lang, ledger.plant.sources)

    def section(key: str, *parts: Iterable[Block], wide: bool = True) -> Section:
        title, tab = words.list(f"section.{key}")
        return Section(title, tab, [block for part in parts for block in part], wide)

    g1 = SummaryReport(ledger, words)
    months, by_category = by_month(ledger, words)
    changes = provenance.method_changes(ledger, before, words)
    sections = [
        section("summary", summary(g1, analysis, by_category), wide=False),
        section("quebec", [quebec_table(g1)], wide=False),
        section("status", status(ledger.year, ledger.inventory, words), wide=False),
        section("g1", [g1.table]),
        section("g2", trend_tables(g1, analysis.years), changes, trend_chart(g1, analysis)),
        section("rows", provenance.rows(ledger, words)),
        section("a", worksheets.combustion(ledger, words, "A")),
        section("b", worksheets.combustion(ledger, words, "B"), worksheets.stacks(ledger, words)),
        section("c", worksheets.combustion(ledger, words, "C")),
        section("d", [worksheets.processes(g1)], worksheets.potlines(ledger, words)),
        section("e", assessment.key_categories(analysis, words)),
        section("f", assessment.uncertainty(ledger, analysis, words)),
        section("checks", assessment.checks(analysis, words)),
        section("coverage", [provenance.coverage(ledger, words)]),
        section("substitutions", [provenance.substitutions(ledger, words)]),
        section("methods", assessment.methods(analysis, words)),
        section("equations", [provenance.equations(ledger, words)]),
        section("factors", [provenance.factors(ledger, words)]),
        section("records", [provenance.recorded_parameters(ledger, words)]),
        section("gwp", [provenance.potentials(ledger, words)]),
    ]
    for number, each in enumerate(sections, 1):
        each.title = f"{number}. {each.title}"
    return Document(
        lang=words.lang,
        cover=cover(ledger, words),
        sections=sections,
        contents_title=words("cover.contents"),
        page_label=words("cover.page", page="{page}", pages="{pages}"),
        workbook_note=words("cover.workbook"),
        cover_tab=words("cover.tab"),
        calculations=[*([section("months", [months])] if ledger.rows else []), *calculations(ledger, words)],
    )
