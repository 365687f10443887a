import io
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from string import Formatter

import pytest
from pypdf import PdfReader

from services.inventory.audit.closing import close_year
from services.inventory.report.as_pdf import as_pdf
from services.inventory.report.contents import document_of
from services.inventory.report.words import sentences
from tests.services.inventory.report.opening import Page, csv_rows, made, pdf_pages, spaced, workbook
from tests.services.inventory.report.plants import AWKWARD, AWKWARD_PLANT, NOW, delivery, meter
from tests.works import SITE

# 1,000,000 m3 at 1,926 g of CO2, 0.037 g of CH4 and 0.033 g of N2O: 1,926 + 1.036 + 8.745 t CO2e under AR5.
BOILER = [delivery("boiler", 1_000_000)]


def texts(plant, lang="en", year=2025):
    """By format. The PDF and the workbook have a text for each page or sheet."""
    sheets = workbook(made(plant, "xlsx", lang, year), values=True)
    return {
        "html": [Page(made(plant, "html", lang, year)).text],
        "pdf": pdf_pages(made(plant, "pdf", lang, year)),
        "xlsx": [spaced(" ".join(str(v) for row in s.values for v in row if v is not None)) for s in sheets],
        "csv": [" ".join(row.values()) for row in csv_rows(made(plant, "csv", lang, year))],
    }


def assert_marked(found, *marks, without=()):
    for form, parts in found.items():
        assert parts, form
        for part in parts:
            assert [mark for mark in marks if mark not in part] == [], form
        assert [mark for mark in without if mark in parts[0]] == [], form


@pytest.fixture(scope="module")
def boiler(reported):
    return reported(meter("boiler"), BOILER)


def test_g1_gives_each_gas_in_gigagrams_and_in_co2e(boiler):
    g1 = Page(boiler.file("html")).table("Table G.1")
    assert g1["boiler"] == ["1.926", "0.000037", "0.001", "0.000033", "0.009", *["NO"] * 8, "1.936"]


def test_french_has_its_own_numbers_and_keys(boiler):
    page = Page(boiler.file("html", "fr"))
    assert page.table("Tableau G.1")["boiler"][:6] == ["1,926", "0,000037", "0,001", "0,000033", "0,009", "PO"]
    assert page.table("Tableau A.1")["boiler"] == [
        "Gaz naturel",
        "1 000 000",
        "m³",
        "1 926",
        "g/m³",
        "1 926,000",
        "1,926000",
    ]
    assert "1 936 t éq. CO₂" in page.text


def test_a_source_that_is_not_declared_is_not_estimated(boiler):
    page = Page(boiler.file("html"))
    assert page.table("Table G.1")["Total"][5:11] == ["NE"] * 6
    assert page.table("Table G.2")["Anode effects"] == ["NE"]


def test_a_missing_mass_has_the_key_for_its_cause(every):
    g1 = Page(every.file("html")).table("Table G.1")
    assert g1["silent"][:5] == ["NA"] * 5
    assert g1["wood"][0] == "IE"  # in the memo
    assert g1["flue"][1] == "IE"  # with the meter that it covers
    assert g1["Anode effects – scrubbed"][-1] == "IE"  # with the stack that covers it
    assert g1["us-75"][1] == "NE"  # neither measured nor calculated
    assert g1["Total"][-1].endswith("‡")


def test_quebec_categories_follow_table_a2_1(every):
    inventory = every.inventory()

    def tonnes(*categories):
        return sum(row.co2e_t for row in inventory.rows if row.category in categories)

    rows = Page(every.file("html")).tables["Emissions in the categories of table A2.1"][1:-1]
    smelting = "anode-consumption", "anode-effects", "low-voltage-anode-effects", "sf6-cover-gas"
    assert {row[1]: float(re.sub(r"[^\d.]", "", row[3])) for row in rows} == pytest.approx(
        {
            "Off-road vehicles": tonnes("mobile-combustion"),
            "Non-ferrous metal production": tonnes("stationary-combustion"),
            "Aluminium and magnesium production": tonnes(
                *smelting, "anode-baking", "cathode-baking", "coke-calcination"
            ),
            "Other production and consumption of halocarbons, SF₆ and NF₃": tonnes("refrigerant"),
            "Other non-energy uses": 100 * 0.415,
            "Other product manufacture and use": 0.010 * 23_500,
        },
        abs=0.051,
    )


def test_every_worksheet_of_the_guide_is_there(every):
    names = [f"{annex}.{n}" for annex in "ABC" for n in (1, 2, 3)] + ["D.1", "E.1", "F.1", "G.1", "G.2"]
    titles = " ".join(Page(every.file("html")).tables)
    assert [name for name in names if f"Table {name}." not in titles] == []


def test_g2_restates_a_typed_in_year_and_names_a_change_of_method(every):
    page = Page(made(every, "html", gwp="SAR"))
    assert page.table("Table G.2")["Anode effects"][0] == "13.000"  # 2 t of CF4 × 6,500
    assert page.table("Table G.2")["Stationary combustion"][0] == "NE"
    assert page.table("Table G.2")["Total"][0] == "13.000 ‡"
    assert page.table("Changes of method")["chillers"][2:4] == ["Leak rate", "Recharge"]


def test_f1_adds_uncertainties_in_quadrature(reported):
    toml = "".join(
        meter(name, factors={"CO2": "1 t/m3"}, uncertainty={"activity_pct": 3, "factor_pct": {"CO2": 4}})
        for name in "ab"
    )
    plant = reported(toml, [delivery("a", 3000), delivery("b", 4000)])
    # Each is ± 5 %, so that (5) is 9 × 25 and 16 × 25, and the root of 625 over 7 Gg is 3.57 %.
    total = Page(plant.file("html")).table("Table F.1")["Total and cumulative uncertainty, CO₂"]
    assert total[3:] == ["7.000", "3.6", "", "", "625.0"]


def test_the_pdf_has_every_number_of_the_html(every):
    pdf = " ".join(pdf_pages(every.file("pdf", "fr")))
    cells = {cell for rows in Page(every.file("html", "fr")).tables.values() for row in rows for cell in row}
    numbers = [cell for cell in cells if re.fullmatch(r"[\d ,]+", cell)]
    assert len(numbers) > 300
    assert [number for number in numbers if number not in pdf] == []


def test_the_contents_and_the_footers_give_the_right_pages(boiler):
    reader, pages = PdfReader(io.BytesIO(boiler.file("pdf"))), pdf_pages(boiler.file("pdf"))
    assert all(f"Page {n} of {len(pages)}" in page for n, page in enumerate(pages, 1))
    assert len(reader.outline) == 20
    for entry in reader.outline:
        number = reader.get_destination_page_number(entry) + 1
        assert entry.title in pages[number - 1]
        assert f"{entry.title} {number} " in f"{pages[1]} "


def test_a_long_table_repeats_its_titles_and_loses_no_line(awkward):
    pages = [page for page in pdf_pages(awkward.file("pdf")) if "Counted in the total" in page]
    assert len(pages) > 2
    assert all("Source Category Gas Method" in page for page in pages)
    assert sum(page.count("Fuel-based factor") for page in pages) == 3 * 40


def test_the_pdf_draws_names_as_they_are_or_spells_what_no_font_has(awkward):
    text = " ".join(pdf_pages(awkward.file("pdf")))
    assert [name for name in AWKWARD[:9] if name not in text] == []
    assert "[U+7535][U+89E3]" in text


def test_html_holds_no_script_and_nothing_from_outside(awkward):
    page = Page(awkward.file("html"))
    assert not page.tags & {"script", "b", "i", "r", "link", "img"}
    assert all(link.startswith("#section-") for link in page.links)
    assert awkward.file("html").count(b"</style>") == 1
    assert [name for name in (AWKWARD_PLANT, *AWKWARD) if name not in page.text] == []


def test_pdfs_made_at_the_same_time_are_alike(boiler):
    _, document = document_of(boiler.ingest, 2025, "en")
    with ThreadPoolExecutor(2) as threads:
        one, other = map(pdf_pages, threads.map(as_pdf, [document] * 2))
    assert one == other


def test_an_empty_year_has_no_total(boiler):
    found = texts(boiler, year=2024)
    assert_marked(found, "No emissions known", "Draft, not sealed")
    assert all("Total direct emissions Not available" in found[form][0] for form in ("html", "pdf", "xlsx"))
    assert [(row["co2e_t"], row["notation"]) for row in csv_rows(made(boiler, "csv", year=2024))] == [("", "NA")] * 3


def test_every_page_of_every_format_shows_the_status(works):
    plant = works(SITE + "simulated = true\n" + meter("boiler") + meter("late"), now=datetime(2025, 7, 1, tzinfo=UTC))
    plant.send(BOILER)
    assert_marked(texts(plant), "Simulated data", "Draft, not sealed", "Year not over", "Incomplete")

    plant.now = NOW
    seal = close_year(plant.ingest, 2025, "Chargée d’environnement", "The late meter is idle")
    plant.send([delivery("late", 1_000_000)])
    found = texts(plant)
    assert_marked(found, "Sealed", "Restatement pending", without=["Draft", "Year not over"])
    assert all(seal.digest in "".join(parts) for parts in found.values())
    for form in ("html", "pdf"):
        assert "1,936 t CO₂e" in found[form][0]
        assert "Today’s data give 3,872 t CO₂e (+1,936 t)" in found[form][0]


def test_both_languages_have_the_same_blanks_and_columns():
    def shape(text):
        return [
            ({name for _, name, _, _ in Formatter().parse(part)} - {None}, " > " in part) for part in text.split(" | ")
        ]

    assert [key for key, text in sentences("en").items() if shape(text) != shape(sentences("fr")[key])] == []
