"""A small plant with connectors, and ways to see what they send."""

import json
import subprocess
import threading
from contextlib import contextmanager
from datetime import datetime

from services.connectors.destinations import Destination
from services.connectors.running import running
from services.errors import Unavailable
from streams.plant.file import parse_plant
from tests.works import POTLINE, SITE

SOURCES = """
[[potline]]
id = "line-1"
pots = 3
technology = "CWPB"
coefficients = "ec-2004"
current_ka = 400
current_efficiency_pct = 94.5
target_v = 4.2

[[potline]]
id = "line-2"
pots = 3
technology = "CWPB"
coefficients = "ec-2004"
current_ka = 400
current_efficiency_pct = 94.5
feed = "events"

[[stack]]
id = "stack"
gases = { CO2 = "%" }
flow_unit = "m3/h"
reference_c = 0

[[meter]]
id = "gas"
fuel = "natural-gas"
kind = "register"
unit = "m3"

[[meter]]
id = "burner"
fuel = "natural-gas"
kind = "rate"
unit = "m3/h"
interval_s = 3600

[[meter]]
id = "diesel"
fuel = "diesel"
kind = "quantity"
unit = "L"
"""


def plant_with(connectors):
    return parse_plant(SITE + SOURCES + connectors)


def readings_in(messages, kind=None):
    """With each time in Unix seconds."""
    every = (json.loads(message.payload) for message in list(messages) if not message.fault)
    return [r | {"time": datetime.fromisoformat(r["time"]).timestamp()} for r in every if kind in (None, r["type"])]


def faults_in(messages):
    return [message.fault for message in list(messages) if message.fault]


class Inbox(list, Destination):
    """A destination that can be away."""

    away = False

    def send(self, sender, messages):
        if self.away:
            raise Unavailable("it is away")
        self.extend(messages)


@contextmanager
def forwarding(connectors, home, inbox=None):
    inbox, plant = Inbox() if inbox is None else inbox, plant_with(connectors)
    with running(lambda: plant, home / "plant.toml", home / "spool", inbox):
        yield inbox


@contextmanager
def process(command, **options):
    """Its output is gathered in `lines`."""
    words = list(map(str, command))
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options) as child:
        child.lines = []
        reader = threading.Thread(target=lambda: [child.lines.append(line) for line in child.stdout])
        reader.start()
        try:
            yield child
        finally:
            child.kill()
            reader.join()
            print(*child.lines)


def command(*words, **options):
    return process([*POTLINE, *words], **options)


def says(child, text):
    return any(text in line for line in list(child.lines))
