from math import hypot

import pytest
from pytest import approx

from tests.works import START, after, reading, record


def meter(name, keys, fuel="natural-gas", unit="m3"):
    return f'[[meter]]\nid = "{name}"\nfuel = "{fuel}"\nkind = "quantity"\nunit = "{unit}"\n{keys}\n'


def line(name, coefficients, keys):
    return f"""
[[potline]]
id = "{name}"
pots = 100
technology = "CWPB"
coefficients = "{coefficients}"
feed = "events"
current_ka = 400
current_efficiency_pct = 95
{keys}
"""


EXACT = "uncertainty = { activity_pct = 0 }"
PLANT = (
    meter("site", "uncertainty = { activity_pct = 3 }")
    + meter("oven", 'parent = "site"\nuncertainty = { activity_pct = 5 }')
    + meter("oil", EXACT, "light-fuel-oil", "L")
    + meter("ap-42", f'technology = "boiler-10-100-mmbtu-h"\nabatement_pct = {{ CH4 = 50 }}\n{EXACT}')
    + meter("own", f'factors = {{ CO2 = "2 kg/m3" }}\n{EXACT}')
    + meter("unstated", "uncertainty = { factor_pct = { co2 = 1 } }")
    + line("a", "ipcc-2006", EXACT)
    + line("b", "ipcc-2006", EXACT)
    + line("c", "ec-2004", 'pfc_method = "overvoltage"')
    + "uncertainty = { activity_pct = 0, factor_pct = { CF4 = 30, C2F6 = 50 } }\n"
    + line("d", "ipcc-2006", f"slope_cf4 = 0.1\n{EXACT}")
    + '[[process]]\nid = "gear"\nkind = "sf6-equipment"\nuncertainty = { activity_pct = 80 }\n'
    + '[[process]]\nid = "bake"\nkind = "anode-baking"\nuncertainty = { activity_pct = 3, factor_pct = { CO2 = 4 } }\n'
)


@pytest.fixture(scope="module")
def plant(module_works):
    works = module_works(PLANT)
    used = {"site": 1000, "oven": 800, "oil": 1000, "ap-42": 1000, "own": 1000, "unstated": 1000}
    works.send(reading("meter_reading", name, START, value=value) for name, value in used.items())
    for name in "abcd":
        effect = reading("anode_effect", name, after(hours=1), pot="1", duration_s=600, overvoltage_vs=9000)
        works.send([reading("line_status", name, START, pots_operating=100), effect])
    works.send([record("gear", "2025", consumed_kg=10), record("bake", "2025", green_t=1050, baked_t=1000)])
    return works


@pytest.fixture(scope="module")
def found(plant, analysed):
    return analysed(plant).uncertainty


def row(found, source, gas):
    return next(row for row in found.rows if (row.source, row.gas) == (source, gas))


def test_a_national_factor_takes_table_f2(found):
    assert [row(found, "oven", gas).uncertainty_pct for gas in ("CO2", "CH4", "N2O")] == approx(
        [hypot(5, 4), hypot(5, 30), hypot(5, 40)]
    )
    assert row(found, "oven", "CO2").factor_origin == "table-F.2"


@pytest.mark.parametrize(
    ("source", "gas", "lacking"),
    [
        ("ap-42", "CO2", "factor_pct.CO2"),
        ("ap-42", "CH4", "factor_pct.CH4"),
        ("own", "CO2", "factor_pct.CO2"),
        ("d", "CF4", "factor_pct.CF4"),
        ("unstated", "CO2", "activity_pct"),
    ],
)
def test_an_uncertainty_that_nobody_gave_is_unknown_and_not_zero(found, source, gas, lacking):
    own = row(found, source, gas)
    assert (own.uncertainty_pct, own.monte_carlo, own.unquantified_pct) == (None, None, 100)
    assert own.lacking == [f"{source}: uncertainty.{lacking}"]


def test_an_uncertainty_for_a_misspelt_gas_is_pointed_out(found):
    assert any(note.endswith("not used: unstated: uncertainty.factor_pct.co2.") for note in found.notes)


def test_what_is_left_to_a_meter_carries_its_sub_meters_error(found):
    # 1000 ± 30 less 800 ± 40 is 200 ± 50.
    assert row(found, "site", "CO2").activity_pct == approx(25)


def test_meters_of_one_fuel_share_its_factor_and_a_sub_meters_error_cancels(plant, found):
    # Of the CH4: site and oven together are the site's 1000 m3 ± 3 %, and "own" has the same national factor.
    gas, oil = (plant.kg(name, "CH4") * 28 / 1000 for name in ("own", "oil"))
    methane = found.by_gas["CH4"]
    assert methane.quantified_co2e_t == approx(2 * gas + oil)
    assert methane.quantified_uncertainty_pct == approx(hypot(3 * gas, 30 * 2 * gas, 30 * oil) / (2 * gas + oil))
    rows = [(0.2 * gas, hypot(25, 30)), (0.8 * gas, hypot(5, 30)), (gas, 30), (oil, 30)]
    assert methane.independent_pct == approx(hypot(*(t * pct for t, pct in rows)) / (2 * gas + oil))


def test_lines_that_share_a_published_slope_err_together_by_both_methods(found):
    a, c = row(found, "a", "CF4"), row(found, "c", "CF4")
    assert (a.factor_pct, a.factor_origin) == (6, "published")
    expected = hypot(6 * 2 * a.co2e_t, 30 * c.co2e_t) / (2 * a.co2e_t + c.co2e_t)
    cf4 = found.by_gas["CF4"]
    assert cf4.quantified_uncertainty_pct == approx(expected)
    assert (cf4.monte_carlo.minus_pct + cf4.monte_carlo.plus_pct) / 2 == approx(expected, rel=0.03)


def test_c2f6_that_is_derived_from_cf4_shares_its_error(found):
    # C2F6's 50 % is CF4's 30 % with 40 % for the ratio. The line's CO2 is not quantified.
    cf4, c2f6 = (row(found, "c", gas).co2e_t for gas in ("CF4", "C2F6"))
    assert row(found, "c", "C2F6").uncertainty_pct == approx(50)
    assert found.by_source["c"].quantified_uncertainty_pct == approx(hypot(30 * (cf4 + c2f6), 40 * c2f6) / (cf4 + c2f6))


def test_the_rows_of_one_source_share_its_activity_and_its_stated_factor(found):
    assert sum(own.source == "bake" for own in found.rows) == 2
    assert found.by_source["bake"].uncertainty_pct == approx(5)


def test_a_mass_that_is_its_own_activity_needs_no_factor_and_may_be_skewed(found):
    gear = row(found, "gear", "SF6")
    assert (gear.uncertainty_pct, gear.factor_origin, gear.skewed) == (approx(80), "none", True)
    assert 0 < gear.monte_carlo.minus_pct < 80 < gear.monte_carlo.plus_pct


def test_the_total_says_which_share_is_unquantified(plant, found):
    total = plant.inventory().total_co2e_t
    unknown = sum(own.co2e_t for own in found.rows if own.uncertainty_pct is None)
    assert found.total.uncertainty_pct is None
    assert found.total.unquantified_pct == approx(100 * unknown / total)
    assert found.total.quantified_co2e_t == approx(total - unknown)
    assert found.text.startswith("The uncertainty of the total is unknown")


def test_the_same_seed_gives_the_same_analysis(plant, analysed, found):
    assert analysed(plant).uncertainty == found
    assert analysed(plant, seed=2).uncertainty.total.monte_carlo != found.total.monte_carlo


def test_a_year_with_no_data_has_no_figures(plant, analysed):
    empty = analysed(plant, 2020)
    assert (empty.uncertainty.total.uncertainty_pct, empty.key_categories.level, empty.methods) == (None, [], [])
    assert "passed" not in {check.status for check in empty.checks}


def test_a_key_category_on_defaults_should_move_to_the_sites_own_data(plant, analysed):
    methods = {(each.source, each.gases[0]): each for each in analysed(plant).methods}
    assert methods["a", "CO2"].key
    assert methods["a", "CO2"].used.endswith("(Tier 1)")
    assert methods["a", "CO2"].preferred == "Carbon balance, with the site's own parameters"
    assert "net_anode_t_per_t" in methods["c", "CO2"].improvement
    assert methods["d", "CF4"].used == "Slope, with the site's own coefficients"
    assert (methods["oil", "CO2"].key, methods["oil", "CO2"].is_preferred) == (False, True)
    assert methods["ap-42", "CO2"].used == "Source-based, with a default factor"
