"""The fault run, with one fault of each kind. It has a process of its own, since it mounts a volume."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.faults.faults import WEIGHTS, schedule


def test_nothing_is_lost_through_every_kind_of_fault():
    command = [sys.executable, "-m", "tests.faults", "--faults", str(len(WEIGHTS)), "--seed", "1", "--gap", "1"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "start_new_session": True}
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], **options) as run:
        try:
            output, _ = run.communicate(timeout=1500)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
    print(output)
    assert run.returncode == 0
    assert all(f"{kind} 1" in output for kind in WEIGHTS)
    assert "1 full disks stopped a write or the server" in output
    assert "ok: the checks fail on damage" in output


def test_a_seed_decides_the_schedule():
    assert schedule(7, 200, 3) == schedule(7, 200, 3) != schedule(8, 200, 3)
