from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from services.store.audit_trail import effects_in
from streams.calendar import Span
from tests.works import START, after, reading, record

LINE = """
[[potline]]
id = "line"
pots = 2
technology = "CWPB"
coefficients = "ec-2004"
current_ka = 400
current_efficiency_pct = 94.5
target_v = 4.2
"""
EVENTS = LINE + 'feed = "events"\n'
KG_PER_CELL_DAY = 8.0538 * 400 * 0.945
CO2_PER_T = 0.4 * 0.972 * 44 / 12


def scans(first, start=START, second=4.2):
    return [reading("pot_scan", "line", start + timedelta(seconds=n), volts=[v, second]) for n, v in enumerate(first)]


def effect(time, seconds, pot="1", **values):
    return reading("anode_effect", "line", time, pot=pot, duration_s=seconds, **values)


def days(count, start=START):
    return [reading("line_status", "line", start + timedelta(days=n), pots_operating=2) for n in range(count)]


def sums(plant):
    return plant.query("SELECT sum(cell_s), sum(effects), sum(effect_s), sum(overvoltage_vs) FROM line_hour")[0]


def test_an_effect_lasts_until_end_v_but_only_time_above_the_trigger_is_its_duration(works):
    plant = works(LINE)
    plant.send(scans([4.2, 8, 30.2, 7.2, 20.2, 6, 5.9, 7.5, 4.2]))
    # 8 V is not above the trigger, 6 V is not below the end. Over target: 26 + 3 + 16 + 1.8.
    assert plant.query("SELECT time, ended, duration_s, overvoltage_vs, peak_v, recovered FROM anode_effect") == [
        (after(seconds=2), after(seconds=6), 2, approx(46.8), 30.2, True)
    ]


def test_the_slope_method_on_faraday_production_is_provisional_until_metal_is_tapped(works):
    plant = works(LINE)
    plant.send(scans([30] * 6 + [4.2] * 54))
    minutes_per_cell_day = 0.1 / (120 / 86_400)
    assert plant.kg("line", "CF4") == approx(0.14 * 0.1 * KG_PER_CELL_DAY / 1000)
    assert plant.inventory().provisional_pct == approx(100)
    plant.send([record("line", "2025-06", aluminium_t=180)])
    assert plant.kg("line", "CF4") == approx(0.14 * minutes_per_cell_day * 180)
    assert plant.kg("line", "C2F6") == approx(0.018 * minutes_per_cell_day * 180)
    assert plant.kg("line", "CO2") == approx(180_000 * CO2_PER_T)
    assert plant.inventory().provisional_pct == 0
    assert "less than half of the month" in plant.gaps()["pfcs-extrapolated"]
    assert plant.query("SELECT sum(mass_kg) FROM emission_hour WHERE gas = 'CO2'") == [(approx(180_000 * CO2_PER_T),)]


def test_seconds_count_in_the_year_in_which_they_pass(works):
    plant = works(LINE.replace("target_v", "scan_s = 10\ntarget_v"))
    midnight = datetime(2025, 1, 1, 5, tzinfo=UTC)
    volts = {-4: 24.2, 6: 4.2}
    plant.send(reading("pot_scan", "line", midnight + timedelta(seconds=s), volts=[v, None]) for s, v in volts.items())
    assert plant.query("SELECT cell_s, effects, effect_s, overvoltage_vs FROM line_hour ORDER BY time") == [
        (4, 1, 4, 80),
        (16, 0, 6, 120),
    ]


def test_a_late_scan_can_start_an_effect_that_runs_on_for_many_minutes(works):
    plant = works(LINE)
    series = scans([20.2] + [7.2] * 1500 + [4.2])
    plant.send(series[1:])
    assert sums(plant)[1] == 0
    plant.send(series[:1])
    assert sums(plant) == (3004, 1, 1, approx(16 + 3 * 1500))


def test_scans_of_different_pots_at_one_time_add_up_and_a_correction_replaces_only_its_pots(works):
    plant = works(LINE)
    plant.send([reading("pot_scan", "line", START, volts={pot: volts}) for pot, volts in (("1", 30), ("2", 20))])
    assert sums(plant)[:2] == (2, 2)
    outcome = plant.send([reading("pot_scan", "line", START, volts={"1": 31})], may_reject=True)
    assert [rejection.kind for rejection in outcome.rejections] == ["conflict"]
    plant.send([reading("pot_scan", "line", START, volts={"1": None}, revision=1)])
    assert plant.query("SELECT pot FROM anode_effect") == [("2",)]
    assert sums(plant)[0] == 1


@pytest.mark.parametrize(("setting", "counted"), [("", 1), ("count_starting_pots = false", 0)])
def test_effects_on_a_starting_pot_are_listed_apart_and_count_if_the_site_says_so(works, setting, counted):
    plant = works(LINE + setting)
    plant.send(scans([4.2, 30, 30, 4.2]))
    plant.send([reading("pot_status", "line", after(days=-3), pot=1, status="starting")])
    assert plant.query("SELECT effects, effect_s, starting_effects FROM line_hour") == [(counted, 2 * counted, 1)]


def test_a_reported_effect_counts_even_on_a_pot_that_was_left_marked_out(works):
    plant = works(EVENTS)
    plant.send([reading("pot_status", "line", after(days=-90), pot=1, status="out"), *days(1), effect(START, 60)])
    assert sums(plant)[1:3] == (1, 60)


def test_an_effect_shorter_than_min_duration_is_left_out_even_across_a_minute(works):
    plant = works(LINE + "min_duration_s = 4")
    series = scans([30, 30, 30, 4.2, 30, 30, 30, 30, 4.2], after(seconds=54))
    for scan in series:
        plant.send([scan])
    assert sums(plant)[1:3] == (1, 4)


def by_the_letter(samples, out, gap=30, scan=1):
    """The rules of docs/methods.md for one pot, sample by sample."""
    cell = duration = overvoltage = count = 0
    in_effect = counted = False
    for (time, volts), (following, _) in zip(samples, [*samples[1:], (10**9, None)], strict=False):
        stands = following - time if following - time <= gap else scan
        if volts >= 1:
            cell += stands - max(0, min(time + stands, out[1]) - max(time, out[0]))
        if not in_effect and volts > 8:
            in_effect, counted = True, not out[0] <= time < out[1]
            count += counted
        in_effect &= volts >= 6
        if in_effect and counted:
            duration += stands * (volts > 8)
            overvoltage += stands * (volts - 4.2)
        in_effect &= following - time <= gap
    return cell, count, duration, overvoltage


VOLTS = st.sampled_from([None, None, 0.2, 4.2, 4.2, 5.999, 6, 7.2, 7.2, 8, 8.001, 35])


def test_the_array_code_agrees_with_the_rules_taken_sample_by_sample(works):
    plant = works(LINE)

    @settings(max_examples=60)
    @given(
        st.lists(
            st.tuples(st.sampled_from([0.25, 1, 1, 7, 15, 29, 30, 31, 61, 200]), VOLTS, VOLTS), min_size=1, max_size=40
        ),
        st.tuples(st.integers(0, 300), st.integers(1, 200)),
    )
    def agree(steps, out):
        plant.empty()
        out = (out[0] + 0.5, sum(out) + 0.5)
        times = [sum(step[0] for step in steps[: n + 1]) for n in range(len(steps))]
        statuses = zip(out, ("out", "operating"), strict=True)
        plant.send(
            reading("pot_scan", "line", after(seconds=t), volts=s[1:]) for t, s in zip(times, steps, strict=True)
        )
        plant.send(reading("pot_status", "line", after(seconds=t), pot="1", status=status) for t, status in statuses)
        pots = [
            by_the_letter([(t, s[pot]) for t, s in zip(times, steps, strict=True) if s[pot] is not None], span)
            for pot, span in ((1, out), (2, (0, 0)))
        ]
        assert [value or 0 for value in sums(plant)] == approx([a + b for a, b in zip(*pots, strict=True)])

    agree()


def test_a_line_status_stands_for_at_most_a_day_and_never_past_now(works):
    plant = works(EVENTS, now=after(hours=5.5))
    plant.send(days(1))
    assert sums(plant)[0] == 2 * 5.5 * 3600
    plant.now = after(hours=7)
    assert plant.kg("line", "CO2") == approx(2 * 7 / 24 * KG_PER_CELL_DAY * CO2_PER_T)
    plant.now = after(days=9)
    plant.ingest.advance()
    assert sums(plant)[0] == 2 * 86_400
    assert plant.query("SELECT open_from FROM source_state") == [(None,)]


def test_a_line_status_with_no_count_ends_the_one_before_and_is_not_zero_pots(works):
    plant = works(EVENTS)
    plant.send([*days(1), reading("line_status", "line", after(hours=2), pots_operating=None)])
    assert plant.query("SELECT sum(observed_s), sum(cell_s) FROM line_hour") == [(7200, 14_400)]


def test_a_feed_changes_from_a_date_and_no_time_counts_twice(works):
    plant = works(EVENTS + '[[potline.change]]\nfrom = 2025-06-01T03:00:00\nfeed = "voltage"')
    plant.send([*days(1), *scans([4.2] * 10, after(hours=3))])
    assert sums(plant)[0] == 2 * 3 * 3600 + 20
    outcome = plant.send([effect(after(hours=4), 60), *scans([4.2])], may_reject=True)
    assert ["feed" in rejection.reason for rejection in outcome.rejections] == [True, True]


def test_the_overvoltage_method_takes_the_months_recorded_efficiency(works):
    plant = works(EVENTS + 'pfc_method = "pechiney"')
    plant.send([*days(1), effect(START, 60, overvoltage_vs=1728)])
    plant.send([record("line", "2025-06", aluminium_t=100, current_efficiency_pct=95)])
    # 1728 V·s over two cell-days is 10 mV.
    assert plant.kg("line", "CF4") == approx(1.9 * 10 / 95 * 100)
    assert plant.kg("line", "C2F6") == approx(2)


def test_an_effect_with_no_overvoltage_is_substituted_and_never_zero(works):
    plant = works(EVENTS + 'pfc_method = "overvoltage"')
    plant.send([*days(1), effect(START, 30), record("line", "2025-06", aluminium_t=94.5)])
    assert plant.kg("line", "CF4") is None
    assert "overvoltage_vs" in plant.gaps()["not-computed"]
    plant.send([effect(after(hours=2), 60, overvoltage_vs=1728)])
    (row,) = [row for row in plant.inventory().rows if row.gas == "CF4"]
    assert (1000 * row.mass_t, row.substituted_pct) == (approx(1.9 * 15), approx(100 / 3))


def test_tapped_metal_with_no_cell_time_gives_co2_and_a_gap_for_pfcs(works):
    plant = works(EVENTS)
    plant.send([record("line", "2025-06", aluminium_t=100)])
    assert (plant.kg("line", "CO2"), plant.kg("line", "CF4")) == (approx(100_000 * CO2_PER_T), None)
    assert "no cell time" in plant.gaps()["not-computed"]


@pytest.mark.parametrize(("start", "hours"), [("2025-06-02", 24), ("2025-06-01T13:00:00", 13)])
def test_site_coefficients_hold_from_their_date_and_are_divided_by_the_collection_efficiency(works, start, hours):
    change = f"[[potline.change]]\nfrom = {start}\nslope_cf4 = 0.098\nc2f6_ratio = 0.05\ncollection_efficiency_pct = 98"
    plant = works(EVENTS + change)
    plant.send([*days(2), effect(after(hours=hours), 120), record("line", "2025-06", aluminium_t=400)])
    plant.send([effect(after(hours=hours - 1), 60)])
    # Four cell-days: 0.25 minutes a cell-day under the default, and 0.5 under the site's 0.098 / 98 %.
    assert plant.kg("line", "CF4") == approx((0.14 * 0.25 + 0.1 * 0.5) * 400)
    assert plant.kg("line", "C2F6") == approx((0.018 * 0.25 + 0.005 * 0.5) * 400)


def test_ipcc_2019_adds_a_low_voltage_row_with_no_c2f6_and_falls_to_tier_1_for_anodes(works):
    plant = works(EVENTS.replace("CWPB", "PFPB_M").replace("ec-2004", "ipcc-2019"))
    plant.send([*days(1), effect(START, 120), record("line", "2025-06", aluminium_t=1000)])
    assert {(r.category, r.gas, r.method): 1000 * r.mass_t for r in plant.inventory().rows} == {
        ("anode-consumption", "CO2", "tier-1"): approx(1.6e6),
        ("anode-effects", "CF4", "slope"): approx(104),
        ("anode-effects", "C2F6", "slope"): approx(104 * 0.057),
        ("low-voltage-anode-effects", "CF4", "tier-1"): approx(18),
    }


def test_a_years_metal_is_counted_once_beside_its_months(works):
    plant = works(EVENTS.replace("ec-2004", "ipcc-2006") + 'pfc_method = "tier-1"')
    plant.send([record("line", "2025", aluminium_t=1200), record("line", "2025-03", aluminium_t=150)])
    assert (plant.kg("line", "CF4"), plant.kg("line", "C2F6")) == approx((0.4 * 1200, 0.04 * 1200))
    assert plant.inventory().complete
    plant.send([record("line", "2025-04", aluminium_t=1100)])
    assert plant.kg("line", "CF4") == approx(0.4 * 1250)
    assert "1,200" in plant.gaps()["records-disagree"]


def test_a_parameter_comes_from_the_month_then_the_year_then_plant_toml_then_the_set(works):
    plant = works(EVENTS + "net_anode_t_per_t = 0.5\nanode_sulphur_pct = 9\nanode_ash_pct = 1")
    plant.send([record("line", "2025-06", aluminium_t=1, net_anode_t_per_t=0.42)])
    plant.send([record("line", "2025", net_anode_t_per_t=0.45, anode_sulphur_pct=2)])
    assert plant.kg("line", "CO2") == approx(420 * (100 - 2 - 1 - 0.4) / 100 * 44 / 12)


def test_a_soderberg_line_has_a_gap_until_its_binder_is_known(works):
    plant = works(EVENTS.replace("CWPB", "VSS"))
    plant.send([*days(1), record("line", "2025-06", aluminium_t=1000)])
    assert "binder_pct" in plant.gaps()["not-computed"]
    plant.send([record("line", "2025", binder_pct=25)])
    # 510 t of paste - 0.5 - 127.5 × 4.7 % - 382.5 × 1.9 % = 496.24 t of carbon.
    assert plant.kg("line", "CO2") == approx(496_240 * 44 / 12)


def test_measured_pfcs_are_divided_by_the_collection_efficiency(works):
    plant = works(EVENTS + 'pfc_method = "measured"\ncollection_efficiency_pct = 95')
    plant.send([record("line", "2025-06", aluminium_t=1000, duct_cf4_kg=38)])
    assert plant.kg("line", "CF4") == approx(40)
    assert "duct_c2f6_kg" in plant.gaps()["not-computed"]


def test_a_years_metal_does_not_all_fall_in_the_one_day_that_was_observed(works):
    plant = works(EVENTS)
    plant.send([*days(1), record("line", "2025", aluminium_t=3650)])
    assert plant.query("SELECT tapped_t FROM potline.sources_monthly WHERE month = '2025-06-01'") == [(approx(300),)]
    assert "no cell time" in plant.gaps()["not-computed"]


def test_scans_a_minute_apart_each_stand_for_their_minute(works):
    plant = works(LINE + "scan_s = 60")
    plant.send(reading("pot_scan", "line", after(minutes=n), volts=[v, 4.2]) for n, v in enumerate([4.2, 30, 30]))
    assert sums(plant)[:3] == (360, 1, 120)


def test_an_hours_effects_include_one_that_runs_on_into_it(works):
    plant = works(LINE)
    plant.send(scans([30, 4.2, 30, 30, 30, 4.2, 30, 4.2], after(hours=1, seconds=-4)))
    with plant.database.snapshot() as db:
        effects = effects_in(db, "line", Span(after(hours=1), after(hours=2)))
    assert [each.time for each in effects] == [after(hours=1, seconds=-2), after(hours=1, seconds=2)]
