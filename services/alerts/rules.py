"""A file's rules, by condition and by source."""

from collections.abc import Iterable

from streams.plant.alerts import AlertRule
from streams.plant.model import Plant, Source, section_of


def by_condition(rules: Iterable[AlertRule]) -> list[list[AlertRule]]:
    """Rules that differ only in whom they tell, and how, share their alerts."""
    groups: dict[str, list[AlertRule]] = {}
    for rule in rules:
        groups.setdefault(rule.key, []).append(rule)
    return list(groups.values())


def watched(rule: AlertRule, plant: Plant) -> list[Source]:
    return [s for s in plant.sources.values() if rule.source in (None, s.id) and section_of(s) in rule.sections]
