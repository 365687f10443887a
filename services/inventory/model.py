"""The inventory as JSON. Fields may be added, and never renamed or removed."""

from pydantic import BaseModel, Field


class Row(BaseModel):
    source: str
    category: str
    gas: str
    mass_t: float
    co2e_t: float
    method: str
    coverage_pct: float | None = Field(description="The share of the year so far that the source's readings cover")
    substituted_pct: float = Field(description="The share of the mass that rests on substituted data")
    provisional_pct: float = Field(description="The share of the mass that awaits a record or the end of its hour")
    carried_forward: bool = Field(description="Whether a factor comes from an earlier year's table")
    citations: list[str]
    reason: str | None = Field(default=None, description="For a memo row, why it is not counted")


class Remark(BaseModel):
    source: str | None
    months: list[str]
    code: str
    text: str
    gap: bool = Field(description="Whether the total may lack some mass because of it")


class Inventory(BaseModel):
    year: int
    gwp: str
    total_co2e_t: float
    rows: list[Row]
    memo: list[Row]
    plant: str
    simulated: bool
    complete: bool = Field(description="Whether the year is over and no note is a gap")
    substituted_pct: float
    provisional_pct: float
    aluminium_t: float | None
    co2e_t_per_t: float | None
    coverage_pct: dict[str, float | None] = Field(description="By source; null for deliveries, which cover no time")
    notes: list[Remark]
    version: int = Field(description="The version of the configuration in force")
