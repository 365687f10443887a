"""A report's content, which every format renders. All its text is plain, and never markup."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Literal, NamedTuple

from services.inventory import wording
from services.inventory.wording import Lang

INK, MUTED, RULE, SHADE, ACCENT = "#1c2630", "#5d6975", "#d3d9df", "#eef2f6", "#17426b"
WARNING, WARNING_SHADE, GOOD, GOOD_SHADE = "#9a3412", "#fdf0e4", "#1d6340", "#e8f4ec"


class Number(NamedTuple):
    """`value` may be a Figure. A `share` is in percent. A `mark` refers to a note under the table."""

    value: float
    decimals: int = 0
    share: bool = False
    mark: str = ""

    @property
    def too_small(self) -> bool:
        return not (self.share or round(self.value, self.decimals))

    def text(self, lang: Lang) -> str:
        if self.share:
            return wording.percent(self.value, lang)
        return ("0" if self.too_small else wording.number(self.value, lang, self.decimals)) + self.mark


class Key(NamedTuple):
    """A notation key, where a number would be. A `faint` one is no cause for concern."""

    letters: str
    faint: bool = False


Cell = str | Number | Key


def text_of(cell: Cell, lang: Lang) -> str:
    return cell if isinstance(cell, str) else cell.letters if isinstance(cell, Key) else cell.text(lang)


def exact(value: float) -> Number:
    """A factor, with the digits that it has, up to seven."""
    digits = f"{value:.{wording.decimals_for(value, 7)}f}"
    return Number(value, len(digits.partition(".")[2].rstrip("0")))


@dataclass
class Line:
    """A heading has one cell, which spans the table."""

    cells: Sequence[Cell]
    style: Literal["", "heading", "subtotal", "total", "warning"] = ""


@dataclass
class Table:
    """A column's title of the form "CH₄ > Gg" is under a title that it shares with its neighbours."""

    title: str
    columns: Sequence[str]
    lines: Sequence[Line]
    notes: Sequence[str] = ()

    def numeric(self) -> list[bool]:
        body = [line.cells for line in self.lines if line.style != "heading"]
        return [any(not isinstance(cells[n], str) for cells in body) for n in range(len(self.columns))]

    @property
    def titles(self) -> list[str]:
        return [column.rpartition(" > ")[2] for column in self.columns]

    def spans(self) -> list[tuple[str, int, int]]:
        """The shared titles, each with its first and last column. There is none if no column has one."""
        above = [column.rpartition(" > ")[0] for column in self.columns]
        runs = [(title, list(own)) for title, own in groupby(range(len(above)), above.__getitem__)]
        return [(title, own[0], own[-1]) for title, own in runs] if any(above) else []


@dataclass
class Facts:
    title: str
    pairs: Sequence[tuple[str, Cell]]


@dataclass
class Chart:
    """Bars lie down and have one series. Columns stand, and stack theirs. A label with no value shows `missing`."""

    title: str
    kind: Literal["bars", "columns"]
    labels: Sequence[str]
    series: dict[str, list[float | None]]
    missing: str


class Mark(NamedTuple):
    """A part of the report's status."""

    title: str
    text: str
    warning: bool = True


Block = str | Table | Facts | Chart


@dataclass
class Section:
    """`tab` names its sheet in the workbook. A `wide` one is printed in landscape."""

    title: str
    tab: str
    blocks: Sequence[Block]
    wide: bool = True


@dataclass
class Cover:
    title: str
    plant: str
    period: str
    total_label: str
    total: Number | str
    total_unit: str
    marks: list[Mark]
    facts: Facts
    signers: list[str]
    signature_fields: list[str]
    disclaimer: str


@dataclass
class Document:
    lang: Lang
    cover: Cover
    sections: list[Section]
    contents_title: str
    page_label: str
    """With {page} and {pages}."""
    workbook_note: str
    cover_tab: str
    calculations: list[Section] = field(default_factory=list)
    """The months behind the sections' figures, which only the workbook holds."""

    @property
    def name(self) -> str:
        return f"{self.cover.title} – {self.cover.plant}"

    @property
    def status(self) -> str:
        """For the head of every page."""
        return " · ".join(mark.title for mark in self.cover.marks)

    @property
    def warns(self) -> bool:
        return any(mark.warning for mark in self.cover.marks)
