"""Rows of cells, from an xlsx workbook."""

import pickle
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice, repeat
from typing import IO, Any

from services.connectors.files.content import CHUNK, Content
from services.connectors.files.grid import MAX_COLUMNS, Grid, Row
from services.connectors.files.numerals import Cell
from services.errors import PotlineError
from streams.plant.mapping import FileMapping
from streams.plant.source import choices

MAX_UNPACKED_BYTES = 1 << 30
MAX_PART_BYTES = 32 << 20
MAX_ROW_BYTES = 4 << 20
MAX_ROWS = 1 << 20
MAX_CELLS = 30_000_000
MAX_SHEETS = 100


@contextmanager
def _understood(name: str) -> Iterator[None]:
    """openpyxl meets a damaged file with exceptions of every kind, and warns of features that hold no data."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except PotlineError:
        raise
    except Exception as error:
        raise PotlineError(
            f"{name} is not an xlsx workbook, or is damaged ({error!s:.100}): unpack it if it is a zip archive, "
            "or else save it again as xlsx or CSV"
        ) from None


def _check_size(archive: zipfile.ZipFile, name: str) -> bool:
    """Refuse what would not fit in memory, and tell whether there are formulas. Only sheets are streamed."""
    too_large = f"{name} is too large a workbook: save the sheet as CSV, or split it. "
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise PotlineError(f"{too_large}It unpacks to more than {MAX_UNPACKED_BYTES >> 20:,} MiB")
    formulas = False
    for part in archive.infolist():
        if not re.fullmatch(r"xl/worksheets/[^/]+", part.filename):
            if part.file_size > MAX_PART_BYTES and not part.filename.startswith("xl/media/"):
                raise PotlineError(f"{too_large}Its {part.filename} has more than {MAX_PART_BYTES >> 20} MiB")
            continue
        with archive.open(part) as sheet:
            in_row, tail = 0, b""
            while chunk := sheet.read(CHUNK):
                formulas = formulas or bool(re.search(rb"[<:]f[ >/]", tail + chunk))
                in_row, tail = 0 if b"row " in chunk or b"row>" in chunk else in_row + len(chunk), chunk[-3:]
                if in_row > MAX_ROW_BYTES:
                    raise PotlineError(f"{too_large}A row has more than {MAX_ROW_BYTES >> 20} MiB")
    return formulas


def _cell(cell: Any, formula: object) -> Cell:
    value = cell.value
    if value is None:
        # A formula whose result is an empty text has the type "str". One that was never calculated has none.
        uncalculated = formula is not None and cell.data_type != "str"
        return f"={str(getattr(formula, 'text', formula)).removeprefix('=')}" if uncalculated else ""
    if isinstance(value, datetime) and value.isoformat()[:16] in ("1900-01-01T00:00", "1904-01-02T00:00"):
        return "24:00"  # the number 1, shown as a time of day
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00") if value != time() else "00:00"
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if type(value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
        return f"{round(value * 100 * 10**10)}e-10%"  # with no decimal mark, which the texts beside it may differ in
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else value
    return str(value).strip()


class Sheet:
    """The XML is slow to parse, so a whole pass over it leaves the rows in a temporary file for the next."""

    separator = ""

    def __init__(self, values: Any, formulas: Any, name: str, stack: ExitStack) -> None:
        self._values, self._formulas, self._name, self._stack = values, formulas, name, stack
        self.epoch: datetime = values.parent.epoch
        self.place = f"{name}, sheet {values.title}, row"
        self.description = f"an xlsx workbook, sheet {values.title!r}"
        self.fraction_read = 0.0
        self._kept: tuple[IO[bytes], int] | None = None

    def rows(self) -> Iterator[Row]:
        if self._kept:
            file, count = self._kept
            file.seek(0)
            for done in range(1, count + 1):
                self.fraction_read = done / count
                yield pickle.load(file)
            return
        file, count = self._stack.enter_context(tempfile.TemporaryFile()), 0  # noqa: SIM115
        parsed = self._parsed()
        while True:
            with _understood(self._name):
                rows = list(islice(parsed, 20))
            if not rows:
                break
            for row in rows:
                pickle.dump(row, file)
                count += 1
                yield row
        self._kept = file, count

    def _parsed(self) -> Iterator[Row]:
        for sheet in filter(None, (self._values, self._formulas)):
            sheet.reset_dimensions()  # some programs state a wrong size, and rows beyond it would be lost
        formulas = self._formulas.iter_rows(values_only=True) if self._formulas else repeat(())
        count = 0
        for line, (cells, written) in enumerate(zip(self._values.iter_rows(), formulas, strict=False), 1):
            if line > MAX_ROWS or len(cells) > MAX_COLUMNS or (count := count + len(cells)) > MAX_CELLS:
                raise PotlineError(
                    f"{self.place} {line}: a sheet may have {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and "
                    f"{MAX_CELLS:,} cells: save it as CSV"
                )
            row = [_cell(*pair) for pair in zip(cells, written or repeat(None), strict=False)]
            if any(row):
                yield Row(line, row)


def sheets(content: Content, mapping: FileMapping, stack: ExitStack) -> list[Grid]:
    """The sheet that is asked for, or else each visible one."""
    from openpyxl import load_workbook

    name = content.name
    with _understood(name):
        has_formulas = _check_size(zipfile.ZipFile(content.file), name)
        values = load_workbook(content.file, read_only=True, data_only=True, keep_links=False)
        formulas = load_workbook(content.file, read_only=True, keep_links=False) if has_formulas else None
        if mapping.sheet:
            chosen = [each for each in values.worksheets if each.title.strip().lower() == mapping.sheet.strip().lower()]
            if not chosen:
                raise PotlineError(
                    f"{name} has no sheet {mapping.sheet!r}: {choices(mapping.sheet, values.sheetnames)}"
                )
        else:
            chosen = [each for each in values.worksheets if each.sheet_state == "visible"]
        if not 0 < len(chosen) <= MAX_SHEETS:
            raise PotlineError(f"{name} has {len(chosen)} visible sheets: name one with --sheet")
        return [Sheet(each, formulas[each.title] if formulas else None, name, stack) for each in chosen]
