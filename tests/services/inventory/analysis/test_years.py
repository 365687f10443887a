from datetime import UTC, datetime

import pytest
from pytest import approx

from services.errors import PotlineError
from services.inventory.audit.closing import close_year
from tests.works import record

PLANT = """
[[process]]
id = "kiln"
kind = "other"
unit = "t"
factors = { CO2 = "1 t/t" }

[[process]]
id = "gear"
kind = "sf6-equipment"
"""
TYPED = """
[[earlier_year]]
year = 1990
gwp = "SAR"
co2e_t.sf6-equipment = { SF6 = 2390 }
mass_t.other = { CO2 = 1000 }
mass_t.anode-effects = { CF4 = 50 }
"""


def whole_year(year, kiln_t, sf6_kg):
    return [record("kiln", str(year), activity=kiln_t), record("gear", str(year), consumed_kg=sf6_kg)]


@pytest.fixture(scope="module")
def plant(module_works):
    works = module_works(PLANT + TYPED, now=datetime(2026, 3, 15, tzinfo=UTC))
    works.send([record("kiln", "2023-12", activity=70), *whole_year(2024, 2000, 10)])
    works.send([record("kiln", f"2025-{month:02}", activity=200) for month in range(1, 13)])
    works.send([record("gear", "2025", consumed_kg=4), *(record("kiln", f"2026-0{m}", activity=205) for m in (1, 2))])
    return works


def previous(analysis):
    return {check.subject: check for check in analysis.checks if check.kind == "previous-year"}


def test_typed_totals_are_restated_in_the_inventorys_gwp_set(plant, analysed):
    # 2390 t CO2e at SAR's 23,900 is 0.1 t of SF6.
    for gwp, sf6, cf4 in (("AR5", 23_500, 6630), ("SAR", 23_900, 6500)):
        typed = analysed(plant, gwp=gwp).years[0]
        assert (typed.origin, typed.typed_gwp) == ("typed-in", "SAR")
        assert typed.total_co2e_t == approx(0.1 * sf6 + 1000 + 50 * cf4)


def test_a_year_with_part_of_its_data_says_so(plant, analysed):
    assert [(year.year, year.partial) for year in analysed(plant).years] == [
        (1990, []),
        (2023, ["other", "sf6-equipment"]),
        (2024, []),
        (2025, []),
    ]


def test_the_level_ranks_the_years_categories(plant, analysed):
    level = analysed(plant).key_categories.level
    assert [(line.category, line.assessment, line.key) for line in level] == [
        ("other", approx(2400 / 2494), True),
        ("sf6-equipment", approx(94 / 2494), False),
        ("anode-effects", None, False),
    ]


def test_the_trend_leaves_out_a_category_that_one_year_lacks(plant, analysed):
    keys = analysed(plant).key_categories
    assert (keys.base_year, keys.trend_base_co2e_t, keys.trend_co2e_t) == (1990, approx(3350), approx(2494))
    assert {line.category: line.assessment for line in keys.trend} == {
        "other": approx(2400 / 2494 * abs((2400 - 1000) / 2400 - (2494 - 3350) / 2494)),
        "sf6-equipment": approx(94 / 2494 * abs((94 - 2350) / 94 - (2494 - 3350) / 2494)),
        "anode-effects": None,
    }
    assert "Anode effects (CF4)" in keys.notes[0]


def test_the_base_year_can_be_chosen_among_those_with_totals(plant, analysed):
    assert analysed(plant, base_year=2024).key_categories.trend_base_co2e_t == approx(2235)
    assert analysed(plant, base_year=2023).key_categories.trend == []
    with pytest.raises(PotlineError, match="give one of 1990, 2023, 2024"):
        analysed(plant, base_year=2000)


def test_a_finished_year_is_compared_whole(plant, analysed):
    check = previous(analysed(plant))["other"]
    assert (check.status, check.difference_pct) == ("to-look-at", approx(20))


def test_a_running_year_is_compared_over_the_same_months_and_has_no_trend(plant, analysed):
    analysis = analysed(plant, 2026)
    checks = previous(analysis)
    assert (checks["other"].status, checks["other"].value, checks["other"].reference) == ("passed", 410, 400)
    assert checks["sf6-equipment"].status == "not-applicable"
    assert analysis.key_categories.trend == []


def test_a_partial_year_is_compared_over_the_months_that_it_has(plant, analysed):
    check = previous(analysed(plant, 2024))["other"]
    assert (check.value, check.reference) == approx((2000 * 31 / 366, 70))


def test_years_with_no_totals_are_named(plant, analysed):
    assert "These years have no totals: 1991–2022." in [check.text for check in analysed(plant).checks]


def test_a_sealed_year_keeps_its_sealed_figures(works, analysed):
    plant = works(PLANT)
    plant.send([record("kiln", "2023-12", activity=70), *whole_year(2024, 2000, 10), *whole_year(2025, 2000, 10)])
    close_year(plant.ingest, 2024, author="tester", reason="Filed")
    plant.send([record("kiln", "2024", activity=9000, revision=1)])
    analysis = analysed(plant, gwp="SAR")
    assert (analysis.years[1].origin, analysis.years[1].total_co2e_t) == ("sealed", approx(2000 + 239))
    assert analysis.key_categories.base_year == 2024
    assert previous(analysis)["other"].status == "passed"
    assert analysed(plant, 2024).uncertainty.total.co2e_t == approx(2000 + 235)
