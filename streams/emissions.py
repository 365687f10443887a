"""What every processor gives: masses by gas, each with how it was obtained."""

from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property, lru_cache
from hashlib import blake2b
from typing import Literal, NamedTuple

Quality = Literal["measured", "calculated", "substituted", "provisional"]
Memo = Literal["", "biomass", "covered", "electricity", "purchases"]
"""Why a mass is reported and not counted. Empty for one that counts."""

SITE = "plant.toml"


class Factor(NamedTuple):
    """A number that an equation took from a publication, plant.toml or a record."""

    name: str
    value: float
    unit: str
    citation: str
    uncertainty_pct: float | None = None
    carried_forward: bool = False


@dataclass(frozen=True)
class Basis:
    """A method with its factors. `activity_unit` is that of the activity which they multiply."""

    method: str
    activity_unit: str
    factors: tuple[Factor, ...] = ()

    @cached_property
    def id(self) -> int:
        return _digest(self.method, self.activity_unit, self.factors)


@lru_cache(maxsize=4096)
def _digest(method: str, activity_unit: str, factors: tuple[Factor, ...]) -> int:
    listed = [(f.name, float(f.value), f.unit, f.citation, f.carried_forward) for f in factors]
    spreads = [None if f.uncertainty_pct is None else float(f.uncertainty_pct) for f in factors]
    return int.from_bytes(
        blake2b(repr((method, activity_unit, listed, spreads)).encode(), digest_size=8).digest(), signed=True
    )


class Emission(NamedTuple):
    """A mass in the hour or month that starts at `time`. `inputs` are the equation's other variables."""

    source: str
    time: datetime
    category: str
    gas: str
    memo: Memo
    quality: Quality
    basis: Basis
    mass_kg: float
    activity: float | None = None
    inputs: dict[str, float] | None = None


class Note(NamedTuple):
    """Something that a reader of the figures must know. A `gap` is a mass that could not be computed."""

    code: str
    text: str
    gap: bool = False


@dataclass
class SourceMonth:
    """A source's month: the seconds that readings cover and that substitutes fill, its activity, and its notes."""

    source: str
    month: date
    observed_s: float = 0
    filled_s: float = 0
    activity: dict[str, float] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


class CannotCompute(ValueError):
    """An equation lacks an input, or its inputs contradict each other. The message names them."""
