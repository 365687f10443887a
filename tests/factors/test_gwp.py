from collections import Counter

import pytest

from factors import published
from factors.gwp import GASES, UnknownGas, blend_shares, constituents, gwp


@pytest.mark.parametrize(
    ("gwp_set", "expected"),
    [
        ("SAR", [1, 1, 21, 310, 6500, 9200, 23900]),
        ("AR4", [1, 1, 25, 298, 7390, 12200, 22800]),
        ("AR5", [1, 1, 28, 265, 6630, 11100, 23500]),
        ("AR6", [1, 1, 27.9, 273, 7380, 12400, 25200]),
    ],
)
def test_gwps_are_those_of_the_assessment_reports(gwp_set, expected):
    assert [gwp(gas, gwp_set) for gas in ("CO2", "CO2e", "CH4", "N2O", "CF4", "C2F6", "SF6")] == expected


def test_table_h1_is_the_second_assessment_report():
    table = {row["gas"]: float(row["gwp_100_years"]) for row in published.records("gwp-ec-2004")}
    assert len(table) == 24
    assert table == {gas: gwp(gas, "SAR") for gas in table}


def test_every_gas_has_a_gwp_in_ar6():
    assert all(gwp(gas, "AR6") >= 1 for gas in GASES)


def test_a_missing_gwp_is_an_error_that_says_where_to_find_one():
    with pytest.raises(UnknownGas, match=r"SAR gives no GWP for HFC-245fa.*AR4, AR5, AR6"):
        gwp("HFC-245fa", "SAR")
    with pytest.raises(UnknownGas, match="unknown gas 'CO'"):
        gwp("CO", "AR5")
    with pytest.raises(ValueError, match="unknown GWP set 'AR7'"):
        gwp("CO2", "AR7")


@pytest.mark.parametrize(
    ("refrigerant", "expected"),
    [
        ("HFC-134a", {"HFC-134a": 1.0}),
        ("R-134a", {"HFC-134a": 1.0}),
        ("r410a", {"HFC-32": 0.5, "HFC-125": 0.5}),
        ("R-513A", {"HFC-134a": 0.44}),
        ("R-422D", {"HFC-125": 0.651, "HFC-134a": 0.315}),
        ("R-508B", {"HFC-23": 0.46, "C2F6": 0.54}),
        ("R-744", {"CO2": 1.0}),
        ("R-22", {}),
        ("HFO-1234yf", {}),
    ],
)
def test_a_refrigerant_is_its_reportable_gases(refrigerant, expected):
    assert constituents(refrigerant) == expected


def test_r404a_has_the_gwp_of_its_parts():
    total = sum(share * gwp(gas, "AR4") for gas, share in constituents("R-404A").items())
    assert total == pytest.approx(0.44 * 3500 + 0.52 * 4470 + 0.04 * 1430)


def test_every_blend_adds_up_to_100_percent():
    totals = Counter()
    for share in blend_shares():
        totals[share.blend] += share.mass_pct
    assert {round(total, 6) for total in totals.values()} == {100}


def test_an_unknown_refrigerant_is_refused():
    with pytest.raises(UnknownGas, match=r"'R-407'.*R-407C"):
        constituents("R-407")


def test_changing_a_result_does_not_change_the_next():
    constituents("R-410A").clear()
    assert len(constituents("R-410A")) == 2
