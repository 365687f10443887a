"""Numbers as spreadsheets write them, and which decimal mark a file uses."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from services.errors import PotlineError

Cell = str | float
"""A float is a workbook's own number, which has no decimal mark to doubt."""

_SPACES = " \u00a0\u202f\u2009'’"
_NO_GROUPS = {"point": str.maketrans("", "", _SPACES + ","), "comma": str.maketrans(",", ".", _SPACES + ".")}
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([{_SPACES}{group}])\d{{3}}(?:\1\d{{3}})*{lakhs})(?:[{dot}]\d*)?|[{dot}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, dot, group, lakhs in (("point", ".", ",", r"|[1-9]\d?(?:,\d\d)+,\d{3}"), ("comma", ",", ".", ""))
}
_LONGEST = 60


def split_unit(text: str) -> tuple[str, str]:
    """The two parts of "12.5 m3"."""
    match = re.fullmatch(r"([^a-zA-Z%°]*\d(?:[eE][+-]?\d+)?+)\s*([%°a-zA-Z]\S*)", text[: _LONGEST + 1])
    return (match[1], match[2]) if match and not re.fullmatch(r"[eE][+-]?\d*", match[2]) else (text, "")


def number(cell: Cell, mark: str) -> float | None:
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else None
    text = cell.replace("−", "-").removeprefix("'")
    if len(text) > _LONGEST or not _FORMS[mark].fullmatch(text):
        return None
    value = float(text.translate(_NO_GROUPS[mark]))
    return value if math.isfinite(value) else None


@lru_cache(maxsize=1 << 14)
def _both(text: str) -> tuple[float | None, float | None]:
    digits = split_unit(text)[0]
    return number(digits, "point"), number(digits, "comma")


def looks_numeric(cell: Cell) -> bool:
    return isinstance(cell, float) or (len(cell) <= _LONGEST and _both(cell) != (None, None))


class DecimalEvidence:
    """1,5 and 1,234.5 each show the mark; 1,234 does not."""

    def __init__(self) -> None:
        self._votes: Counter[str] = Counter()
        self._shown: dict[str, str] = {}
        self._doubtful: dict[str, str] = {}
        self._dotted = 0
        self._seen: tuple[set[Cell], set[Cell]] = (set(), set())

    def add(self, cells: Iterable[Cell], line: int, *, small: bool) -> None:
        """A `small` quantity, such as a pot's voltage, is never in the thousands: 4.215 shows the mark."""
        seen = self._seen[small]
        if len(seen) > 50_000:
            seen.clear()
        for cell in set(cells) - seen:
            if isinstance(cell, float) or len(cell) > _LONGEST:
                continue
            seen.add(cell)
            point, comma = _both(cell)
            if point == comma:
                continue
            if point is None or comma is None or small:
                mark = "comma" if point is None or (comma is not None and "," in cell) else "point"
                self._votes[mark] += 1
                self._shown.setdefault(mark, f"{cell!r} on line {line}")
            else:
                self._dotted += "." in cell
                self._doubtful.setdefault("," if "," in cell else ".", f"{cell!r} on line {line}")

    def settle(self, name: str, *, point_is_usual: bool) -> str:
        """`point_is_usual` where commas separate the cells, which no spreadsheet does when they mark decimals."""
        remedy = "give --decimal point or --decimal comma"
        if self._doubtful and len(self._votes) > 1:
            raise PotlineError(
                f"{name} has both decimal marks, {self._shown['point']} and {self._shown['comma']}, "
                f"so {min(self._doubtful.values())} can be read in two ways: {remedy}"
            )
        if point_is_usual and 0 < self._votes["comma"] < self._dotted:
            raise PotlineError(
                f"{name}: {self._shown['comma']} has a decimal comma, which would make thousands of "
                f"{self._doubtful['.']} and its like: {remedy}"
            )
        if self._votes:
            return "comma" if self._votes["comma"] > self._votes["point"] else "point"
        if doubt := self._doubtful.get(",") or (None if point_is_usual else self._doubtful.get(".")):
            raise PotlineError(
                f"{name}: {doubt} may have a decimal mark or a separator of thousands, "
                f"and no other number in the file tells which: {remedy}"
            )
        return "point"
