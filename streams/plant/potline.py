"""[[potline]] in plant.toml."""

from collections import Counter
from datetime import UTC, date, datetime
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from factors.coefficients import coefficient, technologies
from streams.calendar import EPOCH, FOREVER, Calendar, Span
from streams.fields import MAX_POTS, Amount, AnodeParameters, Efficiency, Kiloamperes, Model, Positive, PotName
from streams.plant.source import CoefficientSet, Moment, SourceSettings

Feed = Literal["voltage", "events"]


def instant(moment: datetime | date, calendar: Calendar) -> datetime:
    """A date or time of plant.toml, which is the plant's own unless it has an offset."""
    if not isinstance(moment, datetime):
        return calendar.midnight(moment)
    return (moment if moment.tzinfo else moment.replace(tzinfo=calendar.zone)).astimezone(UTC)


class SiteCoefficients(Model):
    """Each overrides the coefficient set's value of the same name."""

    slope_cf4: Annotated[float, Field(gt=0, le=5)] | None = None
    slope_c2f6: Annotated[float, Field(ge=0, le=5)] | None = None
    overvoltage_cf4: Annotated[float, Field(gt=0, le=50)] | None = None
    c2f6_ratio: Annotated[float, Field(ge=0, le=1)] | None = None
    tier1_cf4_kg_per_t: Amount | None = None
    tier1_c2f6_kg_per_t: Amount | None = None
    low_voltage_cf4_kg_per_t: Amount | None = None
    collection_efficiency_pct: Efficiency | None = None

    def site_values(self) -> dict[str, float]:
        return {name: value for name in SiteCoefficients.model_fields if (value := getattr(self, name)) is not None}


class Change(SiteCoefficients):
    """What holds from a date on."""

    start: Moment = Field(alias="from")
    feed: Feed | None = None


class Potline(SourceSettings, SiteCoefficients, AnodeParameters):
    pots: list[PotName] = Field(min_length=1, max_length=MAX_POTS)
    technology: str
    coefficients: CoefficientSet
    pfc_method: Annotated[
        Literal["slope", "overvoltage", "tier-1", "measured"],
        BeforeValidator(lambda name: "overvoltage" if name == "pechiney" else name),
    ] = "slope"
    feed: Feed = "voltage"
    current_ka: Annotated[Kiloamperes, Field(ge=1)]
    current_efficiency_pct: Efficiency
    target_v: Annotated[float, Field(gt=0, le=20)] | None = None
    scan_s: Annotated[float, Field(ge=0.01, le=600)] = 1
    max_gap_s: Annotated[float, Field(gt=0, le=600)] = 30
    trigger_v: Annotated[float, Field(gt=0, le=100)] = 8
    end_v: Positive = 6
    out_below_v: Amount = 1
    min_duration_s: Amount = 0
    count_starting_pots: bool = True
    change: list[Change] = []

    @model_validator(mode="before")
    @classmethod
    def _slow_scans_leave_no_gap(cls, table: object) -> object:
        if isinstance(table, dict) and isinstance(scan_s := table.get("scan_s"), int | float) and 30 < scan_s <= 600:
            return {"max_gap_s": scan_s} | table
        return table

    @field_validator("pots", mode="before")
    @classmethod
    def _numbered(cls, pots: object) -> object:
        if type(pots) is int and 1 <= pots <= MAX_POTS:
            return [str(number) for number in range(1, pots + 1)]
        if not isinstance(pots, list):
            raise ValueError(f"give the number of pots, from 1 to {MAX_POTS}, or a list of their names")
        return pots

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if repeated := [pot for pot, count in Counter(self.pots).items() if count > 1]:
            raise ValueError(f"pots names {repeated[0]!r} twice")
        if self.technology not in (known := technologies(self.coefficients)):
            remedy = f"give one of {', '.join(known)}"
            raise ValueError(f"technology = {self.technology!r} is not in {self.coefficients}: {remedy}")
        if not self.out_below_v < self.end_v <= self.trigger_v:
            raise ValueError(
                f"out_below_v ({self.out_below_v}), end_v ({self.end_v}) and trigger_v ({self.trigger_v}) "
                "must rise in that order"
            )
        if self.target_v is None and "voltage" in (self.feed, *(change.feed for change in self.change)):
            raise ValueError("target_v is missing: a voltage feed needs the pots' set point, such as 4.2")
        if self.target_v is not None and self.target_v >= self.end_v:
            raise ValueError(f"target_v = {self.target_v} must be below end_v ({self.end_v})")
        if self.scan_s > self.max_gap_s:
            raise ValueError(f"scan_s = {self.scan_s} is more than max_gap_s ({self.max_gap_s}): raise max_gap_s")
        self._has_coefficients()
        return self

    def _has_coefficients(self) -> None:
        site = {name for part in (self, *self.change) for name in part.site_values()}
        needed: dict[str, list[tuple[str, ...]]] = {
            "slope": [("slope_cf4",), ("c2f6_ratio", "slope_c2f6")],
            "overvoltage": [("overvoltage_cf4",), ("c2f6_ratio",)],
            "tier-1": [("tier1_cf4_kg_per_t",), ("tier1_c2f6_kg_per_t",)],
            "measured": [("collection_efficiency_pct",)],
        }
        for names in needed[self.pfc_method]:
            if not any(name in site or coefficient(self.coefficients, self.technology, name) for name in names):
                raise ValueError(
                    f"pfc_method = {self.pfc_method!r} needs {names[0]}, and {self.coefficients} has none for "
                    f"{self.technology}: give the site's own {names[0]}, or choose another method"
                )

    @property
    def soderberg(self) -> bool:
        return self.technology in ("VSS", "HSS")

    @cached_property
    def pot_names(self) -> frozenset[str]:
        return frozenset(self.pots)

    def _changes(self, calendar: Calendar) -> list[tuple[datetime, Change]]:
        return sorted(((instant(change.start, calendar), change) for change in self.change), key=lambda pair: pair[0])

    def feeds(self, calendar: Calendar) -> list[tuple[Span, Feed]]:
        """All of time, cut where the feed changes."""
        periods, start, feed = [], EPOCH, self.feed
        for time, change in self._changes(calendar):
            if change.feed not in (None, feed):
                periods.append((Span(start, time), feed))
                start, feed = time, change.feed or feed
        return [*periods, (Span(start, FOREVER), feed)]

    def site_periods(self, calendar: Calendar) -> list[tuple[Span, dict[str, float]]]:
        """All of time, cut where the site's coefficients change."""
        periods, start, values = [], EPOCH, self.site_values()
        for time, change in self._changes(calendar):
            if change.site_values():
                periods.append((Span(start, time), values))
                start, values = time, values | change.site_values()
        return [*periods, (Span(start, FOREVER), values)]

    def hoods(self, calendar: Calendar) -> list[tuple[datetime, float]]:
        """Each collection efficiency that is given, with the time from which it holds."""
        given: list[tuple[datetime, SiteCoefficients]] = [(EPOCH, self), *self._changes(calendar)]
        return [(start, part.collection_efficiency_pct) for start, part in given if part.collection_efficiency_pct]
