from datetime import timedelta

import pytest

from services.alerts.watching import Watch
from services.alerts.wording import Voice
from services.ingest.path import Ingest
from streams.plant.file import parse_plant
from tests.alerting import EVENTS_LINE, KG_PER_MINUTE, LINE, alerts_of, effect, rule, scans
from tests.works import SITE, START, after, reading, record

STACK = """
[[stack]]
id = "stack"
gases = { CO2 = "%" }
flow_unit = "m3/h"
reference_c = 0
interval_s = 900
"""
METER = """
[[meter]]
id = "gas"
fuel = "natural-gas"
kind = "register"
unit = "m3"
max_per_hour = 500
factors = { CO2 = "2000 g/m3", CH4 = "0 g/m3", N2O = "0 g/m3" }
"""
SF6 = '[[process]]\nid = "switchgear"\nkind = "sf6-equipment"\n'
# 10 % of 22,414 m3/h is 100 kmol/h of CO2, at 44.01 kg each.
STACK_KG_PER_HOUR = 4401


@pytest.fixture
def watched(plant, caplog):
    """A plant whose `at(time, readings)` moves the clock, sends, runs the rules, and gives the alerts' states."""

    def create(toml):
        works = plant(toml, now=START)
        works.watch = Watch(works.ingest)
        works.watch()

        def at(time, readings=(), channel="http"):
            works.now = time
            works.send(readings, channel=channel)
            works.ingest.advance()
            works.watch()
            return [alert.state for alert in alerts_of(works)]

        works.at = at
        works.said = lambda language="en": Voice(works.plant, language).sentence(alerts_of(works)[-1])
        return works

    yield create
    assert not [record for record in caplog.get_records("call") if record.levelname == "ERROR"]


def stack_hours(hours, co2=10, **values):
    times = (after(hours=hour, minutes=minute) for hour in hours for minute in (0, 15, 30, 45))
    return [reading("stack_reading", "stack", time, co2=co2, flow=22_414, **values) for time in times]


def register(values, first_hour=0):
    return [reading("meter_reading", "gas", after(hours=h), value=v) for h, v in enumerate(values, first_hour)]


def test_a_lines_rate_fires_over_its_limit_and_clears_only_below_the_hysteresis(watched):
    works = watched(EVENTS_LINE + rule("anode-effect-rate", over=0.9, window_s=86_400, hysteresis_pct=50))

    def status(hours):
        return reading("line_status", "line-1", after(hours=hours), pots_operating=10)

    effects = [effect(after(hours=hour, minutes=30), hour, 60) for hour in range(1, 11)]
    assert works.at(after(hours=11), [status(0), *effects, status(11)]) == []  # under half the window is observed
    assert works.at(after(hours=24), [status(24)]) == ["firing"]  # 10 effects in 10 cell-days
    (alert,) = alerts_of(works)
    assert (alert.value, alert.co2e_kg) == pytest.approx((1, 10 * KG_PER_MINUTE), rel=1e-4)
    assert "1 effects per cell-day over 24 h, against a limit of 0.9" in works.said()
    assert works.at(after(hours=30), [status(30)]) == ["firing"]  # 5 are left: 0.5, over 0.45
    assert works.at(after(hours=31), [status(31)]) == ["resolved"]


def test_a_stack_limit_goes_by_the_mean_of_valid_readings_and_has_hysteresis(watched):
    works = watched(STACK + rule("stack-limit", parameter="co2", over=9.5))
    assert works.at(after(hours=1), stack_hours([0], 20), channel="file") == []
    assert works.at(after(hours=2), stack_hours([1], 9)[:3] + stack_hours([1], 50, status="calibration")[3:]) == []
    assert works.at(after(hours=3), stack_hours([2], 10)) == ["firing"]
    assert works.said() == (
        "Stack over its limit, stack: CO2 at a mean of 10 % over 60 min, against a limit of 9.5 %. "
        f"Since 2025-06-01 02:00:00 EDT; {STACK_KG_PER_HOUR:,} kg CO2e in that time."
    )
    assert works.at(after(hours=4), stack_hours([3], 9.1)) == ["firing"]  # 5 % under the limit is 9.025
    assert works.at(after(hours=5), stack_hours([4], 9)) == ["resolved"]


def test_a_stacks_mass_rate_can_be_limited_and_its_alert_closes_when_its_data_stops(watched):
    works = watched(STACK + rule("stack-limit", over=4))
    assert works.at(after(hours=1), stack_hours([0])) == ["firing"]
    assert alerts_of(works)[0].value == pytest.approx(STACK_KG_PER_HOUR / 1000)
    works.at(after(hours=3))
    assert alerts_of(works)[0].resolution == "data-stopped"


def test_availability_counts_operating_hours_and_waits_for_half_a_window_of_them(watched):
    works = watched(STACK + rule("stack-availability", under_pct=90, window_s=36_000))
    assert works.at(after(hours=3), stack_hours([0]) + stack_hours([1, 2], status="fault")) == []
    assert works.at(after(hours=10), stack_hours([3, 4], operating_fraction=0) + stack_hours(range(5, 10))) == [
        "firing"
    ]
    (alert,) = alerts_of(works)
    assert (alert.value, alert.co2e_kg) == pytest.approx((100 * 6 / 8, 2 * STACK_KG_PER_HOUR))
    assert "75 % d’heures de marche valides sur 10 h" in works.said("fr")
    assert works.at(after(hours=13), stack_hours(range(10, 13))) == ["resolved"]


def test_a_source_is_silent_only_if_it_was_live_and_has_had_time_since_the_start(watched):
    works = watched(LINE + STACK + METER + rule("silent-source"))
    works.at(after(hours=1), register([0, 100]), channel="file")
    assert works.at(after(hours=1), stack_hours([0]) + scans(after(hours=1), range(-3, 0))) == []
    works.watch = Watch(works.ingest)  # a restart, after the service was down for hours
    assert works.at(after(hours=10)) == works.at(after(hours=10, minutes=4)) == []
    assert works.at(after(hours=10, minutes=6)) == ["firing"]
    assert works.at(after(hours=10, minutes=45), scans(after(hours=10, minutes=45), [0])) == ["resolved", "firing"]
    assert [alert.source for alert in alerts_of(works)] == ["line-1", "stack"]
    assert "no reading for 10 h. Since 2025-06-01 00:45:00 EDT; about 44 t CO2e in doubt" in works.said()
    works.watch = Watch(works.ingest)
    assert works.at(after(hours=10, minutes=47)) == ["resolved", "firing"]


def test_a_register_that_is_read_daily_is_not_silent_between_readings(watched):
    works = watched(METER + rule("silent-source"))
    works.at(START, register([0]))
    assert works.at(after(days=1), register([100], 24)) == works.at(after(days=3)) == []
    assert works.at(after(days=4, hours=1)) == ["firing"]


def test_a_meter_fault_is_one_alert_that_a_window_of_good_readings_ends(watched):
    works = watched(METER + rule("meter-fault"))
    assert works.at(after(hours=3), register([1000, 0, 1200, 1300]), channel="file") == []
    assert works.at(after(hours=5), register([1400, 1399], 4)) == []  # jitter
    assert works.at(after(hours=6), register([1600], 6)) == []
    assert works.at(after(hours=7), register([0], 7)) == ["firing"]
    assert "the register fell or leapt. Since 2025-06-01 06:00:00 EDT; about 200 kg CO2e in doubt" in works.said()
    assert works.at(after(hours=8), register([1800], 8)) == ["firing"]
    assert works.at(after(hours=10), register([1900, 2000], 9)) == ["resolved"]
    assert works.at(after(hours=11), [register([2100], 11)[0] | {"status": "fault"}]) == ["resolved", "firing"]


def test_a_forecast_needs_a_week_of_data_and_a_live_plant(watched):
    works = watched(SITE + "budget_co2e_t = 1500\n" + METER + rule("forecast-over-budget"))
    assert works.at(after(days=1), register([0]) + register([2400], 24)) == []
    assert works.at(after(days=8), register([19_200], 192), channel="file") == []
    assert works.at(after(days=9), register([21_600], 216)) == ["firing"]
    # 100 m3/h × 2 kg/m3 × 8760 h
    assert "1,752 t CO2e forecast for 2025, against a budget of 1,500 t CO2e" in works.said()
    assert "252 t CO2e more than the budget" in works.said()
    assert works.at(after(days=18), register([21_601], 432)) == ["resolved"]


def test_only_a_record_that_falls_due_under_the_rule_is_overdue(watched):
    yearly = SF6.replace("switchgear", "yearly")
    works = watched(EVENTS_LINE + SF6 + yearly + SF6.replace("switchgear", "unused") + rule("overdue-record"))
    status = reading("line_status", "line-1", after(days=-3), pots_operating=20)
    history = [status, record("switchgear", "2025-01", consumed_kg=2), record("yearly", "2024", consumed_kg=9)]
    assert works.at(after(days=9), history, channel="file") == []
    assert works.at(after(days=10, minutes=1)) == ["firing", "firing"]
    assert [(alert.source, alert.item) for alert in alerts_of(works)] == [
        ("line-1", "2025-05"),
        ("switchgear", "2025-05"),
    ]
    assert "no record for 2025-05. Since 2025-06-11 00:00:00 EDT; about 47 t CO2e" in works.said()  # 2 kg × 23,500
    assert works.at(after(days=11), [record("line-1", "2025-05", aluminium_t=60)]) == ["resolved", "firing"]


def test_a_process_leaves_anothers_alerts_alone_until_nobody_has_their_rule(watched):
    works = watched(STACK + rule("stack-limit", over=4, window_s=7200))
    other_file = parse_plant(SITE + STACK + rule("stack-limit", over=40, window_s=7200))
    other = Watch(Ingest(works.database, other_file, clock=lambda: works.now))
    assert works.at(after(hours=2), stack_hours([0, 1])) == ["firing"]
    for minutes, owner_runs, resolution in ((20, False, None), (21, True, None), (30, False, None), (32, False, "x")):
        works.now = after(hours=2) + timedelta(minutes=minutes)
        if owner_runs:
            works.watch()
        other()
        assert alerts_of(works)[0].resolution == (resolution and "rule-removed")
