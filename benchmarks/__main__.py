"""Runs each benchmark in a process of its own, or those that are named."""

import subprocess
import sys
from pathlib import Path

ALL = ["import_day", "worker", "live", "ten_years", "scaling", "alert_delay"]


def ticks() -> tuple[int, int]:
    """The processor time that was used so far, and that which a virtual machine's host took away."""
    user, nice, system, _, _, irq, soft, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return user + nice + system + irq + soft, stolen


failed = False
for name in sys.argv[1:] or ALL:
    print(f"\n== {name}", flush=True)
    before = ticks()
    failed |= subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode != 0
    used, stolen = (now - then for now, then in zip(ticks(), before, strict=True))
    print(f"The host withheld {100 * stolen / (used + stolen):.0f} % of the processor time that was wanted.")
sys.exit(failed)
