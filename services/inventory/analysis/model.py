"""The analysis as JSON. Fields may be added, and never renamed or removed.

Masses are in t CO2e under the inventory's GWP set. An uncertainty is half the 95 % interval, in percent. Null is
unknown, and never zero. Every `text`, `title`, `label` and note is in the analysis's language.
"""

from typing import Literal

from pydantic import BaseModel, Field

from services.inventory.wording import Lang

Origin = Literal["site", "published", "table-F.2", "none", "unknown"]
CheckKind = Literal["completeness", "purchases", "stack", "faraday", "factors", "previous-year", "aggregates"]
Status = Literal["passed", "to-look-at", "not-applicable"]


class Interval(BaseModel):
    """The 2.5th and 97.5th percentiles of the draws, and their distance from the quantified mass."""

    low_co2e_t: float
    high_co2e_t: float
    minus_pct: float
    plus_pct: float


class Estimate(BaseModel):
    """A mass and its uncertainty. Only `uncertainty_pct` is about the whole of it."""

    co2e_t: float
    uncertainty_pct: float | None = Field(description="By propagation; null unless all of the mass is quantified")
    unquantified_pct: float = Field(description="The share of the mass whose uncertainty is unknown")
    quantified_co2e_t: float
    quantified_uncertainty_pct: float | None = Field(description="Of the quantified part, with correlations")
    independent_pct: float | None = Field(description="Of the quantified part, by table F.1: rows as independent")
    monte_carlo: Interval | None = Field(description="Of the quantified part, with correlations")
    skewed: bool = Field(description="Whether an input is 60 % or more, where only Monte Carlo holds (section 4)")


class RowEstimate(Estimate):
    """A line of table F.1."""

    source: str
    category: str
    gas: str
    method: str
    activity_pct: float | None = Field(description="For a meter with sub-meters, that of what is left to it")
    factor_pct: float | None
    factor_origin: Origin = Field(description="'none' where the mass is the activity itself")
    lacking: list[str] = Field(description="The settings that would quantify it, as 'source: uncertainty.key'")


class Uncertainties(BaseModel):
    rows: list[RowEstimate] = Field(description="One for each of the inventory's rows, in the same order")
    by_source: dict[str, Estimate]
    by_gas: dict[str, Estimate]
    total: Estimate
    draws: int
    seed: int
    text: str = Field(description="The total's uncertainty in a sentence or two")
    notes: list[str]


class KeyCategory(BaseModel):
    """A line of table E.1 or E.2."""

    category: str
    fuel: str | None = Field(description="For combustion, where both years are known by fuel")
    gas: str
    label: str
    base_co2e_t: float | None
    co2e_t: float | None
    assessment: float | None = Field(description="L of 3.5.1.1 or T of 3.5.1.2; null where a year's figure is unknown")
    share_pct: float | None = Field(description="Its share of the sum of the assessments")
    cumulative_pct: float | None
    key: bool


class KeyCategories(BaseModel):
    threshold_pct: float
    base_year: int | None
    level: list[KeyCategory] = Field(description="Table E.1, largest first")
    trend: list[KeyCategory] = Field(description="Table E.2, largest first; empty where a note says why")
    trend_base_co2e_t: float | None = Field(description="E0: the sum of the lines that have a trend assessment")
    trend_co2e_t: float | None = Field(description="Et: the sum of the same lines")
    notes: list[str]


class CategoryTotal(BaseModel):
    category: str
    fuel: str | None
    gas: str
    mass_t: float
    co2e_t: float


class YearTotals(BaseModel):
    """A column of table G.2. A category with no total is not estimated."""

    year: int
    origin: Literal["stored", "sealed", "typed-in"]
    finished: bool
    partial: list[str] = Field(description="The categories that lack a material part of the year's data")
    totals: list[CategoryTotal]
    total_co2e_t: float
    aluminium_t: float | None
    typed_gwp: str | None = Field(default=None, description="The set that typed-in CO2e was converted from")
    citation: str | None = None


class Check(BaseModel):
    kind: CheckKind
    title: str
    subject: str | None = Field(description="A source's id, or a category for the previous year; null for the plant")
    status: Status
    status_label: str
    value: float | None = None
    reference: float | None = Field(default=None, description="What the value is compared with")
    unit: str | None = None
    difference_pct: float | None = Field(default=None, description="Of the reference; null where that is zero")
    threshold_pct: float | None = Field(default=None, description="Potline's own: the guide gives none")
    text: str


class MethodChoice(BaseModel):
    """A source's method for the gases of a category that it treats alike."""

    source: str
    category: str
    gases: list[str]
    co2e_t: float
    key: bool = Field(description="Whether it is in a key category, by level or by trend")
    used: str
    preferred: str = Field(description="What the guide's order of preference picks")
    is_preferred: bool
    improvement: str = Field(description="The data that would improve it, in a sentence")


class Analysis(BaseModel):
    year: int
    plant: str
    simulated: bool
    gwp: str
    lang: Lang
    uncertainty: Uncertainties
    key_categories: KeyCategories
    years: list[YearTotals] = Field(description="Oldest first, and ending with the year itself")
    checks: list[Check]
    checks_note: str
    methods: list[MethodChoice]
    methods_note: str
