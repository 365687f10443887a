"""The site's own factors against the published defaults (section 5.1)."""

from collections import defaultdict
from collections.abc import Iterator
from math import fsum

from factors.fuels import FACTOR_SETS
from factors.uncertainty import national_uncertainty
from services.inventory.analysis.checker import Checker
from services.inventory.analysis.inputs import is_published
from services.inventory.analysis.model import Check
from services.inventory.analysis.words import Words
from services.inventory.year import Year
from streams.emissions import CannotCompute, Factor
from streams.meters.fuel import fuel_rule
from streams.plant.meter import Meter
from streams.plant.potline import Potline
from streams.plant.process import Process
from streams.plant.site import Site
from streams.records import published

CONSUMPTION_PCT = 15
COEFFICIENT_PCT = 50

_CONSUMPTIONS = ("net_anode_t_per_t", "paste_t_per_t", "pitch_pct")
_IN_THE_DUCT = ("slope_", "overvoltage_", "tier1_", "low_voltage_")
_COMPARED = (*_CONSUMPTIONS, *_IN_THE_DUCT, "c2f6_ratio", "packing_coke_t_per_t", "leak_rate_pct", "disposal_loss_pct")


def _grams_per_unit(site: Site, meter: Meter, gas: str, year: int) -> float:
    """Per metered unit and before abatement, so that factors in different units can be compared."""
    rule = fuel_rule(site, meter, gas, year)
    return 1000 * rule.kg_per_activity * rule.activity(1, 0, None)


def default_grams_per_unit(site: Site, meter: Meter, gas: str, year: int) -> float | None:
    """What the published sets alone would give the meter."""
    sets = [name for name in site.factor_sets if name in FACTOR_SETS]
    plain_site = site.model_copy(update={"factor_rows": (), "factor_sets": sets})
    try:
        return _grams_per_unit(plain_site, meter.model_copy(update={"factors": {}, "carbon_content": None}), gas, year)
    except CannotCompute:
        return None


def _of_meter(year: Year, meter: Meter, checker: Checker) -> Iterator[Check]:
    leading = {month.gas: month.basis.factors[0] for month in year.emissions if month.source == meter.id}
    for gas in meter.gases:
        if gas not in leading or is_published(leading[gas]):
            continue
        name, site = checker.words("factors.fuel", gas=gas), year.plant.site
        try:
            own = _grams_per_unit(site, meter, gas, year.number)
            default = default_grams_per_unit(site, meter, gas, year.number)
        except CannotCompute:
            default = None
        if default is None:
            yield checker.not_applicable(meter.id, "no-default", name=name)
        else:
            national = national_uncertainty(gas)
            threshold_pct = national.uncertainty_pct if national else COEFFICIENT_PCT
            yield checker.compared(meter.id, (own, default, f"g/{meter.amount_unit}"), threshold_pct, name=name)


def _of_parameters(year: Year, source: Potline | Process, checker: Checker) -> Iterator[Check]:
    """Each parameter's mean over the year, weighted by activity."""
    used: dict[str, set[tuple[object, Factor, float, float]]] = defaultdict(set)
    for month in year.emissions:
        if month.source == source.id:
            hoods = next((f.value for f in month.basis.factors if f.name == "collection_efficiency_pct"), 100)
            for factor in month.basis.factors:
                if factor.name.startswith(_COMPARED) and not is_published(factor):
                    value = factor.value * (100 / hoods if factor.name.startswith(_IN_THE_DUCT) else 1)
                    used[factor.name].add((month.time, factor, value, month.activity or 0))
    for name, months in used.items():
        default = published(
            source.coefficients, source.technology if isinstance(source, Potline) else source.kind, name
        )
        if not default:
            yield checker.not_applicable(source.id, "no-default", name=name)
        elif activity := fsum(weight for *_, weight in months):
            mean = fsum(value * weight for *_, value, weight in months) / activity
            threshold_pct = CONSUMPTION_PCT if name in _CONSUMPTIONS else COEFFICIENT_PCT
            yield checker.compared(source.id, (mean, default.value, default.unit), threshold_pct, name=name)


def site_against_default(year: Year, words: Words) -> list[Check]:
    checker, found = Checker("factors", words), list[Check]()
    for source in year.plant.sources.values():
        if isinstance(source, Meter):
            found += _of_meter(year, source, checker)
        elif isinstance(source, Potline | Process):
            found += _of_parameters(year, source, checker)
    return found or [checker.not_applicable(None, "none")]
