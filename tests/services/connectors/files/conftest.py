import json
from dataclasses import dataclass, field

import pytest

from services.connectors.files import choose_mapping, open_file
from streams.plant.file import parse_plant
from streams.readings import Unusable, decode

PLANT = """
potline = [
  { id = "line-1", pots = 3, technology = "CWPB", coefficients = "ec-2004", current_ka = 400, current_efficiency_pct = 94.5, target_v = 4.2 },
  { id = "02", pots = ["007", "7", "1e3"], technology = "CWPB", coefficients = "ec-2004", current_ka = 400, current_efficiency_pct = 94.5, feed = "events" },
]
stack = [{ id = "stack", gases = { CO2 = "%" }, flow_unit = "m3/h", reference_c = 25, interval_s = 3600 }]
meter = [
  { id = "gas", fuel = "natural-gas", kind = "register", unit = "m3" },
  { id = "kiln", fuel = "natural-gas", kind = "rate", unit = "m3/h", interval_s = 900 },
  { id = "tank", fuel = "natural-gas", kind = "quantity", unit = "m3" },
]
mapping = [
  { id = "monthly", files = "gas-*.csv", source = "gas", columns = { value = "Index", time = "When" }, ignore = ["a"] },
  { id = "other", files = "*-other.csv" },
]

[plant]
name = "Test"
timezone = "America/Toronto"
region = "QC"
gwp = "AR5"
"""  # noqa: E501


@dataclass
class Result:
    understanding: str
    warnings: list
    messages: list
    readings: list = field(default_factory=list)
    faults: list = field(default_factory=list)

    def of(self, *names):
        """The named fields of each good reading."""
        rows = [tuple(reading.get(name) for name in names) for reading in self.readings]
        return rows if len(names) > 1 else [row[0] for row in rows]


@pytest.fixture(scope="session")
def plant():
    return parse_plant(PLANT)


@pytest.fixture(scope="session")
def read(plant, tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "export.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_file(path, plant, choose_mapping(plant, path.name, options)) as file:
            result = Result("\n".join(file.understanding), file.warnings, list(file.messages()))
        for message in result.messages:
            try:
                if message.fault:
                    raise Unusable(message.fault)
                decode(message.payload)
                result.readings.append(json.loads(message.payload))
            except Unusable as error:
                result.faults.append(f"{message.place}: {error}")
        return result

    return read
