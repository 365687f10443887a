import json
import os
import pty
import re
import select
import shlex
import signal
import subprocess
import time
from datetime import UTC, datetime

import pytest
from typer.testing import CliRunner

from services.cli import app
from tests.services.inventory.audit.audited import meter
from tests.works import POTLINE, record


@pytest.fixture
def options(audited, tmp_path):
    (tmp_path / "plant.toml").write_text(audited.works.toml)
    return ["--plant", str(tmp_path / "plant.toml"), "--database", audited.database.address]


@pytest.fixture
def changed(audited, options, tmp_path):
    (tmp_path / "plant.toml").write_text(audited.works.toml.replace("2000 g", "1900 g"))
    return options


def run(command, options):
    return CliRunner().invoke(app, [*shlex.split(command), *options])


def test_the_commands_that_explain_prints_lead_from_the_total_to_the_voltages(unsealed, options):
    command, seen = "explain 2025 --lang fr", []
    while command:
        seen.append(run(command, options).stdout)
        onward = re.findall(r"plus bas, pour la ligne \d+ : potline (.*--gas CF4.*)", seen[-1])
        command = next(iter(onward), None)
    assert "% de l’année\N{NO-BREAK SPACE}: le reste" in seen[0]
    assert len(seen) == 4  # total, row, month, anode effect
    assert re.search(r"00:00:50-04:00 +34 +10 +300 +0 +en vigueur +june.jsonl", seen[-1])


def test_explain_gives_json_and_leaves_users_text_as_text(unsealed, options):
    origin = unsealed.works.ingest.origin("file", "[bold]x\x1b[2J.csv", "importer")
    unsealed.works.send([record("sf6", "2025-07", consumed_kg=1)], origin=origin)
    assert "[bold]x\\x1b[2J.csv" in run("explain 2025 --source sf6 --month 7", options).stdout
    figure = json.loads(run("explain 2025 --source sf6 --format json", options).stdout)
    assert figure["children"][1]["place"]["command"] == "potline explain 2025 --source sf6 --month 2025-07"
    assert "is not a month" in str(run("explain 2025 --month 13", options).exception)


def test_verify_exits_with_0_then_3_for_a_late_reading_then_1_for_a_fault(unsealed, options):
    digest = json.loads(run("close 2025 --reason June --author boss --format json", options).stdout)["digest"]
    assert run(f"verify 2025 --digest {digest}", options).exit_code == 0
    assert "all 64" in str(run(f"verify 2025 --digest {digest[:8]}", options).exception)
    unsealed.works.now = datetime.now(UTC)
    unsealed.works.send([meter("gas", 4, 1400)])
    late = run("verify 2025", options)
    assert (late.exit_code, "RESTATEMENT PENDING" in late.stdout) == (3, True)
    assert re.search("(?s)Pending restatement.*Seal 1, by boss", run("inventory 2025", options).stdout)
    unsealed.run("DELETE FROM anode_effect")
    failed = run("verify 2025", options)
    assert (failed.exit_code, "anode_effect, volts, 2025-06-01 00:00:50-04:00: pot 1" in failed.stdout) == (1, True)
    assert digest in run("seals", options).stdout


def test_recalculate_applies_nothing_in_a_dry_run_with_no_terminal_or_with_no_reason(unsealed, changed):
    before = unsealed.everything()
    dry = run("recalculate --dry-run --yes", changed)
    assert dry.exit_code == 0
    assert re.search(r"gas +stationary-combustion +CO2 +site-factor +0.5200 +0.4940 +-0.02600", dry.stdout)
    unasked = run("recalculate --reason Lab", changed)
    assert (unasked.stdout, "no terminal" in str(unasked.exception)) == (dry.stdout, True)
    assert "needs a reason" in str(run("recalculate --yes", changed).exception)
    assert unsealed.everything() == before
    assert run("recalculate --yes --reason Lab --author operator", changed).stdout.startswith(dry.stdout)
    assert re.search(r"2  .* operator: Lab\n    \[\[meter\]\] 'gas' factors.CO2", run("versions", changed).stdout)
    assert "nothing to do" in run("recalculate", changed).stdout


def read_until(process, text):
    seen = b""
    while text not in seen:
        assert select.select([process.stderr], [], [], 60)[0], seen
        more = os.read(process.stderr.fileno(), 4096)
        assert more, seen
        seen += more


def test_readings_are_taken_while_recalculate_waits_for_an_answer(unsealed, changed):
    keyboard, terminal = pty.openpty()
    command = [*POTLINE, "recalculate", *changed]
    with subprocess.Popen(command, stdin=terminal, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            read_until(process, b"Apply it?")
            assert unsealed.works.query(
                "SELECT count(*) FROM pg_locks l JOIN pg_database d ON d.oid = l.database "
                "WHERE locktype = 'advisory' AND datname = current_database()"
            ) == [(0,)]
            unsealed.works.send([meter("gas", 4, 1400)])
            os.write(keyboard, b"y\nA new analysis\n")
            assert b"This is what is applied" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
            os.close(keyboard), os.close(terminal)
    assert unsealed.works.kg("gas", "CO2") == pytest.approx(360 * 1.9)
    assert unsealed.works.query("SELECT reason FROM plant_version WHERE id = 2") == [("A new analysis",)]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_after_all_the_results_are_rewritten_leaves_everything_as_it_was(unsealed, changed, number):
    before = unsealed.everything()
    command = [*POTLINE, "recalculate", "--yes", "--reason", "Lab", *changed]
    waiting = "SELECT FROM pg_locks WHERE NOT granted AND relation = 'source_state'::regclass"
    with unsealed.database.transaction() as db:
        db.execute("LOCK TABLE source_state IN SHARE MODE")  # the last table that a recalculation writes
        # A test run that was started in the background ignores SIGINT, and its children would too.
        usual = signal.signal(signal.SIGINT, signal.default_int_handler)
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        signal.signal(signal.SIGINT, usual)
        try:
            deadline = time.monotonic() + 60
            while not db.execute(waiting).rowcount:
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.02)
            process.send_signal(number)
            said = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (process.returncode, said) in ((130, "Interrupted. Nothing was changed.\n"), (-signal.SIGKILL, ""))
    with unsealed.works.ingest.batch(["gas"]):  # waits until the server has ended the transaction
        assert unsealed.everything() == before
