"""The factor for a meter's fuel, and the way from the meter's unit to the factor's."""

from contextlib import suppress
from dataclasses import dataclass

from calculators import combustion
from calculators.stack import MOLAR_MASS_G, ideal_gas_kg, volume_at
from factors import fuels, units
from streams.emissions import SITE, Basis, CannotCompute, Factor
from streams.plant.meter import Meter
from streams.plant.site import Site
from streams.plant.source import choices

PUBLISHED_REFERENCE_C = 15
"""The temperature of the cubic metre in the Canadian tables."""

_LATEST = 9000


@dataclass(frozen=True)
class FuelRule:
    """How one gas of one meter is computed in one year."""

    basis: Basis
    kg_per_activity: float
    abatement_pct: float
    scale: float
    """Activity per metered unit, apart from the heat value."""
    hhv_power: int = 0
    """1 where the metered quantity is multiplied by a heat value, -1 where it is divided by one."""
    default_hhv: float | None = None

    def activity(self, quantity: float, quantity_with_hhv: float, hhv: float | None) -> float:
        """In the factor's unit. The part of the quantity that came with no heat value takes the default one."""
        if not self.hhv_power:
            return quantity * self.scale
        known = quantity_with_hhv * hhv**self.hhv_power if hhv else 0.0
        rest = quantity - quantity_with_hhv if hhv else quantity
        if abs(rest) <= 1e-12 * abs(quantity):
            return known * self.scale
        if self.default_hhv is None:
            raise CannotCompute("readings came with no hhv, and there is no default: give hhv in plant.toml")
        return (known + rest * self.default_hhv**self.hhv_power) * self.scale

    def mass_kg(self, activity: float) -> float:
        return combustion.combustion_kg(
            quantity=activity, factor_kg_per_unit=self.kg_per_activity, abatement_pct=self.abatement_pct
        )


def _published(site: Site, meter: Meter, gas: str, year: int) -> fuels.Choice | None:
    return fuels.choose(
        gas=gas,
        fuel=meter.fuel,
        use=meter.use,
        region=site.region,
        year=year,
        factor_sets=site.search_order,
        technology=meter.technology,
        site_rows=site.factor_rows,
    )


def _cited(name: str, choice: fuels.Choice) -> Factor:
    row = choice.factor
    return Factor(name, row.value, row.unit, row.citation, row.uncertainty_pct, choice.carried_forward)


def _from_site(name: str, text: str) -> Factor:
    return Factor(name, *units.split_quantity(text), SITE)


def _factor(site: Site, meter: Meter, gas: str, year: int) -> tuple[str, list[Factor]]:
    """The method, and the emission factor followed by whatever it was made from."""
    if text := {str(name): text for name, text in meter.factors.items()}.get(gas):
        return "site-factor", [_from_site("factor", text)]
    choice = _published(site, meter, gas, year)
    by_carbon = choice is not None and choice.factor.per_carbon_pct
    if gas == "CO2" and meter.carbon_content:
        carbon = _from_site("carbon_content", meter.carbon_content)
        if choice and by_carbon:
            formula = _cited("factor_per_carbon_pct", choice)
            percent = 100 * carbon.value * units.ratio(carbon.unit, "kg/kg")
            return "source-based", [formula._replace(name="factor", value=formula.value * percent), formula, carbon]
        value = combustion.co2_factor_from_carbon(carbon_content=carbon.value, oxidised_pct=meter.oxidised_pct)
        oxidised = Factor("oxidised_pct", meter.oxidised_pct, "%", SITE)
        return "carbon-content", [Factor("factor", value, carbon.unit, SITE), carbon, oxidised]
    if by_carbon:
        raise CannotCompute(f'the factor of {meter.technology} needs carbon_content, such as "400 g/kg"')
    if choice:
        return "source-based" if choice.factor.technology else "fuel-based", [_cited("factor", choice)]
    if gas == "CO2" and meter.methane_pct:
        ratio = MOLAR_MASS_G["CO2"] / MOLAR_MASS_G["CH4"]
        return "methane-content", [Factor("factor", ratio, "kg/kg", "Molar masses of CO2 and CH4")]
    raise CannotCompute(
        f"there is no {gas} factor for fuel = {meter.fuel!r} with use = {meter.use!r} in region {site.region!r}"
        f'{"" if year == _LATEST else f" for {year}"}: give one as factors = {{ {gas} = "… g/{meter.amount_unit}" }}'
    )


def _converted(meter: Meter, unit: str, wanted: str, used: list[Factor]) -> float:
    """The `wanted` in one `unit` of the fuel, by its density where one is a volume and the other a mass."""
    have, want = units.dimension(unit), units.dimension(wanted)
    if have == want:
        return units.ratio(unit, wanted)
    if {have, want} != {"mass", "volume"}:
        raise CannotCompute(f"unit = {meter.unit!r} cannot be converted to {wanted}, which its factor is stated in")
    if meter.methane_pct and want == "mass":
        used.append(Factor("methane_pct", meter.methane_pct, "%", SITE))
        kg_per_m3 = ideal_gas_kg(
            volume_fraction=meter.methane_pct / 100,
            volume_m3=1,
            molar_mass_g=MOLAR_MASS_G["CH4"],
            reference_c=meter.reference_c,
        )
    elif meter.density:
        used.append(density := _from_site("density", meter.density))
        kg_per_m3 = density.value * units.ratio(density.unit, "kg/m3")
    else:
        raise CannotCompute(f'the fuel is needed in {wanted} and known in {unit}: give density, such as "0.51 kg/L"')
    if have == "volume":
        return units.ratio(unit, "m3") * kg_per_m3 * units.ratio("kg", wanted)
    return units.ratio(unit, "kg") / kg_per_m3 * units.ratio("m3", wanted)


def _to_published_volume(meter: Meter) -> float:
    return volume_at(volume=1, temperature_c=meter.reference_c, reference_c=PUBLISHED_REFERENCE_C)


def _default_hhv(site: Site, meter: Meter, year: int, used: list[Factor]) -> tuple[float | None, str]:
    """The site's heat value, else the published one, in the unit of the readings' own."""
    if meter.hhv and meter.hhv_unit:
        used.append(Factor("hhv", meter.hhv, meter.hhv_unit, SITE))
        return meter.hhv, meter.hhv_unit
    if choice := _published(site, meter, "HHV", year):
        unit = meter.hhv_unit or choice.factor.unit
        per = units.split_ratio(unit)[1]
        if units.dimension(per) == units.dimension(units.split_ratio(choice.factor.unit)[1]):
            used.append(_cited("hhv", choice))
            warmer = _to_published_volume(meter) if units.dimension(per) == "volume" else 1
            return choice.factor.value * units.ratio(choice.factor.unit, unit) * warmer, unit
    if meter.hhv_unit:
        return None, meter.hhv_unit
    raise CannotCompute(f"no heat value is published for {meter.fuel}: give hhv and hhv_unit")


def usual_hhv(site: Site, meter: Meter) -> float | None:
    """What the readings' heat values should be near, in `hhv_unit`."""
    return _default_hhv(site, meter, _LATEST, [])[0] if meter.hhv_unit else None


def co2_against_published(site: Site, meter: Meter) -> float | None:
    """The site's CO2 factor as a multiple of the published one, where there are both."""
    plain = meter.model_copy(update={"factors": {}, "carbon_content": None})
    with suppress(CannotCompute):
        rules = fuel_rule(site, meter, "CO2", _LATEST), fuel_rule(site, plain, "CO2", _LATEST)
        own, published = (rule.mass_kg(rule.activity(1, 0, None)) for rule in rules)
        return own / published if published else None
    return None


def fuel_rule(site: Site, meter: Meter, gas: str, year: int) -> FuelRule:
    method, used = _factor(site, meter, gas, year)
    factor, unit = used[0], meter.amount_unit
    mass, per = units.split_ratio(factor.unit)
    if (per == "hp-h") != (unit == "hp-h"):
        raise CannotCompute(
            f"a factor per {per} does not fit unit = {meter.unit!r}: hp-h is an engine's work, not fuel"
        )
    power = (units.dimension(per) == "energy") - (units.dimension(unit) == "energy")
    default_hhv = None
    if power:
        default_hhv, hhv_unit = _default_hhv(site, meter, year, used)
        energy, amount = units.split_ratio(hhv_unit)
        if power > 0:
            scale = _converted(meter, unit, amount, used) * units.ratio(energy, per)
        else:
            scale = units.ratio(unit, energy) * _converted(meter, amount, per, used)
    else:
        scale = _converted(meter, unit, per, used)
    if meter.reference_c != PUBLISHED_REFERENCE_C and factor.citation != SITE and units.dimension(per) == "volume":
        used.append(Factor("reference_c", meter.reference_c, "°C", SITE))
        scale *= _to_published_volume(meter)
    abatement_pct = {str(name): pct for name, pct in meter.abatement_pct.items()}.get(gas, 0)
    if abatement_pct:
        used.append(Factor("abatement_pct", abatement_pct, "%", SITE))
    kg_per_activity = factor.value * units.ratio(mass, "kg")
    return FuelRule(Basis(method, per, tuple(used)), kg_per_activity, abatement_pct, scale, power, default_hhv)


def check_fuel(site: Site, meter: Meter) -> list[str]:
    """Raises where the meter's main gas cannot be computed. Returns the other gases that have no factor."""
    own = bool(meter.factors or meter.carbon_content)
    for key, value, known in (
        ("fuel", meter.fuel, fuels.fuels(site.factor_rows)),
        ("use", meter.use, {*fuels.uses(meter.fuel, site.factor_rows), "industrial"}),
    ):
        if value not in known and not own:
            raise ValueError(
                f"{key} = {value!r} has no factor: {choices(value, known)} "
                f'Or give the site\'s own, as factors = {{ CO2 = "… g/{meter.amount_unit}" }}'
            )
    abroad = site.region not in {*fuels.REGIONS, *(row.region for row in site.factor_rows)}
    if abroad and not own and not site.factor_rows and site.factor_sets == Site.model_fields["factor_sets"].default:
        raise ValueError(
            f"region = {site.region!r} is none of {', '.join(fuels.REGIONS)}, and the built-in factors are Canada's: "
            "give the site's own factors, or name the factor_sets that you mean to use"
        )
    if meter.technology and meter.technology not in (known := fuels.technologies(meter.fuel, site.factor_rows)):
        raise ValueError(f"technology = {meter.technology!r} has no factor: {choices(meter.technology, known)}")
    lacking: list[str] = []
    for gas in meter.gases:
        if gas == meter.gases[0] or gas in meter.factors or _published(site, meter, gas, _LATEST):
            fuel_rule(site, meter, gas, _LATEST)
        else:
            lacking.append(gas)
    return lacking
