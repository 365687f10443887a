"""Whether every source has its data, and every year its totals (section 5.1)."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from services.inventory.analysis.checker import Checker
from services.inventory.analysis.model import Check, YearTotals
from services.inventory.analysis.words import Words, sentences
from services.inventory.analysis.years import accounted_pct, categories_of
from services.inventory.model import Inventory
from services.inventory.remarks import ENOUGH_PCT
from services.inventory.year import Year


def _gap(code: str, lacking_pct: float, words: Words) -> str:
    key = "gap.register" if code.startswith("register-") else f"gap.{code}"
    return words(key if key in sentences() else "gap.other", lacking=words.percent(lacking_pct))


def of_sources(year: Year, inventory: Inventory, words: Words) -> Iterator[Check]:
    checker, sources = Checker("completeness", words), year.plant.sources
    gaps: dict[str | None, list[str]] = {name: [] for name in sources if categories_of(year.plant, sources[name])}
    for note in inventory.notes:
        if note.gap:
            gaps.setdefault(note.source, []).append(note.code)
    for name, codes in gaps.items():
        share = accounted_pct(year, sources[name]) if name in sources else None
        if own := [_gap(code, 100 - (share or 0), words) for code in codes]:
            check = checker.said(name, "to-look-at", words("completeness.gaps", gaps="; ".join(dict.fromkeys(own))))
        elif share is None:
            check = checker.said(name, "passed", words("completeness.deliveries"))
        else:
            check = checker.said(name, "passed", words("completeness.whole", share=words.percent(share)))
        if share is not None:
            check.value, check.reference, check.unit = share, 100, "%"
            check.difference_pct, check.threshold_pct = share - 100, round(100 - ENOUGH_PCT, 6)
        yield check


def of_years(years: Sequence[YearTotals], words: Words) -> Iterator[Check]:
    checker, numbers = Checker("completeness", words), [totals.year for totals in years]
    holes = [(before + 1, after - 1) for before, after in pairwise(numbers) if after > before + 1]
    if holes:
        listed = ", ".join(str(first) if first == last else f"{first}–{last}" for first, last in holes)
        yield checker.said(None, "to-look-at", words("completeness.years-lacking", years=listed))
    elif len(numbers) > 1:
        yield checker.said(None, "passed", words("completeness.years", first=str(numbers[0]), last=str(numbers[-1])))
