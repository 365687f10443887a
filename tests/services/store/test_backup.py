import json
import stat
import zipfile
from contextlib import closing

import psycopg
import pytest

from services.errors import PotlineError
from services.ingest.upkeep import compress, refresh_aggregates
from services.store import backup, backup_file, migrate
from services.store.database import Database
from tests.services.store.small_plant import AUTUMN, DAY, PLANT, figures, fill, scans, views
from tests.works import Works, potline, reading


@pytest.fixture(scope="module")
def plant(module_works):
    plant = fill(module_works(PLANT))
    refresh_aggregates(plant.database)
    compress(plant.database)
    return plant


@pytest.fixture(scope="module")
def file(plant, tmp_path_factory):
    path = tmp_path_factory.mktemp("backups") / "plant.backup"
    done = potline("backup", path, "--database", plant.database.address)
    assert done.returncode == 0, done.stderr
    return path


def restore(path, url):
    with backup.checked(path) as source:
        backup.restore(url, source)


def every_row(url):
    with psycopg.connect(url) as db:
        tables = db.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'potline_store'").fetchall()
        return {
            name: sorted(db.execute(f"SELECT t::text FROM potline_store.{name} t").fetchall())
            for (name,) in tables
            if name != "migration"
        }


def with_migration(monkeypatch, script):
    known = migrate.migrations() | {9000: ("9000_test.sql", script)}
    monkeypatch.setattr(migrate, "migrations", lambda: known)


def test_a_restored_database_has_every_row_and_the_same_inventory_and_takes_new_readings(plant, file, database_url):
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    done = potline("restore", file, "--database", database_url)
    assert done.stdout.startswith("Restored"), done.stderr
    assert every_row(database_url) == every_row(plant.database.address)
    with closing(Database(database_url)) as database:
        restored = Works(database, PLANT)
        assert figures(restored.inventory()) == figures(plant.inventory())
        assert views(restored) == views(plant)
        new = [*scans(AUTUMN + DAY, [4.2]), reading("meter_reading", "nobody", AUTUMN, value=2)]
        assert restored.send(new, channel="file", may_reject=True).stored == 1
        assert restored.query("SELECT count(DISTINCT id) FROM rejected") == [(2,)]


def test_a_backup_goes_to_plain_postgresql_and_back(plant, file, new_database_url, tmp_path, monkeypatch):
    plain, again = new_database_url(), new_database_url()
    with monkeypatch.context() as patch:
        patch.setenv("POTLINE_TIMESCALEDB", "off")
        restore(file, plain)
    backup.back_up(plain, tmp_path / "second")
    restore(tmp_path / "second", again)
    assert every_row(again) == every_row(plain) == every_row(plant.database.address)


def test_a_backup_is_of_one_moment_while_readings_arrive(works, database_url, tmp_path, monkeypatch):
    plant = works(PLANT)
    plant.send([reading("meter_reading", "truck", AUTUMN, value=100)])
    before, add, days = every_row(plant.database.address), backup_file.Writer.add, iter(range(1, 99))

    def add_after_a_reading(self, table, blocks):
        if "emission" in table or "reading" in table:
            plant.send([reading("meter_reading", "truck", AUTUMN + next(days) * DAY, value=100)])
        return add(self, table, blocks)

    monkeypatch.setattr(backup_file.Writer, "add", add_after_a_reading)
    backup.back_up(plant.database.address, tmp_path / "live")
    restore(tmp_path / "live", database_url)
    assert every_row(database_url) == before != every_row(plant.database.address)


def test_tables_of_later_migrations_are_covered_whatever_their_keys_and_triggers(
    new_database_url, tmp_path, monkeypatch
):
    with_migration(
        monkeypatch,
        """
        CREATE TABLE a (id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY, z integer, "order" text,
                        twice integer GENERATED ALWAYS AS (2 * id) STORED);
        CREATE TABLE z (id integer PRIMARY KEY, a integer REFERENCES a);
        ALTER TABLE a ADD FOREIGN KEY (z) REFERENCES z;
        INSERT INTO z VALUES (1, NULL);
        CREATE FUNCTION marked() RETURNS trigger LANGUAGE plpgsql
            AS $$ BEGIN NEW."order" = NEW."order" || '!'; RETURN NEW; END $$;
        CREATE TRIGGER marked BEFORE INSERT ON a FOR EACH ROW EXECUTE FUNCTION marked();
        """,
    )
    first, second, insert = (
        new_database_url(),
        new_database_url(),
        "INSERT INTO potline_store.a VALUES (DEFAULT, %s, 'x')",
    )
    Database(first).close()
    with psycopg.connect(first) as db:
        db.execute(insert, [1])
        db.execute("UPDATE potline_store.z SET a = 1")
    backup.back_up(first, tmp_path / "more")
    restore(tmp_path / "more", second)
    with psycopg.connect(second, autocommit=True) as db:
        db.execute(insert, [1])
        with pytest.raises(psycopg.errors.ForeignKeyViolation):
            db.execute(insert, [7])
    assert [every_row(second)[table] for table in "az"] == [[("(1,1,x!,2)",), ("(2,1,x!,4)",)], [("(1,1)",)]]


def test_an_older_backup_is_migrated_with_its_rows_in_place(file, new_database_url, monkeypatch):
    with_migration(
        monkeypatch, "CREATE TABLE later AS SELECT body -> 'consumed_kg' FROM reading WHERE source = 'switchgear'"
    )
    restore(file, url := new_database_url())
    assert every_row(url)["later"] == [("(2.0)",)] * 2
    Database(migrated := new_database_url()).close()
    with pytest.raises(PotlineError, match="newer schema than the backup"):
        restore(file, migrated)


def test_a_database_with_data_is_refused_and_left_alone(plant, file):
    before = every_row(plant.database.address)
    with pytest.raises(PotlineError, match="holds data already"):
        restore(file, plant.database.address)
    assert every_row(plant.database.address) == before


def test_a_database_with_only_a_configuration_is_taken_once_its_service_has_stopped(plant, file, works):
    new = works(PLANT.replace("2 kg/m3", "5 kg/m3"))
    with pytest.raises(PotlineError, match="Potline is running"):
        restore(file, new.database.address)
    new.database.close()
    done = potline("restore", file, "--database", new.database.address)
    assert done.returncode == 0, done.stderr
    assert every_row(new.database.address) == every_row(plant.database.address)


def rewritten(file, path, change):
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(path, "w") as new:
        members = {name: old.read(name) for name in old.namelist()}
        manifest = json.loads(members["potline-backup.json"])
        change(members, manifest)
        for name, content in (members | {"potline-backup.json": json.dumps(manifest)}).items():
            new.writestr(name, content)
    return path


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda members, manifest: manifest["migrations"].append(9000), "newer release"),
        (lambda members, manifest: manifest.update(format=2, tables=7), "newer release"),
        (lambda members, manifest: members.pop("potline_store.reading.zst"), "is damaged"),
        (
            lambda members, manifest: members.update({"potline_store.reading.zst": members["potline_store.gwp.zst"]}),
            "checksum of potline_store.reading is wrong",
        ),
        (lambda members, manifest: manifest["tables"].pop("potline_store.reading"), "not those that its migrations"),
    ],
)
def test_a_newer_or_altered_backup_is_refused_and_nothing_is_left(file, database_url, tmp_path, change, message):
    with pytest.raises(PotlineError, match=message):
        restore(rewritten(file, tmp_path / "altered", change), database_url)
    assert every_row(database_url) == {}


def test_a_file_cut_short_or_with_a_flipped_bit_is_refused_unless_the_bit_means_nothing(file, tmp_path):
    whole, path = file.read_bytes(), tmp_path / "damaged"
    with backup.checked(file) as source:
        manifest = source.manifest
    flipped = [whole[:n] + bytes([whole[n] ^ 4]) + whole[n + 1 :] for n in range(0, len(whole), len(whole) // 150)]
    refused = 0
    for content in (b"", b"[plant]", whole[:-30], whole[: len(whole) // 2], *flipped):
        path.write_bytes(content)
        try:
            with backup.checked(path) as source:
                assert (source.manifest, len(content)) == (manifest, len(whole))
        except PotlineError:
            refused += 1
    assert refused > 100


def test_a_backup_that_fails_leaves_no_file_and_none_replaces_a_file(plant, database_url, tmp_path, monkeypatch):
    with pytest.raises(PotlineError, match="nothing of Potline's to back up"):
        backup.back_up(database_url, tmp_path / "new")

    def full(*_):
        assert not (tmp_path / "new").exists()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(backup_file.Writer, "finish", full)
    with pytest.raises(PotlineError, match="No space left on device"):
        backup.back_up(plant.database.address, tmp_path / "new")
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "new").write_text("mine")
    with pytest.raises(PotlineError, match="exists already"):
        backup.back_up(plant.database.address, tmp_path / "new")
    assert (tmp_path / "new").read_text() == "mine"
