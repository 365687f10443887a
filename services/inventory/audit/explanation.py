"""An explanation of a figure, in a shape that a page or a terminal can show without knowing the source's kind."""

import shlex
from datetime import date, datetime
from typing import Any

from pydantic import BaseModel, Field, computed_field

from services.inventory.model import Seal

Cell = str | float | int | bool | None


class Place(BaseModel, frozen=True):
    """The arguments of `explain` that open a figure."""

    year: int
    source: str | None = None
    gas: str | None = None
    category: str | None = None
    method: str | None = None
    memo: bool | None = Field(default=None, description="True for what is not counted alone, false for what is")
    month: date | None = None
    hour: datetime | None = None
    pot: str | None = None
    effect: datetime | None = Field(default=None, description="The start of an anode effect on `pot`")
    gwp_set: str | None = None
    page: int = 1

    def arguments(self) -> dict[str, Any]:
        """For `explain(db, **place.arguments())`."""
        return {name: value for name, value in self if value is not None and (name, value) != ("page", 1)}

    def but(self, **changes: object) -> "Place":
        """Another place, at its first page."""
        return self.model_copy(update={"page": 1, **changes})

    @computed_field  # type: ignore[prop-decorator]
    @property
    def command(self) -> str:
        """The command that opens it."""
        words = ["potline", "explain", str(self.year)]
        for name, value in self.arguments().items():
            if name == "memo":
                words.append("--memo" if value else "--counted")
            elif name != "year" and not (name == "month" and self.hour) and not (name == "hour" and self.effect):
                text = value.isoformat() if isinstance(value, datetime) else str(value)
                words += f"--{name.removesuffix('_set')}", text[:7] if name == "month" else text
        return shlex.join(words)


class Child(BaseModel):
    """One of the figures that add up to the one explained, or a memo item beside them."""

    label: str
    mass_t: float
    co2e_t: float
    counted: bool
    remark: str = Field(description="How it was obtained, or why it is not counted")
    place: Place


class Section(BaseModel):
    """A table. Times are text, in the plant's zone and with their offset."""

    key: str = Field(description="What it holds, the same in every language")
    title: str
    columns: list[str]
    rows: list[list[Cell]] = Field(description="This page of them")
    links: list[Place | None] = Field(description="For each row, what it opens")
    count: int = Field(description="The rows on all pages")


class CitedFactor(BaseModel):
    name: str
    value: float
    unit: str
    citation: str
    uncertainty_pct: float | None
    carried_forward: bool


class Configuration(BaseModel):
    version: int
    created_at: datetime
    author: str
    reason: str


class Explanation(BaseModel):
    title: str
    lang: str
    place: Place
    parent: Place | None
    gwp: str
    simulated: bool
    mass_t: float | None = Field(description="Null if there is no figure, or if it is of several gases")
    co2e_t: float | None = Field(description="Null if there is no figure, which does not mean zero")
    counted: bool = Field(description="False for a memo item")
    equation: str = Field(description="Lines of text: each formula, then the same with its numbers, then its result")
    notes: list[str]
    factors: list[CitedFactor]
    sections: list[Section]
    children: list[Child] = Field(description="This page of them")
    pages: int
    next_page: Place | None
    configuration: Configuration
    seal: Seal | None
