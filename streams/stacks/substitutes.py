"""Values for the hours in which a stack ran and a parameter is missing."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from statistics import fmean

from calculators import substitution
from streams.calendar import Calendar
from streams.plant.stack import Stack
from streams.stacks.hours import StackHour

AVAILABILITY_HOURS = 8760


def method_for(stack: Stack, parameter: str) -> str:
    """The EU rule is for concentrations, and the US rule for concentrations and flow. The rest take before-after."""
    applies = {"mean-plus-2-sigma": parameter not in ("flow", "moisture_pct"), "part-75": parameter != "moisture_pct"}
    return stack.substitution if applies.get(stack.substitution) else "before-after"


def look_back_hours(parameter: str) -> int:
    return 2160 if parameter == "flow" else 720


def substituted(stack: Stack, calendar: Calendar, series: Sequence[StackHour]) -> Iterator[StackHour]:
    """Each hour of one parameter that needs a substitute, with it. The series has the context that the method needs."""
    operating = [hour for hour in series if hour.rule not in ("off", "so-far")]
    if not operating:
        return
    parameter = operating[0].parameter
    method = method_for(stack, parameter)
    valid = [(hour.time, hour.value) for hour in operating if hour.rule == "valid" and hour.value is not None]
    values = [value for _, value in valid]
    valid_before = [0, *accumulate(hour.rule == "valid" for hour in operating)]
    by_year = {}
    if method == "mean-plus-2-sigma":
        years = groupby(valid, key=lambda pair: calendar.day_of(pair[0]).year)
        by_year = {year: substitution.mean_plus_two_sigma([value for _, value in own]) for year, own in years}

    for missing, run in groupby(range(len(operating)), key=lambda index: operating[index].needs_substitute):
        if not missing:
            continue
        gap = list(run)
        earlier = valid_before[gap[0]]
        sides = substitution.before_after(
            before=values[earlier - 1] if earlier else None, after=values[earlier] if earlier < len(values) else None
        )
        look_back = values[max(0, earlier - look_back_hours(parameter)) : earlier] if method == "part-75" else []
        for index in gap:
            hour = operating[index]
            value, rule = sides, "before-after"
            if (year := calendar.day_of(hour.time).year) in by_year:
                value, rule = by_year[year], method
            elif sides is not None and len(look_back) == look_back_hours(parameter):
                first = max(0, index + 1 - AVAILABILITY_HOURS)
                value, rule = substitution.part_75(
                    is_flow=parameter == "flow",
                    availability_pct=100 * (earlier - valid_before[first]) / (index + 1 - first),
                    gap_hours=len(gap),
                    before_after=sides,
                    look_back=look_back,
                    maximum_potential=stack.maximum_potential.get(parameter),
                )
            elif look_back and parameter == "flow":
                value, rule = fmean(look_back), "look-back-mean"
            yield hour._replace(value=value, rule="missing" if value is None else rule)
