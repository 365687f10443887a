"""A simulated smelter: seeded readings for any plant.toml, and the demo's own plant.

The sizes and rates in this package make the readings believable. They are not factors, and no inventory uses them.
"""

from services.simulator.demo import demo_plant_toml
from services.simulator.smelter import Smelter

__all__ = ["Smelter", "demo_plant_toml"]
