"""An inventory's uncertainty by row, source and gas, and in total."""

from collections.abc import Callable, Sequence
from math import fsum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calculators import uncertainty as equations
from calculators.uncertainty import MonteCarlo, Product
from services.inventory.analysis.inputs import Inputs, Part
from services.inventory.analysis.model import Estimate, Interval, RowEstimate, Uncertainties
from services.inventory.analysis.words import Words
from services.inventory.model import Inventory, Row
from services.inventory.year import Year
from streams.plant.model import PFCS
from streams.plant.potline import Potline

DRAWS = 20_000


class _Drawn(NamedTuple):
    row: Row
    parts: list[Part]
    products: list[Product]
    masses: NDArray[np.float64]


def _mass(products: Sequence[Product]) -> float:
    return fsum(product.mass for product in products)


def _estimate(rows: Sequence[_Drawn]) -> Estimate:
    products = [product for each in rows for product in each.products if product.mass]
    whole, known = fsum(each.row.co2e_t for each in rows), _mass(products)
    unknown = fsum(part.co2e_t for each in rows for part in each.parts if not part.product)
    propagated = independent = interval = None
    if known:
        propagated = equations.propagated_pct(products)
        own = [each.products for each in rows if _mass(each.products)]
        independent = equations.independent_sum_pct([(_mass(p), equations.propagated_pct(p)) for p in own])
        low, high = equations.interval_95(sum((each.masses for each in rows), np.zeros(DRAWS)))
        interval = Interval(
            low_co2e_t=low, high_co2e_t=high, minus_pct=100 * (1 - low / known), plus_pct=100 * (high / known - 1)
        )
    quantities = {quantity for product in products for quantity in product.quantities}
    return Estimate(
        co2e_t=whole,
        uncertainty_pct=None if unknown else propagated,
        unquantified_pct=min(100, 100 * unknown / whole) if whole else 0,
        quantified_co2e_t=known,
        quantified_uncertainty_pct=propagated,
        independent_pct=independent,
        monte_carlo=interval,
        skewed=any(equations.propagated_pct([Product(1, (q,))]) >= equations.PROPAGATION_LIMIT_PCT for q in quantities),
    )


def _row(drawn: _Drawn) -> RowEstimate:
    row, parts = drawn.row, [part for part in drawn.parts if part.co2e_t] or drawn.parts
    activity = parts[0].activity
    factors = [Product(p.co2e_t or 1, tuple((f,) for f in p.factors)) for p in parts if p.factors is not None]
    known = len(factors) == len(parts)
    return RowEstimate(
        **dict(_estimate([drawn])),
        source=row.source,
        category=row.category,
        gas=row.gas,
        method=row.method,
        activity_pct=equations.propagated_pct([Product(1, (activity,))]) if activity else None,
        factor_pct=equations.propagated_pct(factors) if known else None,
        factor_origin=max(parts, key=lambda part: part.co2e_t).origin if known else "unknown",
        lacking=list(dict.fromkeys(setting for part in parts for setting in part.lacking)),
    )


def _sentence(total: Estimate, words: Words) -> str:
    if not total.monte_carlo:
        return words("uncertainty.unknown" if total.co2e_t else "uncertainty.empty")
    return words(
        "uncertainty.part" if total.uncertainty_pct is None else "uncertainty.whole",
        mass=total.quantified_co2e_t,
        pct=words.percent(total.quantified_uncertainty_pct or 0),
        unknown=words.percent(total.unquantified_pct),
        low=total.monte_carlo.low_co2e_t,
        high=total.monte_carlo.high_co2e_t,
    )


def _unused(year: Year) -> list[str]:
    """A misspelt gas would otherwise leave the published uncertainty in force unnoticed."""
    return [
        f"{source.id}: uncertainty.factor_pct.{gas}"
        for source in year.plant.sources.values()
        for gas in source.uncertainty.factor_pct
        if gas not in (("CO2", *PFCS) if isinstance(source, Potline) else source.gases)
    ]


def uncertainties(year: Year, inventory: Inventory, words: Words, seed: int) -> Uncertainties:
    inputs, chance, drawn = Inputs(year), MonteCarlo(draws=DRAWS, seed=seed), []
    for row in inventory.rows:
        parts = inputs.parts(row)
        alike: dict[tuple[tuple[equations.Input, ...], ...], float] = {}
        for product in filter(None, (part.product for part in parts)):
            alike[product.quantities] = alike.get(product.quantities, 0) + product.mass
        products = [Product(mass, quantities) for quantities, mass in alike.items()]
        drawn.append(_Drawn(row, parts, products, chance.masses(products)))

    def by(name_of: Callable[[Row], str]) -> dict[str, Estimate]:
        names = dict.fromkeys(map(name_of, inventory.rows))
        return {name: _estimate([each for each in drawn if name_of(each.row) == name]) for name in names}

    rows, total = [_row(each) for each in drawn], _estimate(drawn)
    notes = [words("uncertainty.correlated", draws=DRAWS, seed=str(seed))]
    if lacking := dict.fromkeys(setting for row in rows if row.co2e_t for setting in row.lacking):
        notes.append(words("uncertainty.lacking", settings=", ".join(lacking)))
    if unused := _unused(year):
        notes.append(words("uncertainty.unused", settings=", ".join(unused)))
    conditions = {
        "uncertainty.national": any(row.factor_origin == "table-F.2" for row in rows),
        "uncertainty.skewed": total.skewed,
        "uncertainty.gaps": any(note.gap for note in inventory.notes),
        "uncertainty.substituted": inventory.substituted_pct + inventory.provisional_pct > 0,
    }
    return Uncertainties(
        rows=rows,
        by_source=by(lambda row: row.source),
        by_gas=by(lambda row: row.gas),
        total=total,
        draws=DRAWS,
        seed=seed,
        text=_sentence(total, words),
        notes=notes + [words(key) for key, holds in conditions.items() if holds],
    )
