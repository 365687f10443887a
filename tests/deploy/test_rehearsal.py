"""The demo's services, run without Docker: the compose file's own commands, variables and health checks.

Only addresses, paths and the length of the history are replaced. The embedded PostgreSQL stands in for the TimescaleDB
image, and the test broker for Kafka's.
"""

import json
import os
import re
import subprocess
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import httpx
import psycopg
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from dashboards import PROMETHEUS_UID, shipped
from services.simulator import demo_plant_toml
from services.store.embedded import embedded_server, program
from tests.broker import Kafka, free_port
from tests.deploy.stack import PATH, ROOT, Checkout, promtool
from tests.polling import eventually
from tests.works import SITE

AWKWARD = """p@ss/w:rd #?%41 '"\\ $HOME"""


class Rehearsal:
    def __init__(self, checkout, server, broker, running):
        self.checkout, self.server, self.kafka, self.running = checkout, server, Kafka(broker), running
        self.token = checkout.new_env("demo")["POTLINE_METRICS_TOKEN"]
        now = datetime.now(UTC)
        self.plant = checkout.folder / "deploy/demo-plant.toml"
        self.written = self.plant.read_text()
        self.plant.write_text(demo_plant_toml(now + timedelta(hours=3)))  # events are quicker to store than voltages
        self.services = checkout.config(
            POTLINE_DATABASE_PASSWORD=AWKWARD,
            POTLINE_READER_PASSWORD=AWKWARD[::-1],
            POTLINE_DEMO_FROM=f"{now - timedelta(hours=3):%FT%TZ}",
        )["services"]
        self.ports = {"8000": str(free_port()), "8001": str(free_port())}

    def environment(self, name):
        given = dict(self.services[name]["environment"])
        if "POTLINE_DATABASE" in given:
            host = conninfo_to_dict(self.server)
            given["POTLINE_DATABASE"] = make_conninfo(
                given["POTLINE_DATABASE"], host=host["host"], port=host.get("port", 5432)
            )
        swaps = self.ports | {"0.0.0.0": "127.0.0.1", "kafka:9092": self.kafka.address}
        swaps["/var/lib/potline/spool"] = str(self.checkout.folder / "spool")
        own = {"PATH": PATH, "POTLINE_PLANT": str(self.plant), **self.kafka.environment}
        return {key: swaps.get(value, value) for key, value in given.items()} | own

    def run(self, name, command=None, **variables):
        command = [self.ports.get(word, word) for word in command or self.services[name]["command"]]
        environment = self.environment(name) | variables
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)

    def start(self, name):
        log = self.running.enter_context((self.checkout.folder / f"{name}.log").open("w"))
        options = {"env": self.environment(name), "stdout": log, "stderr": log, "start_new_session": True}
        process = self.running.enter_context(subprocess.Popen(self.services[name]["command"], **options))
        self.running.callback(os.killpg, process.pid, 9)

    def healthy(self, name):
        return self.run(name, self.services[name]["healthcheck"]["test"][1:]).returncode == 0

    def metrics(self, port, **headers):
        return httpx.get(f"http://127.0.0.1:{self.ports[port]}/metrics", headers=headers, trust_env=False, timeout=60)

    def connect(self, user, password):
        return psycopg.connect(self.server, user=user, password=password, dbname="potline", autocommit=True)


def _set_up_as_the_image_does(server, environment):
    """Everyone but the superuser needs a password from then on."""
    psql = [program("psql"), "-v", "ON_ERROR_STOP=1", "--no-psqlrc", "-f", ROOT / "deploy/timescaledb/owner.sql"]
    subprocess.run([*psql, make_conninfo(server, dbname=environment["POSTGRES_DB"])], env=environment, check=True)
    with psycopg.connect(server, autocommit=True) as admin:
        rules = "ARRAY['local all postgres trust', 'local all all scram-sha-256']"
        ((file,),) = admin.execute("SHOW hba_file")
        admin.execute(f"COPY (SELECT unnest({rules})) TO '{file}'; SELECT pg_reload_conf()")


@pytest.fixture(scope="module")
def stack(tmp_path_factory, broker_address):
    folder = tmp_path_factory.mktemp("stack")
    with embedded_server(folder) as server, ExitStack() as running:
        stack = Rehearsal(Checkout(folder), server, broker_address, running)
        _set_up_as_the_image_does(server, stack.services["timescaledb"]["environment"])
        migrated = stack.run("migrate")
        assert migrated.returncode == 0, migrated.stderr
        assert not stack.healthy("api")
        for name in ("api", "worker", "simulator"):
            stack.start(name)
        eventually(lambda: "potline_emission_grams_per_second{" in _scraped(stack, "8001"))
        eventually(lambda: stack.healthy("api") and stack.healthy("worker"))
        yield stack


def _scraped(stack, port):
    try:
        return stack.metrics(port, authorization=f"Bearer {stack.token}").raise_for_status().text
    except httpx.ConnectError:
        return ""


def test_the_demos_plant_is_the_one_that_potline_demo_writes(stack):
    (change,) = set(re.findall(r'from = "(.+)"', stack.written))
    assert stack.written == demo_plant_toml(datetime.fromisoformat(change) + timedelta(hours=2))


def test_simulated_readings_reach_grafanas_role_which_can_only_read(stack):
    with stack.connect("grafana", AWKWARD[::-1]) as db:
        assert db.execute("SELECT simulated FROM potline.plant").fetchall() == [(True,)]
        eventually(lambda: db.execute("SELECT FROM potline.emission_rates WHERE co2e_t_per_h > 0").rowcount >= 4)
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            db.execute("SELECT FROM potline_store.reading")


def test_the_owner_is_no_superuser_and_needs_its_password(stack):
    with stack.connect("potline", AWKWARD) as db:
        assert db.execute("SHOW is_superuser").fetchall() == [("off",)]
    with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
        stack.connect("potline", "another")


def test_the_next_start_migrates_again_and_the_api_wants_prometheuss_token(stack):
    assert stack.run("migrate").returncode == 0
    assert stack.metrics("8000").status_code == 401
    assert "potline_database_up 1.0" in _scraped(stack, "8000")


def test_the_simulator_refuses_a_real_plant(stack, tmp_path):
    (tmp_path / "plant.toml").write_text(SITE + '[[process]]\nid = "switchgear"\nkind = "sf6-equipment"')
    refused = stack.run("simulator", POTLINE_PLANT=str(tmp_path / "plant.toml"))
    assert refused.returncode == 1
    assert "must not pass for real ones" in refused.stderr


def _promql():
    """Each query with its legend, and Grafana's variables filled in as its data source escapes them."""
    board = shipped()["potline-health"]
    assert not [name for name, other in shipped().items() if other != board and PROMETHEUS_UID in json.dumps(other)]
    values = {"$job": "(potline-api|potline-worker)", "$instance": r"127\\.0\\.0\\.1:8001", "$__rate_interval": "1m"}
    targets = [target for panel in board["panels"] for target in panel["targets"] if "expr" in target]
    variables = (re.fullmatch(r"label_values\((.+), (\w+)\)", each["query"]) for each in board["templating"]["list"])
    targets += [{"expr": f"count by ({found[2]}) ({found[1]})", "legendFormat": ""} for found in variables]
    for target in targets:
        assert set(re.findall(r'(.{0,3})\$(?!__)\w+"', target["expr"])) <= {'=~"'}
        yield re.sub(r"\$\w+", lambda found: values[found[0]], target["expr"]), target["legendFormat"]


def test_every_name_and_label_in_promql_is_on_a_metrics_page(stack, tmp_path):
    eventually(lambda: "potline_consumer_lag_messages{" in _scraped(stack, "8001"))
    served = {"up": set()}  # Prometheus's own, as are the labels job and instance
    for port in stack.ports:
        for family in text_string_to_metric_families(_scraped(stack, port)):
            for sample in family.samples:
                served.setdefault(sample.name, set()).update(sample.labels)
    (group,) = yaml.safe_load((ROOT / "deploy/prometheus/rules.yml").read_text())["groups"]
    queries = [*_promql(), *((rule["expr"], "") for rule in group["rules"])]
    for query, legend in queries:
        grouped = ",".join(re.findall(r"by \((.*?)\)", query))
        labels = {
            *re.findall(r'(\w+)(?:=~|!=|=)"', query),
            *re.findall(r"\w+", grouped),
            *re.findall(r"{{(\w+)", legend),
        }
        bare = re.sub(r"by \(.*?\)|\{.*?\}|\[.*?\]|\w+\(", " ", query)
        names = set(re.findall(r"[a-z]\w+", bare)) - {"sum", "max", "count", "or"}
        assert set() < names <= served.keys(), query
        assert labels <= {"job", "instance"}.union(*(served[name] for name in names)), query
    rules = [{"record": f"query_{n}", "expr": query} for n, (query, _) in enumerate(queries)]
    (tmp_path / "queries.yml").write_text(yaml.safe_dump({"groups": [{"name": "queries", "rules": rules}]}))
    assert f"{len(queries)} rules found" in promtool("check", "rules", tmp_path / "queries.yml")
