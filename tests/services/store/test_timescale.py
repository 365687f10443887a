"""On the test server's own TimescaleDB if it has one, and otherwise on PGlite's."""

from contextlib import ExitStack, closing
from datetime import UTC, date, datetime

import pytest
from pytest import approx

from services.errors import PotlineError
from services.ingest.corrections import withdraw
from services.ingest.upkeep import compress, drop_old_voltages, refresh_aggregates
from services.store import timescale
from services.store.database import Database
from tests.pglite.server import OneSession, emptied, pglite
from tests.services.store.small_plant import (
    AUTUMN,
    DAY,
    HOUR,
    LINE,
    PLANT,
    SPRING,
    TRUCK,
    figures,
    fill,
    gas,
    has_timescaledb,
    recalculate,
    scans,
    views,
)
from tests.works import SITE, Works, reading, record

NOW = datetime(2026, 6, 1, tzinfo=UTC)
HYPERTABLES = "SELECT hypertable_name FROM timescaledb_information.hypertables ORDER BY 1"


@pytest.fixture(scope="module")
def stand_in(server_url):
    with ExitStack() as stack:
        yield None if has_timescaledb(server_url) else stack.enter_context(pglite())


@pytest.fixture
def database(stand_in, new_database_url, monkeypatch):
    """On a server with TimescaleDB, and not yet converted."""
    with monkeypatch.context() as patch:
        patch.setenv("POTLINE_TIMESCALEDB", "off")
        opened = OneSession(emptied(stand_in)) if stand_in else Database(new_database_url())
    with closing(opened):
        yield opened


def convert(database):
    with database.connection() as db:
        assert timescale.convert(db) is None
    return database


def settle(plant):
    refresh_aggregates(plant.database)
    compress(plant.database)


@pytest.fixture
def plain(works, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("POTLINE_TIMESCALEDB", "off")
        return works(PLANT, now=NOW)


@pytest.fixture
def pair(database, plain):
    """The same filled plant twice: compressed and aggregated, and on plain PostgreSQL."""
    plants = fill(Works(convert(database), PLANT, NOW)), fill(plain)
    settle(plants[0])
    return plants


def assert_same_rows(tables, expected):
    assert tables.keys() == expected.keys()
    for name, rows in tables.items():
        assert (name, sorted(set(rows) ^ set(expected[name]))[:4], len(rows)) == (name, [], len(expected[name]))


def assert_alike(converted, plain):
    assert_same_rows(converted.results(), plain.results())
    assert_same_rows(views(converted), views(plain))
    assert figures(converted.inventory()) == figures(plain.inventory())


def materialized(plant, source="gas"):
    """Kilograms of CO2 by day, from what the aggregate has stored and not from any hour."""
    ((table,),) = plant.query(
        "SELECT materialization_hypertable_schema || '.' || materialization_hypertable_name "
        "FROM timescaledb_information.continuous_aggregates WHERE view_name = 'emission_day_kept'"
    )
    return dict(
        plant.query(f"SELECT day, sum(mass_kg) FROM {table} WHERE source = %s AND gas = 'CO2' GROUP BY 1", source)
    )


def test_a_filled_database_converts_in_place_and_every_view_keeps_its_rows(database):
    plant = fill(Works(database, PLANT, NOW))
    before = views(plant), plant.results()
    assert all(before[0].values())
    for _ in range(2):
        convert(database)
        assert (views(plant), plant.results()) == before
        settle(plant)
        assert (views(plant), plant.results()) == before
    assert plant.query("SELECT count(*) FROM potline.alerts")
    assert plant.query(HYPERTABLES) == [("emission_hour",), ("line_hour",), ("line_minute",), ("scan_minute",)]
    chunks = plant.query("SELECT DISTINCT hypertable_name, is_compressed FROM timescaledb_information.chunks")
    assert {name: compressed for name, compressed in chunks if name in timescale.HYPERTABLES} == {
        "emission_hour": True,
        "line_hour": True,
        "line_minute": True,
        "scan_minute": False,
    }
    policies = (
        "SELECT count(*) FROM timescaledb_information.jobs WHERE proc_name = 'policy_refresh_continuous_aggregate'"
    )
    assert plant.query(policies) == [(2,)]
    # 20 kg an hour, on days of 24, 23 and 25 hours.
    days = materialized(plant)
    assert [days[date(2025, *day)] for day in ((3, 8), (3, 9), (11, 2))] == approx([480, 460, 500])


def test_late_readings_corrections_and_withdrawals_in_compressed_chunks_give_the_plain_numbers(pair):
    late = [
        *scans(SPRING + HOUR + HOUR / 30, [25.0] * 10 + [4.2]),
        scans(SPRING + HOUR, [40.0])[0] | {"revision": 1},
        reading("anode_effect", "logged", AUTUMN + 25 * HOUR, pot="1", duration_s=30, overvoltage_vs=700),
        reading("stack_reading", "stack", SPRING + 2 * HOUR, co2=12, flow=900, revision=1),
        reading("meter_reading", "truck", AUTUMN + 40 * HOUR, value=70),
        record("line", "2025-03", aluminium_t=0.01),
    ]
    before, imports = views(pair[0]), []
    for plant in pair:
        imports.append(plant.ingest.origin("file", "late.jsonl", "tester"))
        plant.send(late, origin=imports[-1])
    # No refresh yet: an inventory reads no aggregate.
    assert figures(pair[0].inventory()) == figures(pair[1].inventory())
    settle(pair[0])
    assert views(pair[0])["emissions_daily"] != before["emissions_daily"]
    assert_alike(*pair)
    for plant, origin in zip(pair, imports, strict=True):
        withdraw(plant.ingest, origin.id, "tester", "test")
    settle(pair[0])
    assert_alike(*pair)
    assert views(pair[0])["emissions_daily"] == before["emissions_daily"]


def test_a_backfill_years_before_the_aggregates_first_day_reaches_it(pair):
    start = datetime(2021, 10, 20, 4, tzinfo=UTC)
    for plant in pair:
        plant.send([reading("meter_reading", "gas", start + n * DAY, value=24 * n) for n in range(40)])
    settle(pair[0])
    days = materialized(pair[0])
    # 2 kg an hour.
    assert [days[date(2021, 11, day)] for day in (6, 7, 8)] == approx([48, 50, 48])
    assert_alike(*pair)


def test_a_recalculation_changes_and_removes_compressed_days(pair):
    for plant in pair:
        recalculate(plant, PLANT.replace("2 kg/m3", "3 kg/m3").replace(TRUCK, ""), everything=True)
    settle(pair[0])
    assert materialized(pair[0])[date(2025, 3, 8)] == approx(24 * 10 * 3)
    assert materialized(pair[0], "truck") == {}
    assert_alike(*pair)


def test_days_follow_a_change_of_zone_at_once_and_are_aggregated_again(pair):
    for plant in pair:
        recalculate(plant, PLANT.replace("America/Toronto", "Asia/Kolkata"))
    assert_alike(*pair)
    settle(pair[0])
    assert_alike(*pair)
    # The first reading is at 10:30 in Kolkata, whose clocks never change.
    days = materialized(pair[0])
    assert [days[date(2025, 3, day)] for day in (8, 9)] == approx([13.5 * 20, 24 * 20])
    first = pair[0].query("SELECT min(time) FROM potline.emissions_daily")
    assert first == [(datetime(2025, 3, 7, 18, 30, tzinfo=UTC),)]


def test_today_needs_no_refresh(database):
    plant, now = Works(convert(database), PLANT), datetime.now(UTC)
    plant.send(gas(now - 20 * DAY, 20 * 24 - 2))
    settle(plant)
    plant.send(gas(now - 20 * DAY, 20 * 24)[-2:])
    total = plant.query("SELECT sum(mass_t) FROM potline.emissions_daily WHERE gas = 'CO2'")
    assert total == [(approx(20 * 24 * 0.02),)]


def test_no_limit_on_decompression_stops_a_recalculation(database):
    with convert(database).connection() as db:
        assert db.execute("SHOW timescaledb.max_tuples_decompressed_per_dml_transaction").fetchall() == [("0",)]


def test_retention_drops_whole_chunks_but_none_that_another_line_needs(database):
    other = LINE.replace('"line"', '"other"')
    plant = Works(convert(database), SITE + "keep_voltages_days = 30\n" + LINE + other, NOW)
    plant.send([scan for start in (SPRING, AUTUMN, NOW - DAY) for scan in scans(start, [4.2] * 3, step_s=60)])
    imported = [scan | {"source": "other"} for scan in scans(SPRING + 100 * DAY, [4.2] * 3, step_s=60)]
    plant.send(imported, channel="file")
    with database.transaction() as db:
        db.execute("UPDATE origin SET started_at = %s", [NOW])
    before = plant.results()
    assert list(drop_old_voltages(plant.ingest)) == ["line"]
    assert plant.query("SELECT source, count(*) FROM scan_minute GROUP BY 1 ORDER BY 1") == [("line", 3), ("other", 2)]
    assert plant.query("SELECT count(*) FROM show_chunks('scan_minute')") == [(3,)]
    assert plant.results() == before


def test_an_unknown_choice_is_refused(database_url, monkeypatch):
    monkeypatch.setenv("POTLINE_TIMESCALEDB", "no")
    with pytest.raises(PotlineError, match="POTLINE_TIMESCALEDB is 'no': give auto or off"):
        Database(database_url)
