"""What every source in plant.toml has."""

from collections.abc import Callable, Iterable
from datetime import date, datetime
from difflib import get_close_matches
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator

from factors import units
from streams.fields import Amount, Model, Name

CoefficientSet = Literal["ec-2004", "ipcc-2006", "ipcc-2019"]


def choices(wrong: str, known: Iterable[str]) -> str:
    """The remedy for a name that is not among the known ones."""
    names = sorted(known)
    near = get_close_matches(wrong, names, n=1) or [name for name in names if name.lower() == wrong.lower()]
    if near:
        return f"did you mean {near[0]!r}?"
    return f"give one of {', '.join(names[:40])}" if names else "there is none to choose from"


def _unit(text: str) -> str:
    units.dimension(text)
    return text


def ratio_of(top: str, example: str) -> Callable[[str], str]:
    """A check that a text is a number with a unit of `top` over another unit."""

    def check(text: str) -> str:
        if units.dimension(units.split_ratio(units.split_quantity(text)[1])[0]) != top:
            raise ValueError(f'give a {top} over another unit, such as "{example}"')
        return text

    return check


def _from_text(value: object) -> object:
    if isinstance(value, str):
        return date.fromisoformat(value) if len(value) <= len("2025-03-01") else datetime.fromisoformat(value)
    return value


Unit = Annotated[str, AfterValidator(_unit)]
SiteFactor = Annotated[str, AfterValidator(ratio_of("mass", "1900 g/m3"))]
Moment = Annotated[datetime | date, BeforeValidator(_from_text)]


class Uncertainty(Model):
    """Half the 95 % interval, in percent. What is not given here or with the factor is unknown."""

    activity_pct: Amount | None = None
    factor_pct: dict[str, Amount] = {}


class SourceSettings(Model):
    id: Name
    name: Name | None = None
    uncertainty: Uncertainty = Uncertainty()

    def __hash__(self) -> int:
        return hash(self.id)
