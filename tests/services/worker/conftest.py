import pytest

from tests.broker import broker_address, kafka
from tests.processes import start

__all__ = ["broker_address", "kafka", "start"]

LINE = """
[[potline]]
id = "{}"
pots = 3
technology = "CWPB"
coefficients = "ec-2004"
current_ka = 400
current_efficiency_pct = 94.5
target_v = 4.2
"""

METER = """
[[meter]]
id = "gas"
fuel = "natural-gas"
kind = "register"
unit = "m3"
"""


@pytest.fixture
def plant_toml():
    """Four lines of three pots, and a gas meter."""
    return "".join(LINE.format(f"line-{number}") for number in range(1, 5)) + METER


@pytest.fixture
def plant(works, plant_toml, tmp_path):
    """Its plant.toml is in the folder that commands start in."""
    plant = works(plant_toml)
    (tmp_path / "plant.toml").write_text(plant.toml)
    return plant
