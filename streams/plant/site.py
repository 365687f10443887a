"""[plant] in plant.toml."""

import re
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, model_validator

from factors.fuels import FACTOR_SETS, REGIONS, FuelFactor
from streams.fields import Model, Name, Positive
from streams.plant.source import choices

GwpSet = Literal["SAR", "AR4", "AR5", "AR6"]


def known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        near = choices(name, available_timezones())
        hint = near if near.endswith("?") else 'give an IANA name, such as "America/Toronto"'
        raise ValueError(f"there is no such time zone: {hint}") from None
    return name


def _rows(rows: object) -> object:
    """A stored version has them as JSON."""
    if isinstance(rows, list):
        return tuple(TypeAdapter(list[FuelFactor]).validate_python(rows))
    return rows


class Site(Model):
    name: Name
    timezone: Annotated[str, AfterValidator(known_zone)]
    region: Name
    gwp: GwpSet
    simulated: bool = False
    url: Annotated[str, Field(pattern=r"^https?://[^\s@]+$")] | None = None
    """Where people reach the console, for the links in alerts."""
    shifts: list[Annotated[str, Field(pattern=r"^([01][0-9]|2[0-3]):00$")]] = Field(["07:00", "19:00"], min_length=1)
    budget_co2e_t: Positive | dict[Annotated[str, Field(pattern=r"^[0-9]{4}$")], Positive] | None = None
    """For every year, or by year."""
    keep_voltages_days: Annotated[int, Field(ge=7)] | None = None
    factor_sets: list[str] = ["eccc-2024", "quebec-2023", "ec-2004"]
    factor_tables: list[str] = []
    factor_rows: Annotated[tuple[FuelFactor, ...], BeforeValidator(_rows)] = ()
    """The rows of `factor_tables`, read with the file, so that a stored version is complete without them."""

    @model_validator(mode="after")
    def _known_region_and_sets(self) -> Self:
        if not re.fullmatch("[A-Z]{2,3}", self.region) and self.region not in {row.region for row in self.factor_rows}:
            raise ValueError(f"region = {self.region!r}: give one of {', '.join(REGIONS)}, or abroad a country's code")
        known = {*FACTOR_SETS, *(row.factor_set for row in self.factor_rows)}
        for name in self.factor_sets:
            if name not in known:
                raise ValueError(f"factor_sets names {name!r}: {choices(name, known)}")
        return self

    def budget_for(self, year: int) -> float | None:
        return self.budget_co2e_t.get(str(year)) if isinstance(self.budget_co2e_t, dict) else self.budget_co2e_t

    @property
    def search_order(self) -> tuple[str, ...]:
        """The site's own tables come first, unless factor_sets gives them a place."""
        own = dict.fromkeys(row.factor_set for row in self.factor_rows if row.factor_set not in self.factor_sets)
        return (*own, *self.factor_sets)
