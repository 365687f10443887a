"""`potline grafana push`, against a mock: no real Grafana is run."""

import logging
import socket

import pytest
from typer.testing import CliRunner

from services.cli import app
from services.errors import PotlineError
from tests.services.grafana.mock_grafana import TOKEN, VIEWER_TOKEN, Grafana, serving
from tests.works import SITE

PASSWORD = 'p@ss/"word"#$1'
# The mock stores these two addresses, and nothing connects to them.
READER = "postgresql://grafana@127.0.0.1/potline"
METRICS = ("--prometheus", "http://127.0.0.1:9090")
BOARDS = {f"potline-{name}" for name in ("plant", "line", "stacks", "inventory", "health")}


@pytest.fixture
def grafana():
    with serving(Grafana()) as server:
        yield server


@pytest.fixture
def push(grafana, tmp_path, caplog):
    """Gives all that the command said, having checked that it holds no secret."""
    (tmp_path / "plant.toml").write_text(SITE)
    caplog.set_level(logging.DEBUG)

    def run(*words, url=grafana.url, reader=READER, token=TOKEN, password=PASSWORD):
        words = ["--url", url, "--reader-url", reader, "--plant", str(tmp_path / "plant.toml"), *words]
        secrets = {"POTLINE_GRAFANA_TOKEN": token, "POTLINE_READER_PASSWORD": password, "no_proxy": "*"}
        result = CliRunner().invoke(app, ["grafana", "push", *words], env=secrets)
        assert isinstance(result.exception, PotlineError | None), result.exc_info
        said = result.output + (f"FAILED: {result.exception}" if result.exception else "")
        assert not [secret for secret in ("glsa_", "p@ss", "hunter2") if secret in said + caplog.text]
        return said

    return run


def test_a_push_installs_the_folder_the_data_sources_and_the_dashboards_in_the_plants_time(grafana, push):
    said = push(*METRICS)
    assert said.count(": created") == 1 + 2 + 5
    assert said.endswith(f"{grafana.url}/dashboards/f/potline\n")
    assert grafana.dashboards.keys() == BOARDS
    for stored in grafana.dashboards.values():
        assert (stored["meta"]["folderUid"], stored["dashboard"]["timezone"]) == ("potline", "America/Toronto")
        for panel in stored["dashboard"]["panels"]:
            assert grafana.datasources[panel["datasource"]["uid"]]["type"] == panel["datasource"]["type"]
    database = grafana.datasources["potline-postgres"]
    assert (database["url"], database["user"]) == ("127.0.0.1:5432", "grafana")
    assert (database["jsonData"]["database"], database["jsonData"]["sslmode"]) == ("potline", "require")
    assert grafana.passwords["potline-postgres"] == {"password": PASSWORD}
    assert "p@ss" not in str([grafana.datasources, grafana.dashboards])


def test_a_second_push_sets_only_the_password_and_keeps_what_the_site_added(grafana, push):
    push(*METRICS)
    grafana.datasources["potline-postgres"]["jsonData"]["sslRootCertFile"] = "/etc/ca.pem"
    grafana.writes.clear()
    assert push(*METRICS, password="hunter2").count("unchanged") == 1 + 1 + 5
    assert grafana.writes == ["PUT /api/datasources/uid/potline-postgres"]
    assert grafana.passwords["potline-postgres"] == {"password": "hunter2"}
    assert grafana.datasources["potline-postgres"]["jsonData"]["sslRootCertFile"] == "/etc/ca.pem"


def test_an_edited_dashboard_is_put_back_and_a_provisioned_one_is_left(grafana, push):
    push(*METRICS)
    for uid in ("potline-plant", "potline-line"):
        grafana.dashboards[uid]["dashboard"]["panels"] = []
    grafana.dashboards["potline-line"]["meta"]["provisioned"] = True
    grafana.datasources["potline-postgres"]["readOnly"] = True
    said = push()
    assert "Dashboard Plant: updated" in said
    assert said.count("a provisioning file sets it") == 2
    assert "Service health: unchanged" in said
    assert grafana.dashboards["potline-plant"]["dashboard"]["panels"]


def test_without_prometheus_the_health_dashboard_is_left_out(grafana, push):
    assert "Service health: left out, since it needs --prometheus" in push()
    assert grafana.dashboards.keys() == BOARDS - {"potline-health"}


@pytest.mark.parametrize("ending", ["", "/"])
def test_grafana_may_be_under_a_sub_path(push, ending):
    with serving(Grafana("/tools/grafana")) as grafana:
        assert "needs" not in push(*METRICS, url=grafana.url + ending)
        assert grafana.dashboards.keys() == BOARDS
        assert "with its sub-path" in push(url=grafana.url.removesuffix("/grafana"))


def test_the_readers_address_is_decoded(grafana, push):
    push(reader="postgres://read%2Donly@[::1]:6543/my%20plant?sslmode=disable")
    database = grafana.datasources["potline-postgres"]
    assert (database["url"], database["user"]) == ("[::1]:6543", "read-only")
    assert (database["jsonData"]["database"], database["jsonData"]["sslmode"]) == ("my plant", "disable")


@pytest.mark.parametrize(
    ("given", "remedy"),
    [
        ({"token": ""}, "POTLINE_GRAFANA_TOKEN must hold"),
        ({"token": "glsa_two\nlines"}, "POTLINE_GRAFANA_TOKEN must hold"),
        ({"password": ""}, "POTLINE_READER_PASSWORD must hold"),
        ({"reader": "postgresql://grafana:hunter2@127.0.0.1/potline"}, "--reader-url holds a password"),
        ({"reader": "postgresql://grafana:hunter2/#@127.0.0.1/potline"}, "--reader-url is not an address"),
        ({"reader": f"{READER}?password=hunter2"}, "only ?sslmode="),
        ({"reader": f"{READER}?sslmode=prefer"}, "require, verify-ca"),
        ({"reader": "postgresql://127.0.0.1/potline"}, "needs the read-only role"),
    ],
)
def test_bad_input_is_refused_before_anything_is_sent(grafana, push, given, remedy):
    assert remedy in push(**given)
    assert grafana.requests == 0


def test_grafanas_address_takes_no_password_and_needs_its_scheme(grafana, push):
    assert "--url holds a password" in push(url=grafana.url.replace("//", "//admin:hunter2@"))
    assert "--url is not an address such as https://" in push(url=grafana.url.removeprefix("http://"))
    assert grafana.requests == 0


def test_a_refusal_says_what_would_be_right(grafana, push):
    assert "has not expired" in push(token="glsa_wrong")
    assert "needs the role Admin" in push(token=VIEWER_TOKEN)
    grafana.datasources["theirs"] = {"name": "Potline"}
    assert "could not create the data source Potline (HTTP 409" in push()


def test_a_database_that_grafana_cannot_reach_fails_the_push_without_the_password(grafana, push):
    grafana.unhealthy = f"cannot sign in with {PASSWORD}\x1b[2J"
    assert "could not connect to the data source Potline (HTTP 400, cannot sign in with … [2J)" in push()


@pytest.mark.parametrize(
    "answer",
    [
        (200, {"Content-Type": "text/html"}, "<h1>Sign in</h1>"),
        (200, {}, "not JSON"),
        (307, {"Location": "/elsewhere"}, ""),
        (502, {"Content-Type": "text/html"}, f"Bearer {TOKEN}"),
    ],
)
def test_an_answer_that_is_not_grafanas_stops_the_push(grafana, push, answer):
    grafana.instead = answer
    assert push().startswith(f"FAILED: Grafana at {grafana.url} could not read the folder")
    assert grafana.requests == 1


def test_a_grafana_that_is_down_is_a_plain_error(push):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert "Connection refused" in push(url=f"http://127.0.0.1:{closed.getsockname()[1]}")
