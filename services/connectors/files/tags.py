"""What a tag or a header stands for: a field of a source, and perhaps a pot."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from streams.plant.mapping import VALUE_FIELDS, TagRule
from streams.plant.model import Plant
from streams.plant.potline import Potline

MAX_TAG_LENGTH = 300


class Target(NamedTuple):
    """`source` is None where the tag leaves it to the file or the connection."""

    source: str | None
    field: str
    pot: str | None = None


@lru_cache(maxsize=1 << 14)
def _folded(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text)
    letters = "".join(c for c in plain if unicodedata.category(c) not in ("Mn", "Cf"))
    return re.sub(r"[\s_-]+", "_", letters.casefold()).strip("_")


def folded(text: str) -> str:
    """A name without what people vary: case, accents, and spaces, hyphens or underscores between words."""
    return _folded(text[:MAX_TAG_LENGTH])


def _unpadded(name: str) -> str:
    return re.sub(r"(?<![0-9])0+(?=[0-9])", "", folded(name))


class Names:
    """Finds a name as it is written, or else in another case or with other leading zeros if only one fits."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = set(names)
        self._loose: dict[str, str | None] = {}
        for name in self._exact:
            self._loose[_unpadded(name)] = None if _unpadded(name) in self._loose else name

    def find(self, text: str) -> str | None:
        return text if text in self._exact else self._loose.get(_unpadded(text))


def _compiled(pattern: str) -> re.Pattern[str]:
    parts = re.split(r"(\{(?:source|field|pot)\})", pattern.strip())
    text = "".join(f"(?P<{part[1:-1]}>.{{1,100}}?)" if n % 2 else re.escape(part) for n, part in enumerate(parts))
    return re.compile(text, re.IGNORECASE)


class Tags:
    def __init__(self, plant: Plant, rules: Sequence[TagRule] = ()) -> None:
        self._rules = [(_compiled(rule.pattern), rule) for rule in rules]
        self._sources = Names(plant.sources)
        self._pots = {line.id: Names(line.pots) for line in plant.potline}
        self._plant = plant

    def source(self, text: str) -> str | None:
        return self._sources.find(text)

    def pot(self, source: str | None, text: str) -> str | None:
        """The pot's name in plant.toml: "017" is pot "17", unless the line has both."""
        return self._pots[source].find(text) if source in self._pots else None

    def by_rule(self, tag: str) -> Target | None:
        """What the first rule that fits says. The field is by default a pot's `volts`, or else a meter's `value`."""
        for pattern, rule in self._rules if len(tag) <= MAX_TAG_LENGTH else ():
            if not (match := pattern.fullmatch(tag.strip())):
                continue
            parts = match.groupdict()
            source, pot = rule.source or self.source(parts.get("source", "")), parts.get("pot", rule.pot)
            field = rule.field or folded(parts.get("field", "volts" if pot else "value"))
            if field in VALUE_FIELDS and (source or "source" not in parts):
                return Target(source, field, pot and (self.pot(source, pot) or pot))
        return None

    def by_name(self, tag: str, source: str | None = None) -> Target | None:
        """A tag that needs no rule: a field, a meter, a pot ("17", "Pot 17"), or one of these after "SOURCE."."""
        if target := self._within(tag, source):
            return target
        if (meter := self.source(tag)) in self._plant.meters:
            return Target(meter, "value")
        for dot in re.finditer(r"[.:/]", tag[:MAX_TAG_LENGTH]):
            if (named := self.source(tag[: dot.start()])) and (target := self._within(tag[dot.end() :], named)):
                return target._replace(source=named)
        return None

    def _within(self, tag: str, source: str | None) -> Target | None:
        if folded(tag) in VALUE_FIELDS:
            return Target(None, folded(tag))
        if source and not isinstance(self._plant.sources.get(source), Potline):
            return None
        for pot in (tag, re.sub(r"(?i)^(pot|cell|cuve|volts|v)[\s._#-]*", "", tag)):
            if any(self.pot(line, pot) for line in ([source] if source else self._pots)):
                return Target(None, "volts", pot)
        return None
