import os
import uuid

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from services.errors import PotlineError
from services.ingest.upkeep import compress, refresh_aggregates
from services.store import migrate
from services.store.roles import set_reader
from tests.services.store.small_plant import PLANT, fill
from tests.works import potline

PASSWORD = "it's 100% {secret}"


@pytest.fixture(scope="module")
def plant(module_works):
    plant = fill(module_works(PLANT))
    refresh_aggregates(plant.database)
    compress(plant.database)
    return plant


@pytest.fixture
def owner(plant):
    with plant.database.connection() as db:
        yield db


@pytest.fixture
def name(owner):
    name = f"potline_test_{uuid.uuid4().hex}"
    yield name
    if owner.execute("SELECT FROM pg_roles WHERE rolname = %s", [name]).rowcount:
        owner.execute(f"DROP OWNED BY {name}; DROP ROLE {name}")


def as_reader(plant, name):
    return psycopg.connect(make_conninfo(plant.database.address, user=name, password=PASSWORD), autocommit=True)


def test_the_command_makes_a_reader_of_every_view_and_of_no_table(plant, name, tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT)
    words = ("migrate", "--plant", tmp_path / "plant.toml", "--database", plant.database.address, "--reader", name)
    assert "POTLINE_READER_PASSWORD" in potline(*words).stderr
    done = potline(*words, env=os.environ | {"POTLINE_READER_PASSWORD": PASSWORD})
    assert f"The role {name} can read" in done.stdout, done.stderr
    with as_reader(plant, name) as reader:
        for (view,) in plant.query("SELECT viewname FROM pg_views WHERE schemaname = 'potline'"):
            assert reader.execute(f"SELECT * FROM {view}").rowcount == len(plant.query(f"SELECT * FROM potline.{view}"))
        reader.execute("SET default_transaction_read_only = off")
        for refused in (
            "SELECT * FROM potline_store.reading",
            "SELECT * FROM potline_store.plant_version",
            "DELETE FROM potline.rejected_readings",
            "CREATE TABLE potline.mine (x integer)",
        ):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                reader.execute(refused)


def test_a_reader_gets_a_new_password_and_the_views_of_later_migrations(plant, owner, name, monkeypatch):
    hashes = set()
    for password in ("first", PASSWORD):
        set_reader(owner, name, password)
        hashes.update(*owner.execute("SELECT rolpassword FROM pg_authid WHERE rolname = %s", [name]))
    assert [text[:14] for text in hashes] == ["SCRAM-SHA-256$"] * 2
    later = migrate.migrations() | {9000: ("9000_test.sql", "CREATE VIEW potline.later AS SELECT id FROM source")}
    monkeypatch.setattr(migrate, "migrations", lambda: later)
    migrate.migrate(owner)
    with as_reader(plant, name) as reader:
        assert reader.execute("SELECT * FROM potline.later").rowcount == len(plant.plant.sources)
    owner.execute("DROP VIEW potline.later; DELETE FROM migration WHERE number = 9000")


@pytest.mark.parametrize("power", ["CREATEDB", "IN ROLE pg_read_all_data"])
def test_a_role_with_other_powers_is_not_taken_over(owner, name, power):
    owner.execute(f"CREATE ROLE {name} {power}")
    with pytest.raises(PotlineError, match="can do more than read"):
        set_reader(owner, name, PASSWORD)
    assert owner.execute("SELECT rolcanlogin FROM pg_roles WHERE rolname = %s", [name]).fetchall() == [(False,)]


@pytest.mark.parametrize("bad", ["", "public", "pg_reader", 'two "words"'])
def test_a_name_that_no_role_can_have_is_refused(owner, bad):
    with pytest.raises(PotlineError, match="cannot name a role"):
        set_reader(owner, bad, PASSWORD)
