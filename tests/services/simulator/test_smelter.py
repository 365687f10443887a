import json
import random
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median

import numpy as np
import pytest

from services.simulator import Smelter, demo_plant_toml
from streams.admission import Admission
from streams.calendar import DAY, HOUR, MINUTE, Span
from streams.meters.register import Point, walk
from streams.plant.file import load_plant, parse_plant
from streams.processes import process_year
from streams.readings import decode, key_of
from streams.records import Records

NOW = datetime(2026, 6, 15, 14, 10, tzinfo=UTC)
CHANGE = datetime(2026, 6, 15, 12, tzinfo=UTC)
SECOND = timedelta(seconds=1)
DEMO = parse_plant(demo_plant_toml(NOW))
ODD = load_plant(Path(__file__).with_name("odd_plant.toml"))
YEAR = DEMO.calendar.year(2025)
SPRING = Span(datetime(2025, 2, 25, tzinfo=UTC), datetime(2025, 4, 7, tzinfo=UTC))
AROUND_CHANGE = Span(CHANGE - 20 * MINUTE, CHANGE + 3 * MINUTE)


def payloads(smelter, span, live=False):
    return [message.payload for message in smelter.readings(span, live=live)]


def sent(smelter, span, live=False):
    """By source and type."""
    found = defaultdict(list)
    for reading in json.loads(b"[" + b",".join(payloads(smelter, span, live)) + b"]"):
        found[reading["source"], reading["type"]].append(reading)
    return found


def when(reading):
    return datetime.fromisoformat(reading["time"])


def steps(readings, meter):
    return list(walk(DEMO.meters[meter], [Point(when(r), r["value"]) for r in readings[meter, "meter_reading"]], None))


def used(readings, meter, span=YEAR):
    return sum(step.quantity for step in steps(readings, meter) if span.holds(step.time))


@pytest.fixture(scope="module")
def year():
    """2025, with the records and invoices of its twelve months and no others."""
    readings = sent(Smelter(DEMO), Span(YEAR.start, YEAR.end + 7 * DAY))
    for key, own in readings.items():
        readings[key] = [r for r in own if (r["period"][:4] == "2025" if "period" in r else YEAR.holds(when(r)))]
    return readings


def test_the_demo_is_labelled_simulated_and_has_voltages_for_its_last_two_hours():
    assert DEMO.site.simulated
    assert "simulated" in DEMO.site.name
    for line in DEMO.potline:
        assert [(span.start == CHANGE, feed) for span, feed in line.feeds(DEMO.calendar)][1:] == [(True, "voltage")]


@pytest.mark.parametrize(
    ("plant", "span", "live"),
    [
        (DEMO, SPRING, False),
        (DEMO, AROUND_CHANGE, True),
        (ODD, SPRING, False),
        (ODD, Span(SPRING.start, SPRING.start + 10 * MINUTE), True),
    ],
)
def test_any_cutting_of_time_gives_the_same_readings_and_all_are_admitted(plant, span, live):
    showcase_from = span.end - 10 * MINUTE
    whole = payloads(Smelter(plant, 3, showcase_from), span, live)
    draw, smelter = random.Random(1), Smelter(plant, 3, showcase_from)
    cuts = [span.start + draw.random() * (span.end - span.start) for _ in range(8)]
    cuts += [cut.replace(second=0, microsecond=0) for cut in cuts]
    pieces = list(map(Span._make, pairwise(sorted([*span, *cuts]))))
    by_piece = {piece: payloads(smelter, piece, live) for piece in draw.sample(pieces, len(pieces))}
    assert [payload for piece in pieces for payload in by_piece[piece]] == whole

    admission, readings = Admission(plant), list(map(decode, whole))
    for reading in readings:
        admission.check(reading, span.end)
    assert len(set(map(key_of, readings))) == len(readings)
    assert live or {reading.source for reading in readings} == plant.sources.keys()


def test_live_readings_add_to_the_archive_and_never_contradict_it():
    span = Span(YEAR.start, YEAR.start + 20 * MINUTE)
    assert set(payloads(Smelter(DEMO), span)) < set(payloads(Smelter(DEMO), span, live=True))
    live = sent(Smelter(DEMO), span, live=True)
    assert len(live["casthouse-stack", "stack_reading"]) == 20 * 60 / 5
    assert {step.kind for step in steps(live, "site-gas")} == {"rise"}


def test_another_seed_is_another_smelter():
    span = Span(YEAR.start, YEAR.start + DAY)
    assert not set(payloads(Smelter(DEMO, 1), span)) & set(payloads(Smelter(DEMO, 2), span))


def test_the_intensity_is_that_of_a_real_smelter(year):
    metal_t = co2e_t = 0
    for line in DEMO.potline:
        records, effects = year[line.id, "record"], year[line.id, "anode_effect"]
        statuses = year[line.id, "line_status"]
        tapped_t = sum(r["aluminium_t"] for r in records)
        cell_days = sum(s["pots_operating"] for s in statuses) / 2
        efficiency_pct = fmean(r["current_efficiency_pct"] for r in records)
        faraday_t = 8.0538e-3 * fmean(s["current_ka"] for s in statuses) * cell_days * efficiency_pct / 100
        assert tapped_t == pytest.approx(faraday_t, rel=0.01)
        assert efficiency_pct == pytest.approx(94, abs=0.5)
        assert 0.1 < len(effects) / cell_days < 0.3
        if line.pfc_method == "slope":  # IPCC 2019, PFPB_M: slope 0.104, C2F6 0.057 of it, low voltage 0.018 kg/t
            cf4 = 0.104 * sum(e["duration_s"] for e in effects) / 60 / cell_days
            cf4, c2f6 = cf4 + 0.018, 0.057 * cf4
        else:  # the 2004 guide's table D.6: 1.9, and a tenth of it
            cf4 = 1.9 * 1000 * sum(e["overvoltage_vs"] for e in effects) / (86_400 * cell_days) / efficiency_pct
            c2f6 = cf4 / 10
        carbon = fmean(
            r["net_anode_t_per_t"] * (1 - (r["anode_sulphur_pct"] + r["anode_ash_pct"]) / 100) for r in records
        )
        co2e_t += tapped_t * (carbon * 44 / 12 + (6630 * cf4 + 11_100 * c2f6) / 1000)
        metal_t += tapped_t
    # Baking: the weight lost less 0.6 % of hydrogen, and 1 % of packing coke. Gas: 1926 g/m3. Diesel: 2681 g/L.
    co2e_t += sum(0.994 * r["green_t"] - 0.99 * r["baked_t"] for r in year["bake-furnace", "record"]) * 44 / 12
    co2e_t += 1926e-6 * used(year, "site-gas", Span(YEAR.start, YEAR.end))
    co2e_t += 2681e-6 * sum(r["value"] for r in year["vehicle-diesel", "meter_reading"])
    assert 1.6 < co2e_t / metal_t < 2.1
    assert 13 < used(year, "electricity") / metal_t < 15


def test_a_year_of_archive_is_a_third_of_about_250_000_readings(year):
    assert sum(map(len, year.values())) < 260_000 / 3


def test_anode_effects_are_skewed_repeat_on_bad_pots_and_come_in_a_rare_storm(year):
    effects = year["line-1", "anode_effect"]
    seconds = [effect["duration_s"] for effect in effects]
    assert 15 < median(seconds) < fmean(seconds) < 60
    assert 0.005 < fmean(s > 120 for s in seconds) < 0.05
    march = Counter(effect["pot"] for effect in effects if effect["time"].startswith("2025-03"))
    assert max(march.values()) > 5 * median(march.values())
    hours = Counter((e["source"], e["time"][:13]) for e in effects + year["line-2", "anode_effect"])
    assert 1 <= sum(count > 40 for count in hours.values()) <= 10


def test_anode_effect_minutes_fall_from_year_to_year():
    smelter = Smelter(DEMO.model_copy(update={"stack": [], "meter": [], "process": [], "potline": DEMO.potline[:1]}))
    starts = [DEMO.calendar.year(number).start for number in (2022, 2024, 2026)]
    logs = [sent(smelter, Span(start, start + 90 * DAY))["line-1", "anode_effect"] for start in starts]
    first, second, third = (sum(effect["duration_s"] for effect in log) for log in logs)
    assert first > second > third


def test_no_pot_has_an_anode_effect_while_it_is_out(year):
    out, spells = {}, []
    for status in year["line-1", "pot_status"]:
        if status["status"] == "out":
            out[status["pot"]] = status["time"]
        elif status["status"] == "starting" and status["pot"] in out:
            spells.append((status["pot"], out[status["pot"]], status["time"]))
    assert len(spells) > 30
    effects = year["line-1", "anode_effect"]
    assert not [e for pot, start, end in spells for e in effects if e["pot"] == pot and start <= e["time"] < end]


def test_sub_meters_invoices_and_the_stack_agree_with_the_gas_that_was_used(year):
    months = [DEMO.calendar.month(datetime(2025, number, 1, tzinfo=UTC).date()) for number in (1, 7)]
    assert used(year, "site-gas", months[0]) > 1.3 * used(year, "site-gas", months[1])
    site = used(year, "site-gas")
    parts = used(year, "bake-gas") + used(year, "casthouse-gas")
    assert 0.5 * site < parts + sum(r["value"] for r in year["boiler-gas", "meter_reading"]) < 0.91 * site
    assert sum(r["value"] for r in year["gas-invoices", "meter_reading"]) == pytest.approx(site, rel=0.01)
    valid = [r for r in year["casthouse-stack", "stack_reading"] if r["status"] == "ok" and r["flow"]]
    m3_per_hour = fmean(r["co2"] / 100 * (1 - r["moisture_pct"] / 100) * r["flow"] for r in valid)
    assert 8760 * m3_per_hour * 44.01 / 22.414 == pytest.approx(1.926 * used(year, "casthouse-gas"), rel=0.01)


def test_a_stack_at_actual_conditions_in_us_units_agrees_with_its_fuel():
    readings = sent(Smelter(ODD), SPRING)
    kg_per_minute = fmean(
        r["co2"] / 100 / (1 - r["moisture_pct"] / 100) * r["flow"] * 0.0283168 * 44.01 / 22.414
        * 273.15 / (273.15 + r["temperature_c"]) * r["pressure_kpa"] / 101.325
        for r in readings["boiler", "stack_reading"]
        if r["status"] == "ok" and r["flow"]
    )  # fmt: skip
    assert kg_per_minute == pytest.approx(10 * fmean(r["value"] for r in readings["oil", "meter_reading"]), rel=0.01)
    for process in ODD.process:
        records = Records(decode(json.dumps(r).encode()) for r in readings[process.id, "record"])
        months, emissions = process_year(ODD, process, 2025, records)
        assert [month.notes for month in months] == [[], []]
        assert min(emission.mass_kg for emission in emissions) > 0


def test_sensors_have_faults_that_lose_no_fuel(year):
    statuses = Counter(reading["status"] for reading in year["casthouse-stack", "stack_reading"])
    assert 355 <= statuses["calibration"] <= 365
    assert 0 < statuses["fault"] < 0.02 * statuses["ok"]
    every = [step for meter in DEMO.meter if meter.kind == "register" for step in steps(year, meter.id)]
    assert {"rise", "dip", "jitter"} <= {step.kind for step in every} <= {"rise", "dip", "jitter", "rollover"}
    assert all(step.quantity > 0 for step in every)


def test_sf6_stock_carries_over_from_month_to_month(year):
    records = year["switchgear", "record"]
    assert [r["closing_stock_kg"] for r in records[:-1]] == [r["opening_stock_kg"] for r in records[1:]]


def test_a_month_is_recorded_a_few_days_after_it_ends():
    assert not sent(Smelter(DEMO), Span(YEAR.end - DAY, YEAR.end + 2 * DAY))["line-1", "record"]
    (record,) = sent(Smelter(DEMO), Span(YEAR.end + 2 * DAY, YEAR.end + 5 * DAY))["line-1", "record"]
    assert record["period"] == "2025-12"


def test_scans_show_the_effects_that_the_log_would_have_and_the_showcase_starts_at_once():
    span = Span(NOW, NOW + 12 * MINUTE)
    scans = sent(Smelter(DEMO, showcase_from=NOW), span)
    log = sent(Smelter(parse_plant(demo_plant_toml(NOW + DAY)), showcase_from=NOW), span)
    for line in DEMO.potline:
        volts = np.array([scan["volts"] for scan in scans[line.id, "pot_scan"]], dtype=float)
        assert volts.shape == (720, len(line.pots))
        seen = []
        for pot in np.flatnonzero((volts > 8).any(axis=0) & ~(volts[-1] > 8)):
            high = np.flatnonzero(volts[:, pot] > 8)
            overvoltage = pytest.approx((volts[high, pot] - line.target_v).sum(), abs=0.2)
            seen.append((NOW + int(high[0]) * SECOND, line.pots[pot], len(high), overvoltage))
        logged = [(when(e), e["pot"], e["duration_s"], e["overvoltage_vs"]) for e in log[line.id, "anode_effect"]]
        assert sorted(seen) == sorted(logged)

        levels = np.nanmedian(volts, axis=0)
        assert np.median(levels) == pytest.approx(line.target_v, abs=0.02)
        assert (levels < 0.05).sum() == (levels < 3.5).sum() < 10
        assert np.median(np.nanstd(np.diff(volts, axis=0), axis=0)) / 2**0.5 == pytest.approx(0.02, rel=0.05)
        assert 0 < np.isnan(volts).mean() < 0.005
    effects = log["line-1", "anode_effect"] + log["line-2", "anode_effect"]
    starts = sorted(map(when, effects))
    assert starts[0] < NOW + MINUTE
    assert len(starts) >= 4
    assert max(later - earlier for earlier, later in pairwise(starts)) < HOUR / 12
    assert max(effect["duration_s"] for effect in effects) > 60
