from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

from services.errors import PotlineError
from services.ingest.corrections import withdraw
from services.ingest.upkeep import drop_old_voltages
from tests.services.store.small_plant import DAY, HOUR, LINE, figures, recalculate, scans
from tests.works import SITE, potline, reading, record

MINUTE = timedelta(minutes=1)
HORIZON = datetime(2025, 6, 1, 12, tzinfo=UTC)
NOW = HORIZON + 7 * DAY + 20 * MINUTE
KEEP = "keep_voltages_days = 7\n"
SLOW_LINE = LINE + "scan_s = 30\nmax_gap_s = 60\n"
# A scan every 30 s from 11:00 to 12:30. One effect from 11:10 to 11:12, and one from 11:58 to 12:03.
VOLTS = [4.2] * 20 + [20.0] * 4 + [4.2] * 92 + [30.0] * 10 + [4.2] * 54


@pytest.fixture
def pair(works):
    """A plant whose old voltages have been dropped, and one that keeps them all."""
    plants = works(SITE + KEEP + SLOW_LINE, now=NOW), works(SITE + SLOW_LINE, now=NOW)
    for plant in plants:
        plant.send(scans(HORIZON - HOUR, VOLTS, step_s=30))
    assert [drop_old_voltages(plant.ingest) for plant in plants] == [{"line": HORIZON}, {}]
    return plants


def assert_alike(dropped, whole):
    assert dropped.results() == whole.results()
    assert figures(dropped.inventory()) == figures(whole.inventory())


def first_scan(plant):
    return plant.query("SELECT min(time) FROM scan_minute")[0][0]


def test_voltages_go_up_to_ten_minutes_before_a_whole_hour_and_no_result_changes(pair):
    assert list(map(first_scan, pair)) == [HORIZON - 10 * MINUTE, HORIZON - HOUR]
    assert pair[0].query("SELECT sum(effect_s), sum(cell_s) FROM line_hour") == [(120 + 300, 2 * 90 * 60)]
    assert_alike(*pair)


def test_a_late_scan_or_status_for_dropped_time_is_kept_as_rejected_and_changes_nothing(pair):
    late = [
        *scans(HORIZON - 30 * MINUTE + timedelta(seconds=5), [50.0]),
        *scans(HORIZON + timedelta(seconds=5), [4.2]),
        reading("pot_status", "line", HORIZON - 40 * MINUTE, pot="1", status="out"),
    ]
    outcome = pair[0].send(late, may_reject=True)
    assert ["have been dropped" in rejection.reason for rejection in outcome.rejections] == [True] * 3
    assert_alike(*pair)


def test_what_comes_late_for_kept_time_and_a_record_for_dropped_time_count_as_ever(pair):
    # This scan, at 12:01:05, ends the effect that began before the horizon. The next begins another at 12:01:30.
    for plant in pair:
        plant.send([*scans(HORIZON + timedelta(seconds=65), [4.2]), record("line", "2025-06", aluminium_t=0.4)])
    assert pair[0].query("SELECT duration_s FROM anode_effect ORDER BY time") == [(120,), (185,), (90,)]
    assert_alike(*pair)


@pytest.mark.parametrize(
    "change",
    [
        ("", ""),
        ('"ec-2004"', '"ipcc-2006"\nmin_duration_s = 200'),
        ("max_gap_s = 60", "max_gap_s = 600"),
        ("America/Toronto", "Asia/Kolkata"),
    ],
)
def test_a_recalculation_gives_what_it_would_have_given_with_every_voltage(pair, change):
    for plant in pair:
        recalculate(plant, plant.toml.replace(*change), everything=True)
    assert_alike(*pair)


def test_a_new_trigger_applies_from_the_horizon_and_leaves_what_is_before_it(pair):
    plant = pair[0]
    recalculate(plant, plant.toml + "trigger_v = 40\n")
    assert plant.query("SELECT duration_s FROM anode_effect ORDER BY time") == [(120,), (120,)]


def test_a_line_that_is_taken_out_of_the_file_and_put_back_loses_nothing(pair):
    plant, toml = pair[0], pair[0].toml
    recalculate(plant, toml.replace('"line"', '"other"'))
    drop_old_voltages(plant.ingest)
    recalculate(plant, toml)
    assert_alike(*pair)


def test_a_new_import_is_spared_and_one_that_has_lost_voltages_cannot_be_withdrawn(works):
    plant = works(SITE + KEEP + SLOW_LINE)
    origin = plant.ingest.origin("file", "old.jsonl", "tester")
    plant.send(scans(HORIZON - HOUR, VOLTS, step_s=30), origin=origin)
    before = plant.results()
    assert drop_old_voltages(plant.ingest) == {}
    plant.now = datetime.now(UTC) + 8 * DAY
    assert list(drop_old_voltages(plant.ingest)) == ["line"]
    with pytest.raises(PotlineError, match="have been dropped"):
        withdraw(plant.ingest, origin.id, "tester", "test")
    assert plant.results() == before


def test_a_line_still_has_results_when_all_but_its_dropped_voltages_are_withdrawn(pair):
    for plant in pair:
        plant.now = NOW + 30 * DAY
        origin = plant.ingest.origin("file", "new.jsonl", "tester")
        plant.send(scans(plant.now - HOUR, [4.2] * 6, step_s=30), origin=origin)
        drop_old_voltages(plant.ingest)
        withdraw(plant.ingest, origin.id, "tester", "test")
        recalculate(plant, plant.toml + "net_anode_t_per_t = 0.5\n")
    assert first_scan(pair[0]) is None
    assert_alike(*pair)


def test_the_horizon_never_moves_back(pair):
    plant = pair[0]
    recalculate(plant, plant.toml.replace("days = 7", "days = 900000"))
    assert drop_old_voltages(plant.ingest) == {"line": HORIZON}


def test_a_line_with_no_old_voltages_gets_no_horizon(works):
    plant = works(SITE + KEEP + LINE + 'feed = "events"\n', now=NOW)
    plant.send([reading("line_status", "line", HORIZON - DAY, pots_operating=2)])
    assert drop_old_voltages(plant.ingest) == {}
    assert plant.send([reading("pot_status", "line", HORIZON - DAY, pot="1", status="starting")]).stored == 1


def test_the_command_drops_at_once_and_needs_the_setting(works, tmp_path):
    plant, file = works(SITE + KEEP + SLOW_LINE), tmp_path / "plant.toml"
    plant.send(scans(HORIZON - HOUR, VOLTS, step_s=30), channel="file")
    before, words = plant.kg("line", "CF4"), ("drop-voltages", "--plant", file, "--database", plant.database.address)
    file.write_text(SITE + SLOW_LINE)
    assert "set keep_voltages_days" in potline(*words).stderr
    file.write_text(plant.toml)
    assert potline(*words).stdout.startswith("line: voltages are kept from")
    assert first_scan(plant) is None
    assert plant.kg("line", "CF4") == approx(before)
