"""Every result is a function of the stored readings: how they arrived makes no difference."""

import random
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from services.ingest import corrections, registers
from services.ingest.versions import recalculation
from tests.works import reading, record

LINE = """
pots = 3
technology = "CWPB"
coefficients = "ec-2004"
current_ka = 400
current_efficiency_pct = 94.5
target_v = 4.2
min_duration_s = 5
count_starting_pots = false
"""
STACK = 'gases = { CO2 = "%" }\nflow_unit = "m3/h"\nreference_c = 0\ninterval_s = 1800\nmax_gap_days = 1\n'
PLANT = f"""
[[potline]]
id = "scanned"
{LINE}
[[potline]]
id = "logged"
feed = "events"
pfc_method = "overvoltage"
{LINE}
[[potline.change]]
from = 2024-12-31T15:00:00
overvoltage_cf4 = 1.1
c2f6_ratio = 0.1
[[stack]]
id = "plain"
covers = ["shop"]
{STACK}
[[stack]]
id = "european"
substitution = "mean-plus-2-sigma"
{STACK}
[[stack]]
id = "american"
substitution = "part-75"
{STACK}
[[meter]]
id = "site"
fuel = "natural-gas"
kind = "register"
unit = "m3"
rollover_at = 10000
[[meter]]
id = "shop"
fuel = "natural-gas"
kind = "register"
unit = "m3"
max_per_hour = 50
parent = "site"
[[meter]]
id = "oven"
fuel = "natural-gas"
kind = "rate"
interval_s = 5400
unit = "m3/h"
parent = "shop"
[[process]]
id = "switches"
kind = "sf6-equipment"
"""
NEW_YEAR = datetime(2025, 1, 1, 5, tzinfo=UTC)
SEEDS = st.integers(0, 10**6)
QUICK = settings(max_examples=8, phases=[Phase.generate])


def times(chance, count, steps, unit):
    """Rising times that straddle the new year."""
    offsets = [0]
    while len(offsets) < count:
        offsets.append(offsets[-1] + chance.choice(steps))
    return [NEW_YEAR + timedelta(**{unit: offset - offsets[count // 2]}) for offset in offsets]


def troubled_readings(chance):
    pick = chance.choice
    for time in times(chance, 50, [1, 5, 20, 30, 31, 90], "seconds"):
        for revision in range(pick([1, 1, 1, 2])):
            volts = [pick([None, 0.1, 4.2, 7, 7, 7, 25]) for _ in range(3)]
            for part in pick([[volts], [{"1": volts[0]}, {"2": volts[1], "3": volts[2]}]]):
                yield reading("pot_scan", "scanned", time, volts=part, revision=revision, current_ka=pick([None, 390]))
    for line, unit in (("scanned", "seconds"), ("logged", "minutes")):
        for time in times(chance, 6, [40, 130, 400], unit):
            yield reading("pot_status", line, time, pot=pick("12"), status=pick(["out", "starting", "operating"]))
        for period in chance.sample(["2024", "2024-12", "2025", "2025-01"], 2):
            yield record(line, period, aluminium_t=pick([None, 9, 200]), net_anode_t_per_t=pick([None, 0.43]))
            yield record("switches", period, consumed_kg=pick([1, 7]), revision=(line == "logged" and 1) or 0)
    for time in times(chance, 5, [3, 12, 30], "hours"):
        yield reading("line_status", "logged", time, pots_operating=pick([None, 2, 3]))
    for time in times(chance, 8, [7, 100, 900], "minutes"):
        for revision in range(pick([1, 2])):
            values = {"duration_s": pick([3, 80]), "overvoltage_vs": pick([None, 900, 1500])}
            yield reading("anode_effect", "logged", time, pot="1", revision=revision, **values)
    for stack in ("plain", "european", "american"):
        for time in times(chance, 22, [30] * 12 + [90, 200, 1700], "minutes"):
            values = {"co2": pick([None, 7, 8, 9, 11]), "flow": pick([None, 900, 1000, 1300, 1700])}
            state = pick([{}] * 6 + [{"status": "fault"}, {"operating_fraction": 0}])
            yield reading("stack_reading", stack, time, **values, **state)
    for meter in ("site", "shop"):
        level = pick([40, 9900])
        for time in times(chance, 30, [20, 60, 60, 300], "minutes"):
            level = pick([level + 9] * 8 + [level, 1]) % 10_000
            yield reading("meter_reading", meter, time, value=pick([level] * 8 + [None, 0, level * 0.999, 9000]))
    for time in times(chance, 8, [30, 90, 200], "minutes"):
        yield reading("meter_reading", "oven", time, value=pick([None, 2, 5]))


def disordered(chance, readings):
    mixed = readings + chance.sample(readings, len(readings) // 4)
    chance.shuffle(mixed)
    # The last few arrive one at a time, each into the middle of what is stored.
    cuts = sorted({*chance.sample(range(len(mixed)), 5), *range(len(mixed) - 12, len(mixed))})
    return [mixed[start:end] for start, end in zip([0, *cuts], [*cuts, len(mixed)], strict=True)]


@pytest.fixture
def plant(works, monkeypatch):
    monkeypatch.setattr(registers, "FIRST_PAGE", 9)  # so that these short registers are walked in several pages
    return works(PLANT)


def clean_pass(plant, readings):
    plant.empty()
    plant.send(readings)
    results = plant.results()
    assert all(results[table] for table in results.keys() - {"pot_span"})
    plant.empty()
    return results


def test_any_order_batching_and_duplication_gives_the_result_of_one_clean_pass(plant):
    @QUICK
    @given(SEEDS)
    def same(seed):
        chance = random.Random(seed)
        readings = list(troubled_readings(chance))
        clean = clean_pass(plant, readings)
        for batch in disordered(chance, readings):
            plant.send(batch, channel=chance.choice(["http", "kafka"]))
        assert plant.results() == clean

    same()


def test_two_concurrent_writers_give_the_result_of_one_clean_pass(plant):
    @settings(QUICK, max_examples=4)
    @given(SEEDS)
    def same(seed):
        chance = random.Random(seed)
        readings = list(troubled_readings(chance))
        clean, batches = clean_pass(plant, readings), disordered(chance, readings)
        with ThreadPoolExecutor(2) as writers:
            stored = sum(outcome.stored for outcome in writers.map(plant.send, batches))
        assert plant.results() == clean
        assert stored <= len(readings)

    same()


def test_withdrawing_an_import_gives_the_result_of_never_having_had_it(plant):
    @settings(QUICK, max_examples=4)
    @given(SEEDS)
    def same(seed):
        chance = random.Random(seed)
        readings = list(troubled_readings(chance))
        right = chance.sample(readings, 2 * len(readings) // 3)
        clean = clean_pass(plant, right)
        mistake = plant.ingest.origin("file", "mistake.jsonl", "tester")
        plant.send([r for r in readings if r not in right or chance.random() < 0.3], origin=mistake)
        plant.send(right)
        corrections.withdraw(plant.ingest, mistake.id, "tester", "The wrong file")
        assert plant.results() == clean

    same()


def test_computing_everything_again_changes_nothing(plant):
    @settings(QUICK, max_examples=3)
    @given(SEEDS)
    def same(seed):
        plant.empty()
        plant.send(troubled_readings(random.Random(seed)))
        before = plant.results()
        with recalculation(plant.database, plant.plant, "tester", "No change", everything=True) as work:
            work.run()
        assert plant.results() == before

    same()
