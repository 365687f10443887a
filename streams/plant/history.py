"""[[earlier_year]] in plant.toml: totals from before Potline."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Self, get_args

from pydantic import Field, model_validator

from factors.gwp import GASES, gwp
from streams.fields import Amount, Model, Positive
from streams.plant.process import Kind
from streams.plant.site import GwpSet
from streams.plant.source import choices

CATEGORIES = (
    "stationary-combustion",
    "mobile-combustion",
    "anode-consumption",
    "anode-effects",
    "low-voltage-anode-effects",
    *get_args(Kind),
)


class EarlierYear(Model):
    """Each total is by category, then by gas. One that is left out is unknown: 0 says that there was none."""

    year: Annotated[int, Field(ge=1900, le=2200)]
    mass_t: dict[str, dict[str, Amount]] = {}
    co2e_t: dict[str, dict[str, Amount]] = {}
    gwp: GwpSet | None = None
    """The set that `co2e_t` was computed with."""
    aluminium_t: Positive | None = None
    citation: Annotated[str, Field(min_length=1, max_length=500)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not any((*self.mass_t.values(), *self.co2e_t.values())):
            raise ValueError(f"{self.year} has no total: give one such as mass_t.anode-effects = {{ CF4 = 61.5 }}")
        if self.co2e_t and not self.gwp:
            raise ValueError('co2e_t needs gwp, the set that it was computed with, such as "SAR"')
        for category, gases in (*self.mass_t.items(), *self.co2e_t.items()):
            if category not in CATEGORIES:
                raise ValueError(f"{category!r} is not a category: {choices(category, CATEGORIES)}")
            for gas in gases:
                if gas not in GASES:
                    raise ValueError(
                        f"{category} names {gas!r}, and only a single gas can be moved to another GWP set: "
                        f"{choices(gas, GASES)}"
                    )
                if gas in self.mass_t.get(category, {}) and gas in self.co2e_t.get(category, {}):
                    raise ValueError(f"{gas} of {category} is in both mass_t and co2e_t: keep one")
        self.masses_t()
        return self

    def masses_t(self) -> dict[tuple[str, str], float]:
        """By category and gas. CO2e goes back to a mass by its own GWP set, so that any other can be applied."""
        masses = {(category, gas): t for category, gases in self.mass_t.items() for gas, t in gases.items()}
        for category, gases in self.co2e_t.items():
            masses |= {(category, gas): t / gwp(gas, self.gwp or "") for gas, t in gases.items()}
        return masses


def check_years(years: Sequence[EarlierYear]) -> None:
    if repeated := [year for year, count in Counter(each.year for each in years).items() if count > 1]:
        raise ValueError(f"[[earlier_year]] has year = {repeated[0]} twice: put its totals in one table")
