import pytest

from services.ingest.path import Ingest
from services.inventory.audit.closing import close_year
from services.inventory.audit.verifying import verify_year
from services.store.sources import RESULT_TABLES
from tests.services.inventory.audit.audited import CLOSED, LATER, RECEIVED, SMALL, small_readings

TABLES = (
    *RESULT_TABLES,
    *("basis", "gwp", "source", "plant_version", "source_state", "reading", "scan_minute", "scan_newest"),
    *("withdrawn", "rejected", "seal", "seal_day", "late_scans"),
)


class Audited:
    """The small plant, which can be put back as it was: that is much quicker than making another."""

    def __init__(self, works):
        self.works, self.database = works, works.database
        works.imported = works.ingest.origin("file", "june.jsonl", "importer")
        works.send(small_readings(), origin=works.imported)
        self.keep("unsealed")
        works.now = CLOSED
        self.seal = close_year(works.ingest, 2025, "manager", "Only June has data")
        self.keep("sealed")

    def run(self, *statements):
        with self.database.transaction() as db:
            return [db.execute(statement).rowcount for statement in statements]

    def keep(self, name):
        self.run(f"CREATE SCHEMA {name}", *(f"CREATE TABLE {name}.{t} AS SELECT * FROM {t}" for t in TABLES))

    def put_back(self, name):
        self.run(
            *(f"DELETE FROM {table}" for table in TABLES),
            *(f"INSERT INTO {table} OVERRIDING SYSTEM VALUE SELECT * FROM {name}.{table}" for table in TABLES),
            "UPDATE origin SET withdrawn_at = NULL",
        )
        works = self.works
        works.now, works.ingest = LATER, Ingest(self.database, works.plant, clock=lambda: works.now)
        return self

    def everything(self):
        return {table: sorted(self.works.query(f"SELECT t::text FROM {table} t")) for table in TABLES}

    def verify(self, **options):
        return verify_year(self.database, 2025, now=self.works.now, **options)

    def drop_voltages(self, before):
        self.run(
            f"UPDATE source_state SET voltages_from = '{before}' WHERE source = 'volts'",
            f"DELETE FROM scan_minute WHERE time < '{before}'::timestamptz - interval '1 minute'",
        )


@pytest.fixture(scope="module")
def audited(module_works):
    return Audited(module_works(SMALL, now=RECEIVED))


@pytest.fixture
def unsealed(audited):
    return audited.put_back("unsealed")


@pytest.fixture
def sealed(audited):
    return audited.put_back("sealed")
