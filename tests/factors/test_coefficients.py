from typing import get_args

import pytest

from factors import published
from factors.coefficients import all_coefficients, coefficient, technologies
from factors.uncertainty import national_uncertainty
from streams.plant.source import CoefficientSet


def values(coefficient_set, name):
    found = (coefficient(coefficient_set, technology, name) for technology in technologies(coefficient_set))
    return [default and default.value for default in found]


def test_each_set_has_its_own_potline_technologies():
    assert technologies("ec-2004") == technologies("ipcc-2006") == ("CWPB", "SWPB", "VSS", "HSS")
    assert technologies("ipcc-2019") == ("PFPB_L", "PFPB_M", "PFPB_MW", "SWPB", "VSS", "HSS")


@pytest.mark.parametrize(
    ("coefficient_set", "name", "expected"),
    [
        ("ec-2004", "slope_cf4", [0.14, 0.29, 0.067, 0.18]),
        ("ec-2004", "slope_c2f6", [0.018, 0.029, 0.003, 0.018]),
        ("ec-2004", "overvoltage_cf4", [1.9, 1.9, None, None]),
        ("ec-2004", "c2f6_ratio", [0.1, 0.1, 0.1, 0.1]),
        ("ec-2004", "net_anode_t_per_t", [0.4, 0.4, None, None]),
        ("ec-2004", "soluble_matter_kg_per_t", [None, None, 0.5, 4.0]),
        ("ec-2004", "dust_carbon_t_per_t", [None, None, 0, 0]),
        ("ipcc-2006", "slope_cf4", [0.143, 0.272, 0.092, 0.099]),
        ("ipcc-2006", "overvoltage_cf4", [1.16, 3.65, None, None]),
        ("ipcc-2006", "c2f6_ratio", [0.121, 0.252, 0.053, 0.085]),
        ("ipcc-2006", "net_anode_t_per_t", [None] * 4),
        ("ipcc-2006", "anode_impurities_pct", [0, 0, None, None]),
        ("ipcc-2019", "slope_cf4", [0.122, 0.104, None, 0.233, 0.058, 0.165]),
        ("ipcc-2019", "low_voltage_cf4_kg_per_t", [0.009, 0.018, None, 0.010, 0.001, 0.026]),
        ("ipcc-2019", "tier1_co2_t_per_t", [1.6, 1.6, 1.6, 1.6, 1.7, 1.7]),
        ("ipcc-2019", "overvoltage_cf4", [None] * 6),
    ],
)
def test_potline_defaults_are_the_published_ones(coefficient_set, name, expected):
    assert values(coefficient_set, name) == expected


def test_table_d6_has_the_units_that_the_guide_omits():
    assert coefficient("ec-2004", "CWPB", "slope_cf4").unit == "kg/t Al per AE-minute/cell-day"
    assert coefficient("ec-2004", "CWPB", "overvoltage_cf4").unit == "kg/t Al per mV"


def test_calcination_outputs_and_the_binder_have_no_default():
    names = {name for in_set, _, name in all_coefficients() if in_set in get_args(CoefficientSet)}
    assert not names & {"calcined_t", "dust_t", "binder_pct"}
    assert coefficient("ec-2004", "coke-calcination", "calcined_yield").value == 0.8


def test_refrigerant_defaults_are_those_of_commercial_refrigeration():
    assert coefficient("ec-2004", "refrigerant", "leak_rate_pct").value == 17
    disposal = coefficient("ec-2004", "refrigerant", "disposal_loss_pct")
    assert (disposal.value, "table A3.5" in disposal.citation) == (30, True)


def test_every_coefficient_is_cited_and_given_once():
    rows = published.records("coefficients")
    assert all(row["unit"] and ("table" in row["citation"] or "section" in row["citation"]) for row in rows)
    listed = sum(len(row["coefficient_set"].split("|")) * len(row["technology"].split("|")) for row in rows)
    assert listed == len(all_coefficients())


def test_an_unpublished_uncertainty_is_unknown_and_not_zero():
    assert [national_uncertainty(gas).uncertainty_pct for gas in ("CO2", "CH4", "N2O")] == [4, 30, 40]
    assert national_uncertainty("CF4") is None
    assert coefficient("ipcc-2006", "CWPB", "slope_cf4").uncertainty_pct == 6
    assert coefficient("ec-2004", "CWPB", "slope_cf4").uncertainty_pct is None
