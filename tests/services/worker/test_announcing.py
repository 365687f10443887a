import json

import pytest

from services.ingest.corrections import withdraw
from services.store import outbox
from tests.works import after, reading


@pytest.fixture
def plant(plant):
    plant.now = after(minutes=10)
    with plant.database.transaction() as db:
        outbox.start_using(db)
    return plant


def scan(second, volts, **more):
    return reading("pot_scan", "line-1", after(seconds=second), volts=[4.2, volts, 4.2], **more)


def announced(plant, topic="potline.anode-effects"):
    return [json.loads(v) for (v,) in plant.query("SELECT value FROM outbox WHERE topic = %s ORDER BY id", topic)]


def events(plant):
    return [(effect["event"], effect["duration_s"], effect["recovered"]) for effect in announced(plant)]


def test_an_effect_goes_out_once_when_it_ends(plant):
    for second, volts in enumerate([4.2, 30, 30, 30]):
        plant.send([scan(second, volts)])
        plant.ingest.advance()
    assert announced(plant) == []
    plant.send([scan(4, 4.2)])
    plant.send([scan(5, 4.2), scan(3, 30)])
    plant.now = after(hours=1)
    plant.ingest.advance()
    assert announced(plant) == [
        {
            "event": "ended",
            "source": "line-1",
            "time": "2025-06-01T04:00:01Z",
            "pot": "2",
            "ended": "2025-06-01T04:00:04Z",
            "duration_s": 3,
            "overvoltage_vs": pytest.approx(3 * (30 - 4.2)),
            "peak_v": 30,
            "recovered": True,
            "pot_status": "operating",
            "counted": True,
        }
    ]
    assert plant.query("SELECT key FROM outbox") == [("line-1",)]


def test_an_effect_whose_voltages_stop_goes_out_after_the_longest_gap_and_again_if_they_come(plant):
    plant.send([scan(0, 4.2), scan(1, 30), scan(2, 30)])
    for wait_s, expected in [(30, []), (31, [("ended", 2, False)]), (99, [("ended", 2, False)])]:
        plant.now = after(minutes=10, seconds=wait_s)  # max_gap_s + scan_s = 31
        plant.ingest.advance()
        assert events(plant) == expected
    plant.send([scan(3, 30)])
    plant.send([scan(4, 4.2)])
    assert events(plant) == [("ended", 2, False), ("corrected", 3, True)]


def test_an_effect_goes_out_again_when_it_is_corrected_and_when_it_is_removed(plant):
    origin = plant.ingest.origin("file", "scans.csv", "tester")
    plant.send([scan(0, 4.2), scan(1, 30), scan(2, 30), scan(3, 4.2)], origin=origin)
    plant.send([scan(2, 4.2, revision=1)])
    withdraw(plant.ingest, origin.id, "tester", "wrong line")
    assert events(plant) == [("ended", 2, True), ("corrected", 1, True), ("removed", 1, True)]


def test_an_effect_that_is_removed_before_it_went_out_never_does(plant):
    plant.send([scan(0, 4.2), scan(1, 30)])
    plant.send([scan(1, 4.2, revision=1)])
    plant.now = after(hours=1)
    plant.ingest.advance()
    assert announced(plant) == []


def test_a_rejected_reading_goes_out_once_with_its_reason(plant):
    bad = reading("meter_reading", "gass", after(), value=1)
    for second in range(2):
        plant.now = after(minutes=10, seconds=second)
        plant.send([bad], may_reject=True)
    (rejection,) = announced(plant, "potline.rejected")
    assert (rejection["source"], rejection["place"], json.loads(rejection["payload"])) == ("gass", "reading 1", bad)
    assert "not in plant.toml" in rejection["reason"]


def test_the_outbox_of_a_plant_without_kafka_stays_empty(works, plant_toml):
    plant = works(plant_toml)
    plant.send([scan(0, 30), scan(1, 4.2), scan(2, 30), {"type": "?"}], may_reject=True)
    with plant.database.transaction() as db:
        outbox.publish(db, "potline.alerts", [("key", b"{}")])
    assert plant.query("SELECT (SELECT count(*) FROM outbox), count(*) FROM outbox_effect") == [(0, 0)]
