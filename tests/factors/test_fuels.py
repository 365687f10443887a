from dataclasses import replace

import pytest

from factors.fuels import FuelFactor, choose, fuels, is_biomass, is_mobile, technologies, uses

DEFAULT_SETS = ("eccc-2024", "quebec-2023", "ec-2004")
SITE_ROW = FuelFactor("site", "natural-gas", "", "", "", "CO2", 1900, "g/m3", 2025, 2025, "Supplier's analysis")


def chosen(**changes):
    question = {"gas": "CO2", "fuel": "natural-gas", "use": "industrial", "region": "QC", "year": 2025}
    choice = choose(**({"factor_sets": DEFAULT_SETS} | question | changes))
    return choice and (choice.factor.value, choice.factor.factor_set, choice.carried_forward)


@pytest.mark.parametrize(
    ("year", "expected"),
    [
        (1989, None),
        (1995, (1887, "quebec-2023", False)),
        (2015, (1911, "quebec-2023", False)),
        (2022, (1926, "quebec-2023", True)),
        (2025, (1926, "eccc-2024", False)),
        (2026, (1926, "eccc-2024", True)),
    ],
)
def test_quebec_gas_takes_its_year_or_the_nearest_earlier_one(year, expected):
    assert chosen(year=year) == expected


def test_the_first_set_that_covers_the_year_wins():
    assert chosen(year=1995, factor_sets=("ec-2004", "quebec-2023")) == (1891, "ec-2004", False)


def test_the_nearest_year_beats_the_order_of_sets():
    assert chosen(year=2022, factor_sets=("ec-2004", "quebec-2023")) == (1926, "quebec-2023", True)


def test_a_province_never_takes_the_factor_of_another():
    assert chosen(year=2022, region="ON") == (1891, "ec-2004", True)
    assert chosen(region="ON") == (1921, "eccc-2024", False)


@pytest.mark.parametrize("fuel", ["natural-gas", "diesel", "propane", "light-fuel-oil", "heavy-fuel-oil", "wood-waste"])
def test_the_usual_industrial_fuels_have_all_three_gases_in_every_year(fuel):
    assert all(chosen(fuel=fuel, gas=gas, year=year) for gas in ("CO2", "CH4", "N2O") for year in (1990, 2022, 2026))


def test_the_most_specific_row_of_a_set_wins():
    assert chosen(fuel="propane", gas="CH4")[0] == 0.024
    assert chosen(fuel="propane", gas="CH4", use="residential")[0] == 0.027
    assert chosen(gas="CH4", use="producer", region="AB")[0] == 6.4
    assert chosen(gas="CH4", use="producer", region="NL")[0] == 0.49


def test_a_row_for_one_use_never_serves_another():
    assert chosen(use="producer", factor_sets=("eccc-2024",)) is None
    assert chosen(fuel="wood-waste", use="residential") is None


def test_a_stationary_row_never_serves_a_vehicle():
    assert chosen(fuel="diesel", gas="N2O", use="mobile-off-road") == (1.1, "ec-2004", True)
    assert chosen(fuel="propane", use="mobile-off-road") is None
    assert chosen(fuel="electricity", gas="CO2e", use="mobile-off-road") == (1.7, "eccc-2024", False)


def test_an_unknown_emission_control_counts_as_none():
    truck = {"fuel": "diesel", "gas": "CH4", "use": "mobile-heavy-duty"}
    assert chosen(**truck)[0] == 0.15
    assert chosen(**truck, technology="advanced-control")[0] == 0.12


def test_a_technology_row_wins_and_other_gases_fall_back_to_the_fuel():
    assert chosen(gas="CH4", technology="two-stroke-lean-burn") == (0.623, "ec-2004", True)
    assert chosen(gas="N2O", technology="two-stroke-lean-burn") == (0.033, "eccc-2024", False)
    assert chosen(gas="CH4", technology="two-stroke-lean-burn", factor_sets=("eccc-2024",))[0] == 0.037


def test_table_a9_gives_heat_values_whatever_the_sets():
    assert chosen(gas="HHV", factor_sets=("eccc-2024",)) == (37.99, "ec-2004", True)
    assert chosen(gas="HHV", year=1994, factor_sets=()) == (38.55, "ec-2004", False)
    assert chosen(gas="HHV", fuel="diesel", use="mobile-rail")[0] == 38.3


def test_a_site_table_comes_first_unless_the_sets_place_it():
    assert chosen(site_rows=(SITE_ROW,)) == (1900, "site", False)
    assert chosen(site_rows=(SITE_ROW,), year=2026) == (1900, "site", True)
    assert chosen(site_rows=(SITE_ROW,), year=2024) == (1926, "eccc-2024", False)
    assert chosen(site_rows=(SITE_ROW,), factor_sets=("eccc-2024", "site")) == (1926, "eccc-2024", False)


def test_a_site_table_extends_the_vocabulary():
    rows = (replace(SITE_ROW, fuel="pitch-fume", use="kiln", technology="afterburner"),)
    assert set(fuels(rows)) - set(fuels()) == {"pitch-fume"}
    assert (uses("pitch-fume", rows), technologies("pitch-fume", rows)) == (("kiln",), ("afterburner",))


def test_a_fuel_lists_the_uses_that_have_a_factor():
    assert {"industrial", "mobile-rail"} <= set(uses("diesel"))
    assert not any(map(is_mobile, uses("propane")))


def test_only_fuels_from_living_matter_are_biomass():
    assert set(filter(is_biomass, fuels())) == {
        "bagasse",
        "biogas",
        "dry-wood-waste",
        "firewood",
        "forest-biomass",
        "spent-pulping-liquor",
        "wood-waste",
    }
