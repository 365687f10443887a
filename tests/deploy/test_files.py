"""The alert rules, the pinned dependencies and the systemd unit."""

import re
import subprocess
import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from streams.topics import INPUTS, LAYOUTS
from tests.deploy.stack import BIN, ROOT, installed, promtool

PROMETHEUS = ROOT / "deploy/prometheus"


def test_prometheus_accepts_its_configuration_and_the_rules_pass_their_tests():
    assert "SUCCESS" in promtool("check", "config", "--syntax-only", PROMETHEUS / "prometheus.yml")
    assert "SUCCESS" in promtool("check", "rules", "--lint-fatal", PROMETHEUS / "rules.yml")
    assert "SUCCESS" in promtool("test", "rules", PROMETHEUS / "rules.test.yml")


def test_every_rule_is_tested_and_documented_and_counts_the_partitions_that_are_created():
    (group,) = yaml.safe_load((PROMETHEUS / "rules.yml").read_text())["groups"]
    rules = {rule["alert"]: rule["expr"] for rule in group["rules"]}
    assert set(re.findall(r'alertname="(\w+)"', (PROMETHEUS / "rules.test.yml").read_text())) == rules.keys()
    assert set(re.findall(r"`(Potline[A-Z]\w+)`", (ROOT / "docs/operations.md").read_text())) == rules.keys()
    assert rules["PotlinePartitionsUnread"].endswith(f"< {sum(LAYOUTS[topic].partitions for topic in INPUTS)}")


def test_the_image_pins_every_dependency():
    lines = (ROOT / "deploy/constraints.txt").read_text().splitlines()
    pins = [re.fullmatch(r"([\w.-]+)==([\w.!]+)", line).groups() for line in lines if not line.startswith("#")]
    pinned = {canonicalize_name(name): version for name, version in pins}
    for wanted in map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]):
        version = pinned.get(canonicalize_name(wanted.name))
        assert version, f"{wanted.name} is not pinned: run deploy/pin, and commit deploy/constraints.txt"
        assert wanted.specifier.contains(version), f"{version} is not {wanted}: run deploy/pin"


def test_the_image_is_built_from_every_package_and_nothing_else():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {*project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"], project["project"]["readme"]}
    allowed = set(re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert allowed == needed | {"pyproject.toml", "deploy/constraints.txt"}


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "potline.service"
    unit.write_text((ROOT / "deploy/systemd/potline.service").read_text().replace("/opt/potline/bin", str(BIN)))
    done = subprocess.run([installed("systemd-analyze", "systemd"), "verify", unit], capture_output=True, text=True)
    assert (done.returncode, re.findall(".*potline.*", done.stdout + done.stderr)) == (0, [])
