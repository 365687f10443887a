import tempfile

import pytest

from services.ingest.versions import adopt
from services.web.console import uploads
from streams.plant.file import parse_plant
from tests.services.web.plant import PLANT, bearer, client_of, inputs_of, text_of, token
from tests.works import START, after, reading

CSV = "Date;Index\n03/04/2025 10:00;1 234,5\n04/04/2025 10:00;1 300,5\n".encode("cp1252")
SETTLED = "&source=gas&column=value%3DIndex&date_order=dmy"


@pytest.fixture
def waiting(tmp_path, monkeypatch):
    """The files that wait."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return lambda: list(tmp_path.glob("potline-upload-*/*"))


def upload(client, content=CSV, name="gaz.csv"):
    return client.post("/imports/upload", params={"name": name}, content=content).json()["preview"]


def test_a_file_is_previewed_settled_imported_and_withdrawn_by_name(smelter, client, waiting):
    client.post("/sign-in", data={"token": token(smelter, "engineer", "manage")})
    address = upload(client, name="C:\\..\\../<b>é\0.csv")
    assert [file.parent.stat().st_mode & 0o777 for file in waiting()] == [0o700]

    doubt = client.get(address + SETTLED.removesuffix("dmy"))
    assert "2025-04-03 or 2025-03-04" in text_of(doubt)
    assert "Year, month, day This may settle it" in text_of(doubt)
    assert "Import these readings" not in doubt.text
    preview = client.get(address + SETTLED)
    assert "Usable readings 2 To be rejected 0" in text_of(preview)
    assert smelter.query("SELECT count(*) FROM reading") == [(0,)]

    form = inputs_of(type(preview)(200, text=preview.text.split("data-disables")[0]))
    listed = client.post("/imports/confirm", data=form, follow_redirects=True)
    assert "· <b>é?.csv" in text_of(listed)
    assert "<b>é" not in listed.text
    ((month, quantity),) = smelter.query("SELECT extract(month FROM min(time)), sum(quantity) FROM meter_hour")
    assert (month, quantity, waiting()) == (4, pytest.approx(1300.5 - 1234.5), [])
    assert client.post("/imports/confirm", data=form).status_code == 404

    assert "Give a reason" in client.post("/imports/withdraw", data=inputs_of(listed)).text
    gone = client.post("/imports/withdraw", data=inputs_of(listed) | {"reason": "Wrong meter"}, follow_redirects=True)
    assert "taken out of the figures: 2." in text_of(gone)
    assert smelter.query("SELECT author, withdrawn_by, withdrawn_because FROM origin") == [
        ("engineer", "engineer", "Wrong meter")
    ]
    assert smelter.query("SELECT count(*) FROM meter_hour") == [(0,)]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (b"", "", "is empty"),
        (b"%PDF-1.7", "", "a PDF"),
        (CSV, SETTLED + "&header_line=two", "--header-line"),
        (CSV, SETTLED + "&timezone=Mars", "--timezone"),
        (CSV, "&column=Index", "FIELD=HEADER"),
    ],
)
def test_a_preview_says_what_is_wrong(client, content, options, cause):
    preview = client.get(upload(client, content) + options)
    assert cause in text_of(preview).partition("cannot be imported as it stands")[2].partition("Discard")[0]


def test_uploads_are_bounded_in_size_and_in_number(client, waiting, monkeypatch):
    monkeypatch.setattr(uploads, "MAX_UPLOAD_BYTES", 100)
    for content in (b"x" * 101, iter([b"x" * 60] * 2)):
        assert client.post("/imports/upload", content=content).status_code == 413
    assert waiting() == []
    addresses = [upload(client) for _ in range(uploads.MAX_WAITING + 1)]
    assert len(waiting()) == uploads.MAX_WAITING
    assert [client.get(address).status_code for address in addresses[:2]] == [404, 200]


def test_an_upload_is_shown_to_nobody_else(smelter, client):
    client.post("/sign-in", data={"token": token(smelter, "engineer", "manage")})
    assert client.get(upload(client), headers=bearer(token(smelter, "wall", "view"))).status_code == 404


def test_rejected_readings_are_retried_once_the_plant_is_mended_or_dismissed_by_name(works):
    smelter = works(PLANT)
    client = client_of(smelter)
    client.post("/sign-in", data={"token": token(smelter, "engineer", "manage")})
    sent = [("oil", 5), ("gas", 10), ("gas", 11)]
    smelter.send([reading("meter_reading", name, START, value=value) for name, value in sent], may_reject=True)
    page = client.get("/health")
    assert 'What is stored, and stands: {"value": 10' in text_of(page)
    assert "Tick the readings" in client.post("/health/retry").text

    oil = '[[meter]]\nid = "oil"\nfuel = "diesel"\nkind = "quantity"\nunit = "L"\n'
    adopt(smelter.database, parse_plant(PLANT + oil), "tester")
    every = {"up_to": inputs_of(page)["up_to"]}
    retried = client.post("/health/retry", data=every, follow_redirects=True)
    assert "Now stored: 1. Still rejected: 1." in text_of(retried)
    smelter.send([reading("meter_reading", "unseen", after(hours=1), value=1)], may_reject=True)
    client.post("/health/dismiss", data=every | {"reason": "A typing slip"})
    assert smelter.query("SELECT source, resolution, resolved_by FROM rejected ORDER BY source") == [
        ("gas", "dismissed", "engineer"),
        ("oil", "stored", "engineer"),
        ("unseen", None, None),
    ]
