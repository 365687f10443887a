"""A potline's slope or overvoltage coefficient, by least squares from a campaign (section 3.4.3.3)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from math import fsum
from typing import Literal

from calculators import electrolysis, pfc
from calculators.regression import Fit, through_origin
from calculators.uncertainty import product_pct
from services.errors import PotlineError
from services.inventory.analysis.defaults import COEFFICIENT_PCT
from services.inventory.analysis.fitting.campaign import MEASURED, Period
from services.inventory.analysis.fitting.snippet import comment, digits, interval, uncertainty_lines
from services.inventory.analysis.years import WHOLE_PCT
from services.store import inventory, potlines
from services.store.database import Connection
from streams.calendar import Calendar, Span
from streams.plant.model import PFCS
from streams.plant.potline import Potline
from streams.records import published

Method = Literal["slope", "overvoltage"]

FEWEST_PERIODS = 3


def stored_activity(db: Connection, calendar: Calendar, line: Potline, period: Period) -> dict[str, float]:
    """A period's activity over the whole line, under the names of the file's columns."""
    place = f"{period.place}: the activity is not in the file, and"
    if not period.end:
        raise PotlineError(f"{place} the stored hours cannot be used with no end: give end or hours")
    span = Span(period.start, period.end)
    if calendar.whole_hours(span) != span:
        raise PotlineError(f"{place} it is stored by the hour: start and end on the hour, or give it in the file")
    hours = potlines.hours.within(db, [(line.id, span)])
    observed_pct, cell_s = 100 * fsum(h.observed_s for h in hours) / span.seconds, fsum(h.cell_s for h in hours)
    if observed_pct < WHOLE_PCT or not cell_s:
        raise PotlineError(
            f"{place} {line.id} has stored cell time for {observed_pct * bool(cell_s):.1f} % of the period, where "
            f"{WHOLE_PCT} % is needed: import its readings, or give the activity in the file"
        )
    metal_t = faraday_t = ideal_t = 0.0
    since = Span(calendar.midnight(calendar.month_of(span.start)), span.end)
    for month in inventory.summaries(db, [line.id], since):
        whole, activity = calendar.month(month.month), month.activity
        if cell_ka_s := fsum(hour.cell_ka_s for hour in hours if whole.holds(hour.time)):
            # Tapped metal can only be shared among a month's hours where nearly all of them are known.
            tapped = 100 * month.observed_s >= WHOLE_PCT * whole.seconds
            metal_t += activity["aluminium_t" if tapped else "faraday_t"] * cell_ka_s / activity["cell_ka_s"]
            faraday_t += activity["faraday_t"] * cell_ka_s / activity["cell_ka_s"]
            ideal_t += electrolysis.faraday_aluminium_t(cell_ka_s=cell_ka_s, current_efficiency_pct=100)
    effect_s = fsum(hour.effect_s for hour in hours)
    found = {"aem": pfc.anode_effect_minutes_per_cell_day(anode_effect_s=effect_s, cell_s=cell_s)}
    if abs((cell_days := period.values.get("cell_days", cell_s / 86_400)) * 86_400 / cell_s - 1) > 0.02:
        raise PotlineError(
            f"{period.place}: cell_days is {cell_days:g} and the whole line has {cell_s / 86_400:.4g}, so the stored "
            "hours are not those of the measured pots: give all of the activity in the file, with aluminium_t"
        )
    if ideal_t:
        found |= {"aluminium_t": metal_t, "current_efficiency_pct": 100 * faraday_t / ideal_t}
    if not any(hour.unmeasured_s for hour in hours):
        found["aeo_mv"] = pfc.overvoltage_mv(overvoltage_vs=fsum(h.overvoltage_vs for h in hours), cell_s=cell_s)
    return found


def _measured(period: Period) -> dict[str, str]:
    """By gas, the column that has its measurement."""
    columns: dict[str, str] = {}
    for column in filter(period.values.__contains__, MEASURED):
        gas = column.removeprefix("duct_").split("_")[0].upper()
        if columns.setdefault(gas, column) != column:
            raise PotlineError(f"{period.place} has both {columns[gas]} and {column}: keep one")
    return columns


def _given(period: Period) -> dict[str, float]:
    values = dict(period.values)
    if pair := values.keys() & {"anode_effect_minutes", "cell_days"}:
        if len(pair) == 1 or not values["cell_days"] or "aem" in values:
            raise PotlineError(f"{period.place}: give either aem, or anode_effect_minutes with cell_days above 0")
        values["aem"] = values["anode_effect_minutes"] / values["cell_days"]
    if not 50 <= (efficiency := values.get("current_efficiency_pct", 100)) <= 100:
        raise PotlineError(f"{period.place}: current_efficiency_pct is {efficiency:g}: give it in percent, as 94.5")
    return values


@dataclass(frozen=True)
class CampaignFit:
    """`fits` are by gas, and of what was measured: the duct's share, or else the whole."""

    method: Method
    fits: dict[str, Fit]
    in_duct: bool
    first: datetime
    last: datetime
    from_store: list[str]
    unmeasured: list[str]


def fit_campaign(
    periods: Sequence[Period], line: Potline, method: Method, stored: Callable[[Period], Mapping[str, float]]
) -> CampaignFit:
    """`stored` is asked only for a period whose activity is not all in the file."""
    points: dict[str, list[tuple[float, float]]] = {gas: [] for gas in PFCS}
    used, in_duct, from_store = [], set[bool](), set[str]()
    for period in periods:
        if not (columns := _measured(period)):
            continue
        values, needed = _given(period), {"aem" if method == "slope" else "aeo_mv"}
        needed |= {"aluminium_t" for column in columns.values() if column.endswith("_kg")}
        if lacking := needed - values.keys():
            values, from_store = {**stored(period), **values}, from_store | lacking
        if lacking := needed - values.keys():
            raise PotlineError(
                f"{period.place}: the stored hours cannot give {min(lacking)} in full: add it to the file"
            )
        if "aluminium_t" in needed and not values["aluminium_t"]:
            raise PotlineError(f"{period.place}: aluminium_t is 0: give the metal that the measured pots made")
        efficiency_pct = values.get("current_efficiency_pct", line.current_efficiency_pct)
        x = values["aem"] if method == "slope" else values["aeo_mv"] / efficiency_pct
        for gas, column in columns.items():
            points[gas].append((x, values[column] / (values["aluminium_t"] if column.endswith("_kg") else 1)))
            in_duct.add(column.startswith("duct_"))
        used.append(period)
    if len(in_duct) > 1:
        raise PotlineError("The campaign has both duct measurements and whole emissions: give one kind")
    for gas, own in points.items():
        if (own or gas == "CF4") and len(own) < FEWEST_PERIODS:
            raise PotlineError(
                f"{gas} is measured in {len(own)} periods, and a fit needs {FEWEST_PERIODS}: "
                f"give it as {gas.lower()}_kg or {gas.lower()}_kg_per_t, with duct_ in front if it is the duct's"
            )
        if own and not any(x * (y if gas == "CF4" else 1) for x, y in own):
            raise PotlineError(f"No period has both anode effects and {gas}, so there is nothing to fit")
    fits = {gas: through_origin([x for x, _ in own], [y for _, y in own]) for gas, own in points.items() if own}
    unmeasured = [period.place for period in periods if period not in used]
    last = max(period.end or period.start for period in used)
    return CampaignFit(method, fits, in_duct.pop(), used[0].start, last, sorted(from_store), unmeasured)


def _coefficients(campaign: CampaignFit, scale: float) -> dict[str, float]:
    cf4, c2f6 = campaign.fits["CF4"], campaign.fits.get("C2F6")
    values = {f"{campaign.method}_cf4": cf4.value * scale}
    if c2f6 and campaign.method == "slope":
        values["slope_c2f6"] = c2f6.value * scale
    elif c2f6:
        values["c2f6_ratio"] = c2f6.value / cf4.value
    return values


def _remarks(campaign: CampaignFit, line: Potline, whole_cf4: float) -> list[str]:
    remarks = [f"{place} has no measurement, and is left out." for place in campaign.unmeasured]
    if campaign.from_store:
        remarks.append(f"From the stored hours of the whole line: {', '.join(campaign.from_store)}.")
    if default := published(line.coefficients, line.technology, f"{campaign.method}_cf4"):
        change_pct = 100 * (whole_cf4 / default.value - 1)
        remarks.append(
            f"For all that the pots emit, CF4's is {digits(whole_cf4)}: {change_pct:+z.0f} % from the default of "
            f"{digits(default.value)}."
            + " Check the units, and that the masses and the metal are those of the same pots."
            * (abs(change_pct) > COEFFICIENT_PCT)
        )
    if "C2F6" not in campaign.fits:
        remarks.append("C2F6 was not measured, and keeps the slope or the ratio that it has.")
    if line.pfc_method != campaign.method:
        remarks.append(f'It is not used until the line has pfc_method = "{campaign.method}".')
    return remarks


def as_change(
    campaign: CampaignFit,
    line: Potline,
    calendar: Calendar,
    start: datetime,
    *,
    collection_efficiency_pct: float | None,
    measurement_pct: float | None,
) -> str:
    """The lines for plant.toml, under which the inventory gives the whole of what the campaign found."""
    in_force = next((pct for since, pct in reversed(line.hoods(calendar)) if since <= start), None)
    hoods_pct = collection_efficiency_pct or in_force
    if campaign.in_duct and not hoods_pct:
        raise PotlineError("Duct measurements miss what escapes the hoods: give --collection-efficiency, in percent")
    if collection_efficiency_pct and not campaign.in_duct:
        raise PotlineError("--collection-efficiency is for duct measurements: name their columns duct_cf4_kg and so on")
    # The inventory divides every site coefficient by the efficiency in force, so one for the whole is scaled to it.
    scale = 1 if campaign.in_duct else (hoods_pct or 100) / 100
    values = _coefficients(campaign, scale)
    unit = "kg/t per AE-minute/cell-day" if campaign.method == "slope" else "kg/t per mV"
    remarks = [
        f"Least squares through the origin, in {unit}{', in the duct' * campaign.in_duct}, for the campaign of "
        f"{calendar.day_of(campaign.first)} to {calendar.day_of(campaign.last)}:",
        *(f"{gas}: {interval(fit)}, from {fit.samples} periods." for gas, fit in campaign.fits.items()),
        *_remarks(campaign, line, values[f"{campaign.method}_cf4"] * 100 / (hoods_pct or 100)),
    ]
    if campaign.in_duct and hoods_pct:
        values["collection_efficiency_pct"] = hoods_pct
    elif hoods_pct:
        remarks.append(f"Scaled to the duct, since the line's coefficients are divided by {hoods_pct:g} %.")
    if measurement_pct is None:
        remarks.append("The uncertainty is the scatter alone: add that of the instruments with --measurement-pct.")
    remarks.append(f"Paste this after the keys of {line.id!r}, in place of its uncertainty, which holds for all years.")
    fitted_pct = {
        gas: None if fit.uncertainty_pct is None else product_pct(fit.uncertainty_pct, measurement_pct or 0)
        for gas, fit in campaign.fits.items()
    }
    lines = [*map(comment, remarks), *uncertainty_lines(line, fitted_pct), ""]
    lines += ["[[potline.change]]", f"from = {calendar.day_of(start)}"]
    return "\n".join((*lines, *(f"{name} = {digits(value)}" for name, value in values.items()), ""))
