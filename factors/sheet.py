"""The cells of a CSV file, however a spreadsheet saved it."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from factors.saved_text import saved_text

_DELIMITERS = ",;\t"
_LINES_ABOVE_HEADER = 20
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_SPACED_THOUSANDS = re.compile(r"[1-9]\d{0,2}( \d{3})+([.,]\d+)?", re.ASCII)
_COMMA_MAY_MARK_THOUSANDS = re.compile(r"\+?[1-9]\d{0,2},\d{3}", re.ASCII)
_NUMBER = re.compile(r"\+?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)


class TableError(ValueError):
    """A table that cannot be used. The message names the file, the line and the cause."""


@dataclass(frozen=True)
class Sheet:
    delimiter: str
    rows: tuple[tuple[int, dict[str, str]], ...]  # Each with its line number.


def decode(content: bytes) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a workbook or an archive: save the sheet as CSV")
    if b"\0" in content[:2]:
        text = saved_text(content, ("utf-16-be" if content[0] == 0 else "utf-16-le",))
    else:
        text = saved_text(content)
    if text is None:
        raise ValueError("this is not text in UTF-8, UTF-16 or Windows-1252: save it as CSV in UTF-8")
    return text


def read_sheet(text: str, file: str, *, required: Sequence[str], optional: Sequence[str]) -> Sheet:
    """The rows under the header, by column name, without blank rows and with spaces tidied."""
    lines = io.StringIO(text, newline=None).readlines()
    above, delimiter = _find_header(lines, file, required)
    (header_line, headings), *body = _cells(lines, above, delimiter, file)
    columns = [_column(heading) for heading in headings]
    known = [*required, *optional]
    for column in filter(None, columns):
        if column not in known:
            raise TableError(f"{file}, line {header_line}: unknown column {column!r}: write one of {', '.join(known)}")
        if columns.count(column) > 1:
            raise TableError(f"{file}, line {header_line}: the column {column!r} is there twice: keep one")
    if missing := [column for column in required if column not in columns]:
        raise TableError(f"{file}, line {header_line}: add the missing column {', '.join(missing)}")

    rows = []
    for line, cells in body:
        if stray := [cell for at, cell in enumerate(cells) if cell and (at >= len(columns) or not columns[at])]:
            raise TableError(
                f"{file}, line {line}: {stray[0]!r} is under no column: "
                f"put quotes around a cell that holds {delimiter!r}, or name the column"
            )
        if garbled := [cell for cell in cells if _CONTROL.search(cell)]:
            raise TableError(f"{file}, line {line}: {garbled[0]!r} holds a control character: remove it")
        rows.append((line, dict.fromkeys(known, "") | dict(zip(columns, cells, strict=False))))
    return Sheet(delimiter, tuple(rows))


def number(cell: str, *, decimal_comma: bool) -> float:
    """A number of 0 or more. Without `decimal_comma`, a comma is read only where it cannot mark thousands."""
    digits = cell.replace(" ", "") if _SPACED_THOUSANDS.fullmatch(cell) else cell
    if not _NUMBER.fullmatch(digits) or not math.isfinite(value := float(digits.replace(",", "."))):
        raise ValueError(f"{cell!r} is not a number of 0 or more: write it like 1926 or 0.037")
    if not decimal_comma and _COMMA_MAY_MARK_THOUSANDS.fullmatch(cell):
        raise ValueError(f"{cell!r} is ambiguous: write {cell.replace(',', '')} or {cell.replace(',', '.')}")
    return value


def _column(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", heading.strip().strip('"').strip().lower())


def _find_header(lines: Sequence[str], file: str, required: Sequence[str]) -> tuple[int, str]:
    for above, line in enumerate(lines[: _LINES_ABOVE_HEADER + 1]):
        for delimiter in _DELIMITERS:
            if len({_column(heading) for heading in line.split(delimiter)} & set(required)) > len(required) / 2:
                return above, delimiter
    raise TableError(f"{file}, line 1: there is no header: start with the columns {','.join(required)}")


def _cells(lines: Sequence[str], above: int, delimiter: str, file: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines[above:], delimiter=delimiter, skipinitialspace=True, strict=True)
    line = above + 1
    try:
        for cells in reader:
            if any(tidy := [" ".join(cell.split()) for cell in cells]):
                yield line, tidy
            line = above + reader.line_num + 1
    except csv.Error as error:
        raise TableError(f"{file}, line {line}: {error}: check that its quotes enclose whole cells") from None
