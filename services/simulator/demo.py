"""The demo's plant.toml."""

from datetime import UTC, datetime
from importlib.resources import files

from streams.calendar import HOUR


def demo_plant_toml(now: datetime) -> str:
    """Its lines report events until the whole hour nearest to two hours before `now`, and voltages from then on."""
    change = (now.astimezone(UTC) - 1.5 * HOUR).replace(minute=0, second=0, microsecond=0)
    template = files(__package__).joinpath("demo_plant.toml").read_text(encoding="utf-8")
    return template.replace("@VOLTAGES_FROM@", f"{change:%Y-%m-%dT%H:%M:%SZ}")
