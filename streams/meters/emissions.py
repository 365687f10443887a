"""From a meter's hours, less those of its sub-meters, to its emissions."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime

from calculators.stack import volume_at
from factors import units
from streams.emissions import CannotCompute, Emission, Memo, Note
from streams.meters.fuel import FuelRule, fuel_rule
from streams.meters.hours import MeterHour, hhv_power
from streams.plant.meter import Meter
from streams.plant.model import Plant

_FAULTS = {
    "jitter": "a small step back, which is left out",
    "dip": "a low reading, from which the register came back",
    "spike": "a high reading, which is left out",
    "reset": "a reset to zero",
    "rollover": "a rollover",
    "replaced": "a move to a new level: what was used during the move is unknown",
    "false-start": "a first reading far below the rest: what was used after it is unknown",
    "undecided": "a fall or a leap that later readings have yet to settle: nothing is added meanwhile",
    "too-long": "a silence of more than max_gap_days, over which the rise is not spread",
}


def fault_note(kind: str, count: int, first: datetime, unknown: bool) -> Note:
    when = f"{count} times, first after" if count > 1 else "after"
    return Note(f"register-{kind}", f"The register showed {_FAULTS[kind]} ({when} {first:%Y-%m-%d %H:%M})", unknown)


def net_hours(plant: Plant, meter: Meter, hours: Mapping[str, Sequence[MeterHour]]) -> list[MeterHour]:
    """A meter's hours less its sub-meters'.

    Nothing is taken from time that the meter did not observe. An hour can come out negative, since meters are not read
    at the same moments: the hours of a year add up all the same.
    """
    metered = {hour.time: hour for hour in hours.get(meter.id, ())}
    net, power = dict(metered), hhv_power(meter)
    for child in plant.children(meter):
        ratio = amount_ratio(child, meter)
        for sub in hours.get(child.id, ()):
            own = net.get(sub.time)
            if meter.kind == "quantity":
                own, share = own or MeterHour(meter.id, sub.time, 0, 0, 0, None), ratio
            elif own:
                share = ratio * (min(1, own.observed_s / sub.observed_s) if sub.observed_s else 1)
            else:
                continue
            rest, known, hhv = own.quantity - share * sub.quantity, own.quantity_with_hhv, own.hhv
            if (gross := metered.get(sub.time)) and gross.quantity:
                known = rest * (gross.quantity_with_hhv / gross.quantity)
            elif sub.hhv and meter.hhv_unit and child.hhv_unit and (taken := share * sub.quantity_with_hhv):
                # With nothing of its own in the hour, the meter gives up the very heat that its sub-meter counts.
                sub_hhv = sub.hhv * units.ratio(child.hhv_unit, meter.hhv_unit) / _warmer(child, meter)
                weighted = (known * hhv**power if hhv else 0) - taken * sub_hhv**power
                known, hhv = known - taken, (weighted / (known - taken)) ** power
            net[sub.time] = own._replace(quantity=rest, quantity_with_hhv=known, hhv=hhv)
    return list(net.values())


def _warmer(child: Meter, parent: Meter) -> float:
    return volume_at(volume=1, temperature_c=child.reference_c, reference_c=parent.reference_c)


def amount_ratio(child: Meter, parent: Meter) -> float:
    """The parent's units in one of its sub-meter's, each at its own reference temperature."""
    return units.ratio(child.amount_unit, parent.amount_unit) * _warmer(child, parent)


class Burning:
    """A meter's rules, made once for each year that is needed."""

    def __init__(self, plant: Plant, meter: Meter) -> None:
        self.plant, self.meter = plant, meter
        self._rules: dict[tuple[str, int], FuelRule | str] = {}

    def _rule(self, gas: str, year: int) -> FuelRule | str:
        """The rule, or why there is none."""
        if (gas, year) not in self._rules:
            try:
                self._rules[gas, year] = fuel_rule(self.plant.site, self.meter, gas, year)
            except CannotCompute as error:
                self._rules[gas, year] = str(error)
        return self._rules[gas, year]

    def _memo(self, gas: str, time: datetime) -> Memo:
        if self.meter.purchases_for:
            return "purchases"
        if self.meter.fuel == "electricity":
            return "electricity"
        if self.plant.covered(self.meter.id, gas, time):
            return "covered"
        return "biomass" if gas == "CO2" and self.meter.burns_biomass else ""

    def emissions(self, hours: Sequence[MeterHour]) -> Iterator[Emission]:
        meter, category = self.meter, self.meter.category
        for hour in hours:
            year = self.plant.calendar.day_of(hour.time).year
            for gas in meter.gases:
                if isinstance(rule := self._rule(gas, year), str):
                    continue
                try:
                    activity = rule.activity(hour.quantity, hour.quantity_with_hhv, hour.hhv)
                except CannotCompute:
                    continue  # `notes` reports it for the month
                memo, mass_kg = self._memo(gas, hour.time), rule.mass_kg(activity)
                yield Emission(meter.id, hour.time, category, gas, memo, "calculated", rule.basis, mass_kg, activity)

    def notes(self, month: date, hours: int, computed: Mapping[str, int]) -> Iterator[Note]:
        """`computed` holds, by gas, how many of the month's `hours` have an emission."""
        for gas in self.meter.gases:
            if isinstance(rule := self._rule(gas, month.year), str):
                yield Note("not-computed", f"{gas} not computed: {rule}", gap=True)
            elif computed.get(gas, 0) < hours:
                lacking = hours - computed.get(gas, 0)
                text = f"{gas} not computed in {lacking} hours whose readings have no hhv: give hhv in plant.toml"
                yield Note("not-computed", text, gap=True)
