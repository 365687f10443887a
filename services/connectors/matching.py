"""Which tags a connector's patterns take, and what they leave without one."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from services.connectors.signals import Signal, Signals
from streams.plant.connectors import LiveTag, Mqtt, OpcUa
from streams.plant.model import Plant
from streams.plant.potline import Potline
from streams.plant.stack import Stack
from streams.readings import Unusable

_SHOWN = 10


def _runs(pots: Sequence[str], chosen: set[str]) -> str:
    runs = [list(run) for inside, run in groupby(pots, chosen.__contains__) if inside]
    return ", ".join(run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs)


class Matching:
    def __init__(self, plant: Plant, link: OpcUa | Mqtt) -> None:
        self._plant, self._subscribed = plant, isinstance(link, OpcUa)
        self._rules: Sequence[LiveTag] = link.tags if isinstance(link, OpcUa) else link.rules
        self._signals = Signals(plant, self._rules)
        self._taken: dict[tuple[str, str, str | None], list[str]] = {}
        self.matched: dict[str, list[Signal]] = {}
        self.unusable: dict[str, str] = {}
        self.others: list[str] = []

    def offer(self, *names: str) -> str | None:
        """Takes one tag, known by these names. Returns the name that a pattern fits."""
        for name in names:
            try:
                signals = self._signals.find(name)
                if self._subscribed and (signals := signals[:1]) and signals[0].counts_once:
                    raise Unusable("a tag holds a level, and not events or deliveries")
            except Unusable as error:
                self.unusable[name] = str(error)
                return None
            if signals:
                self.matched[name] = signals
                for signal in signals:
                    for pot in signal.pots:
                        self._taken.setdefault((signal.source.id, signal.field, pot), []).append(name)
                return name
        self.others.append(names[0])
        return None

    @property
    def rivals(self) -> dict[str, str]:
        """Tags that stand for the same thing as another, each with the reason. None of them can be believed."""
        return {
            tag: f"{' and '.join(map(repr, tags[:3]))} are both {source} {field}{f', pot {pot}' if pot else ''}: "
            "narrow the pattern"
            for (source, field, pot), tags in self._taken.items()
            if len(tags) > 1
            for tag in tags
        }

    def lacking(self) -> Iterator[str]:
        used = {signal.rule.pattern for signals in self.matched.values() for signal in signals}
        for pattern in dict.fromkeys(rule.pattern for rule in self._rules if rule.pattern not in used):
            yield f"no tag fits the pattern {pattern!r}"
        for name in dict.fromkeys(source for source, _, _ in self._taken):
            source = self._plant.sources[name]
            for field in ("volts", "status") if isinstance(source, Potline) else ():
                assert isinstance(source, Potline)
                without = {pot for pot in source.pots if (name, field, pot) not in self._taken}
                if 0 < len(without) < len(source.pots):
                    yield f"{name}: no {field} tag for {len(without)} of its pots: {_runs(source.pots, without)}"
            for field in source.parameters if isinstance(source, Stack) else ():
                if (name, field, None) not in self._taken:
                    yield f"{name}: no tag for {field}"

    def troubles(self) -> Iterator[str]:
        yield from self.lacking()
        yield from list(dict.fromkeys(self.rivals.values()))[:_SHOWN]
        yield from (f"{tag!r} is left out: {reason}" for tag, reason in list(self.unusable.items())[:_SHOWN])
        if len(self.unusable) > _SHOWN:
            yield f"{len(self.unusable) - _SHOWN:,} more tags are left out"
