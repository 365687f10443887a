"""A plant under test, with a real database, and short ways to write its readings."""

import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta

from services.ingest.path import Ingest, Outcome, batches
from services.ingest.versions import adopt
from services.inventory.current import current_inventory
from services.observers import observers
from services.store.sources import RESULT_TABLES
from streams.plant.file import parse_plant
from streams.readings import Message

POTLINE = [sys.executable, "-m", "services.cli"]

SITE = """
[plant]
name = "Test works"
timezone = "America/Toronto"
region = "QC"
gwp = "AR5"
"""

START = datetime(2025, 6, 1, 4, tzinfo=UTC)
"""Midnight in Toronto."""


def after(**delta):
    return START + timedelta(**delta)


def reading(kind, source, time, **values):
    return {"type": kind, "source": source, "time": time.isoformat(), **values}


def record(source, period, **values):
    return {"type": "record", "source": source, "period": period, **values}


def messages(readings):
    return [
        r if isinstance(r, Message) else Message(json.dumps(r).encode(), f"reading {n}")
        for n, r in enumerate(readings, 1)
    ]


def potline(*words, **options):
    """Runs the command."""
    return subprocess.run([*POTLINE, *map(str, words)], capture_output=True, text=True, timeout=120, **options)


class Works:
    """`toml` gets the [plant] table above unless it has its own. Setting `now` stops the clock there."""

    def __init__(self, database, toml, now=None):
        self.database, self.now = database, now
        self.toml = toml if "[plant]" in toml else SITE + toml
        self.plant = parse_plant(self.toml)
        adopt(database, self.plant, "tester")
        self.ingest = Ingest(database, self.plant, observers=observers(), clock=lambda: self.now or datetime.now(UTC))

    def send(self, readings, *, channel="http", origin=None, may_reject=False):
        origin = origin or self.ingest.origin(channel, "test", "tester")
        outcome = sum((self.ingest.submit(batch, origin) for batch in batches(messages(readings))), Outcome())
        assert may_reject or not outcome.rejections, outcome.rejections[0].reason
        return outcome

    def inventory(self, year=2025, gwp=None):
        return current_inventory(self.ingest, year, gwp)

    def kg(self, source, gas, year=2025, *, memo=False):
        """None where there is no row at all."""
        inventory = self.inventory(year)
        masses = [r.mass_t for r in (inventory.memo if memo else inventory.rows) if (r.source, r.gas) == (source, gas)]
        return 1000 * sum(masses) if masses else None

    def gaps(self, year=2025):
        return {note.code: note.text for note in self.inventory(year).notes if note.gap}

    def query(self, sql, *parameters):
        with self.database.transaction() as db:
            return db.execute(sql, parameters or None).fetchall()

    def results(self):
        """Everything that was computed, less the version that computed it, to nine significant digits."""
        tables = {}
        for table in RESULT_TABLES:
            rows = self.query(f"SELECT (to_jsonb(t) - 'version')::text FROM {table} t")
            rounded = (json.loads(text, parse_float=_rounded, parse_int=_rounded) for (text,) in rows)
            tables[table] = sorted(json.dumps(row, sort_keys=True) for row in rounded)
        return tables

    def empty(self):
        """Back to a configured database with no readings, which is quicker than making another."""
        with self.database.transaction() as db:
            for table in (*RESULT_TABLES, "reading", "scan_minute", "scan_newest", "source_state", "rejected"):
                db.execute(f"DELETE FROM {table}")


def _rounded(text):
    # The offset keeps round numbers, which differences of decimals often are, away from the edge between two roundings.
    return text if len(text) > 15 and "." not in text else float(f"{float(text) * 1.0000000137 + 1.3e-3:.9g}")
