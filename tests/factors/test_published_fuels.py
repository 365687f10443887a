"""Checks across the published tables, and the misprints in them."""

from collections import defaultdict

import pytest

from factors.fuels import FACTOR_SETS, REGIONS, choose, is_biomass, published_factors
from factors.units import dimension, ratio, split_ratio


def rows(table="", **fields):
    return [
        row
        for row in published_factors()
        if row.citation.endswith(table) and all(getattr(row, name) == value for name, value in fields.items())
    ]


def printed(table="", **fields):
    return {(row.value, row.unit) for row in rows(table, **fields)}


def kg_per_gj(row):
    mass, amount = split_ratio(row.unit)
    if dimension(amount) == "energy":
        return row.value * ratio(row.unit, "kg/GJ")
    heat = choose(
        gas="HHV", fuel=row.fuel, use=row.use, region=row.region, year=row.last_year, factor_sets=(row.factor_set,)
    ).factor
    return row.value * ratio(mass, "kg") / (heat.value * ratio(heat.unit, f"GJ/{amount}"))


def test_every_table_is_there_and_every_row_cites_one():
    tables = defaultdict(set)
    for row in published_factors():
        tables[row.factor_set].add(row.citation.rpartition(", table ")[2])
    assert tables == {
        "eccc-2024": {f"{table}.{part}" for table in range(1, 7) for part in (1, 2)},
        "quebec-2023": {"A3.1", "A3.2", "A3.3", "A3.4"},
        "ec-2004": {"A.4", "A.5", "A.6", "A.7", "A.8", "A.9", "B.4", "B.5", "B.6", "C.4"},
        "ec-1992": {"S.3", "20", "31", "41", "44", "45"},
    }


def test_every_unit_converts_and_no_value_is_zero():
    for unit in {row.unit for row in published_factors()}:
        over, under = split_ratio(unit)
        assert ratio(unit, f"{'GJ' if dimension(over) == 'energy' else 'kg'}/{under}") > 0
    assert all(row.value > 0 for row in published_factors())


def test_the_years_of_a_factor_have_no_overlap_and_no_gap():
    years = defaultdict(list)
    for row in published_factors():
        scope = (row.factor_set, row.fuel, row.use, row.region, row.technology, row.gas)
        years[scope] += range(row.first_year, row.last_year + 1)
    assert all(sorted(covered) == list(range(min(covered), max(covered) + 1)) for covered in years.values())


def test_each_set_keeps_to_its_years_and_regions():
    spans = {
        name: (
            min(row.first_year for row in rows(factor_set=name)),
            max(row.last_year for row in rows(factor_set=name)),
        )
        for name in FACTOR_SETS
    }
    assert spans == {
        "eccc-2024": (2023, 2025),
        "quebec-2023": (1990, 2021),
        "ec-2004": (1990, 2004),
        "ec-1992": (1990, 1990),
    }
    assert {row.region for row in rows(factor_set="quebec-2023")} == {"QC"}
    assert all({row.region for row in rows(table)} == set(REGIONS) for table in ("1.1", "1.2", "5.1", "5.2"))


# Methane gives 44 g per 891 kJ, or 49 kg/GJ; a CH2 chain 44 per 650, or 68; carbon 44 per 394, or 112.
@pytest.mark.parametrize(
    ("fuels", "low", "high"),
    [
        ("natural-gas", 47, 66),  # Up to raw gas, set against the heat value of marketable gas.
        ("still-gas", 47, 60),
        ("ethane propane butane", 53, 63),
        ("gasoline aviation-gasoline jet-fuel kerosene diesel light-fuel-oil heavy-fuel-oil", 65, 76),
        ("petroleum-coke metallurgical-coke coke-oven-gas anthracite us-bituminous-coal", 76, 112),
        ("sub-bituminous-coal lignite", 85, 112),
    ],
)
def test_co2_per_gigajoule_is_within_physical_bounds(fuels, low, high):
    for fuel in fuels.split():
        intensities = [kg_per_gj(row) for row in rows(fuel=fuel, gas="CO2", per_carbon_pct=False)]
        assert low < min(intensities) <= max(intensities) < high, fuel


def test_no_solid_fuel_gives_more_co2_than_pure_carbon():
    solids = [row for row in rows(gas="CO2", per_carbon_pct=False) if dimension(split_ratio(row.unit)[1]) == "mass"]
    assert len(solids) > 50
    for row in solids:
        assert 0.75 < row.value * ratio(row.unit, "t/t") < (0.5 if is_biomass(row.fuel) else 1) * 44 / 12, row


@pytest.mark.parametrize("fuel", ["natural-gas", "propane", "butane", "diesel", "light-fuel-oil", "heavy-fuel-oil"])
def test_the_sets_agree_on_co2_per_volume_within_seven_percent(fuel):
    found = [
        row.value * ratio(row.unit, "kg/m3")
        for row in rows(fuel=fuel, gas="CO2")
        if row.use in ("", "industrial") and not row.unit.endswith("GJ")
    ]
    assert max(found) / min(found) < 1.07


def test_quebec_and_eccc_agree_where_both_take_the_national_report():
    for row in rows(factor_set="quebec-2023", last_year=2021):
        federal = choose(gas=row.gas, fuel=row.fuel, use=row.use, region="QC", year=2023, factor_sets=("eccc-2024",))
        if row.fuel != "dry-wood-waste":
            assert (federal.factor.value, federal.factor.unit) == (row.value, row.unit)


def test_dual_fuel_engines_are_in_grams_per_horsepower_hour():
    assert printed(fuel="dual-fuel") == {(350, "g/hp-h"), (1.8, "g/hp-h")}


def test_the_lignite_formula_needs_the_carbon_content():
    assert rows(per_carbon_pct=True) == rows("B.4", fuel="lignite")
    [(value, unit)] = printed(per_carbon_pct=True)
    # One percent of a tonne is 10 kg of carbon, of which 99 % burns.
    assert (value, unit) == (pytest.approx(10 * 44 / 12 * 0.99, rel=1e-3), "kg/t")


def test_table_b4_keeps_its_one_row_in_pounds_per_short_ton():
    assert {round(row.value * ratio(row.unit, "kg/t")) for row in rows("B.4", fuel="anthracite")} == {2840}


@pytest.mark.parametrize("fuel", ["light-fuel-oil", "heavy-fuel-oil", "natural-gas"])
@pytest.mark.parametrize("use", ["industrial", "commercial"])
def test_the_shifted_boiler_rows_of_table_b5_agree_with_annex_a(fuel, use):
    [general] = rows(factor_set="ec-2004", fuel=fuel, use=use, gas="CH4", technology="")
    boilers = [row for row in rows("B.5", fuel=fuel, use=use) if "boiler" in row.technology]
    assert boilers
    for row in boilers:
        assert row.value * ratio(row.unit, general.unit) == pytest.approx(general.value, rel=0.04)


def test_each_cell_of_eccc_table_4_has_its_own_unit_and_no_footnote_mark():
    assert printed("4.1", fuel="petroleum-coke", use="") == {(3877, "g/L"), (0.12, "g/L"), (27.5, "g/m3")}
    assert printed("4.2", fuel="still-gas", use="") == {(1780, "g/m3"), (0.032, "g/m3"), (0.00002, "g/L")}
    assert printed("4.2", fuel="still-gas", use="upgrader") == {(2140, "g/m3"), (0.000039, "g/L"), (0.00002, "g/L")}


def test_the_misprints_of_1992_give_way_to_the_rest_of_their_rows():
    [coke] = rows(factor_set="ec-1992", fuel="petroleum-coke", gas="CO2")
    [coal] = rows(factor_set="ec-1992", region="NB")
    assert coke.value == round(42.38 * 100.10 / 1000, 2)
    assert coal.value == round(0.609 * 44 / 12, 3)


def test_a_value_that_was_not_estimated_or_cannot_be_trusted_has_no_row():
    assert {row.gas for row in rows("A.7", fuel="ethane")} == {"CO2"}
    assert {row.first_year for row in rows(fuel="biogas", use="flare")} == {2025}
    assert not rows("B.4", fuel="biogas")
    assert not rows("B.5", use="commercial", technology="boiler-no-1-or-2-oil")
    assert not rows("A.5", fuel="sub-bituminous-coal", region="ON", first_year=1990)


def test_factors_on_an_unusual_basis_say_so():
    assert {row.note for row in rows(fuel="biogas")} == {"the tonnes are of CH4, not of biogas"}
    assert {row.fuel for row in rows("A3.4")} == {"dry-wood-waste"}
