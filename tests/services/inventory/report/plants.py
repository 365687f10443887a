"""Plants to report on: one with every method, and one with many sources and awkward names."""

import json
from datetime import UTC, datetime, timedelta

from tests.works import SITE, after, reading, record

NOW = datetime(2026, 2, 10, 15, tzinfo=UTC)


def table(section, id, **settings):
    def toml(value):
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {toml(own)}" for key, own in value.items()) + " }"
        return json.dumps(value, ensure_ascii=False)

    return f"\n[[{section}]]\n" + "".join(f"{k} = {toml(v)}\n" for k, v in {"id": id, **settings}.items())


def line(id, **settings):
    usual = {"pots": 10, "technology": "CWPB", "coefficients": "ec-2004", "feed": "events", "target_v": 4.2}
    return table("potline", id, **usual | {"current_ka": 400, "current_efficiency_pct": 94} | settings)


def meter(id, fuel="natural-gas", unit="m3", **settings):
    return table("meter", id, **{"fuel": fuel, "unit": unit, "kind": "quantity"} | settings)


def stack(id, **settings):
    usual = {"gases": {"CO2": "%"}, "flow_unit": "m3/h", "reference_c": 0, "interval_s": 3600}
    return table("stack", id, **usual | settings)


def delivery(source, value, days=0, **values):
    return reading("meter_reading", source, after(days=days), value=value, **values)


def effect(source, hours, **values):
    return reading("anode_effect", source, after(hours=hours), pot="1", **{"duration_s": 90} | values)


def running(source):
    return reading("line_status", source, after(), pots_operating=10, current_ka=400)


EVERY_METHOD = "".join(
    [
        line("slope", slope_cf4=0.12, collection_efficiency_pct=96),
        line("modern", technology="PFPB_M", coefficients="ipcc-2019"),
        line("pechiney", pfc_method="overvoltage"),
        line(
            "paste", technology="VSS", pfc_method="tier-1", coefficients="ipcc-2006", binder_pct=27, paste_t_per_t=0.5
        ),
        line("ducted", pfc_method="measured", collection_efficiency_pct=95),
        line("scrubbed", pfc_method="measured", collection_efficiency_pct=98),
        stack("flue", covers=["furnace"], covers_from="2025-06-02", biomass_pct=20),
        stack("us-75", equation="part-75", reference_c=20, flow_unit="ft3/h"),
        stack("us-98", equation="part-98", reference_c=15),
        stack("duct", gases={"CF4": "ppm", "C2F6": "ppm"}, covers=["scrubbed"]),
        meter("gas"),
        meter("furnace", parent="gas"),
        meter("invoices", purchases_for="gas"),
        meter("turbine", technology="turbine", hhv_unit="MJ/m3", hhv=38, abatement_pct={"CH4": 40}),
        meter("lignite", "lignite", "t", use="utility", technology="cyclone-furnace", carbon_content="400 g/kg"),
        meter("oil", "heavy-fuel-oil", "L", carbon_content="850 g/L", oxidised_pct=99),
        meter("sub-oil", "heavy-fuel-oil", "m3", parent="tank"),
        meter("tank", "heavy-fuel-oil", "L"),
        meter("own", factors={"CO2": "1900 g/m3"}),
        meter("biogas", "biogas", methane_pct=60),
        meter("wood", "wood-waste", "t"),
        meter("trucks", "diesel", "L", use="mobile-off-road"),
        meter("power", "electricity", "MWh"),
        meter("silent"),
        table("process", "anodes", kind="anode-baking", riedhammer=True),
        table("process", "cathodes", kind="cathode-baking", coefficients="ipcc-2006", riedhammer=True),
        table("process", "kiln", kind="coke-calcination"),
        table("process", "casting", kind="sf6-cover-gas"),
        table("process", "breakers", kind="sf6-equipment"),
        table("process", "chillers", kind="refrigerant", gas="R-410A"),
        table("process", "cabins", kind="refrigerant", gas="HFC-134a", leak_rate_pct=12, disposal_loss_pct=50),
        table("process", "soda", kind="other", unit="t", factors={"CO2": "415 kg/t"}),
        "\n[[earlier_year]]\nyear = 1990\naluminium_t = 900\nmass_t.anode-effects = { CF4 = 2 }\n",
    ]
)

_STOCK = {"opening_stock_kg": 50, "purchased_kg": 20, "returned_kg": 5, "closing_stock_kg": 55}
EVERY_READING = [
    *map(running, ("slope", "modern", "pechiney")),
    *(effect(name, 2, overvoltage_vs=2000) for name in ("slope", "modern", "pechiney")),
    effect("pechiney", 3),
    record("slope", "2025-06", aluminium_t=30, net_anode_t_per_t=0.41),
    record("pechiney", "2025-06", aluminium_t=31),
    record("paste", "2025", aluminium_t=1200),
    record("ducted", "2025-06", aluminium_t=900, duct_cf4_kg=19, duct_c2f6_kg=2),
    record("scrubbed", "2025-06", aluminium_t=800),
    *(
        reading("stack_reading", name, after(days=1, hours=hour), co2=8 + hour, flow=20_000 + 900 * hour)
        for name in ("flue", "us-75", "us-98")
        for hour in (0, 1, 3)
    ),
    reading("stack_reading", "duct", after(), cf4=1.5, c2f6=0.2, flow=900_000),
    delivery("gas", 90_000),
    delivery("gas", 70_000, days=40),
    delivery("furnace", 3000),
    delivery("furnace", 4000, days=1),
    delivery("tank", 2000),
    delivery("sub-oil", 0.5),
    delivery("invoices", 161_000),
    delivery("turbine", 5000, hhv=39),
    delivery("turbine", 6000, days=40),
    *(delivery(name, 1000) for name in ("lignite", "oil", "own", "biogas", "wood", "trucks", "power")),
    delivery("own", 500, days=-365),
    record("anodes", "2025-06", green_t=1050, baked_t=1000),
    record("anodes", "2025", green_t=12_600, baked_t=12_000, tar_recovered_t=40),
    record("cathodes", "2025-06", green_t=105, baked_t=100),
    record("kiln", "2025-06", green_coke_t=1000, calcined_t=700, dust_t=20),
    record("casting", "2025-06", consumed_kg=3),
    record("breakers", "2025", **_STOCK),
    record("chillers", "2025-06", recharged_kg=10),
    record("chillers", "2024", charge_kg=100),
    record("cabins", "2025", charge_kg=200, retired_kg=8),
    record("soda", "2025-06", activity=100),
]

AWKWARD = [
    '=HYPERLINK("http://example.invalid","x")',
    "+1+1",
    "-2;=3",
    "@SUM(A1)",
    "http://example.invalid/meter",
    "<script>alert(1)</script> & <b>",
    "<r><t>rich</t></r>",
    "{=1+1} {year} &P [bold]",
    "Печь № 2, Φούρνος, Lò nung",
    "电解车间 がま 가스",
    "فرن الصهر الأول",
    "भट्ठी ᐃᓄᒃ 🔥",
    "W" * 100,
]
AWKWARD_PLANT = 'Usine "Côté" </style><i> & fils, à Sept-Îles ' + "de la Très-Longue-Dénomination " + "n" * 20


def crowded(count):
    """The plant and its readings. Meter n burns 1,000 × (n + 1) m3."""
    ids = [*AWKWARD, *(f"meter-{n}" for n in range(len(AWKWARD), count))]
    long = "Compteur de gaz naturel du four de maintien de la halle de coulée, aile nord-ouest, niveau"
    names = [{"name": f"{long} {n}"} if n % 3 == 0 and n >= len(AWKWARD) - 1 else {} for n in range(count)]
    toml = SITE.replace('"Test works"', json.dumps(AWKWARD_PLANT, ensure_ascii=False))
    toml += "".join(meter(id, **name) for id, name in zip(ids, names, strict=True))
    return toml, [delivery(id, 1000 * (n + 1)) for n, id in enumerate(ids)]


def hours(source, values):
    return [reading("meter_reading", source, after() + timedelta(hours=n), value=v) for n, v in enumerate(values)]
