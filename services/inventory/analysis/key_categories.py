"""Tables E.1 and E.2: which categories make the level of a year, and its trend."""

from collections.abc import Mapping, Sequence
from math import fsum

from calculators import key_categories as equations
from services.errors import PotlineError
from services.inventory import wording
from services.inventory.analysis.model import KeyCategories, KeyCategory, YearTotals
from services.inventory.analysis.words import Words
from services.inventory.analysis.years import Line, whole_figure


def base_of(years: Sequence[YearTotals], wanted: int | None) -> YearTotals | None:
    """By default, the earliest year that has whole figures for most of its total."""
    earlier = {totals.year: totals for totals in years[:-1]}
    if wanted is not None:
        if wanted not in earlier:
            remedy = f"give one of {', '.join(map(str, earlier))}" if earlier else "add it as [[earlier_year]]"
            raise PotlineError(f"The base year {wanted} is not an earlier year with totals: {remedy}")
        return earlier[wanted]
    for totals in earlier.values():
        if 2 * fsum(each.co2e_t for each in totals.totals if each.category not in totals.partial) > totals.total_co2e_t:
            return totals
    return None


def _label(line: Line, words: Words) -> str:
    category, fuel, _ = line
    return words.category(category) + (f" – {wording.fuel(fuel, words.lang)}" if fuel else "")


def _table(
    assessments: Mapping[Line, float], figures: Mapping[Line, tuple[float | None, float | None]], words: Words
) -> list[KeyCategory]:
    """The lines that have an assessment, ranked, and then the others."""
    assessed = list(assessments)
    ranks = {assessed[rank.place]: rank for rank in equations.ranked(list(assessments.values()))}
    return [
        KeyCategory(
            category=line[0],
            fuel=line[1],
            gas=line[2],
            label=_label(line, words),
            base_co2e_t=figures[line][0],
            co2e_t=figures[line][1],
            assessment=assessments.get(line),
            share_pct=ranks[line].share_pct if line in ranks else None,
            cumulative_pct=ranks[line].cumulative_pct if line in ranks else None,
            key=line in ranks and ranks[line].key,
        )
        for line in dict.fromkeys((*ranks, *figures))
    ]


def key_categories(current: YearTotals, base: YearTotals | None, words: Words) -> KeyCategories:
    # Section 3.5 splits combustion by fuel, which typed-in totals do not.
    any_fuel = base is not None and base.origin == "typed-in"
    so_far: dict[Line, float] = {}
    for total in current.totals:
        line = (total.category, None if any_fuel else total.fuel, total.gas)
        so_far[line] = so_far.get(line, 0) + total.co2e_t
    lines = list(dict.fromkeys((*so_far, *((t.category, t.fuel, t.gas) for t in (base.totals if base else ())))))
    before = {line: whole_figure(base, line, any_fuel=any_fuel) if base else None for line in lines}
    whole = current.total_co2e_t
    levels = {line: equations.level(category=t, total=whole) for line, t in so_far.items() if whole}

    notes, trend, totals = [], [], None
    if current.partial:
        notes.append(words("key.partial", categories="; ".join(map(words.category, current.partial))))
    if not current.finished or not base:
        notes.append(words("key.no-base" if current.finished else "key.running"))
    else:
        now = {line: whole_figure(current, line, any_fuel=any_fuel) for line in lines}
        pairs = {
            line: (old, new) for line in lines if (old := before[line]) is not None and (new := now[line]) is not None
        }
        if total_t := fsum(new for _, new in pairs.values()):
            totals = fsum(old for old, _ in pairs.values()), total_t
            trends = {
                line: equations.trend(category=new, base_category=old, total=total_t, base_total=totals[0])
                for line, (old, new) in pairs.items()
            }
            trend = _table(trends, {line: (before[line], now[line]) for line in lines}, words)
            if left_out := [f"{_label(line, words)} ({line[2]})" for line in lines if line not in pairs]:
                notes.append(words("key.left-out", categories="; ".join(left_out)))
        else:
            notes.append(words("key.no-trend"))
    return KeyCategories(
        threshold_pct=equations.THRESHOLD_PCT,
        base_year=base.year if base else None,
        level=_table(levels, {line: (before[line], so_far.get(line)) for line in lines}, words),
        trend=trend,
        trend_base_co2e_t=totals[0] if totals else None,
        trend_co2e_t=totals[1] if totals else None,
        notes=notes,
    )
