"""Numbers that remember how they were computed.

A Figure is a float, so the functions of `calculators` take it as they are, and what they return holds their equation.
The workbook writes that as a formula, and the other formats print the value.
"""

from collections.abc import Iterable
from math import fsum, isclose, sqrt
from operator import add, mul, sub, truediv
from typing import Self

_ARITHMETIC = {"+": add, "-": sub, "*": mul, "/": truediv}


class Figure(float):
    """`operation` is an arithmetic sign, a spreadsheet function, "=" for a copy, or empty for a given number."""

    __slots__ = ("operands", "operation")
    operation: str
    operands: tuple[float, ...]

    def __new__(cls, value: float, operation: str = "", *operands: float) -> Self:
        figure = super().__new__(cls, value)
        figure.operation, figure.operands = operation, operands
        return figure

    def __add__(self, other: float) -> "Figure":
        return _computed(self, "+", other)

    def __radd__(self, other: float) -> "Figure":
        return _computed(other, "+", self)

    def __sub__(self, other: float) -> "Figure":
        return _computed(self, "-", other)

    def __rsub__(self, other: float) -> "Figure":
        return _computed(other, "-", self)

    def __mul__(self, other: float) -> "Figure":
        return _computed(self, "*", other)

    def __rmul__(self, other: float) -> "Figure":
        return _computed(other, "*", self)

    def __truediv__(self, other: float) -> "Figure":
        return _computed(self, "/", other)

    def __rtruediv__(self, other: float) -> "Figure":
        return _computed(other, "/", self)


def _computed(left: float, sign: str, right: float) -> Figure:
    if sign == "*" and right == 1 and not isinstance(right, Figure):
        return echo(left)
    return Figure(_ARITHMETIC[sign](float(left), float(right)), sign, left, right)


def echo(figure: float) -> Figure:
    """For a second cell that shows a figure, and refers to the first."""
    return Figure(figure, "=", figure)


def summed(figures: Iterable[float]) -> Figure:
    terms = tuple(figures)
    return echo(terms[0]) if len(terms) == 1 else Figure(fsum(terms), "SUM" if terms else "", *terms)


def root(figure: float) -> Figure:
    return Figure(sqrt(figure), "SQRT", figure)


def not_negative(figure: Figure) -> Figure:
    return figure if figure >= 0 else Figure(0, "MAX", 0, figure)


def agree(one: float, other: float) -> bool:
    return isclose(one, other, rel_tol=1e-9, abs_tol=1e-12)


def pinned(stored: float, computed: float | None) -> Figure:
    """The stored value always. It keeps the formula only if that gives it, which one of an old seal may not."""
    if not (isinstance(computed, Figure) and agree(stored, computed)):
        return Figure(stored)
    return Figure(stored, computed.operation, *computed.operands) if computed.operation else echo(computed)
