"""docker-compose.yml, as Compose resolves it. No container is run."""

import re
from pathlib import Path

import pytest
import yaml

from services.grafana import datasources
from services.grafana.push import FOLDER_TITLE, FOLDER_UID
from tests.deploy.stack import ROOT, Checkout
from tests.works import SITE

SECRETS = [
    "POSTGRES_PASSWORD",
    "POTLINE_DATABASE_PASSWORD",
    "POTLINE_READER_PASSWORD",
    "POTLINE_METRICS_TOKEN",
    "GRAFANA_ADMIN_PASSWORD",
    "GRAFANA_SECRET_KEY",
]


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    checkout = Checkout(tmp_path_factory.mktemp("real"))
    (checkout.folder / "plant.toml").write_text(SITE)
    checkout.variables = checkout.new_env()
    return checkout


@pytest.fixture(scope="module")
def services(real):
    return real.config("--profile", "demo")["services"]


def test_new_env_writes_a_private_file_of_different_secrets_and_never_replaces_it(real):
    file = real.folder / ".env"
    assert len({real.variables[name] for name in SECRETS if re.fullmatch("[0-9a-f]{64}", real.variables[name])}) == 6
    assert real.variables["POTLINE_TIMEZONE"] == "America/Toronto"
    assert file.stat().st_mode & 0o777 == 0o600
    before = file.read_text()
    assert "Nothing was changed" in real.run("deploy/new-env", "demo").stderr
    assert file.read_text() == before


def test_new_env_needs_a_plant_and_does_not_guess_between_two_zones(tmp_path):
    checkout = Checkout(tmp_path)
    assert "there is no plant.toml" in checkout.run("deploy/new-env").stderr
    (tmp_path / "plant.toml").write_text(SITE + "[[mapping]]\ntimezone = 'UTC'\n")
    assert checkout.new_env()["POTLINE_TIMEZONE"] == ""
    assert "set it in .env to the timezone of plant.toml" in checkout.compose("config", "-q").stderr


@pytest.mark.parametrize("secret", SECRETS)
def test_a_missing_secret_stops_compose(real, secret):
    done = real.compose("config", "-q", **{secret: ""})
    assert done.returncode != 0
    assert re.search(f"{secret}.*run deploy/new-env", done.stderr)


def test_each_service_is_given_only_the_secrets_that_it_needs(real, services):
    holders = {secret: {n for n, each in services.items() if real.variables[secret] in str(each)} for secret in SECRETS}
    assert holders == {
        "POSTGRES_PASSWORD": {"timescaledb"},
        "POTLINE_DATABASE_PASSWORD": {"timescaledb", "migrate", "api", "worker"},
        "POTLINE_READER_PASSWORD": {"migrate", "grafana"},
        "POTLINE_METRICS_TOKEN": {"migrate"},  # and Prometheus, as a file
        "GRAFANA_ADMIN_PASSWORD": {"grafana"},
        "GRAFANA_SECRET_KEY": {"grafana"},
    }


def test_the_demo_has_the_simulator_and_shares_no_volume_with_a_real_plant(real, tmp_path):
    demo = Checkout(tmp_path)
    demo.new_env("demo")
    plants = real.config(), demo.config()
    assert plants[1]["services"].keys() - plants[0]["services"].keys() == {"simulator"}
    for kind in ("volumes", "networks"):
        ours, theirs = ({each["name"] for each in plant[kind].values()} for plant in plants)
        assert ours
        assert ours.isdisjoint(theirs)


def test_images_are_pinned_ports_are_on_loopback_and_what_lasts_has_a_health_check(services):
    for name, service in services.items():
        assert re.fullmatch(r"potline:local|[\w/]+:v?\d+\.\d+\.\d+(-pg\d+)?(@sha256:\w{64})?", service["image"])
        assert all(port["host_ip"] == "127.0.0.1" for port in service.get("ports", []))
        assert ("healthcheck" in service) == (name not in ("migrate", "simulator"))
    assert {name for name, service in services.items() if "ports" in service} == {"api", "grafana", "prometheus"}


def test_every_mounted_file_exists_and_data_is_where_each_image_keeps_it(services):
    mounts = [mount for service in services.values() for mount in service.get("volumes", [])]
    assert all(Path(mount["source"]).exists() and mount["read_only"] for mount in mounts if mount["type"] == "bind")
    assert {mount["source"]: mount["target"] for mount in mounts if mount["type"] == "volume"} == {
        "api": "/var/lib/potline",
        "grafana": "/var/lib/grafana",
        "kafka": services["kafka"]["environment"]["KAFKA_LOG_DIRS"],
        "prometheus": "/prometheus",
        "timescaledb": "/var/lib/postgresql",
    }


def test_grafana_is_provisioned_as_a_push_would_set_it_up(services):
    def provisioned(kind):
        return yaml.safe_load((ROOT / "deploy/grafana" / kind / "potline.yml").read_text())

    assert provisioned("datasources")["datasources"] == [
        datasources.postgres("postgresql://grafana@timescaledb/potline?sslmode=disable", "$POTLINE_READER_PASSWORD"),
        datasources.prometheus("http://prometheus:9090"),
    ]
    (provider,) = provisioned("dashboards")["providers"]
    assert (provider["folder"], provider["folderUid"]) == (FOLDER_TITLE, FOLDER_UID)
    (mount,) = [mount for mount in services["grafana"]["volumes"] if mount["target"] == provider["options"]["path"]]
    home = Path(services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert (mount["source"] / home.relative_to(mount["target"])).is_file()


def test_prometheus_looks_where_the_api_and_the_workers_listen(services):
    api, workers = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())["scrape_configs"]
    assert api["static_configs"] == [{"targets": [f"api:{services['api']['environment']['POTLINE_PORT']}"]}]
    assert api["authorization"]["credentials_file"] == f"/run/secrets/{services['prometheus']['secrets'][0]['source']}"
    (replicas,) = workers["dns_sd_configs"]
    assert (replicas["names"], replicas["type"]) == (["worker"], "A")
    assert str(replicas["port"]) == services["worker"]["environment"]["POTLINE_WORKER_PORT"]
