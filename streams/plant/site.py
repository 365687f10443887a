"""[plant] in plant.toml."""

from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, model_validator

from factors.fuels import FACTOR_SETS, FuelFactor
from streams.fields import Model, Name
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


class Site(Model):
    name: Name
    timezone: Annotated[str, AfterValidator(known_zone)]
    region: Name
    gwp: GwpSet
    simulated: bool = False
    factor_sets: list[str] = ["eccc-2024", "quebec-2023", "ec-2004"]
    factor_tables: list[str] = []
    factor_rows: Annotated[tuple[Annotated[FuelFactor, Field(strict=False)], ...], Field(strict=False)] = ()
    """The rows of `factor_tables`, read with the file, so that a stored version is complete without them."""

    @model_validator(mode="after")
    def _known_sets(self) -> Self:
        known = {*FACTOR_SETS, *(row.factor_set for row in self.factor_rows)}
        for name in self.factor_sets:
            if name not in known:
                raise ValueError(f"factor_sets names {name!r}: {choices(name, known)}")
        return self

    @property
    def search_order(self) -> tuple[str, ...]:
        """The site's own tables come first, unless factor_sets gives them a place."""
        own = dict.fromkeys(row.factor_set for row in self.factor_rows if row.factor_set not in self.factor_sets)
        return (*own, *self.factor_sets)
