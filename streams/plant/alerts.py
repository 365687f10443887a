"""[[alert]] in plant.toml."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from streams.fields import Amount, Model, Name, Positive
from streams.plant.source import choices

AlertKind = Literal[
    "long-anode-effect",
    "repeating-pot",
    "anode-effect-rate",
    "stack-limit",
    "stack-availability",
    "silent-source",
    "meter-fault",
    "forecast-over-budget",
    "overdue-record",
]
Language = Literal["en", "fr"]
Seconds = Annotated[float, Field(gt=0, le=366 * 86_400)]
Addresses = Annotated[list[Annotated[str, Field(min_length=1)]], Field(repr=False)]


class _Kind(NamedTuple):
    """The tables whose sources it watches, and its own keys with their defaults."""

    sections: tuple[str, ...]
    defaults: dict[str, float | str | None]


_KINDS: dict[AlertKind, _Kind] = {
    "long-anode-effect": _Kind(("potline",), {"over_s": 120}),
    "repeating-pot": _Kind(("potline",), {"count": 3, "window_s": 86_400}),
    "anode-effect-rate": _Kind(
        ("potline",), {"parameter": "frequency", "over": None, "window_s": 28_800, "hysteresis_pct": 10}
    ),
    "stack-limit": _Kind(("stack",), {"parameter": "co2e", "over": None, "window_s": 3600, "hysteresis_pct": 5}),
    "stack-availability": _Kind(("stack",), {"under_pct": 90, "window_s": 604_800, "hysteresis_pct": 2}),
    "silent-source": _Kind(("potline", "stack", "meter"), {"over_s": None}),
    "meter-fault": _Kind(("meter",), {"window_s": 3600}),
    "forecast-over-budget": _Kind((), {"over_pct": 0, "hysteresis_pct": 1}),
    "overdue-record": _Kind(("potline", "process"), {"after_days": 10}),
}
_PARAMETERS = {
    "anode-effect-rate": ("frequency", "minutes"),
    "stack-limit": ("co2e", "co2", "ch4", "n2o", "cf4", "c2f6", "flow"),
}
_CONDITION = tuple(dict.fromkeys(key for kind in _KINDS.values() for key in kind.defaults))


class AlertRule(Model):
    """With no `source`, a rule watches every source that its kind applies to."""

    kind: AlertKind
    source: Name | None = None

    over_s: Seconds | None = None
    count: Annotated[int, Field(ge=2, le=1000)] | None = None
    parameter: str | None = None
    over: Positive | None = None
    under_pct: Annotated[float, Field(gt=1, le=100)] | None = None
    over_pct: Annotated[float, Field(gt=-100, le=1000)] | None = None
    after_days: Annotated[Amount, Field(le=300)] | None = None
    window_s: Annotated[Seconds, Field(ge=60)] | None = None
    hysteresis_pct: Annotated[float, Field(ge=0, lt=100)] | None = None

    late_s: Annotated[Seconds, Field(ge=60)] = 3600
    """Readings that are older than this when they arrive are history."""
    notify: Addresses = []
    notify_resolved: bool = False
    escalate_to: Addresses = []
    escalate_after_s: Seconds | None = None
    language: Language = "en"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        own = _KINDS[self.kind].defaults
        if foreign := [key for key in _CONDITION if key not in own and getattr(self, key) is not None]:
            raise ValueError(f"{foreign[0]} does not apply to kind = {self.kind!r}, whose keys are {', '.join(own)}")
        if "over" in own and self.over is None:
            raise ValueError(f"kind = {self.kind!r} needs over, the limit")
        if self.parameter is not None and self.parameter not in (known := _PARAMETERS[self.kind]):
            raise ValueError(f"parameter = {self.parameter!r}: {choices(self.parameter, known)}")
        if bool(self.escalate_to) != (self.escalate_after_s is not None):
            raise ValueError("escalate_to and escalate_after_s go together: give both or neither")
        if self.kind == "stack-limit" and self.number("window_s") > 86_400:
            raise ValueError(f"window_s = {self.window_s:g}: a stack limit's window is at most a day, 86400")
        if self.kind in ("anode-effect-rate", "stack-availability") and self.number("window_s") < 3600:
            raise ValueError(f"window_s = {self.window_s:g}: this kind goes by hours, so give at least 3600")
        return self

    @cached_property
    def _condition(self) -> dict[str, float | str | None]:
        defaults = _KINDS[self.kind].defaults
        given = defaults | {key: value for key in defaults if (value := getattr(self, key)) is not None}
        return {key: float(value) if isinstance(value, int) else value for key, value in given.items()}

    def number(self, key: str) -> float:
        """A key's value, or its default for this kind."""
        return float(self._condition[key] or 0)

    @property
    def measure(self) -> str:
        """`parameter`, or its default for this kind."""
        return str(self._condition["parameter"])

    @property
    def sections(self) -> tuple[str, ...]:
        return _KINDS[self.kind].sections

    @cached_property
    def key(self) -> str:
        """The same for rules with the same condition, in any process's file and whomever they notify."""
        condition = repr((self.source, sorted(self._condition.items())))
        return f"{self.kind}:{hashlib.sha256(condition.encode()).hexdigest()[:12]}"


def check_rules(rules: Sequence[AlertRule], sections: Mapping[str, str]) -> None:
    """`sections` gives each source's table: potline, stack, meter or process."""
    for number, rule in enumerate(rules, 1):
        if rule.source is None or sections.get(rule.source) in rule.sections:
            continue
        place = f"[[alert]] number {number}: source = {rule.source!r}"
        if not rule.sections:
            raise ValueError(f"{place}: kind = {rule.kind!r} is about the whole plant, so remove source")
        fitting = (name for name, section in sections.items() if section in rule.sections)
        raise ValueError(f"{place} is no {' or '.join(rule.sections)}: {choices(rule.source, fitting)}")
