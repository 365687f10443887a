"""Fitting a table to the page, so that no number is cut or broken and no line is stranded."""

from typing import Any

from reportlab.lib.colors import HexColor
from reportlab.platypus import Flowable, LongTable

from services.inventory.report import lettering
from services.inventory.report.document import ACCENT, INK, MUTED, RULE, SHADE, WARNING_SHADE, Key, Table, text_of
from services.inventory.report.lettering import BOLD, REGULAR, paragraph, width
from services.inventory.wording import Lang

_PADDING = 3
_FAINT = "#8b959f"
_LONGEST_WORD, _WIDEST_GAP = 12, 12
"""In ems. A longer word of a text may be broken, and a table of few columns does not fill the page."""


def _needs(table: Table, lang: Lang) -> tuple[list[float], list[float]]:
    """Each column's least width, and that at which none of its cells wraps, for text of size 1."""
    least = [max(0.45 * width(t, 1, True), *(width(word, 1, True) for word in t.split(" "))) for t in table.titles]
    full = list(least)
    for line in table.lines:
        if line.style != "heading":
            bold = line.style.endswith("total")
            for n, cell in enumerate(line.cells):
                text = text_of(cell, lang)
                whole = width(text, 1, bold)
                full[n] = max(full[n], whole)
                if not isinstance(cell, str):
                    # French parts thousands with a space, so two numbers need more than that between them.
                    least[n], full[n] = max(least[n], whole + 0.5), max(full[n], whole + 0.5)
                elif whole > least[n]:
                    word = max(width(word, 1, bold) for word in text.split(" "))
                    least[n] = max(least[n], min(_LONGEST_WORD, max(word, whole / 3)))
    for title, first, last in table.spans():
        extra = max(0, width(title, 1, True) - sum(least[first : last + 1])) / (last - first + 1)
        for n in range(first, last + 1):
            least[n] += extra
            full[n] = max(full[n], least[n])
    return least, full


def _fitted(table: Table, lang: Lang, room: float, largest: float) -> tuple[float, list[float]]:
    """The size of the text, and the columns' widths."""
    least, full = _needs(table, lang)
    margin = 2 * _PADDING + 0.5
    inner = room - margin * len(least)
    size = min(largest, int(10 * inner / (sum(least) + 3)) / 10)
    spare, wanted = inner / size - sum(least), [whole - low for low, whole in zip(least, full, strict=True)]
    if sum(wanted) <= spare:
        # What is left keeps titles on one line, and then parts the columns.
        titles = [max(0, width(title, 1, True) - whole) for title, whole in zip(table.titles, full, strict=True)]
        spare -= sum(wanted)
        share = min(1, spare / (sum(titles) or 1))
        even = min(_WIDEST_GAP, (spare - share * sum(titles)) / len(full))
        ems = [whole + share * title + even for whole, title in zip(full, titles, strict=True)]
    else:
        ems = list(least)
        # The columns that need little get all of it, so that only long texts wrap.
        for n in sorted(range(len(ems)), key=wanted.__getitem__):
            given = min(wanted[n], spare * wanted[n] ** 0.5 / (sum(w**0.5 for w in wanted) or 1))
            ems[n], spare, wanted[n] = ems[n] + given, spare - given, 0
    return size, [size * em + margin for em in ems]


def _head(table: Table, size: float, numeric: list[bool]) -> tuple[list[list[Any]], list[Any]]:
    titles = zip(table.titles, numeric, strict=True)
    rows: list[list[Any]] = [[paragraph(t, size, bold=True, colour="#ffffff", align=2 * right) for t, right in titles]]
    commands: list[Any] = []
    if spans := table.spans():
        rows.insert(0, [""] * len(numeric))
        for title, first, last in spans:
            if title:
                rows[0][first] = paragraph(title, size, bold=True, colour="#ffffff", align=1 if last > first else 2)
                commands += [("SPAN", (first, 0), (last, 0))] * (last > first)
                commands += [("LINEBEFORE", (x, 0), (x, 1), 0.4, HexColor("#7f9bb5")) for x in (first, last + 1)]
    last = len(rows) - 1
    commands += [("BACKGROUND", (0, 0), (-1, last), HexColor(ACCENT)), ("VALIGN", (0, 0), (-1, last), "BOTTOM")]
    return rows, commands


def table_flowable(table: Table, lang: Lang, room: float, largest: float = 8) -> Flowable:
    """Its title and column titles are repeated on each page, and its notes stay with its last lines."""
    (size, widths), numeric = _fitted(table, lang, room, largest), table.numeric()
    rows, commands = _head(table, size, numeric)
    commands = [(name, (a[0], a[1] + 1), (b[0], b[1] + 1), *rest) for name, a, b, *rest in commands]
    blanks = [""] * (len(widths) - 1)
    rows.insert(0, [paragraph(table.title, 9.5, bold=True), *blanks])
    head = len(rows)
    for y, line in enumerate(table.lines, head):
        whole, bold = ((0, y), (-1, y)), line.style.endswith("total")
        if line.style == "heading":
            rows.append([paragraph(text_of(line.cells[0], lang), size, bold=True, colour=ACCENT), *blanks])
            commands += [("SPAN", *whole), ("BACKGROUND", *whole, HexColor(SHADE))]
            commands += [("NOSPLIT", (0, y), (-1, y + 1))]
            continue
        rows.append([])
        for x, cell in enumerate(line.cells):
            text = text_of(cell, lang)
            plain = lettering.runs(text, bold) in ([], [(BOLD if bold else REGULAR, text)])
            fits = plain and width(text, size, bold) <= widths[x] - 2 * _PADDING
            rows[-1].append(text if fits else paragraph(text, size, bold=bold, align=2 * numeric[x]))
            if isinstance(cell, Key) and cell.faint:
                commands.append(("TEXTCOLOR", (x, y), (x, y), HexColor(_FAINT)))
        commands += [("FONTNAME", *whole, BOLD), ("NOSPLIT", (0, y - 1), (-1, y))] * bold
        if line.style == "total":
            commands += [("BACKGROUND", *whole, HexColor(SHADE)), ("LINEABOVE", *whole, 0.8, HexColor(ACCENT))]
        commands += [("BACKGROUND", *whole, HexColor(WARNING_SHADE))] * (line.style == "warning")
    last = len(rows) - 1
    for y, note in enumerate(table.notes, len(rows)):
        rows.append([paragraph(note, 7.2, colour=MUTED), *blanks])
        whole = (0, y), (-1, y)
        commands += [("SPAN", *whole), ("LEFTPADDING", *whole, 0), ("BOTTOMPADDING", *whole, 0)]
    everywhere = (0, 0), (-1, -1)
    return LongTable(
        rows,
        widths,
        repeatRows=head,
        spaceAfter=10,
        hAlign="LEFT",
        style=[
            ("FONT", *everywhere, REGULAR, size, 1.3 * size),
            ("TEXTCOLOR", *everywhere, HexColor(INK)),
            ("VALIGN", *everywhere, "TOP"),
            *((f"{side}PADDING", *everywhere, _PADDING) for side in ("LEFT", "RIGHT")),
            *((f"{side}PADDING", *everywhere, 2.2 if largest == 8 else 1.4) for side in ("TOP", "BOTTOM")),
            *(("ALIGN", (x, head), (x, last), "RIGHT") for x, right in enumerate(numeric) if right),
            ("SPAN", (0, 0), (-1, 0)),
            ("LEFTPADDING", (0, 0), (-1, 0), 0),
            ("BOTTOMPADDING", (0, 0), (-1, 0), 5),
            ("LINEBELOW", (0, head), (-1, last), 0.3, HexColor(RULE)),
            ("NOSPLIT", (0, 0), (-1, min(last, head + 2))),
            ("NOSPLIT", (0, max(head, last - 2)), (-1, -1)),
            *commands,
        ],
    )
