"""A day of a 360-pot line: the speed of its import against the floor, its memory, and its size on disk."""

from datetime import datetime
from pathlib import Path
from statistics import median

import numpy as np
from pydantic import BaseModel

from benchmarks.bench import POTLINE, POTS, Line, ingesting, plant_toml, report, run, scratch, seconds, spread
from services.connectors.files import FileMapping, open_file
from services.ingest.importing import import_messages
from services.ingest.path import Ingest

SCANS, ROUNDS = 86_400, 3
SAMPLES = SCANS * POTS

SIZE = """
    SELECT sum(pg_total_relation_size(c.oid)) FROM pg_class c
    WHERE c.oid IN ('scan_minute'::regclass, 'scan_newest'::regclass)
       OR c.oid IN (SELECT inhrelid FROM pg_inherits WHERE inhparent = 'scan_minute'::regclass)
"""


class Scan(BaseModel):
    source: str
    time: datetime
    current_ka: float | None
    volts: list[float | None]


def floor(ingest: Ingest, path: Path) -> None:
    """Decoding by pydantic and a durable binary COPY of a row per scan, with nothing checked or computed."""
    with ingest.database.transaction() as db, path.open("rb") as file:
        db.execute("CREATE TABLE floor (source text, time timestamptz, current_ka float8, volts bytea)")
        with db.cursor().copy("COPY floor FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types(["text", "timestamptz", "float8", "bytea"])
            for line in file:
                scan = Scan.model_validate_json(line)
                copy.write_row((scan.source, scan.time, scan.current_ka, np.array(scan.volts, np.float32).tobytes()))


def imported(ingest: Ingest, path: Path) -> None:
    with open_file(path, ingest.plant, FileMapping()) as file:
        tally = import_messages(ingest, file.messages(), path.name, "benchmark")
    if tally.stored != SCANS:
        raise SystemExit(f"The import went wrong: {tally}")


def main() -> None:
    with scratch() as folder:
        day = folder / "day.jsonl"
        with day.open("wb") as file:
            file.writelines(scan + b"\n" for scan in Line("line-1").scans(SCANS))
        floors, imports = [], []
        for number in range(ROUNDS):
            with ingesting(folder / f"round-{number}", plant_toml()) as ingest:
                floors.append(seconds(lambda: floor(ingest, day)))
                imports.append(seconds(lambda: imported(ingest, day)))
                with ingest.database.transaction() as db:
                    ((size,),) = db.execute(SIZE)
        plant = folder / "round-0" / "plant.toml"
        whole_s, peak_mb = run([*POTLINE, "import", day, "--plant", plant, "--data", folder / "command"])

    ratios = [f / i for f, i in zip(floors, imports, strict=True)]
    report("Floor", f"{SAMPLES / median(floors) / 1e6:.1f} million samples/s")
    figure = f"{SAMPLES / median(imports) / 1e6:.1f} million samples/s, {spread(ratios, '.2f')} of it"
    report("Import", figure, "0.5", median(ratios) >= 0.5)
    figure = f"{SAMPLES / whole_s / 1e6:.1f} million samples/s in {peak_mb:.0f} MB"
    report(
        "The whole command, from no database", figure, "2 million, 400 MB", whole_s < SAMPLES / 2e6 and peak_mb < 400
    )
    report("Voltages on disk", f"{size / SAMPLES:.2f} bytes a sample", "1.5", size / SAMPLES <= 1.5)


if __name__ == "__main__":
    main()
