"""The report as a PDF on letter paper: portrait up to the wide tables, and landscape from there."""

from collections.abc import Iterator, Sequence
from io import BytesIO
from itertools import takewhile
from threading import Lock
from typing import Any

from reportlab.graphics.shapes import Drawing, Rect, String
from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import LETTER, landscape
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import (
    BaseDocTemplate,
    CondPageBreak,
    Flowable,
    Frame,
    HRFlowable,
    KeepInFrame,
    NextPageTemplate,
    PageBreak,
    PageTemplate,
    Spacer,
)
from reportlab.platypus import Table as Grid

from services.inventory.report import charts, document
from services.inventory.report.document import ACCENT, MUTED, RULE, SHADE, Block, Chart, Document, Facts, Table, text_of
from services.inventory.report.lettering import REGULAR, load_fonts, paragraph
from services.inventory.report.pdf_tables import table_flowable
from services.inventory.wording import Lang

_PAGES = {False: LETTER, True: landscape(LETTER)}
_SIDE = {False: 54, True: 40}
_TOP, _BOTTOM, _HEADING = 54, 50, 30
_WHOLE = (0, 0), (-1, -1)

# ReportLab's fonts are shared by the whole process, and keep state while a document is made.
_ONE_AT_A_TIME = Lock()


def _room(wide: bool) -> tuple[float, float]:
    return _PAGES[wide][0] - 2 * _SIDE[wide], _PAGES[wide][1] - _TOP - _BOTTOM


def _height(flowables: Sequence[Flowable], wide: bool) -> float:
    return sum(each.wrap(*_room(wide))[1] + each.getSpaceBefore() + each.getSpaceAfter() for each in flowables)


class _Anchor(Flowable):
    """Where a section starts. It fills in the page number that the contents left open."""

    def __init__(self, number: int, title: str) -> None:
        super().__init__()
        self.key, self.title = f"section{number}", title

    def draw(self) -> None:
        canvas = self.canv
        canvas.bookmarkHorizontal(self.key, 0, 12)
        canvas.addOutlineEntry(self.title, self.key)
        canvas.pages_of[self.key] = canvas.getPageNumber()  # type: ignore[attr-defined]


class _Entry(Flowable):
    """A line of the contents."""

    def __init__(self, number: int, title: str) -> None:
        super().__init__()
        self.key, self.title = f"section{number}", paragraph(title, 10.5)
        self.width, self.height = _room(False)[0], 25

    def draw(self) -> None:
        canvas = self.canv
        self.title.wrap(self.width, self.height)
        self.title.drawOn(canvas, 0, 6)
        canvas.setStrokeColor(HexColor(RULE))
        canvas.setLineWidth(0.3)
        canvas.line(0, 0, self.width, 0)
        canvas.linkRect("", self.key, (0, 0, self.width, self.height), relative=1)
        canvas.translate(self.width - 100, 9)
        canvas.doForm(self.key)


class _Pages(Canvas):
    """Page numbers that are not yet known are drawn as forms, which are filled in at the end: one pass is enough."""

    label = ""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.pages_of: dict[str, int] = {}

    def _fill(self, form: str, text: str, size: float, colour: str) -> None:
        self.beginForm(form, 0, -5, 101, 15)
        self.setFont(REGULAR, size)
        self.setFillColor(HexColor(colour))
        self.drawRightString(100, 0, text)
        self.endForm()

    def save(self) -> None:
        pages = self.getPageNumber() - 1
        for page in range(1, pages + 1):
            self._fill(f"page{page}", self.label.format(page=page, pages=pages), 7.5, MUTED)
        for key, page in self.pages_of.items():
            self._fill(key, str(page), 10.5, document.INK)
        super().save()


def _template(report: Document, wide: bool) -> PageTemplate:
    (width, height), side, room = _PAGES[wide], _SIDE[wide], _room(wide)
    colour = document.WARNING if report.warns else document.GOOD

    def margins(canvas: _Pages, _: object) -> None:
        canvas.label = report.page_label
        canvas.saveState()
        if canvas.getPageNumber() == 1:
            canvas.setFillColor(HexColor(ACCENT))
            canvas.rect(0, height - 22, width, 22, stroke=0, fill=1)
        else:
            status = paragraph(report.status, 7.5, bold=True, colour=colour, align=2)
            name = paragraph(report.name, 7.5, colour=MUTED)
            status.drawOn(canvas, side, height - 28 - status.wrap(room[0], 30)[1])
            name.drawOn(canvas, side, 37.5 - name.wrap(room[0] - 80, 30)[1])
        canvas.translate(width - side - 100, 30)
        canvas.doForm(f"page{canvas.getPageNumber()}")
        canvas.restoreState()

    frame = Frame(side, _BOTTOM, *room, 0, 0, 0, 0)
    return PageTemplate(str(wide), [frame], onPage=margins, pagesize=_PAGES[wide])  # type: ignore[arg-type]


def _facts(facts: Facts, lang: Lang, room: float, first: float) -> Flowable:
    rows = [[paragraph(name, 9, colour=MUTED), paragraph(text_of(value, lang), 9)] for name, value in facts.pairs]
    commands: list[Any] = [
        ("LINEBELOW", *_WHOLE, 0.3, HexColor(RULE)),
        ("LEFTPADDING", *_WHOLE, 0),
        ("VALIGN", *_WHOLE, "TOP"),
    ]
    return Grid(rows, [first, room - first], style=commands, spaceAfter=10)


def _cover(report: Document) -> Iterator[Flowable]:
    cover, (room, _) = report.cover, _room(False)
    yield from (Spacer(0, 22), paragraph(cover.title, 24, bold=True, colour=ACCENT), Spacer(0, 8))
    yield from (paragraph(cover.plant, 16), Spacer(0, 3), paragraph(cover.period, 10.5, colour=MUTED), Spacer(0, 20))
    total = paragraph(f"{text_of(cover.total, report.lang)} {cover.total_unit}", 28, bold=True, colour=ACCENT)
    padded = [(f"{side}PADDING", *_WHOLE, 12) for side in ("LEFT", "TOP", "BOTTOM")]
    box = [[[paragraph(cover.total_label, 10.5), total]]]
    yield Grid(box, [room], style=[("BACKGROUND", *_WHOLE, HexColor(SHADE)), *padded], spaceAfter=8)
    for mark in cover.marks:
        ink, shade = (
            (document.WARNING, document.WARNING_SHADE) if mark.warning else (document.GOOD, document.GOOD_SHADE)
        )
        look: list[Any] = [
            ("BACKGROUND", *_WHOLE, HexColor(shade)),
            ("LINEBEFORE", (0, 0), (0, 0), 3, HexColor(ink), "butt"),
        ]
        look += [("VALIGN", *_WHOLE, "MIDDLE"), ("LEFTPADDING", *_WHOLE, 12), ("BOTTOMPADDING", *_WHOLE, 5)]
        cells = [paragraph(mark.title, 10, bold=True, colour=ink), paragraph(mark.text, 9)]
        yield Grid([cells], [156, room - 156], style=look, spaceAfter=3)
    yield from (Spacer(0, 12), _facts(cover.facts, report.lang, room, 186), Spacer(0, 12))
    left, right = (paragraph(signer, 10, bold=True) for signer in cover.signers)
    rows: list[list[Any]] = [[left, "", right]]
    rows += [
        [paragraph(name, 7.5, colour=MUTED), "", paragraph(name, 7.5, colour=MUTED)] for name in cover.signature_fields
    ]
    lines = [("LINEABOVE", (x, 1), (x, -1), 0.5, HexColor(MUTED)) for x in (0, 2)]
    look = [*lines, ("VALIGN", *_WHOLE, "TOP"), ("LEFTPADDING", *_WHOLE, 0)]
    yield Grid(rows, [room / 2 - 15, 30, room / 2 - 15], [44, 38, 38, 30], style=look)
    yield paragraph(cover.disclaimer, 7.5, colour=MUTED)


def _drawing(chart: Chart, lang: Lang) -> Flowable:
    picture = charts.picture(chart, lang)
    drawing, top = Drawing(charts.WIDTH, picture.height), picture.height
    for x, y, width, height, colour in picture.boxes:
        fill: dict[str, Any] = {"fillColor": HexColor(colour), "strokeColor": None}
        drawing.add(Rect(x, top - y - height, width, height, **fill))
    for x, y, text, anchor, colour in picture.labels:
        look: dict[str, Any] = {"fontName": REGULAR, "fontSize": charts.TEXT_SIZE, "fillColor": HexColor(colour)}
        drawing.add(String(x, top - y, text, textAnchor=anchor, **look))
    return drawing


def _table(table: Table, lang: Lang, wide: bool) -> tuple[list[Flowable], float]:
    """A table that is a little more than a page is set smaller. One that is much more starts wherever it can."""
    room, page = _room(wide)
    usual = [table_flowable(table, lang, room)]
    if len(table.lines) < 60:
        if (height := _height(usual, wide)) <= page - _HEADING:
            return usual, height
        for size in (7.5, 7) if height < 1.4 * page else ():
            smaller = [table_flowable(table, lang, room, size)]
            if (height := _height(smaller, wide)) <= page - _HEADING:
                return smaller, height
    return usual, 190


def _block(block: Block, lang: Lang, wide: bool) -> tuple[list[Flowable], float]:
    """Its flowables, and the height that must be free for it to start on a page."""
    room, _ = _room(wide)
    if isinstance(block, Table):
        return _table(block, lang, wide)
    if isinstance(block, str):
        text = paragraph(block)
        text.spaceAfter = 8
        return [text], min(100, _height([text], wide))
    body = _facts(block, lang, room, 130) if isinstance(block, Facts) else _drawing(block, lang)
    flowables = [paragraph(block.title, 9.5, bold=True), Spacer(0, 5), body, Spacer(0, 8)]
    return flowables, _height(flowables, wide)


def _heading(title: str) -> list[Flowable]:
    rule = HRFlowable(width="100%", thickness=1, color=HexColor(ACCENT), spaceBefore=3, spaceAfter=7)
    return [paragraph(title, 13, bold=True, colour=ACCENT), rule]


def _story(report: Document) -> Iterator[Flowable]:
    yield from (KeepInFrame(*_room(False), list(_cover(report))), PageBreak(), *_heading(report.contents_title))
    yield from (_Entry(number, section.title) for number, section in enumerate(report.sections))
    wide = None
    for number, section in enumerate(report.sections):
        blocks = [_block(block, report.lang, section.wide) for block in section.blocks]
        # A heading, and the sentences that lead to a table, stay with that table.
        leading = 1 + len(list(takewhile(lambda block: isinstance(block, str), section.blocks)))
        needed = min(_room(section.wide)[1] - 1, _HEADING + 22 + sum(height for _, height in blocks[:leading]))
        if wide == section.wide:
            yield from (CondPageBreak(needed), _Gap())
        else:
            yield from (NextPageTemplate(str(wide := section.wide)), PageBreak())
        yield from (_Anchor(number, section.title), *_heading(section.title))
        for place, (flowables, height) in enumerate(blocks):
            yield from [CondPageBreak(height), *flowables] if place >= leading else flowables


class _Gap(Flowable):
    """Space between sections, which vanishes at the top of a page."""

    spaceBefore = 22

    def draw(self) -> None:
        pass


def as_pdf(report: Document) -> bytes:
    file = BytesIO()
    with _ONE_AT_A_TIME:
        load_fonts()
        BaseDocTemplate(
            file,
            pagesize=LETTER,
            pageTemplates=[_template(report, wide) for wide in _PAGES],
            title=report.name,
            subject=report.status,
            author=report.cover.plant,
            creator="Potline",
            lang=f"{report.lang}-CA",
            initialFontName=REGULAR,
        ).build(list(_story(report)), canvasmaker=_Pages)
    return file.getvalue()
