"""Lines to paste into plant.toml."""

import json
import textwrap
from collections.abc import Mapping

from calculators.regression import Fit
from streams.plant.model import Source


def comment(text: str) -> str:
    """Names from a file or from plant.toml cannot end the comment, or reach the terminal as controls."""
    plain = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.fill(plain, 100, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)


def digits(value: float) -> str:
    """Five significant digits, as TOML."""
    return repr(float(f"{value:.5g}")).removesuffix(".0")


def inline(table: Mapping[str, str]) -> str:
    """The values are TOML already."""
    pairs = (f"{key if key.isascii() and key.isidentifier() else json.dumps(key)} = {v}" for key, v in table.items())
    return f"{{ {', '.join(pairs)} }}"


def interval(fit: Fit) -> str:
    if fit.half_width is None:
        return f"{digits(fit.value)}, with no interval"
    low, high = max(0, fit.value - fit.half_width), fit.value + fit.half_width
    share = "" if fit.uncertainty_pct is None else f" (±{fit.uncertainty_pct:.3g} %)"
    return f"{digits(fit.value)}, 95 % interval {digits(low)} to {digits(high)}{share}"


def uncertainty_lines(source: Source, fitted_pct: Mapping[str, float | None]) -> list[str]:
    """The source's `uncertainty`, with these gases replaced. That of an old factor is not kept for a new one."""
    old = source.uncertainty
    by_gas = {gas: digits(pct) for gas, pct in old.factor_pct.items() if gas not in fitted_pct}
    by_gas |= {gas: digits(float(f"{pct:.3g}")) for gas, pct in fitted_pct.items() if pct is not None}
    table = {} if old.activity_pct is None else {"activity_pct": digits(old.activity_pct)}
    table |= {"factor_pct": inline(by_gas)} if by_gas else {}
    return [f"uncertainty = {inline(table)}"] if table or old.factor_pct else []
