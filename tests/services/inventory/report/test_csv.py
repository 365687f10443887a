import pytest

from tests.services.inventory.report.opening import csv_rows
from tests.services.inventory.report.plants import AWKWARD


def test_the_rows_are_those_of_the_json_and_add_up_to_its_total(every):
    inventory, rows = every.inventory(), csv_rows(every.file("csv"))
    counted = [(r["source"], r["gas"], r["method"], float(r["mass_t"])) for r in rows if r["co2e_t"]]
    assert counted == [(r.source, r.gas, r.method, r.mass_t) for r in inventory.rows]
    assert sum(float(r["co2e_t"] or 0) for r in rows) == pytest.approx(inventory.total_co2e_t)
    assert [float(r["memo_co2e_t"]) for r in rows if r["reason"]] == [r.co2e_t for r in inventory.memo]


def test_a_source_with_no_data_has_a_key_and_no_number(every):
    rows = [row for row in csv_rows(every.file("csv", "fr"), ";") if row["source"] == "silent"]
    assert [(row["gas"], row["mass_t"], row["notation"]) for row in rows] == [
        (g, "", "ND") for g in ("CO2", "CH4", "N2O")
    ]
    assert rows[0]["gaps"].startswith("Aucune donnée pour 2025")


def test_french_has_semicolons_and_decimal_commas(every):
    (row,) = (row for row in csv_rows(every.file("csv", "fr"), ";") if row["source"] == "soda")
    assert (row["mass_t"], row["category_name"]) == ("41,5", "Autres sources")  # 100 t × 415 kg/t


@pytest.mark.parametrize("lang", ["en", "fr"])
def test_no_cell_starts_a_formula_whichever_separator_the_reader_expects(awkward, lang):
    for separator in ",;":
        lines = awkward.file("csv", lang).decode().splitlines()
        assert not [
            cell for line in lines for cell in line.split(separator) if cell.strip('" ').startswith(tuple("=+-@"))
        ]


def test_a_name_that_is_harmless_stays_as_it_is(awkward):
    assert {row["source"] for row in csv_rows(awkward.file("csv"))} >= {"'+1+1", *AWKWARD[4:]}
