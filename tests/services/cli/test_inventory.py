import json
import sys
from pathlib import Path

import pytest

from services.cli.inventory import chosen_format
from services.errors import PotlineError
from services.store.database import Database
from tests.services.inventory.report.opening import pdf_pages, spaced
from tests.services.inventory.report.plants import delivery, meter
from tests.works import Works, potline

HEAVY = ("reportlab", "xlsxwriter", "jinja2", "pymupdf_fonts", "services.inventory.analysis")


@pytest.fixture(scope="module")
def options(module_database_url, tmp_path_factory):
    plant = Works(Database(url := module_database_url()), meter("boiler") + meter("silent"))
    plant.send([delivery("boiler", 1_000_000)])  # × (1,926 + 0.037 × 28 + 0.033 × 265) g = 1,935.781 t
    (file := tmp_path_factory.mktemp("plant") / "plant.toml").write_text(plant.toml)
    plant.database.close()
    return "--plant", file, "--database", url


@pytest.mark.parametrize(
    ("form", "output", "expected"),
    [
        (None, None, "table"),
        (None, "a.PDF", "pdf"),
        (None, "a.json", "json"),
        (None, "a", "table"),
        ("csv", "a.txt", "csv"),
    ],
)
def test_the_format_is_the_one_given_or_that_of_the_ending(form, output, expected):
    assert chosen_format(form, output and Path(output)) == expected


@pytest.mark.parametrize(
    ("form", "output", "words"), [(None, "a.xls", "names no format"), ("pdf", "a.xlsx", "does not fit")]
)
def test_a_file_that_would_not_open_is_refused(form, output, words):
    with pytest.raises(PotlineError, match=words):
        chosen_format(form, Path(output))


def test_a_pdf_is_not_written_to_a_terminal(monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    with pytest.raises(PotlineError, match=r"give --output FILE\.pdf"):
        chosen_format("pdf", None)


def test_a_report_is_written_in_french_with_a_warning_of_its_gap(options, tmp_path):
    done = potline("inventory", 2025, "--output", tmp_path / "r.pdf", "--lang", "fr", *options)
    assert (done.returncode, done.stdout) == (0, "")
    assert "the total is incomplete" in done.stderr
    assert "1 936 t éq. CO₂" in pdf_pages((tmp_path / "r.pdf").read_bytes())[0]


def test_the_table_follows_the_language(options):
    text = spaced(potline("inventory", 2025, "--lang", "fr", *options).stdout)
    assert "Total 1 935,8" in text
    assert "Aucune donnée pour 2025" in text


def test_json_loads_no_library_of_the_reports(options, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    done = potline("inventory", 2025, "--format", "json", *options)
    assert json.loads(done.stdout)["total_co2e_t"] == pytest.approx(1935.781)
    assert "pydantic" in done.stderr
    assert [name for name in HEAVY if name in done.stderr] == []
