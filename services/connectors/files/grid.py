"""Rows of cells, from delimited text."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from typing import NamedTuple, Protocol

from services.connectors.files.content import Content, in_utf8, lines_of, marked_encoding
from services.connectors.files.json_text import EXCERPT_BYTES
from services.connectors.files.numerals import Cell
from services.connectors.files.stamps import EXCEL_EPOCH
from streams.plant.mapping import FileMapping
from streams.readings import MAX_READING_BYTES

MAX_COLUMNS = 16_384
MAX_LINES_IN_CELL = 20
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


class Row(NamedTuple):
    """`unfinished` is a last line with no ending, which may have been cut."""

    line: int
    cells: list[Cell]
    fault: str = ""
    unfinished: bool = False


class Grid(Protocol):
    """A sheet, or a text cut at one separator. `place` is what comes before a row's number."""

    place: str
    separator: str
    epoch: datetime

    @property
    def description(self) -> str: ...

    @property
    def fraction_read(self) -> float: ...

    def rows(self) -> Iterator[Row]:
        """From the start each time, less the blank ones."""


class Delimited:
    epoch = EXCEL_EPOCH

    def __init__(self, content: Content, encoding: str | None, separator: str) -> None:
        self._content, self.separator = content, separator
        self._encoding = marked_encoding(content.head) or encoding
        self._windows = False
        self.place = f"{content.name}, line"

    @property
    def description(self) -> str:
        encoding = (self._encoding or "utf-8").upper().removesuffix("-SIG")
        between = _SEPARATORS.get(self.separator, repr(self.separator))
        return f"text in {'Windows-1252' if self._windows else encoding}, separated by {between}"

    @property
    def fraction_read(self) -> float:
        return self._content.fraction_read

    def _lines(self) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(lines_of(in_utf8(self._content.head, self._content.chunks(), self._encoding)), 1):
            try:
                yield number, line.decode().removeprefix("\ufeff")
            except UnicodeDecodeError:
                self._windows = True
                yield number, line.decode("cp1252", "replace")

    def rows(self) -> Iterator[Row]:
        lines, ahead = self._lines(), deque[tuple[int, str]]()
        while numbered := ahead.popleft() if ahead else next(lines, None):
            number, line = numbered
            if len(line) > MAX_READING_BYTES // 4 and len(line.encode()) > MAX_READING_BYTES:
                yield Row(number, [line[:EXCERPT_BYTES]], f"the line has more than {MAX_READING_BYTES:,} bytes")
                continue
            cells = self._quoted(line) if '"' in line else line.split(self.separator)
            if cells is None:
                ahead.extend(islice(lines, MAX_LINES_IN_CELL - 1 - len(ahead)))
                cells = self._continued(line, ahead)
            if cells is None:
                yield Row(number, [line.strip()], "a quotation mark is opened and not closed")
            elif len(cells) > MAX_COLUMNS:
                yield Row(number, [line[:EXCERPT_BYTES]], f"the line has more than {MAX_COLUMNS:,} cells")
            else:
                cells[-1] = cells[-1].rstrip("\x1a")
                if any(trimmed := list[Cell](map(str.strip, cells))):
                    yield Row(number, trimmed, "", not line.endswith(("\n", "\r")))

    def _quoted(self, text: str, *, strict: bool = False) -> list[str] | None:
        strict = strict or text.count('"') % 2 == 1
        try:
            cells = next(csv.reader([text], delimiter=self.separator, skipinitialspace=True, strict=strict))
        except csv.Error:
            return None
        # ="007" is how an export keeps a spreadsheet from dropping the zeros.
        return [cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell for cell in cells]

    def _continued(self, text: str, ahead: deque[tuple[int, str]]) -> list[str] | None:
        """A cell with line breaks in it. A stray quotation mark must not swallow the rows after it."""
        for count, (_, line) in enumerate(ahead, 1):
            text += line
            if '"' in line and (cells := self._quoted(text, strict=True)):
                for _ in range(count):
                    ahead.popleft()
                return cells
        return None


def delimited(content: Content, mapping: FileMapping) -> list[Grid]:
    """The ways in which the text may be cut."""
    start = b"".join(in_utf8(content.head, [content.head], mapping.encoding))
    declared = re.match(rb'"?sep=([\t!#-/:-@|~])', start, re.IGNORECASE)
    given = mapping.separator or (declared[1].decode() if declared else None)
    return [Delimited(content, mapping.encoding, separator) for separator in ([given] if given else _SEPARATORS)]
