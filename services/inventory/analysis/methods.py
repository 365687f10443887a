"""Each source's method against the guide's order of preference (sections 3.4, 3.4.3.3 and 3.5.2)."""

from collections import defaultdict
from collections.abc import Sequence
from math import fsum
from typing import NamedTuple

from services.inventory.analysis.inputs import is_published
from services.inventory.analysis.model import KeyCategories, MethodChoice
from services.inventory.analysis.words import Words
from services.inventory.analysis.years import fuel_of
from services.inventory.model import Inventory, Row
from services.inventory.year import Year
from streams.emissions import Basis
from streams.plant.meter import Meter
from streams.plant.model import Source
from streams.plant.potline import Potline
from streams.plant.stack import Stack

_NO_SITE_VALUE = ("dust_carbon_t_per_t", "mass_fraction")
_GIVEN_AS = {
    "hydrogen_t_per_t_green": "pitch_hydrogen_pct",
    "tar_t_per_t_green": "tar_recovered_t",
    "tar_t_per_t_baked": "tar_recovered_t",
}


class Standing(NamedTuple):
    """Keys of words.toml. `for_key` is the least that a key category should use."""

    used: str
    for_key: str
    improvement: str


def _defaults(bases: Sequence[Basis]) -> list[str]:
    names = (factor.name for basis in bases for factor in basis.factors if is_published(factor))
    return list(dict.fromkeys(_GIVEN_AS.get(name, name) for name in names if name not in _NO_SITE_VALUE))


def _of_meter(meter: Meter, gas: str, basis: Basis) -> Standing:
    mobile = meter.category == "mobile-combustion"
    own = "mobile-site" if mobile else "fuel-site"
    if not is_published(basis.factors[0]):
        return Standing(own, own, "renew")
    by_source = basis.method == "source-based"
    used = "mobile-default" if mobile else "source-default" if by_source else "fuel-default"
    other_gas = "fleet" if mobile else "stack-test" if by_source else "technology"
    return Standing(used, own, "carbon-content" if gas == "CO2" else other_gas)


def _of_pfcs(category: str, basis: Basis) -> Standing:
    # C2F6 that is a default share of the site's own CF4 still rests on a default.
    level = "default" if _defaults([basis]) else "site"
    if category == "low-voltage-anode-effects":
        return Standing(f"low-voltage-{level}", "low-voltage-site", "low-voltage" if level == "default" else "renew")
    if basis.method == "tier-1":
        return Standing("pfc-tier-1", "pfc-site", "effects")
    return Standing(f"{basis.method}-{level}", f"{basis.method}-site", "campaign" if level == "default" else "renew")


def _standing(source: Source, row: Row, bases: Sequence[Basis]) -> Standing:
    """`bases` are those of the source's gas in the category, the one with most mass first."""
    basis, defaults = bases[0], _defaults(bases)
    if isinstance(source, Stack) or basis.method == "measured":
        return Standing("measured", "measured", "measured")
    if isinstance(source, Meter):
        return _of_meter(source, row.gas, basis)
    if isinstance(source, Potline) and row.gas != "CO2":
        return _of_pfcs(row.category, basis)
    if basis.method == "tier-1":
        return Standing("carbon-tier-1", "balance-site", "anodes")
    if basis.method in ("consumption", "stock-balance", "recharge"):
        return Standing("used", "used", "used")
    if basis.method in ("leak-rate", "disposal"):
        return Standing("loss-default" if defaults else "loss-site", "used" if defaults else "loss-site", "servicing")
    if basis.method == "site-factor":
        return Standing("other-site", "other-site", "renew")
    if not defaults:
        return Standing("balance-site", "balance-site", "analyses")
    mixed = any(not is_published(factor) for each in bases for factor in each.factors)
    return Standing("balance-mixed" if mixed else "balance-default", "balance-site", "parameters")


def method_choices(year: Year, inventory: Inventory, keys: KeyCategories, words: Words) -> list[MethodChoice]:
    masses: dict[tuple[str, str, str], dict[Basis, float]] = defaultdict(lambda: defaultdict(float))
    for month in year.emissions:
        if not month.memo:
            masses[month.source, month.category, month.gas][month.basis] += month.mass_kg
    lines = [*keys.level, *keys.trend]
    by_fuel = {line.category for line in lines if line.fuel}
    key_lines = {(line.category, line.fuel, line.gas) for line in lines if line.key}
    with_effects = {month.source for month in year.summaries if month.activity.get("effects")}

    groups: dict[tuple[str, str, bool, str, str, str], list[Row]] = defaultdict(list)
    for row in inventory.rows:
        if not (own := masses.get((row.source, row.category, row.gas))):
            continue
        bases = sorted(own, key=own.__getitem__, reverse=True)
        standing = _standing(year.plant.sources[row.source], row, bases)
        key = (row.category, fuel_of(year.plant, row) if row.category in by_fuel else None, row.gas) in key_lines
        allowed = "pfc-default" if standing.used == "pfc-tier-1" and row.source in with_effects else standing.used
        improvement = words(f"improvement.{standing.improvement}", defaults=", ".join(_defaults(bases)))
        preferred = standing.for_key if key else allowed
        groups[row.source, row.category, key, standing.used, preferred, improvement].append(row)
    return [
        MethodChoice(
            source=source,
            category=category,
            gases=list(dict.fromkeys(row.gas for row in rows)),
            co2e_t=fsum(row.co2e_t for row in rows),
            key=key,
            used=words(f"method.{used}"),
            preferred=words(f"method.{preferred}"),
            is_preferred=used == preferred,
            improvement=improvement,
        )
        for (source, category, key, used, preferred, improvement), rows in groups.items()
    ]
