import gzip
import json
from datetime import UTC, datetime

import pytest

from services.errors import Unavailable
from services.web import readings
from services.web.readings import Receipt
from tests.services.web.plant import IN_EFFECT, LINE, client_of, scans
from tests.works import after, reading, record

ROUTE = "/api/v1/readings"
GAS = [reading("meter_reading", "gas", after(hours=n), value=1000 + 50 * n) for n in range(3)]
LINES = "\n".join(map(json.dumps, GAS)).encode()
GZIP = {"Content-Encoding": "gzip"}


def counts(response):
    return response.status_code, *(response.json()[name] for name in ("stored", "duplicate", "rejected"))


@pytest.mark.parametrize(
    ("body", "headers"),
    [
        (json.dumps(GAS, indent=2).encode(), {"Content-Type": "application/json"}),
        (LINES, {"Content-Type": "application/x-ndjson"}),
        (LINES, {"Content-Type": "application/x-www-form-urlencoded"}),
        (LINES.decode().encode("utf-16"), {"Content-Type": "text/plain"}),
        (gzip.compress(LINES[:50]) + gzip.compress(LINES[50:]), GZIP),
    ],
    ids=["array", "lines", "curl", "utf-16", "gzip"],
)
def test_readings_are_committed_before_the_answer_in_every_form(smelter, client, body, headers):
    assert counts(client.post(ROUTE, content=body, headers=headers)) == (200, 3, 0, 0)
    assert smelter.query("SELECT sum(quantity) FROM meter_hour") == [(100,)]
    assert counts(client.post(ROUTE, content=body, headers=headers)) == (200, 0, 3, 0)


def test_one_reading_needs_no_array_and_an_empty_array_is_harmless(client):
    assert counts(client.post(ROUTE, content=json.dumps(GAS[0], indent=1))) == (200, 1, 0, 0)
    assert counts(client.post(ROUTE, json=[])) == (200, 0, 0, 0)


def test_a_body_longer_than_a_chunk_loses_no_reading_at_the_seams(client):
    padded = [json.dumps(each).replace(", ", "," + " " * 250_000) for each in GAS]
    assert counts(client.post(ROUTE, content="\n".join(padded))) == (200, 3, 0, 0)
    assert counts(client.post(ROUTE, content=f"[{','.join(padded)}]")) == (200, 0, 3, 0)


def test_a_bad_reading_is_kept_with_its_place_and_its_neighbours_are_stored(smelter, client):
    answer = client.post(ROUTE, content=LINES + b"\n{oops}\n" + json.dumps(GAS[0] | {"value": 7}).encode())
    assert counts(answer) == (207, 3, 0, 2)
    listed = [(each["place"], each["kind"]) for each in answer.json()["rejections"]]
    assert listed == [("request, line 4", "unusable"), ("request, line 5", "conflict")]
    assert smelter.query("SELECT count(*) FROM rejected") == [(2,)]
    assert counts(client.post(ROUTE, json=GAS[0] | {"source": "nowhere"})) == (422, 0, 0, 1)


@pytest.mark.parametrize(
    ("body", "headers", "status", "cause"),
    [
        (b" \n", {}, 400, "no reading"),
        (LINES, GZIP, 400, "not gzip"),
        (gzip.compress(LINES)[:-9], GZIP, 400, "cut short"),
        (LINES, {"Content-Encoding": "br"}, 415, "gzip"),
        (LINES + b" " * 2000, {}, 413, "in parts"),
        (iter([LINES, b" " * 2000]), {}, 413, "in parts"),
        (gzip.compress(LINES + b" " * 100_000), GZIP, 413, "unpacked"),
        (LINES + b"\n1" * 8, {}, 413, "10 readings"),
    ],
    ids=["blank", "not-gzip", "cut", "brotli", "long", "chunked", "bomb", "many"],
)
def test_a_body_that_is_refused_stores_nothing(smelter, client, monkeypatch, body, headers, status, cause):
    monkeypatch.setattr(readings, "MAX_BODY_BYTES", 2000)
    monkeypatch.setattr(readings, "MAX_READINGS", 10)
    answer = client.post(ROUTE, content=body, headers=headers)
    assert (answer.status_code, cause in answer.json()["detail"]) == (status, True)
    assert smelter.query("SELECT (SELECT count(*) FROM reading), (SELECT count(*) FROM rejected)") == [(0, 0)]


def test_queued_readings_are_answered_202_and_an_absent_broker_503(smelter):
    def away(*_):
        raise Unavailable("The broker is away")

    queued = client_of(smelter, sink=lambda messages, _: Receipt(queued=len(messages))).post(ROUTE, json=GAS)
    assert (queued.status_code, queued.json()["queued"]) == (202, 3)
    client = client_of(smelter, sink=away, ready=away)
    for answer in (client.post(ROUTE, json=GAS), client.get("/readyz")):
        assert (answer.status_code, answer.headers["Retry-After"]) == (503, "5")
    assert client.get("/healthz").json() == {"status": "ok"}


def test_posted_readings_reach_the_inventory(client):
    client.post(ROUTE, json=record(LINE, "2025-03", aluminium_t=1000, net_anode_t_per_t=0.4, anode_sulphur_pct=2))
    client.post(ROUTE, json=GAS)
    inventory = client.get("/api/v1/inventory/2025").json()
    assert inventory["aluminium_t"] == 1000
    assert {row["source"] for row in inventory["rows"]} == {LINE, "gas"}
    assert client.get("/readyz").json() == {"status": "ready"}
    assert client.get("/api/v1/inventory/2999").status_code == 400


def test_the_openapi_document_has_the_api_alone_and_every_reference_resolves(client):
    document = client.get("/openapi.json").json()
    assert {path for path in document["paths"] if not path.startswith("/api/v1/")} == {"/healthz", "/readyz"}
    assert {ROUTE, "/api/v1/alerts", "/api/v1/alerts/{alert_id}/acknowledge"} <= document["paths"].keys()
    assert document["paths"][ROUTE]["post"]["security"] == [{"HTTPBearer": []}]
    references = {part.split('"')[0] for part in json.dumps(document).split('"$ref": "')[1:]}
    assert references <= {f"#/components/schemas/{name}" for name in document["components"]["schemas"]}


def test_an_alert_is_listed_and_acknowledged_once(client):
    now = datetime.now(UTC).replace(microsecond=0)
    client.post(ROUTE, json=scans(now, range(-30, 0), IN_EFFECT))
    (alert,) = client.get("/api/v1/alerts?lang=fr").json()
    assert (alert["state"], alert["source"], alert["item"], alert["value"]) == ("firing", LINE, "<b>3</b>", 30)
    assert alert["text"].startswith("Effet d’anode")
    route = f"/api/v1/alerts/{alert['id']}/acknowledge"
    signed = client.post(route, json={"note": "Crew sent"}).json()
    assert (signed["state"], signed["acknowledged_by"], signed["note"]) == ("acknowledged", "local", "Crew sent")
    assert client.post(route).status_code == 409
    assert client.post("/api/v1/alerts/999999999999/acknowledge").status_code == 404
    client.post(ROUTE, json=scans(now, range(2)))
    assert client.get("/api/v1/alerts").json() == []
    assert [each["state"] for each in client.get("/api/v1/alerts?state=all").json()] == ["resolved"]
    assert client.get(f"/api/v1/alerts?state=all&before={alert['id']}").json() == []
