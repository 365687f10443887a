"""Fuel burnt. Environment Canada (2004), sections 3.4.1 and 3.4.2."""

from calculators.electrolysis import CO2_PER_CARBON


def combustion_kg(*, quantity: float, factor_kg_per_unit: float, abatement_pct: float = 0) -> float:
    """Quantity times factor, less what a control device removes (3.4.1.2)."""
    return quantity * factor_kg_per_unit * (1 - abatement_pct / 100)


def co2_factor_from_carbon(*, carbon_content: float, oxidised_pct: float) -> float:
    """A fuel's CO2 factor, in the unit of its carbon content (3.4.1.1)."""
    return CO2_PER_CARBON * carbon_content * oxidised_pct / 100
