"""The delay from posting the scan that makes an anode effect long, to its message reaching a webhook.

Run it as `python -m benchmarks.alert_delay`. It fails if any delay is 2 s or more.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests.alerting import LINE, eventually, rule, scans, webhook
from tests.works import POTLINE, SITE

EFFECTS, TARGET_S = 20, 2


def post(address: str, source: str, readings: list[dict[str, object]]) -> None:
    body = json.dumps([reading | {"source": source} for reading in readings]).encode()
    request = urllib.request.Request(f"{address}/api/v1/readings", body, {"Content-Type": "application/json"})
    with urllib.request.urlopen(request, timeout=60) as answer:
        answer.read()


def measure(folder: Path) -> list[float]:
    """Each effect is on a line of its own, since several on one line would be a storm."""
    lines, delays = [f"line-{number}" for number in range(EFFECTS)], []
    with webhook() as hook:
        tables = "".join(LINE.replace("line-1", line) for line in lines)
        (folder / "plant.toml").write_text(SITE + tables + rule("long-anode-effect", over_s=60, notify=[hook.url]))
        command = [*POTLINE, "serve", "--port", "0", "--plant", f"{folder}/plant.toml", "--data", f"{folder}/data"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout
                address = next(word for word in server.stdout.readline().split() if word.startswith("http"))
                for count, line in enumerate(lines, 1):
                    start = datetime.now(UTC).replace(microsecond=0) - timedelta(seconds=61)
                    post(address, line, scans(start, range(60), [7]))
                    sent = time.monotonic()
                    post(address, line, scans(start, [60], [7]))
                    eventually(lambda count=count: len(hook.messages) >= count)
                    delays.append(hook.messages[-1]["at"] - sent)
            finally:
                server.terminate()
        assert len(hook.messages) == EFFECTS
    return delays


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="potline-bench-") as scratch:
        measured = measure(Path(scratch))
    print(f"Scan to webhook, {EFFECTS} effects: median {statistics.median(measured):.2f} s, most {max(measured):.2f} s")
    sys.exit(max(measured) >= TARGET_S)
