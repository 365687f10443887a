import gzip
import json
import re
import signal
import subprocess
import time
import tomllib
from pathlib import Path

import httpx
import pytest
from pytest import approx

from tests.polling import eventually
from tests.works import POTLINE, SITE, after, potline, reading

GAS = SITE + '[[meter]]\nid = "gas"\nfuel = "natural-gas"\nkind = "register"\nunit = "m3"\n'


def lines(*values):
    return "".join(
        json.dumps(reading("meter_reading", "gas", after(hours=h), value=v)) + "\n" for h, v in enumerate(values)
    )


@pytest.fixture
def run(tmp_path, database_url):
    (tmp_path / "plant.toml").write_text(GAS)
    return lambda *words: potline(*words, "--database", database_url, cwd=tmp_path)


def co2_t(done):
    return sum(row["mass_t"] for row in json.loads(done.stdout)["rows"] if row["gas"] == "CO2")


def test_init_writes_a_file_that_checks_and_never_overwrites_one(tmp_path):
    assert potline("init", cwd=tmp_path).returncode == 0
    assert "is valid" in potline("check", cwd=tmp_path).stdout
    (tmp_path / "plant.toml").write_text(GAS.replace("unit", "units"))
    assert "exists" in potline("init", cwd=tmp_path).stderr
    refused = potline("check", cwd=tmp_path)
    assert (refused.returncode, "did you mean 'unit'" in refused.stderr, "Traceback" in refused.stderr) == (
        1,
        True,
        False,
    )


def test_an_import_into_the_embedded_database_gives_the_inventory_under_any_gwp_set(tmp_path):
    (tmp_path / "plant.toml").write_text(GAS)
    (tmp_path / "gas.jsonl.gz").write_bytes(gzip.compress(lines(0, 1e6).encode()))
    (tmp_path / "gas.csv").write_text("source,time,value\ngas,2025-06-01 01:00,1000000\ngas,2025-06-01 02:00,2000000\n")
    done = potline("import", "gas.jsonl.gz", "gas.csv", cwd=tmp_path)
    assert (done.returncode, re.findall(r"\d stored, \d duplicate", done.stdout)) == (
        0,
        ["2 stored, 0 duplicate", "1 stored, 1 duplicate"],
    )
    inventory = json.loads(potline("inventory", 2025, "--format", "json", "--gwp", "SAR", cwd=tmp_path).stdout)
    assert inventory["total_co2e_t"] == approx(2 * (1926 + 0.037 * 21 + 0.033 * 310))
    assert inventory["coverage_pct"] == {"gas": approx(100 * 2 / 8760)}
    assert re.search(
        r"gas +stationary-combustion +CO2 +fuel-based +3,852 ", potline("inventory", 2025, cwd=tmp_path).stdout
    )


def test_an_import_with_a_bad_reading_stores_the_rest_says_so_and_fails(run, tmp_path):
    (tmp_path / "gas.jsonl").write_text(lines(0, float("nan"), 1000))
    done = run("import", "absent.csv", "gas.jsonl")
    assert (done.returncode, "2 stored, 0 duplicate, 1 rejected" in done.stdout) == (1, True)
    assert "gas.jsonl, line 2: value = nan" in done.stderr
    assert "absent.csv" in done.stderr
    assert co2_t(run("inventory", 2025, "--format", "json")) == approx(1.926)
    assert "NaN" in run("rejected", "list").stdout
    assert run("rejected", "dismiss", "--all", "--reason", "A sensor test").stdout == "1 dismissed\n"


def test_a_dry_run_stores_nothing_and_a_withdrawal_is_on_the_record(run, tmp_path):
    (tmp_path / "gas.csv").write_text("Date;Index\n2025-06-01 00:00;0\n2025-06-01 01:00;1000\n")
    options = ("gas.csv", "--source", "gas", "--column", "value=Index")
    assert "2 usable" in run("import", *options, "--dry-run").stdout
    assert "2 stored" in run("import", *options, "--author", "night-shift").stdout
    assert "2 readings" in run("imports", "withdraw", 1, "--reason", "Another meter's").stdout
    assert re.search("by night-shift.*withdrawn by .*Another meter's", run("imports", "list").stdout)
    assert json.loads(run("inventory", 2025, "--format", "json").stdout)["rows"] == []


def test_the_release_is_that_of_the_project():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    assert potline("--version").stdout == f"potline {project['version']}\n"


def test_a_sliver_of_a_year_is_given_without_an_exponent(run, tmp_path):
    seconds = [reading("meter_reading", "gas", after(seconds=each), value=each) for each in (0, 10)]
    (tmp_path / "gas.jsonl").write_text("\n".join(map(json.dumps, seconds)))
    run("import", "gas.jsonl")
    # 10 s of 31,536,000.
    assert "Readings account for 0.000032 % of the year" in run("inventory", 2025, "--format", "json").stdout


def test_an_empty_list_of_imports_says_so(run):
    assert run("migrate").returncode == 0
    done = run("imports", "list")
    assert (done.returncode, done.stdout, "There is no import" in done.stderr) == (0, "", True)


def test_a_backup_asks_for_the_files_that_the_plant_names(run):
    assert run("migrate").returncode == 0
    assert "factor tables" in run("backup", "today.backup").stderr


def test_a_lone_old_minute_of_voltages_is_kept_and_not_called_recent(run, tmp_path):
    line = '[[potline]]\nid = "line"\npots = 1\ntechnology = "CWPB"\ncoefficients = "ec-2004"\n'
    line += "current_ka = 400\ncurrent_efficiency_pct = 94.5\ntarget_v = 4.2\n"
    (tmp_path / "plant.toml").write_text(SITE + "keep_voltages_days = 7\n" + line)
    (tmp_path / "scan.jsonl").write_text(json.dumps(reading("pot_scan", "line", after(hours=0), volts=[4.2])))
    assert "1 stored" in run("import", "scan.jsonl").stdout
    assert run("drop-voltages").stdout.startswith("There is nothing to drop")


@pytest.mark.parametrize("year", [0, 1970, 20025])
def test_a_year_that_cannot_have_an_inventory_is_refused(run, year):
    assert "give a year from 1990" in run("inventory", year).stderr


def test_a_database_address_that_fails_does_not_show_its_password(tmp_path):
    (tmp_path / "plant.toml").write_text(GAS)
    for address in (f"host={tmp_path} password=hunter2", "postgres//me:hunter2@127.0.0.1"):
        done = potline("inventory", 2025, "--database", address, cwd=tmp_path)
        assert (done.returncode, "hunter2" in done.stderr, "Traceback" in done.stderr) == (1, False, False)


def test_simulated_readings_are_not_stored_as_a_real_plants(run):
    assert "simulated = true" in run("simulate", "--from", "2025-01-01", "--to", "2025-01-03").stderr
    written = run("simulate", "--from", "2025-01-01", "--to", "2025-01-03", "--output", "-").stdout
    assert {json.loads(line)["source"] for line in written.splitlines()} == {"gas"}


def _once_moved(url, total_co2e_t):
    time.sleep(0.5)
    inventory = httpx.get(url, timeout=60).json()
    return inventory["total_co2e_t"] != total_co2e_t and inventory


def test_the_demo_serves_a_believable_year_that_moves_and_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with subprocess.Popen([*POTLINE, "demo", "--port", "0"], stdout=subprocess.PIPE, text=True, cwd=tmp_path) as demo:
        try:
            address = re.search(r"http://\S+", demo.stdout.readline())[0]
            url = f"{address}/api/v1/inventory/{time.gmtime(time.time() - 5 * 3600).tm_year}"
            first = httpx.get(url, timeout=60).json()
            later = eventually(lambda: _once_moved(url, first["total_co2e_t"]))
        finally:
            demo.send_signal(signal.SIGTERM)
    assert first["simulated"]
    assert 1.6 < first["co2e_t_per_t"] < 2.1
    assert later["total_co2e_t"] != first["total_co2e_t"]
    assert [note for note in later["notes"] if note["code"] == "rejected"] == []
    assert (demo.returncode, list(tmp_path.glob("potline-demo-*"))) == (0, [])
