"""The checks that set two measurements of one thing against each other, over the time that both have."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import fsum

from calculators.stack import volume_at
from services.inventory.analysis.checker import Checker
from services.inventory.analysis.model import Check
from services.inventory.analysis.words import Words
from services.inventory.analysis.years import WHOLE_PCT, whole_months
from services.inventory.year import Year
from services.store import checks
from services.store.database import Connection
from streams.meters.emissions import amount_ratio
from streams.plant.meter import Meter
from streams.plant.model import Source
from streams.plant.stack import Stack

PURCHASES_PCT = 2
STACK_CO2_PCT = 10
STACK_OTHER_PCT = 50
FARADAY_PCT = 3


def _quantities(year: Year, meter: Meter, like: Meter) -> dict[int, float]:
    """By whole month, in the unit and at the temperature of `like`."""
    ratio = amount_ratio(meter, like)
    ratio *= volume_at(volume=1, temperature_c=meter.reference_c, reference_c=like.reference_c)
    months = whole_months(year, meter)
    return {number: ratio * month.activity.get("quantity", 0) if month else 0 for number, month in months.items()}


def metered_against_purchased(year: Year, words: Words) -> Iterator[Check]:
    checker = Checker("purchases", words)
    suppliers: dict[str, list[Meter]] = defaultdict(list)
    for meter in year.plant.meter:
        if meter.purchases_for:
            suppliers[meter.purchases_for].append(meter)
    if not suppliers:
        yield checker.not_applicable(None, "none")
    for name, own in suppliers.items():
        meter = year.plant.meters[name]
        metered = _quantities(year, meter, meter)
        bought = [each for supplier in own if (each := _quantities(year, supplier, meter))]
        months = [month for month in metered if bought and all(month in each for each in bought)]
        if year.now < year.span.end:  # the latest invoices may be yet to come
            last = max((month for each in bought for month, quantity in each.items() if quantity), default=0)
            months = [month for month in months if month <= last]
        if months:
            value, reference = fsum(metered[m] for m in months), fsum(each[m] for each in bought for m in months)
            yield checker.compared(name, (value, reference, meter.amount_unit), PURCHASES_PCT, months=len(months))
        else:
            yield checker.not_applicable(name, "no-overlap")


def _by_months(year: Year, stacks: Sequence[Source], covered: Sequence[Source], gas: str) -> tuple[int, float, float]:
    """For sources whose hours are only shares of a month, or that have none."""
    masses: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for month in year.emissions:
        if month.gas == gas and (year.plant.sources[month.source] in stacks or month.memo == "covered"):
            masses[month.source][year.plant.calendar.month_of(month.time).month] += month.mass_kg
    months = set(range(1, 13))
    for source in (*stacks, *covered):
        months &= whole_months(year, source).keys()
        if not (isinstance(source, Meter) and source.kind == "quantity"):
            months &= masses[source.id].keys()
    calendar = year.plant.calendar
    starts = {month.month: calendar.midnight(month) for month in calendar.months(year.span)}
    months = {month for month in months if year.plant.covered(covered[0].id, gas, starts[month])}
    calculated_kg = fsum(masses[source.id][month] for source in covered for month in months)
    return len(months), fsum(masses[stack.id][month] for stack in stacks for month in months), calculated_kg


def stack_against_fuel(db: Connection, year: Year, words: Words) -> Iterator[Check]:
    checker, plant, seen = Checker("stack", words), year.plant, set()
    for stack in plant.stack:
        for gas in stack.gases:
            stacks, covered = sharing(plant.stack, stack, gas)
            if not covered or (stacks[0], gas) in seen:
                continue
            seen.add((stacks[0], gas))
            emitting = {month.source for month in year.emissions if month.gas == gas}
            # A source that has data and none of this gas, as a gas meter has no CF4, adds nothing to it.
            silent = {month.source for month in year.emissions} - emitting
            sources = [plant.sources[name] for name in covered if name not in silent]
            hourly = all(isinstance(source, Meter) and source.kind != "quantity" for source in sources)
            names, subject = [source.id for source in sources], " + ".join(stacks)
            if not sources:
                count, measured_kg, calculated_kg = 0, 0.0, 0.0
            elif hourly:
                count, measured_kg, calculated_kg = checks.stack_and_covered(db, stacks, names, gas, year.span)
            else:
                count, measured_kg, calculated_kg = _by_months(year, [plant.sources[s] for s in stacks], sources, gas)
            if not count:
                yield checker.not_applicable(subject, "no-overlap", gas=gas)
                continue
            yield checker.compared(
                subject,
                (measured_kg / 1000, calculated_kg / 1000, "t"),
                STACK_CO2_PCT if gas == "CO2" else STACK_OTHER_PCT,
                "hours" if hourly else "months",
                count=count,
                gas=gas,
                sources=" + ".join(names),
            )
    if not seen:
        yield checker.not_applicable(None, "none")


def sharing(stacks: Sequence[Stack], first: Stack, gas: str) -> tuple[list[str], list[str]]:
    """The stacks and the sources that can only be compared as a whole, since a source may have several stacks."""
    covered = set(first.covers)
    while True:
        joined = [stack for stack in stacks if gas in stack.gases and covered & set(stack.covers)]
        wider = covered.union(*(stack.covers for stack in joined))
        if wider == covered:
            return [stack.id for stack in joined], sorted(covered)
        covered = wider


def tapped_against_faraday(year: Year, words: Words) -> Iterator[Check]:
    checker = Checker("faraday", words)
    if not year.plant.potline:
        yield checker.not_applicable(None, "none")
    for line in year.plant.potline:
        tapped_t, faraday_t = [], []
        for month in filter(None, whole_months(year, line).values()):
            share = month.observed_s / year.plant.calendar.month(month.month).seconds
            if "tapped_t" in month.activity and month.activity["faraday_t"] and 100 * share >= WHOLE_PCT:
                tapped_t.append(month.activity["tapped_t"])
                faraday_t.append(month.activity["faraday_t"] / share)
        if tapped_t:
            yield checker.compared(line.id, (fsum(tapped_t), fsum(faraday_t), "t"), FARADAY_PCT, months=len(tapped_t))
        else:
            yield checker.not_applicable(line.id, "no-overlap")
