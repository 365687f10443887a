"""The inventory as JSON. Fields may be added, and never renamed or removed."""

from datetime import datetime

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


class Digests(BaseModel):
    """SHA-256, in hexadecimal. None of them depends on the order, batching or repetition of readings."""

    inputs: str = Field(description="Of the other four")
    readings: str = Field(description="Of the year's readings in force, but for scans")
    voltages: str = Field(description="Of its scans in force, or of the stored minutes where they had been dropped")
    configuration: str
    factors: str = Field(description="Of the cited factors and the warming potentials")


class Seal(BaseModel):
    year: int
    number: int = Field(description="1 for the first closing, and one more for each restatement")
    sealed_at: datetime
    author: str
    reason: str
    digest: str = Field(description="SHA-256 of the whole seal and of the one before it: keep it outside the database")
    digests: Digests
    version: int = Field(description="The version of the configuration that was sealed")
    release: str = Field(description="The release of Potline that sealed it")
    gwp: str
    total_co2e_t: float = Field(description="With the warming potentials of `gwp`, the plant's own when it was sealed")
    reservations: list[str] = Field(description="The gaps and provisional months that the reason accepted")


class RowChange(BaseModel):
    """A mass is null on the side that has no such row."""

    source: str
    category: str
    gas: str
    method: str
    reason: str | None = Field(description="For a memo row, why it is not counted")
    mass_before_t: float | None
    mass_after_t: float | None
    change_co2e_t: float | None = Field(description="Null if the GWP set has no value for the gas")


class Restatement(BaseModel):
    """How today's results differ from the sealed ones."""

    rows: list[RowChange]
    change_co2e_t: float = Field(description="Today's total less the sealed one")
    total_co2e_t: float = Field(description="Today's total")
    aluminium_t: float | None = Field(description="Today's production")
    version: int = Field(description="Today's version of the configuration")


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
    seal: Seal | None = Field(default=None, description="If the year is closed: every figure above is then the seal's")
    pending_restatement: Restatement | None = Field(default=None, description="If today's results differ from the seal")
