import re
import tomllib
from datetime import UTC, datetime
from string import Formatter

import pytest
from pytest import approx

from services.errors import PotlineError
from services.inventory.analysis import analyse
from services.inventory.analysis.fitting.fuel import from_stack
from services.inventory.analysis.words import sentences
from services.inventory.current import shown_year
from services.inventory.totals import inventory_of
from services.inventory.year import read_year
from tests.works import START, after, reading, record

PLANT = """
[[potline]]
id = "line"
pots = 100
technology = "CWPB"
coefficients = "ec-2004"
feed = "events"
current_ka = 400
current_efficiency_pct = 95
slope_cf4 = 0.2
collection_efficiency_pct = 80

[[stack]]
id = "stack"
gases = { CO2 = "%" }
flow_unit = "m3/h"
reference_c = 0
interval_s = 3600
covers = ["oven"]
uncertainty = { activity_pct = 4, factor_pct = { CO2 = 2 } }

[[meter]]
id = "oven"
fuel = "natural-gas"
kind = "rate"
unit = "m3/h"
interval_s = 3600
uncertainty = { activity_pct = 4 }

[[meter]]
id = "site"
fuel = "natural-gas"
kind = "register"
unit = "m3"
factors = { CO2 = "1.95 t/dam3" }

[[meter]]
id = "invoices"
fuel = "natural-gas"
kind = "quantity"
unit = "dam3"
purchases_for = "site"
"""
STACK_KG_PER_H = 0.10 * 1000 * 44.01 / 22.414
JUNE_13 = 12 * 24


@pytest.fixture(scope="module")
def plant(module_works):
    works = module_works(PLANT, now=datetime(2025, 7, 20, tzinfo=UTC))
    works.send(reading("line_status", "line", after(days=day), pots_operating=100) for day in range(32))
    works.send([reading("anode_effect", "line", after(days=2), pot="1", duration_s=60)])
    works.send([record("line", "2025-06", aluminium_t=9000, net_anode_t_per_t=0.42)])
    works.send(reading("meter_reading", "site", after(days=d), value=100 * d + 500) for d in (-3, 10, 35))
    works.send([reading("meter_reading", "invoices", START, value=3.1)])
    # Of 96 hours, the meter lacks the first 6, and the stack's analyser fails in 10 others, while twice the gas burns.
    failed = range(JUNE_13 + 30, JUNE_13 + 40)
    hours = range(JUNE_13, JUNE_13 + 96)
    works.send(reading("meter_reading", "oven", after(hours=h), value=200 if h in failed else 100) for h in hours[6:])
    works.send(
        reading("stack_reading", "stack", after(hours=h), co2=None if h in failed else 10, flow=1000) for h in hours
    )
    return works


@pytest.fixture(scope="module")
def checks(plant, analysed):
    return analysed(plant).checks


def of(checks, kind, subject):
    return [check for check in checks if (check.kind, check.subject) == (kind, subject)]


def test_a_source_with_time_unaccounted_for_is_to_look_at(checks):
    (check,) = of(checks, "completeness", "site")
    assert (check.status, check.value) == ("to-look-at", approx(100 * 38 * 24 / (200 * 24 - 5)))


def test_purchases_are_compared_in_the_meters_unit_over_its_whole_months(checks):
    (check,) = of(checks, "purchases", "site")
    assert (check.value, check.reference, check.unit) == (approx(3000), approx(3100), "m3")
    assert (check.status, check.difference_pct) == ("to-look-at", approx(-100 / 31))


def test_a_stack_is_compared_with_its_fuel_in_the_valid_hours_that_both_have(checks):
    (check,) = of(checks, "stack", "stack")
    assert (check.value, check.reference) == approx((80 * STACK_KG_PER_H / 1000, 80 * 100 * 1926e-6))
    assert check.status == "passed"


def test_tapped_metal_is_compared_with_faradays_law_in_months_that_have_both(checks):
    (check,) = of(checks, "faraday", "line")
    assert (check.status, check.value, check.reference) == ("passed", 9000, approx(8.0538 * 400 * 0.95 * 3000 / 1000))


def test_site_factors_are_compared_with_defaults_on_the_same_footing(checks):
    (fuel,) = of(checks, "factors", "site")
    assert (fuel.status, fuel.value, fuel.reference, fuel.threshold_pct) == ("passed", approx(1950), approx(1926), 4)
    assert [(c.status, c.value, c.reference) for c in of(checks, "factors", "line")] == [
        ("passed", approx(0.42), 0.4),
        ("to-look-at", approx(0.2 / 0.8), 0.14),
    ]


def test_aggregates_that_came_from_the_readings_agree_with_them(checks):
    assert [check.status for check in checks if check.kind == "aggregates"] == ["passed"] * 5


@pytest.mark.parametrize(
    ("source", "change"),
    [
        (
            "site",
            "UPDATE reading SET body = '{\"value\": 9000}' WHERE source = 'site' AND body ->> 'value' LIKE '4000%'",
        ),
        ("site", "UPDATE emission_month SET mass_kg = 1.01 * mass_kg WHERE source = 'site'"),
        ("oven", "DELETE FROM reading WHERE source = 'oven' AND time = '2025-06-15 04:00Z'"),
        ("invoices", "DELETE FROM reading WHERE source = 'invoices'"),
        (
            "stack",
            "UPDATE reading SET body = body || '{\"co2\": 11}' WHERE time = '2025-06-15 09:00Z' AND source = 'stack'",
        ),
        ("line", "UPDATE reading SET body = body || '{\"duration_s\": 61}' WHERE type = 'anode_effect'"),
        ("line", "UPDATE reading SET body = body || '{\"aluminium_t\": 9100}' WHERE type = 'record'"),
    ],
)
def test_an_altered_reading_or_aggregate_is_to_look_at(plant, source, change):
    with plant.database.transaction() as db, db.transaction(force_rollback=True):
        assert db.execute(change).rowcount
        year = read_year(db, 2025, plant.now)
        found = analyse(db, year, inventory_of(db, year)).checks
    assert [c.subject for c in found if c.kind == "aggregates" and c.status != "passed"] == [source]


def test_french_has_the_same_figures_with_its_own_numbers(plant, analysed, checks):
    french = analysed(plant, lang="fr").checks
    assert [(c.status, c.value) for c in french] == [(c.status, c.value) for c in checks]
    assert of(french, "purchases", "site")[0].text.replace("\N{NO-BREAK SPACE}", " ") == (
        "Sur 1 mois, le compteur indique 3 000 m³ et les achats, 3 100 m³. L’écart, de −3,2 %, dépasse 2 %."
    )


def test_every_sentence_has_the_same_blanks_in_both_languages():
    for key, texts in sentences().items():
        english, french = ({name for _, name, _, _ in Formatter().parse(texts[lang]) if name} for lang in ("en", "fr"))
        assert english == french, key


def test_a_fuels_factor_is_stack_mass_over_fuel_in_the_valid_hours(plant):
    with shown_year(plant.ingest, 2025) as (db, _, _):
        text = from_stack(db, plant.plant, plant.plant.meters["oven"], 2025, None)
        with pytest.raises(PotlineError, match="fewer than 3 days of 2024"):
            from_stack(db, plant.plant, plant.plant.meters["oven"], 2024, None)
        with pytest.raises(PotlineError, match="No stack covers site"):
            from_stack(db, plant.plant, plant.plant.meters["site"], 2025, None)
    # There is no scatter, and √(4² + 2² + 4²) = 6.
    assert tomllib.loads(text) == {
        "factors": {"CO2": f"{1000 * STACK_KG_PER_H / 100:.1f} g/m3"},
        "uncertainty": {"activity_pct": 4, "factor_pct": {"CO2": 6}},
    }
    assert re.search(r"80 valid[\s#]+hours[\s#]+on[\s#]+4[\s#]+days", text)


def test_a_stack_over_a_process_is_compared_by_month(works, analysed):
    stack = PLANT[PLANT.index("[[stack]]") : PLANT.index("[[meter]]")]
    plant = works(stack + '[[process]]\nid = "oven"\nkind = "other"\nunit = "t"\nfactors = { CO2 = "1 t/t" }')
    plant.send(reading("stack_reading", "stack", after(hours=h), co2=10, flow=1000) for h in (0, 730))
    plant.send(record("oven", month, activity=100) for month in ("2025-06", "2025-07"))
    (check,) = of(analysed(plant).checks, "stack", "stack")
    assert (check.status, check.value, check.reference) == ("to-look-at", approx(0.72 * STACK_KG_PER_H), 100)
