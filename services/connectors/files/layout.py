"""Finding the table in a file: its separator or sheet, its header, and which rows are not readings."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from services.connectors.files.columns import Columns, Headers
from services.connectors.files.grid import MAX_COLUMNS, Grid, Row
from services.connectors.files.numerals import Cell, looks_numeric
from services.connectors.files.quality import is_no_value
from services.connectors.files.stamps import Stamp, period_of, stamp_of
from services.connectors.files.tags import folded
from services.errors import PotlineError
from streams.plant.mapping import FileMapping

MAX_ROWS_ABOVE_HEADER = 100
_SUMMARY = re.compile(
    r"(?:(?:grand|sub|sous|daily|monthly)_?)?(?:totals?|totaux|sum|somme|average|avg|mean|moyenne|min(?:imum)?"
    r"|max(?:imum)?|count)(?![a-z0-9]).*"
)


def holds_reading(cell: Cell) -> bool:
    """A number, a list of voltages, or a pot's status."""
    return looks_numeric(cell) or bool(
        re.match(r'\[\s*(?:[\d-]\S*,|null|[\d.]+\])|\{"|(?i:operating|starting|out)$', str(cell))
    )


def _may_be_unit(cell: Cell) -> bool:
    return not holds_reading(cell) or bool(re.match(r"1[ ,]?000 ?[a-zA-Z]", str(cell)))


class Layout:
    def __init__(self, grid: Grid, header: Row, columns: Columns, above: int) -> None:
        self.grid, self.header, self.columns, self.above = grid, header, columns, above
        self.width = len(columns.headers)
        self._names = [folded(name) for name in columns.headers]
        self._time_names = {self._names[n] for role, n in columns.roles.items() if role in ("time", "date", "period")}
        self.packed_hours = False
        """Whether the hours are numbers such as 1430, among which 15 is a quarter past midnight."""

    def text(self, row: Row, role: str) -> str:
        position = self.columns.roles.get(role)
        return "" if position is None else str(row.cells[position])

    def written_time(self, row: Row) -> str:
        return self.text(row, "time") or f"{self.text(row, 'date')} {self.text(row, 'hour')}".strip()

    def stamp(self, row: Row) -> Stamp | None:
        if "time" in self.columns.roles:
            return stamp_of(self.text(row, "time"), "", self.grid.epoch)
        hour = self.text(row, "hour")
        if hour.isdecimal() and (self.packed_hours or len(hour) in (3, 4)):
            self.packed_hours, hour = True, hour.zfill(4)
        return stamp_of(self.text(row, "date"), hour, self.grid.epoch) if hour else None

    def rows(self) -> Iterator[tuple[Row, int, Stamp | None, str]]:
        """Each row under the header, padded; how many cells it had; its time; and what it is if not a reading."""
        started = False
        for row in self.grid.rows():
            if row.line > self.header.line:
                count = len(row.cells)
                row.cells.extend([""] * (self.width - count))
                stamp = None if row.fault else self.stamp(row)
                aside = "" if stamp or row.fault else self._aside(row, started)
                started = started or not aside
                yield row, count, stamp, aside

    def _aside(self, row: Row, started: bool) -> str:
        if period_of(self.text(row, "period"), self.grid.epoch):
            return ""
        filled = [str(cell) for cell in row.cells if cell != ""]
        if [folded(str(cell)) for cell in row.cells[: self.width]] == self._names:
            return "the header again"
        when = self.written_time(row) or self.text(row, "period")
        if _SUMMARY.fullmatch(folded(when or filled[0])):
            return "a total"
        if started and len(filled) > 1 and self._time_names & set(map(folded, filled)):
            if any(map(stamp_of, filled)):
                return "a note"
            raise PotlineError(
                f"{self.grid.place} {row.line}: other headers begin here than those on line {self.header.line}: "
                "save each table as a file of its own"
            )
        if all(re.fullmatch(r"[-=_+:| ]+", cell) for cell in filled):
            return "a rule"
        if filled[0].startswith("#") and not is_no_value(filled[0]):
            return "a note"
        values = [row.cells[position] for position in self.columns.values]
        if re.match(r"\d+[-/.]|\d+$", when) or "_" in self.text(row, "type"):
            return ""
        # A row of units may have "1000 m3" in it.
        if any(map(holds_reading, values)) and (started or not all(map(_may_be_unit, filter(None, values)))):
            return ""
        if not started and (any(values) or len(filled) > 1 or self.written_time(row)):
            return "units"
        return "a note" if len(filled) == 1 or not any(values) else ""


def _candidate(grid: Grid, headers: Headers, mapping: FileMapping) -> Layout | None:
    """The row near the top in which most columns are understood, or else the first that is as wide as the table."""
    best: tuple[tuple[bool, int, bool], Layout] | None = None
    rows = [row for row in islice(grid.rows(), mapping.header_line or MAX_ROWS_ABOVE_HEADER + 1) if not row.fault]
    usual = max(Counter(len(row.cells) for row in rows).most_common(), key=lambda pair: pair[1], default=(0, 0))[0]
    cells_read = 0
    for above, row in enumerate(rows):
        names = [str(cell) for cell in row.cells]
        if mapping.header_line not in (None, row.line):
            continue
        begun = best and best[0] >= (True, 2, False) and any(map(stamp_of, names[:5]))
        if best and ((begun and best[0][2]) or (cells_read := cells_read + len(names)) > 2 * MAX_COLUMNS):
            break
        if begun:
            continue
        columns = headers.read(names)
        score = (columns.timed and len(names) > 1, len(columns.used), sum(map(bool, names)) >= min(usual, 3))
        if not best or score > best[0]:
            best = score, Layout(grid, row, columns, above)
    return best[1] if best else None


def find_table(grids: list[Grid], headers: Headers, mapping: FileMapping, name: str) -> Layout:
    found = [layout for grid in grids if (layout := _candidate(grid, headers, mapping))]
    if not found:
        where = f"on line {mapping.header_line}, which --header-line names" if mapping.header_line else "in it"
        raise PotlineError(f"{name} has no readings: there is no row of headers {where}")
    tables = [each for each in found if each.columns.timed and each.columns.values and not each.grid.separator]
    if len(tables) > 1:
        listed = "; ".join(each.grid.description.removeprefix("an xlsx workbook, ") for each in tables)
        raise PotlineError(f"{name} has readings in more than one sheet ({listed}): import each with --sheet")
    layout = max(found, key=lambda each: (each.columns.timed, len(each.columns.used), each.width))
    columns, place = layout.columns, f"{layout.grid.place} {layout.header.line}"
    others = ", ".join([columns.named(n) for n in range(layout.width) if n not in columns.used][:12]) or "none"
    if columns.problems:
        raise PotlineError(f"{place}: {columns.problems[0]}")
    if not columns.timed:
        raise PotlineError(
            f"{place}: no column is known as the time. Name it with --column time=HEADER (or period=HEADER, for "
            f"records), or the line of the headers with --header-line. The other columns are {others}"
        )
    if not columns.values:
        raise PotlineError(
            f"{place}: no column is known as a value. Name one with --column FIELD=HEADER, such as value=HEADER for "
            f"a meter, or give --source, or tags in a [[mapping]]. The other columns are {others}"
        )
    return layout
