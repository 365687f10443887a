"""Runs each benchmark in a process of its own, or those that are named."""

import subprocess
import sys

ALL = ["import_day", "worker", "live", "ten_years", "scaling", "alert_delay"]

failed = False
for name in sys.argv[1:] or ALL:
    print(f"\n== {name}", flush=True)
    failed |= subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode != 0
sys.exit(failed)
