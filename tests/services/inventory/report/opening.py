"""Reading reports back, with libraries other than those that wrote them."""

import csv
import io
from html.parser import HTMLParser

import ironcalc
import openpyxl
from pypdf import PdfReader

from services.inventory.report import report


def made(works, form, lang="en", year=2025, gwp=None):
    return report(works.ingest, year, form, lang, gwp)[1]


def spaced(text):
    return " ".join(text.split())


def csv_rows(content, delimiter=","):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig")), delimiter=delimiter))


def pdf_pages(content):
    return [spaced(page.extract_text()) for page in PdfReader(io.BytesIO(content)).pages]


def workbook(content, *, values=False):
    return openpyxl.load_workbook(io.BytesIO(content), data_only=values)


def recalculated(book, folder):
    """The values by sheet and row. Saving with openpyxl drops the cached ones, so IronCalc has only the formulas."""
    book.save(path := folder / "recalculated.xlsx")
    model = ironcalc.load_from_xlsx(str(path), "en", "UTC", "en")
    model.evaluate()
    return {
        sheet.title: [
            [model.get_cell_value(n, c.row, c.column) if c.data_type == "f" else c.value for c in row]
            for row in sheet.iter_rows()
        ]
        for n, sheet in enumerate(book)
    }


class Page(HTMLParser):
    """An HTML report's tags, its text, and its tables by caption."""

    def __init__(self, content):
        super().__init__()
        self.tags, self.links, self.tables, self._parts, self._rows, self._open = set(), [], {}, [], [], None
        self.feed(content.decode())
        self.text = spaced(" ".join(self._parts))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]
        self._open = tag
        if tag == "table":
            self._rows = []
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("td", "th"):
            self._rows[-1].append("")

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        if self._open == "caption":
            self.tables[spaced(data)] = self._rows
        elif self._open in ("td", "th"):
            self._rows[-1][-1] += spaced(data)
        self._parts += [data] * (self._open != "style")

    def table(self, start):
        """By first cell."""
        (rows,) = (rows for title, rows in self.tables.items() if title.startswith(start))
        return {row[0]: row[1:] for row in rows}
