"""python -m tests.faults --faults 200 --seed 1. See docs/fault-run.md."""

import argparse
import os
import shutil
import signal
import sys
import tempfile
from pathlib import Path

from tests.faults.volume import FileSizeLimit, Tmpfs, mounting


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.faults", description="The seeded fault run.")
    parser.add_argument("--faults", type=int, default=200, help="how many")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--gap", type=float, default=2, help="the mean time between faults, in seconds")
    parser.add_argument("--patience", type=float, default=300, help="the time allowed for recovery, in seconds")
    parser.add_argument("--no-mount", action="store_true", help="do as a user who cannot mount a volume")
    parser.add_argument("--within", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()

    folder = given.within or Path(tempfile.mkdtemp(prefix="potline-faults-"))
    (folder / "volume").mkdir(exist_ok=True)
    if not (given.within or given.no_mount) and (words := mounting(folder / "volume")):
        os.execvp(words[0], [*words, sys.executable, "-m", "tests.faults", *sys.argv[1:], "--within", str(folder)])

    from tests.faults.run import Run

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    volume = (Tmpfs if os.path.ismount(folder / "volume") else FileSizeLimit)(folder / "volume")
    run = Run(given.seed, given.patience)
    if passed := run.go(folder, volume, given.faults, given.gap):
        volume.unmount()
        shutil.rmtree(folder)
    run.tell("PASSED" if passed else f"FAILED. The logs are in {folder}")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
