"""The first pass over a table: all that the whole file must be seen for, in bounded memory."""

from collections import Counter
from datetime import date

from services.connectors.files.clock import MAX_SERIES
from services.connectors.files.grid import Row
from services.connectors.files.layout import Layout
from services.connectors.files.numerals import DecimalEvidence, looks_numeric
from services.connectors.files.stamps import OrderEvidence, Stamp
from services.errors import PotlineError
from streams.calendar import DAY


def _is_small(field: str) -> bool:
    return field.endswith(("volts", "_pct", "_t_per_t", "_fraction"))


class Survey:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.order, self.decimal = OrderEvidence(), DecimalEvidence()
        self.rows = 0
        self.widths: Counter[int] = Counter()
        self.series: Counter[tuple[str, str, str]] = Counter()
        """How many rows there are of each source, tag and unit."""
        self.qualities: dict[str, int] = {}
        self.numeric: set[int] = set()
        """The columns that are not understood, and hold numbers."""
        self.asides: dict[str, list[int]] = {}
        self.forms: set[str] = set()
        self.local_days: set[date] = set()
        self.midnight_ends = ""
        """The first time that is written as 24:00."""
        self._run()

    def _run(self) -> None:
        layout, columns = self._layout, self._layout.columns
        numbers = {n: target.field for n, target in columns.values.items() if target.field != "status"}
        small = [n for n, field in numbers.items() if _is_small(field)]
        large = [n for n, field in numbers.items() if not _is_small(field)]
        judged = [*columns.qualities.values(), *(columns.values.keys() - numbers.keys())]
        judged += [columns.roles["quality"]] if "quality" in columns.roles else []
        unknown = set(range(layout.width)) - columns.used - columns.unwanted
        for row, width, stamp, aside in layout.rows():
            cells = row.cells
            if aside:
                self._set_aside(row, aside)
                continue
            self.rows += 1
            self.widths[width] += 1
            if row.fault or (layout.grid.separator and any(cells[layout.width :])):
                continue
            if stamp:
                self._time(row, stamp)
            if small:
                self.decimal.add([cells[n] for n in small], row.line, small=True)
            if large:
                self.decimal.add([cells[n] for n in large], row.line, small=False)
            self.series[
                layout.text(row, "source")[:300], layout.text(row, "tag")[:400], layout.text(row, "unit")[:60]
            ] += 1
            if len(self.series) > MAX_SERIES:
                raise PotlineError(f"{layout.grid.place} {row.line}: a file may have {MAX_SERIES:,} tags or sources")
            for position in judged if len(self.qualities) < 1000 else ():
                self.qualities.setdefault(str(cells[position])[:60], row.line)
            if unknown and (found := {n for n in unknown if cells[n] != "" and looks_numeric(cells[n])}):
                self.numeric |= found
                unknown -= found

    def _set_aside(self, row: Row, aside: str) -> None:
        lines = self.asides.setdefault(aside, [])
        if len(lines) > 5:
            return
        lines.append(row.line)
        if aside == "units":
            for position, cell in enumerate(row.cells[: self._layout.width]):
                if cell:
                    self._layout.columns.units.setdefault(position, []).insert(0, str(cell))

    def _time(self, row: Row, stamp: Stamp) -> None:
        if "" not in stamp.days:
            self.order.add(stamp, self._layout.written_time(row), row.line)
        self.forms.add(stamp.form)
        if stamp.offset is None and len(self.local_days) < 100_000:
            self.local_days.update(stamp.days.values())
        if stamp.clock == DAY and not self.midnight_ends:
            self.midnight_ends = f"{self._layout.written_time(row)!r} on line {row.line}"
