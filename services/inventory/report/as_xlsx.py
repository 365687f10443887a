"""The report as a workbook: a sheet for each section, with live formulas and the values that they give."""

from collections.abc import Iterator, Sequence
from io import BytesIO
from itertools import pairwise
from math import ceil
from typing import Any

import xlsxwriter  # type: ignore[import-untyped]

from services.inventory.report import charts, document
from services.inventory.report.document import (
    ACCENT,
    MUTED,
    RULE,
    SHADE,
    Block,
    Cell,
    Chart,
    Document,
    Facts,
    Key,
    Line,
    Number,
    Section,
    Table,
    text_of,
)
from services.inventory.report.formulas import Address, Formulas

Look = dict[str, Any]

INPUT_BLUE = "#0000FF"
_LINES: dict[str, Look] = {
    "": {},
    "heading": {"bold": True, "bg_color": SHADE, "font_color": ACCENT},
    "subtotal": {"bold": True},
    "total": {"bold": True, "bg_color": SHADE, "top": 1, "top_color": ACCENT},
    "warning": {"bg_color": document.WARNING_SHADE},
}
_LOCALES = {"en": "", "fr": "[$-C0C]"}
"""LibreOffice takes its separators from this code for Canadian French. Others keep the computer's own."""
_RULED: Look = {"bottom": 1, "bottom_color": RULE}
_HEAD: Look = {"bold": True, "bg_color": ACCENT, "font_color": "#FFFFFF", "valign": "bottom"}
_WIDEST, _LEAST_SHEET, _CHART_ROWS = 40, 110, 17
_POINTS_PER_LETTER, _BLANK_ROW = 6, 15


def _number_format(number: Number) -> str:

    if number.share:
        return '0.000" %"' if 0 < number.value < 0.1 or 99.9 < number.value < 99.9995 else '0.0" %"'
    digits = "#,##0" + "." * bool(number.decimals) + "0" * number.decimals
    return digits + (number.mark and f'"{number.mark}"')


def _as_table(chart: Chart) -> Table:
    rows = zip(chart.labels, *chart.series.values(), strict=True)
    lines = [Line([label, *(Key(chart.missing) if v is None else Number(v, 1) for v in own)]) for label, *own in rows]
    return Table(chart.title, ["", *chart.series], lines)


class _Book:
    def __init__(self, report: Document, file: BytesIO) -> None:
        self.report, self.formulas = report, Formulas()
        self.workbook = xlsxwriter.Workbook(file, {"in_memory": True, "default_format_properties": {"font_size": 10}})
        self.numbers: list[tuple[Any, Address, Number, Look]] = []
        self._formats: dict[tuple[object, ...], Any] = {}

    def format(self, look: Look) -> Any:
        if (key := tuple(look.items())) not in self._formats:
            self._formats[key] = self.workbook.add_format({"valign": "top", "font_color": document.INK} | look)
        return self._formats[key]

    def write_numbers(self) -> None:
        formulas = [self.formulas.of(number.value, address) for _, address, number, _ in self.numbers]
        for (sheet, address, number, look), formula in zip(self.numbers, formulas, strict=True):
            look = {"num_format": _LOCALES[self.report.lang] + _number_format(number)} | look
            if formula:
                sheet.write_formula(address.row, address.column, formula, self.format(look), float(number.value))
            else:
                look |= {"font_color": INPUT_BLUE} if address in self.formulas.referred_to else {}
                sheet.write_number(address.row, address.column, float(number.value), self.format(look))


class _Sheet:
    def __init__(self, book: _Book, tab: str, widths: Sequence[float], *, wide: bool) -> None:
        self.book, self.tab, self.widths, self.row = book, tab, widths, 0
        self.heights: dict[int, float] = {}
        self.sheet = sheet = book.workbook.add_worksheet(tab)
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        sheet.hide_gridlines(2)
        sheet.set_paper(1)
        sheet.fit_to_pages(1, 0)
        sheet.set_margins(0.5, 0.5, 0.8, 0.8)
        if wide:
            sheet.set_landscape()
        report = book.report
        name = report.name[:100].replace("&", "&&")[:180].rstrip("&")
        sheet.set_header(f"&R&8&B{report.status}")
        sheet.set_footer(f"&L&8{name}&R&8{report.page_label.format(page='&P', pages='&N')}")

    def put(self, column: int, cell: Cell, look: Look, last: int | None = None) -> None:
        """Text is only ever written as a string, and is marked so that it stays one when the cell is edited."""
        if last is not None and last > column:
            self.sheet.merge_range(self.row, column, self.row, last, "", self.book.format(look))
        if isinstance(cell, Number):
            address = Address(self.tab, column, self.row)
            self.book.formulas.place(cell.value, address)
            self.book.numbers.append((self.sheet, address, cell, look))
        elif text := text_of(cell, self.book.report.lang):
            look = look | {"text_wrap": True} | ({"quote_prefix": True} if text[0] in "=+-@" else {})
            look |= {"font_color": "#8B959F"} if isinstance(cell, Key) and cell.faint else {}
            # XlsxWriter takes a string of this form for XML of its own.
            text += " " * (text.startswith("<r>") and text.endswith("</r>"))
            self.sheet.write_string(self.row, column, text, self.book.format(look))
        else:
            self.sheet.write_blank(self.row, column, None, self.book.format(look))

    def next_row(self, *texts: tuple[str, float], size: float = 10) -> None:
        """Viewers do not fit a row to merged cells, so its height is set from each text and the width that it has."""
        lines = max((ceil(len(text) * size / 10 / (1.02 * width)) for text, width in texts), default=1)
        self.heights[self.row] = min(409, max(1, lines) * 1.33 * size + 3)
        self.sheet.set_row(self.row, self.heights[self.row])
        self.row += 1

    def across(self, text: str, size: float = 10, last: int | None = None, **look: object) -> None:
        last = len(self.widths) - 1 if last is None else last
        self.put(0, text, {"font_size": size} | look, last)
        self.next_row((text, sum(self.widths[: last + 1])), size=size)

    def facts(self, facts: Facts) -> None:
        if facts.title:
            self.across(facts.title, 11, bold=True)
        for name, value in facts.pairs:
            self.put(0, name, _RULED | {"font_color": MUTED})
            self.put(1, value, _RULED | {"align": "left"}, len(self.widths) - 1)
            self.next_row((name, self.widths[0]), (text_of(value, "en"), sum(self.widths[1:])))

    def table(self, table: Table, *, alone: bool = False) -> int:
        """Returns the row of its first line. The titles of a table that is `alone` stay in view, and are reprinted."""
        self.across(table.title, 11, bold=True)
        top, right = self.row, enumerate(table.numeric())
        sides: list[Look] = [{"align": "right"} if own else {"align": "left", "indent": min(n, 1)} for n, own in right]
        if spans := table.spans():
            for title, first, last in spans:
                self.put(first, title, _HEAD | {"align": "center" if last > first else "right"}, last)
            self.next_row()
        for column, title in enumerate(table.titles):
            self.put(column, title, _HEAD | sides[column])
        self.next_row(*((title, width - 3) for title, width in zip(table.titles, self.widths, strict=False)))
        start = self.row
        if alone:
            self.sheet.freeze_panes(start, 0)
            self.sheet.repeat_rows(top, start - 1)
        for line in table.lines:
            look = _RULED | _LINES[line.style]
            if line.style == "heading":
                self.across(text_of(line.cells[0], "en"), last=len(sides) - 1, **look)
                continue
            for column, cell in enumerate(line.cells):
                self.put(column, cell, look | sides[column])
            self.next_row(*((c, w - 2) for c, w in zip(line.cells, self.widths, strict=False) if isinstance(c, str)))
        for note in table.notes:
            self.across(note, 9, font_color=MUTED)
        return start

    def chart(self, chart: Chart) -> None:
        start, bars = self.table(_as_table(chart)), chart.kind == "bars"
        end = start + len(chart.labels) - 1
        drawn = self.book.workbook.add_chart({"type": "bar" if bars else "column", "subtype": "stacked"})
        for column, ((name, values), colour) in enumerate(zip(chart.series.items(), charts.COLOURS, strict=False), 1):
            drawn.add_series(
                {
                    "name": name,
                    "categories": [self.tab, start, 0, end, 0],
                    "values": [self.tab, start, column, end, column],
                    "values_data": ["" if value is None else float(value) for value in values],
                    "fill": {"color": colour},
                    "gap": 50,
                }
            )
        digits = f"{_LOCALES[self.book.report.lang]}#,##0"
        amounts: Look = {"num_format": digits, "major_gridlines": {"visible": True, "line": {"color": RULE}}}
        if all((value or 0) >= 0 for values in chart.series.values() for value in values):
            amounts["min"] = 0
        drawn.set_x_axis(amounts | {"label_position": "high"} if bars else {})
        drawn.set_y_axis({"reverse": True} if bars else amounts)
        drawn.set_title({"none": True})
        drawn.set_legend({"position": "bottom"} if len(chart.series) > 1 else {"none": True})
        drawn.set_size({"width": 720, "height": 20 * (_CHART_ROWS - 2)})
        self.sheet.insert_chart(self.row + 1, 0, drawn, {"description": chart.title})
        self.row += _CHART_ROWS


def _widths(blocks: Sequence[Block]) -> list[float]:
    widths = [28.0 if any(isinstance(block, Facts) for block in blocks) else 10, 10]
    for table in (_as_table(b) if isinstance(b, Chart) else b for b in blocks if isinstance(b, Table | Chart)):
        widths += [8] * (len(table.columns) - len(widths))
        for n, title in enumerate(table.titles):
            texts = (text_of(line.cells[n], "en") for line in table.lines if line.style != "heading")
            longest = max(map(len, texts), default=0)
            wanted = max(min(longest, _WIDEST) + 3, max(map(len, title.split(" "))) + 4, len(title) / 2 + 4)
            widths[n] = max(widths[n], 64 if longest > 2 * _WIDEST and n else wanted)
    return [width * max(1, _LEAST_SHEET / sum(widths)) for width in widths]


def _section(book: _Book, section: Section) -> None:
    report = book.report
    sheet = _Sheet(book, section.tab, _widths(section.blocks), wide=section.wide)
    sheet.across(section.title, 14, bold=True, font_color=ACCENT)
    sheet.across(report.name, font_color=MUTED)
    sheet.across(report.status, bold=True, font_color=document.WARNING if report.warns else document.GOOD)
    alone = sum(not isinstance(block, str) for block in section.blocks) == 1
    starts = []
    for block in section.blocks:
        sheet.row += 1
        starts.append(sheet.row)
        if isinstance(block, str):
            sheet.across(block)
        elif isinstance(block, Facts):
            sheet.facts(block)
        elif isinstance(block, Chart):
            sheet.chart(block)
        else:
            sheet.table(block, alone=alone)
    sheet.sheet.set_h_pagebreaks(list(_page_breaks(sheet, starts[1:], wide=section.wide)))


def _page_breaks(sheet: _Sheet, starts: Sequence[int], *, wide: bool) -> Iterator[int]:
    """Before each table or chart that the page would cut in two, at the scale that fits the sheet's width."""
    width, height = (720, 480) if wide else (540, 660)
    room, top = height * max(1, _POINTS_PER_LETTER * sum(sheet.widths) / width), 0
    for start, end in pairwise([*starts, sheet.row]):
        if sum(sheet.heights.get(row, _BLANK_ROW) for row in range(top, end)) > room and start - top > 8:
            yield (top := start)


def _cover(book: _Book) -> None:
    report, cover = book.report, book.report.cover
    sheet = _Sheet(book, report.cover_tab, [42, 30, 38], wide=False)
    sheet.sheet.fit_to_pages(1, 1)
    sheet.across(cover.title, 20, bold=True, font_color=ACCENT)
    sheet.across(cover.plant, 14)
    sheet.across(cover.period, font_color=MUTED)
    sheet.row += 1
    box: Look = {"bg_color": SHADE, "valign": "vcenter"}
    sheet.put(0, cover.total_label, box | {"font_size": 12})
    large = box | {"font_size": 20, "bold": True, "font_color": ACCENT}
    sheet.put(1, cover.total, large | {"align": "right"})
    sheet.put(2, cover.total_unit, large | {"indent": 1})
    sheet.next_row(size=28)
    sheet.row += 1
    for mark in cover.marks:
        ink, shade = (
            (document.WARNING, document.WARNING_SHADE) if mark.warning else (document.GOOD, document.GOOD_SHADE)
        )
        sheet.put(0, mark.title, {"bold": True, "font_color": ink, "bg_color": shade})
        sheet.put(1, mark.text, {"bg_color": shade}, 2)
        sheet.next_row((mark.text, 68))
    sheet.row += 1
    sheet.facts(cover.facts)
    sheet.row += 1
    for column, signer in enumerate(cover.signers, 1):
        sheet.put(column, signer, {"bold": True})
    sheet.next_row()
    for name in cover.signature_fields:
        sheet.put(0, name, {"font_color": MUTED, "valign": "bottom"})
        for column in (1, 2):
            sheet.put(column, "", {"border": 1, "border_color": RULE})
        sheet.next_row(size=18)
    sheet.row += 1
    sheet.across(cover.disclaimer, 9, font_color=MUTED)
    sheet.across(report.workbook_note, 9, font_color=MUTED)
    sheet.row += 1
    sheet.across(report.contents_title, 11, bold=True)
    link = book.format(_RULED | {"font_color": ACCENT, "underline": 1})
    for section in (*report.sections, *report.calculations):
        sheet.put(0, section.title, _RULED, 1)
        sheet.sheet.write_url(sheet.row, 2, f"internal:'{section.tab}'!A1", link, section.tab)
        sheet.next_row()


def as_xlsx(report: Document) -> bytes:
    file = BytesIO()
    book = _Book(report, file)
    book.workbook.set_properties({"title": report.name, "subject": report.status, "author": "Potline"})
    _cover(book)
    for section in (*report.sections, *report.calculations):
        _section(book, section)
    book.write_numbers()
    book.workbook.close()
    return file.getvalue()
