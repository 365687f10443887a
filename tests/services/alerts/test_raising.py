import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from services.alerts import board, raising
from services.alerts.watching import Watch
from services.ingest.versions import recalculation
from services.store import outbox
from tests.alerting import EVENTS_LINE, KG_PER_MINUTE, LINE, alerts_of, effect, rule, scans
from tests.works import START, after, reading

LONG = rule("long-anode-effect", over_s=60)


def live(works, seconds, high=(), **options):
    works.now = after(seconds=seconds[-1] + 1)
    works.send(scans(START, seconds, high), **options)


def test_a_long_effect_is_raised_while_it_lasts_once_and_resolves_as_it_ends(plant):
    works = plant(LINE + LONG)
    with works.database.transaction() as db:
        outbox.start_using(db)
    live(works, range(60), [17])
    assert alerts_of(works) == []
    live(works, range(60, 61), [17])
    (alert,) = alerts_of(works)
    assert (alert.state, alert.source, alert.pot, alert.since, alert.value) == ("firing", "line-1", "17", START, 61)
    live(works, range(61, 90), [17])
    with works.database.transaction() as db:
        board.acknowledge(db, alert.id, "operator", "Quenching")
    live(works, range(90, 92))
    (alert,) = alerts_of(works)
    assert (alert.state, alert.resolution, alert.value, alert.acknowledged_by) == (
        "resolved",
        "cleared",
        90,
        "operator",
    )
    assert alert.co2e_kg == pytest.approx(1.5 * KG_PER_MINUTE, rel=1e-4)
    assert works.query("SELECT state, item, note FROM potline.alerts") == [("resolved", "17", "Quenching")]
    told = works.query("SELECT key, value FROM outbox WHERE topic = 'potline.alerts' ORDER BY id")
    assert [(key, json.loads(value)["state"]) for key, value in told] == [
        ("line-1", state) for state in ("firing", "acknowledged", "resolved")
    ]


def test_a_late_scan_that_moves_an_effects_start_makes_no_second_alert(plant):
    works = plant(LINE + LONG)
    live(works, range(10, 80), [3])
    works.send(scans(START, range(10), [3]))
    assert [(alert.since, alert.value) for alert in alerts_of(works)] == [(START, 80)]


def test_a_long_effect_resolves_when_its_data_stops_and_reopens_if_the_scans_were_only_late(plant):
    works = plant(LINE + LONG)
    live(works, range(70), [3])
    watch = Watch(works.ingest)
    for second, resolution in ((70, None), (100, None), (102, "data-stopped")):  # max_gap_s + scan_s is 31 s
        works.now = after(seconds=second)
        watch()
        assert [alert.resolution for alert in alerts_of(works)] == [resolution]
    live(works, range(70, 103), [3])
    assert [(alert.state, alert.value) for alert in alerts_of(works)] == [("firing", 103)]


def test_an_alert_is_withdrawn_with_the_effect_that_a_correction_removes(plant):
    works = plant(LINE + LONG)
    live(works, range(70), [3])
    works.send([scan | {"revision": 1} for scan in scans(START, range(70))])
    Watch(works.ingest)()
    assert [alert.resolution for alert in alerts_of(works)] == ["withdrawn"]


def test_history_replays_and_recalculations_raise_nothing(plant):
    works = plant(EVENTS_LINE + LONG + rule("repeating-pot", count=2), now=after(hours=5))
    for pot, channel in enumerate(("file", "history"), 1):
        effects = [effect(works.now - timedelta(minutes=minutes), pot) for minutes in (0, 5)]
        works.send(effects, channel=channel)
        assert works.send(effects, channel="kafka").duplicate == 2
    works.send([effect(after(hours=hours), 3) for hours in (2, 3)], channel="kafka")
    with recalculation(works.database, works.plant, "operator", "Check", everything=True, now=works.now) as again:
        again.run()
    works.ingest.advance()
    Watch(works.ingest)()
    assert works.query("SELECT count(*) FROM anode_effect") == [(6,)]
    assert alerts_of(works) == []


def test_an_effect_that_an_outage_delayed_is_alerted_and_one_from_before_the_database_is_not(plant):
    works, now = plant(EVENTS_LINE + LONG), datetime.now(UTC)
    works.send([effect(now - timedelta(minutes=40), 1), effect(now - timedelta(minutes=5), 2)], channel="kafka")
    works.query("UPDATE plant_version SET created_at = created_at - interval '1 day' RETURNING id")
    works.send([effect(now - timedelta(minutes=40), 3)], channel="kafka")
    assert [(alert.pot, alert.state) for alert in alerts_of(works)] == [("2", "resolved"), ("3", "resolved")]


def test_a_pot_that_is_out_of_circuit_raises_nothing(plant):
    works = plant(LINE + LONG, now=START)
    works.send([reading("pot_status", "line-1", START, pot="1", status="out")])
    live(works, range(70), [1, 2])
    assert [alert.pot for alert in alerts_of(works)] == ["2"]


def test_a_repeating_pot_is_one_alert_until_half_its_count_has_left_the_window(plant):
    works = plant(EVENTS_LINE + rule("repeating-pot", count=3, window_s=3600))
    for minute, pot, values in ((0, 7, []), (50, 7, []), (55, 8, []), (70, 7, []), (80, 7, [3]), (90, 7, [4])):
        works.now = after(minutes=minute, seconds=30)
        works.send([effect(works.now, pot, 30)])
        assert [alert.value for alert in alerts_of(works)] == values
    assert alerts_of(works)[0].co2e_kg == pytest.approx(2 * KG_PER_MINUTE, rel=1e-4)
    for minute, state in ((135, "firing"), (141, "resolved")):  # two effects are left, then one
        works.now = after(minutes=minute)
        Watch(works.ingest)()
        assert [alert.state for alert in alerts_of(works)] == [state]


def test_a_batch_with_nothing_alertable_does_not_touch_the_database(plant, caplog):
    works, changes = plant(LINE + LONG + rule("repeating-pot")), []
    live(works, range(5), [2])

    def without_database(batch):
        changes.append(len(batch.effects))
        raising.raise_alerts(replace(batch, db=None))

    works.ingest.observers = [without_database]
    live(works, range(5, 10), {2: range(8)})
    live(works, range(10, 200))
    live(works, range(200, 201))
    assert (changes[0], changes[-1], caplog.text) == (1, 0, "")


def test_a_fault_in_a_rule_loses_neither_the_readings_nor_another_rules_alert(plant, monkeypatch, caplog):
    works = plant(LINE + rule("repeating-pot") + LONG)
    monkeypatch.setattr(raising, "_faulty", set())
    monkeypatch.setitem(raising._RAISERS, "repeating-pot", lambda batch, *_: batch.db.execute("SELECT 1 / 0"))
    live(works, range(70), [2, 3])
    assert works.query("SELECT count(*) FROM anode_effect") == [(2,)]
    assert [alert.pot for alert in alerts_of(works)] == ["2", "3"]
    assert caplog.text.count("A repeating-pot rule failed") == 1
