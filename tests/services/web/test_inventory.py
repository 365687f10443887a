import json

import pytest
from fastapi.testclient import TestClient

from services.web.app import create_app
from tests.services.inventory.report.opening import csv_rows
from tests.services.inventory.report.plants import delivery, meter
from tests.works import SITE

ADDRESS = "/api/v1/inventory/2025"


@pytest.fixture(scope="module")
def reader(module_works):
    plant = module_works(SITE.replace('"Test works"', json.dumps('../Sept-Îles"; x=电')) + meter("boiler"))
    plant.send([delivery("boiler", 1_000_000)])
    return TestClient(create_app(plant.ingest), base_url="http://127.0.0.1")


@pytest.mark.parametrize(
    ("form", "media_type", "disposition", "start"),
    [
        ("pdf", "application/pdf", "attachment", b"%PDF"),
        ("xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", "attachment", b"PK"),
        ("csv", "text/csv; charset=utf-8", "attachment", b"\xef\xbb\xbfplant;"),
        ("html", "text/html; charset=utf-8", "inline", b'<!doctype html>\n<html lang="fr-CA">'),
    ],
)
def test_each_format_comes_with_its_type_and_a_plain_name(reader, form, media_type, disposition, start):
    answer = reader.get(ADDRESS, params={"format": form, "lang": "fr"})
    assert answer.headers["content-type"] == media_type
    name = f"sept-iles-x-inventaire-2025-ar5-ebauche.{form}"
    assert answer.headers["content-disposition"] == f'{disposition}; filename="{name}"'
    assert answer.content.startswith(start)


def test_json_is_the_default_and_a_report_takes_the_gwp_set(reader):
    expected = pytest.approx(1926 + 0.037 * 21 + 0.033 * 310)
    assert reader.get(ADDRESS, params={"gwp": "SAR"}).json()["total_co2e_t"] == expected
    rows = csv_rows(reader.get(ADDRESS, params={"gwp": "SAR", "format": "csv"}).content)
    assert sum(float(row["co2e_t"]) for row in rows) == expected


@pytest.mark.parametrize(
    ("query", "status", "remedy"),
    [("format=doc", 422, "'pdf'"), ("lang=de", 422, "'fr'"), ("format=pdf&gwp=AR9", 400, "AR6")],
)
def test_a_wrong_choice_is_answered_with_the_right_ones(reader, query, status, remedy):
    answer = reader.get(f"{ADDRESS}?{query}")
    assert (answer.status_code, remedy in answer.text) == (status, True)
