"""A plant with every method of every kind of source, and a few readings of each in June 2025."""

from datetime import UTC, datetime

from tests.works import after, reading, record

RECEIVED, CLOSED, LATER = (datetime(2026, 1, day, tzinfo=UTC) for day in (10, 11, 12))


def _line(name, technology, coefficients, method, more='feed = "events"'):
    return f"""
[[potline]]
id = "{name}"
pots = 2
technology = "{technology}"
coefficients = "{coefficients}"
pfc_method = "{method}"
current_ka = 400
current_efficiency_pct = 95
target_v = 4
{more}
"""


def _source(section, name, settings):
    return f'\n[[{section}]]\nid = "{name}"\n' + settings.replace("; ", "\n") + "\n"


_FLOW = 'flow_unit = "m3/h"; reference_c = 0; interval_s = 3600; flow_conditions = "reference"'
_GAS = 'fuel = "natural-gas"; unit = "m3"'

SMALL = (
    _line("volts", "CWPB", "ec-2004", "slope", "scan_s = 10\nnet_anode_t_per_t = 0.4")
    + _source("stack", "stack", f'gases = {{ CO2 = "%" }}; {_FLOW}')
    + _source("meter", "gas", f'{_GAS}; kind = "register"; factors = {{ CO2 = "2000 g/m3" }}')
    + _source("meter", "sub", f'{_GAS}; kind = "quantity"; parent = "gas"; factors = {{ CO2 = "2000 g/m3" }}')
    + _source("process", "sf6", 'kind = "sf6-equipment"')
)

EVERY = (
    SMALL
    + _line("over", "CWPB", "ec-2004", "overvoltage")
    + _line("paste", "VSS", "ec-2004", "slope", 'feed = "events"\nbinder_pct = 27\npaste_t_per_t = 0.5')
    + _line("plain", "SWPB", "ipcc-2006", "tier-1")
    + _line("duct", "CWPB", "ec-2004", "measured", 'feed = "events"\ncollection_efficiency_pct = 98')
    + _line("site", "PFPB_M", "ipcc-2019", "slope", 'feed = "events"\nslope_cf4 = 0.1\ncollection_efficiency_pct = 97')
    + _source(
        "stack",
        "us",
        'gases = { CO2 = "ppm", N2O = "ppm" }; flow_unit = "ft3/min"; reference_c = 15; interval_s = 3600; '
        'equation = "part-75"; substitution = "part-75"; concentration_basis = "dry"; covers = ["rate"]',
    )
    + _source(
        "stack",
        "eu",
        f'gases = {{ CO2 = "%" }}; {_FLOW}; equation = "part-98"; substitution = "mean-plus-2-sigma"; '
        'flow_basis = "dry"; biomass_pct = 30',
    )
    + _source("meter", "rate", 'fuel = "natural-gas"; kind = "rate"; unit = "m3/h"; interval_s = 3600')
    + _source("meter", "heat", f'{_GAS}; kind = "quantity"; hhv = "38 MJ/m3"; factors = {{ CO2 = "50 kg/GJ" }}')
    + _source("meter", "energy", 'fuel = "natural-gas"; kind = "quantity"; unit = "GJ"; hhv = "38 MJ/m3"')
    + _source(
        "meter",
        "carbon",
        'fuel = "diesel"; kind = "quantity"; unit = "L"; carbon_content = "860 g/kg"; density = "0.84 kg/L"; '
        "oxidised_pct = 99; abatement_pct = { CO2 = 10 }",
    )
    + _source(
        "meter",
        "coal",
        'fuel = "lignite"; use = "utility"; technology = "cyclone-furnace"; kind = "quantity"; '
        'unit = "t"; carbon_content = "400 g/kg"',
    )
    + _source("meter", "biogas", 'fuel = "biogas"; kind = "quantity"; unit = "m3"; methane_pct = 60')
    + _source("meter", "power", 'fuel = "electricity"; kind = "quantity"; unit = "MWh"')
    + _source("process", "bake", 'kind = "anode-baking"; riedhammer = true; pitch_pct = 15')
    + _source("process", "kiln", 'kind = "coke-calcination"')
    + _source("process", "cover", 'kind = "sf6-cover-gas"')
    + _source("process", "cold", 'kind = "refrigerant"; gas = "R-410A"; leak_rate_pct = 10; disposal_loss_pct = 50')
    + _source("process", "lime", 'kind = "other"; unit = "t"; factors = { CO2 = "0.44 t/t" }')
)


def scan(seconds, *volts, **more):
    return reading("pot_scan", "volts", after(seconds=seconds), volts=list(volts), **more)


def meter(name, hours, value, **more):
    return reading("meter_reading", name, after(hours=hours), value=value, **more)


def small_readings():
    """Pot 1 is at 34 V from 50 s to 80 s. The stack lacks its second hour. The register's second reading is revised."""
    return [
        *(scan(seconds, 34 if 50 <= seconds < 80 else 4.2, 4.1) for seconds in range(0, 300, 10)),
        reading("pot_status", "volts", after(seconds=200), pot="2", status="starting"),
        record("volts", "2025-06", aluminium_t=100),
        reading("stack_reading", "stack", after(hours=0), co2=10, flow=1000, temperature_c=150),
        reading("stack_reading", "stack", after(hours=2), co2=12, flow=3000),
        meter("gas", 0, 1000),
        meter("gas", 2, 1100),
        meter("gas", 2, 1200, revision=1),
        meter("gas", 3, 1300),
        meter("sub", 0, 40),
        record("sf6", "2025-06", consumed_kg=2),
    ]


def every_reading():
    readings = small_readings()
    for name in ("over", "paste", "plain", "duct", "site"):
        readings += [
            reading("line_status", name, after(hours=0), pots_operating=2),
            reading("line_status", name, after(hours=1.5), pots_operating=1, current_ka=380),
            reading("anode_effect", name, after(hours=0.5), pot="1", duration_s=60, overvoltage_vs=1500),
            reading("anode_effect", name, after(hours=2.5), pot="2", duration_s=30),
        ]
    for name, co2 in (("us", 90_000), ("eu", 9)):
        for hours in (0, 2, 3):
            values = {"co2": co2 + hours, "flow": 500 + hours, "moisture_pct": 10} | (
                {"n2o": 5} if name == "us" else {}
            )
            readings.append(reading("stack_reading", name, after(hours=hours), **values))
        readings.append(reading("stack_reading", name, after(hours=4), operating_fraction=0))
    return [
        *readings,
        record("duct", "2025-06", aluminium_t=5, duct_cf4_kg=3, duct_c2f6_kg=0.3),
        meter("rate", 0.5, 60),
        meter("heat", 0, 100, hhv=39),
        meter("heat", 0.5, 50),
        meter("energy", 0, 10, hhv=37),
        *(meter(name, 0, 500) for name in ("carbon", "coal", "biogas", "power")),
        record("bake", "2025-06", green_t=1050, baked_t=1000),
        record("kiln", "2025", green_coke_t=1000, calcined_t=700, dust_t=20),
        record("cover", "2025-06", opening_stock_kg=10, purchased_kg=5, returned_kg=1, closing_stock_kg=8),
        record("cold", "2025-06", charge_kg=100, retired_kg=20),
        record("cold", "2025-07", recharged_kg=3),
        record("lime", "2025-06", activity=10),
    ]
