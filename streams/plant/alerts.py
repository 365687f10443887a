"""[[alert]] in plant.toml."""

from collections.abc import Mapping, Sequence

from streams.fields import Model


class AlertRule(Model):
    kind: str


def check_rules(rules: Sequence[AlertRule], sections: Mapping[str, str]) -> None:
    """`sections` gives each source's table: potline, stack, meter or process."""
