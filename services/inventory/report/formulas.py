"""Figures as spreadsheet formulas, which refer to the cells that their operands are shown in."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from xlsxwriter.utility import xl_rowcol_to_cell  # type: ignore[import-untyped]

from calculators.carbon_plant import CO2_PER_METHANE
from calculators.electrolysis import CO2_PER_CARBON
from services.inventory.report.figures import Figure

_RATIOS = {CO2_PER_CARBON: "(44/12)", CO2_PER_METHANE: "(44/16)"}
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2}
_MOST_ARGUMENTS, _LONGEST = 255, 8192
"""Excel's limits."""


class Address(NamedTuple):
    tab: str
    column: int
    row: int


class Formulas:
    """Every number is placed first, and only then are formulas asked for."""

    def __init__(self) -> None:
        self._homes: dict[int, Address] = {}
        self._numbers: set[Address] = set()
        self.referred_to: set[Address] = set()

    def place(self, number: float, address: Address) -> None:
        self._numbers.add(address)
        if isinstance(number, Figure):
            self._homes.setdefault(id(number), address)

    def of(self, number: float, address: Address) -> str | None:
        """None for a number that is given."""
        if not isinstance(number, Figure):
            return None
        if self._homes[id(number)] != address:
            return f"={self._operand(number, address.tab, 0)}"
        formula = f"={self._expression(number, address.tab, 0)}" if number.operation else None
        return formula if formula and len(formula) <= _LONGEST else None

    def _reference(self, tab: str, *ends: Address) -> str:
        self.referred_to.update(ends)
        sheet = "" if ends[0].tab == tab else f"'{ends[0].tab}'!"
        return sheet + ":".join(xl_rowcol_to_cell(end.row, end.column) for end in dict.fromkeys(ends))

    def _operand(self, number: float, tab: str, binding: int) -> str:
        if id(number) in self._homes:
            return self._reference(tab, self._homes[id(number)])
        return self._expression(number, tab, binding)

    def _expression(self, number: float, tab: str, binding: int) -> str:
        """In brackets, if it binds less tightly than its place asks."""
        if not (isinstance(number, Figure) and number.operation):
            digits = _RATIOS.get(number) or repr(float(number)).removesuffix(".0").upper()
            return f"({digits})" if number < 0 else digits
        if number.operation == "=":
            return self._operand(number.operands[0], tab, binding)
        if own := _BINDING.get(number.operation):
            left, right = number.operands
            text = f"{self._operand(left, tab, own)}{number.operation}{self._operand(right, tab, own + 1)}"
            return f"({text})" if own < binding else text
        if number.operation != "SUM":
            return f"{number.operation}({','.join(self._operand(each, tab, 0) for each in number.operands)})"
        terms = list(self._terms(number.operands, tab))
        sums = [f"SUM({','.join(terms[n : n + _MOST_ARGUMENTS])})" for n in range(0, len(terms), _MOST_ARGUMENTS)]
        return sums[0] if len(sums) == 1 else f"({'+'.join(sums)})"

    def _terms(self, operands: Sequence[float], tab: str) -> Iterator[str]:
        """Cells of a column make a range, as long as no other number lies between them."""
        runs: list[list[Address]] = []
        for home in sorted(self._homes[id(each)] for each in operands if id(each) in self._homes):
            last = runs[-1][-1] if runs else None
            between = (home._replace(row=row) for row in range(last.row + 1 if last else 0, home.row))
            if last and last[:2] == home[:2] and last != home and self._numbers.isdisjoint(between):
                runs[-1].append(home)
            else:
                runs.append([home])
            self.referred_to.add(home)
        yield from (self._reference(tab, run[0], run[-1]) for run in runs)
        yield from (self._expression(each, tab, 0) for each in operands if id(each) not in self._homes)
