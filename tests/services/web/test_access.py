import json
import os
import re
from contextlib import contextmanager

import psycopg
import pytest
from fastapi import APIRouter

from services.errors import PotlineError
from services.store import access
from services.web import callers
from services.web.console.routes import console_routes
from services.web.readings import Receipt
from tests.services.web.plant import LINE, PLANT, bearer, client_of, revoke, text_of, token
from tests.works import START, potline, reading, record

READINGS = "/api/v1/readings"
GAS = reading("meter_reading", "gas", START, value=1)
PAGE = {"Accept": "text/html"}
OPEN = {("GET", "/healthz"), ("GET", "/readyz"), ("GET", "/sign-in"), ("POST", "/sign-in"), ("POST", "/sign-out")}


def extra_routes():
    router = APIRouter()
    router.add_api_route("/metrics", lambda: 1)
    for method in ("POST", "PUT", "DELETE"):
        router.add_api_route("/later", lambda: 1, methods=[method])
    return router


def test_every_route_but_the_open_ones_needs_a_token_and_every_change_needs_manage(smelter):
    viewer, sender = token(smelter, "wall", "view"), token(smelter, "gateway", "send")
    client = client_of(smelter, routes=[extra_routes()])
    api = [(method.upper(), path) for path, own in client.app.openapi()["paths"].items() for method in own]
    pages = [(method, route.path) for route in console_routes(smelter.ingest).routes for method in route.methods]
    routes = {(method, re.sub("{.*}", "1", path)) for method, path in (*api, *pages, ("GET", "/openapi.json"))}
    assert len(routes) > 40
    for method, path in routes - OPEN - {("GET", "/static/1")}:
        assert client.request(method, path).status_code == 401, path
        if method != "GET":
            assert client.request(method, path, headers=bearer(viewer)).status_code == 403, path
        if path != READINGS:
            assert client.request(method, path, headers=bearer(sender)).status_code == 403, path
    assert client.get("/metrics", headers=bearer(viewer)).status_code == 200
    assert client.put("/later", headers=bearer(token(smelter, "engineer", "manage"))).status_code == 200
    assert [client.get(path).status_code for path in ("/healthz", "/readyz", "/static/console.js")] == [200] * 3


@pytest.mark.parametrize("spelling", ['"record"', r'"rec\u006frd"'])
def test_a_sender_cannot_post_a_record_and_a_manager_can(smelter, client, spelling):
    body = json.dumps([GAS, record(LINE, "2025-03", aluminium_t=1)]).replace('"record"', spelling)
    sender = bearer(token(smelter, "gateway", "send"))
    refused = client.post(READINGS, content=body, headers=sender)
    assert (refused.status_code, "is a record" in refused.text) == (403, True)
    assert smelter.query("SELECT (SELECT count(*) FROM reading), (SELECT count(*) FROM rejected)") == [(0, 0)]
    assert client.post(READINGS, json=GAS, headers=sender).status_code == 200
    assert client.post(READINGS, content=body, headers=bearer(token(smelter, "engineer", "manage"))).status_code == 200
    authors = smelter.query("SELECT type, author FROM reading JOIN origin ON id = origins[1] ORDER BY 1")
    assert authors == [("meter_reading", "gateway"), ("record", "engineer")]


def test_with_no_token_the_service_does_not_listen_widely(smelter):
    for host in ("0.0.0.0", "::", "", "192.0.2.1", "localhost.example"):
        with pytest.raises(PotlineError, match="potline token add"):
            client_of(smelter, host=host)
    for host in ("127.0.0.1", "::1", "localhost"):
        assert client_of(smelter, host=host).get("/api/v1/alerts").status_code == 200


@pytest.mark.parametrize("host", ["0.0.0.0", "127.0.0.1"])
def test_revoking_the_last_token_ends_its_session_at_once_and_opens_nothing(smelter, host):
    secret = token(smelter, "engineer", "manage")
    client = client_of(smelter, host=host)
    client.post("/sign-in", data={"token": secret})
    assert client.get("/api/v1/alerts").status_code == 200
    revoke(smelter, "engineer")
    token(smelter, "engineer", "manage")
    assert client.get("/api/v1/alerts").status_code == 401
    revoke(smelter, "engineer")
    assert client.get("/api/v1/alerts", headers=bearer(secret)).status_code == 401
    client.cookies.clear()
    assert client.get("/api/v1/alerts").status_code == 401


def test_a_browser_signs_in_returns_to_its_page_and_signs_out(smelter, client):
    secret = token(smelter, "<i>wall</i>", "view")
    assert client.get("/stacks?days=7", headers=PAGE).headers["location"] == "/sign-in?next=%2Fstacks%3Fdays%3D7"
    assert "Test works" not in client.get("/sign-in").text
    for wrong, reason in (("x", "unknown"), (token(smelter, "gateway", "send"), "only send")):
        assert reason in client.post("/sign-in", data={"token": wrong}).text
    signed = client.post("/sign-in", data={"token": secret, "next": "/stacks?days=7"})
    assert signed.headers["location"] == "/stacks?days=7"
    assert re.search("HttpOnly.*SameSite=lax$", signed.headers["set-cookie"])
    session, page = client.cookies[callers.SESSION_COOKIE], client.get("/records")
    assert "<i>wall</i> Sign out" in text_of(page)
    assert "may view only" in text_of(page)
    stored = str(smelter.query("SELECT t::text FROM token t UNION ALL SELECT s::text FROM token_session s"))
    assert not any(spelt in stored for each in (secret, session) for spelt in (each, each.encode().hex()))
    client.post("/sign-out")
    assert client.get("/", headers={"Cookie": f"{callers.SESSION_COOKIE}={session}"}).status_code == 401


def test_a_session_expires(smelter, client):
    client.post("/sign-in", data={"token": token(smelter, "engineer", "manage")})
    assert smelter.query("SELECT round(extract(epoch FROM expires_at - now()) / 3600) FROM token_session") == [(12,)]
    smelter.query("UPDATE token_session SET expires_at = now() RETURNING 1")
    assert client.get("/").status_code == 401


def test_signing_in_leads_to_no_other_site(smelter, client):
    secret = token(smelter, "wall", "view")
    for back in ("//other.test", "/\\other.test", "/\t/other.test", "https://other.test"):
        assert client.post("/sign-in", data={"token": secret, "next": back}).headers["location"] == "/"


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.test"},
        {"Origin": "http://127.0.0.1:3000"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site", "Origin": "http://127.0.0.1:3000"},
    ],
)
def test_a_foreign_page_cannot_post(smelter, client, headers):
    for path in (READINGS, "/sign-in"):
        answer = client.post(path, content=json.dumps(GAS), headers=headers | {"Content-Type": "text/plain"})
        assert (answer.status_code, "another site" in answer.text) == (403, True)
    assert smelter.query("SELECT count(*) FROM reading") == [(0,)]
    assert client.post(READINGS, json=GAS, headers={"Origin": "http://127.0.0.1"}).status_code == 200


def test_a_foreign_page_cannot_read_but_its_link_can_be_followed(client):
    for host in ("other.test", "127.0.0.1.other.test", "localhost.other.test:8000", "[bad"):
        assert client.get("/api/v1/alerts", headers={"Host": host}).status_code == 421
    assert client.get("/", headers={"X-Forwarded-For": "192.0.2.1"}).status_code == 421
    assert client.get("/", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}).status_code == 403
    followed = {"Host": "[::1]:8000", "Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    answer = client.get("/", headers=followed | {"Origin": "http://other.test"})
    assert answer.status_code == 200
    assert not any(name.startswith("access-control") for name in answer.headers)
    assert "frame-ancestors 'none'" in answer.headers["Content-Security-Policy"]
    assert "unsafe" not in answer.headers["Content-Security-Policy"]


@contextmanager
def outage(server_url, works):
    ((name,),) = works.query("SELECT current_database()")
    with psycopg.connect(server_url, autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        admin.execute("SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE datname = %s", [name])
        try:
            yield
        finally:
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


def test_known_tokens_stand_through_a_short_outage_and_nothing_else_does(works, server_url, monkeypatch):
    smelter = works(PLANT)
    sender, former = token(smelter, "gateway", "send"), token(smelter, "former", "send")
    revoke(smelter, "former")
    client = client_of(smelter, sink=lambda messages, _: Receipt(queued=len(messages)), host="0.0.0.0")

    def status(secret):
        return client.post(READINGS, json=GAS, headers=bearer(secret)).status_code

    smelter.database._pool.timeout = 0.3
    with outage(server_url, smelter):
        assert [status(secret) for secret in (sender, sender, former, "unknown")] == [202, 202, 503, 503]
        monkeypatch.setattr(callers, "GRACE_S", 0)
        assert status(sender) == 503
    smelter.database._pool.timeout = 30
    monkeypatch.setattr(callers, "_PAUSE_S", 0)
    assert [status(sender), status(former)] == [202, 401]


def test_a_secret_from_the_environment_can_be_added_again_rotated_and_never_revived(smelter):
    first, second = "0123456789abcdef" * 2, "fedcba9876543210" * 2
    with smelter.database.transaction() as db:
        added = [access.add(db, "prometheus", "view", each, "me", replace=True) for each in (first, first, second)]
        assert added == [True, False, True]
        assert [bool(each.revoked_at) for each in access.tokens(db)] == [True, False]
        for name, role, secret, cause in (
            ("prometheus", "view", first, "was revoked"),
            ("prometheus", "manage", second, "has the role view"),
            ("prometheus", "view", access.new_secret(), "already a token"),
            ("other", "view", "changeme", "random"),
            ("other", "view", "x" * 40, "random"),
            ("local", "view", access.new_secret(), "cannot name"),
        ):
            with pytest.raises(PotlineError, match=cause):
                access.add(db, name, role, secret, "me")


def test_the_command_shows_a_token_once(smelter, client):
    where = ("--database", smelter.database.address)
    secret = potline("token", "add", "engineer", "--role", "manage", *where).stdout.strip()
    assert client.get("/", headers=bearer(secret)).status_code == 200
    given = access.new_secret()
    added = potline("token", "add", "wall", "--role", "view", "--from-env", "S", *where, env=os.environ | {"S": given})
    assert client.get("/", headers=bearer(given)).status_code == 200
    assert potline("token", "revoke", "engineer", "--author", "supervisor", *where).returncode == 0
    listed = potline("token", "list", *where).stdout
    assert re.match("engineer  manage .*revoked .* by supervisor\nwall  view", listed)
    assert not any(each in listed + added.stdout + added.stderr for each in (secret, given))
