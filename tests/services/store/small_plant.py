"""A plant with one source of each kind, readings for it, and ways to compare two of its databases."""

import json
from datetime import UTC, datetime, timedelta

import psycopg

from services.ingest.versions import recalculation
from streams.plant.file import parse_plant
from tests.works import SITE, _rounded, reading, record

_LINE = """
pots = 2
technology = "CWPB"
coefficients = "ec-2004"
current_ka = 400
current_efficiency_pct = 94.5
target_v = 4.2
"""
LINE = f'[[potline]]\nid = "line"{_LINE}'
TRUCK = '[[meter]]\nid = "truck"\nfuel = "diesel"\nkind = "quantity"\nunit = "L"\n'
PLANT = f"""{SITE}budget_co2e_t = {{ 2025 = 900 }}
{LINE}
[[potline]]
id = "logged"
feed = "events"
pfc_method = "overvoltage"{_LINE}
[[stack]]
id = "stack"
gases = {{ CO2 = "%" }}
flow_unit = "m3/h"
reference_c = 0
interval_s = 3600
max_gap_days = 5

[[meter]]
id = "gas"
fuel = "natural-gas"
kind = "register"
unit = "m3"
max_gap_days = 5
factors = {{ CO2 = "2 kg/m3" }}

{TRUCK}
[[process]]
id = "switchgear"
kind = "sf6-equipment"
"""

SPRING, AUTUMN = datetime(2025, 3, 8, 5, tzinfo=UTC), datetime(2025, 11, 1, 4, tzinfo=UTC)
"""Midnight in Toronto, a day before the clocks change."""
HOUR, DAY = timedelta(hours=1), timedelta(days=1)


def scans(start, first_pot, step_s=1):
    times = (start + timedelta(seconds=n * step_s) for n in range(len(first_pot)))
    return [reading("pot_scan", "line", time, volts=[v, 4.2]) for time, v in zip(times, first_pot, strict=True)]


def gas(start, hours, first=0):
    """10 m3 an hour, which is 20 kg of CO2."""
    return [reading("meter_reading", "gas", start + n * HOUR, value=first + 10 * n) for n in range(hours + 1)]


def three_days(start):
    """Something for every view. The stack is at fault in the 3rd and 4th hours, and off in the 6th."""
    states = {2: {"status": "fault"}, 3: {"status": "fault"}, 5: {"operating_fraction": 0}}
    register = gas(start, 72, first=1000 * start.month)
    register[10]["value"] = 0
    return [
        *scans(start + HOUR, [4.2] * 50 + [30.2] * 20 + [4.2] * 50),
        *(reading("line_status", "logged", start + n * DAY, pots_operating=2) for n in range(3)),
        reading("anode_effect", "logged", start + HOUR, pot="1", duration_s=60, overvoltage_vs=1500),
        reading("anode_effect", "logged", start + 30 * HOUR, pot="2", duration_s=90, overvoltage_vs=500),
        reading("pot_status", "logged", start, pot="2", status="starting"),
        *(
            reading("stack_reading", "stack", start + n * HOUR, co2=10, flow=1000, **states.get(n, {}))
            for n in range(72)
        ),
        *register,
        reading("meter_reading", "truck", start + 12 * HOUR, value=100),
        record("switchgear", f"{start:%Y-%m}", consumed_kg=2),
    ]


def fill(plant):
    plant.send([*three_days(SPRING), *three_days(AUTUMN), record("logged", "2025-03", aluminium_t=18)])
    plant.send([reading("meter_reading", "nobody", SPRING, value=1)], may_reject=True)
    return plant


def recalculate(plant, toml=None, **options):
    plant.toml = toml or plant.toml
    plant.plant = parse_plant(plant.toml)
    with recalculation(plant.database, plant.plant, "tester", "test", now=plant.now, **options) as work:
        work.run()
    plant.ingest.advance()


def views(plant):
    """The rows of every view to nine significant digits, less the times at which things happened to be stored."""
    rows = {}
    for (name,) in plant.query("SELECT viewname FROM pg_views WHERE schemaname = 'potline' AND viewname <> 'alerts'"):
        texts = plant.query(f"SELECT (to_jsonb(v) - 'received_at')::text FROM potline.{name} v")
        rows[name] = sorted(json.dumps(json.loads(text, parse_float=_rounded, parse_int=_rounded)) for (text,) in texts)
    return rows


def figures(inventory):
    """What an inventory reports, to nine significant digits."""
    text = inventory.model_dump_json(include={"total_co2e_t", "rows", "memo", "aluminium_t", "coverage_pct"})
    return json.loads(text, parse_float=_rounded, parse_int=_rounded)


def has_timescaledb(url):
    with psycopg.connect(url) as db:
        return bool(db.execute("SELECT FROM pg_settings WHERE name = 'timescaledb.disable_load'").rowcount)
