from factors.fuels import FuelFactor
from factors.search import search


def test_words_and_filters_narrow_to_one_factor():
    [entry] = search(["natural gas", "co2", "industrial"], factor_set="eccc-2024", year=2025, region="qc")
    assert (entry.value, entry.unit, entry.citation[-9:]) == (1926, "g/m3", "table 1.2")


def test_every_kind_of_table_is_searched():
    assert {entry.kind for entry in search([])} == {"fuel", "coefficient", "gwp", "blend", "uncertainty"}


def test_a_word_matches_from_its_start_with_or_without_hyphens():
    assert {(entry.gas, entry.value) for entry in search(["r410a"])} == {("R-32", 50), ("R-125", 50)}
    assert search(["iesel"]) == search(["(.*"]) == []


def test_a_table_is_found_by_its_number():
    assert [entry.value for entry in search(["F.2"])] == [4, 30, 40]


def test_the_pfc_rates_of_1992_can_be_found_for_any_year():
    found = search(["tier1", "maximum"], factor_set="ec-1992", year=2025, region="QC")
    assert [entry.value for entry in found] == [0.8, 0.08]


def test_site_rows_are_searched_too():
    row = FuelFactor("site", "pitch-fume", "", "", "", "CO2", 3.1, "t/t", 2027, 2027, "Laboratory report 12")
    assert [entry.value for entry in search(["laboratory"], site_rows=(row,))] == [3.1]
