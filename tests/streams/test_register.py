from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streams.meters.register import Point, walk
from streams.plant.meter import Meter
from tests.works import START


def steps(values, step=timedelta(hours=1), **settings):
    meter = Meter(id="gas", fuel="natural-gas", kind="register", unit="m3", **settings)
    points = [Point(START + n * step, value) for n, value in enumerate(values) if value is not None]
    return list(walk(meter, points, None))


@pytest.mark.parametrize(
    ("values", "settings", "used", "faults"),
    [
        ([0, 10, 15, None, 20, 25], {}, 25, []),
        ([373.7, 0, 374.6], {}, 0.9, ["dip"]),
        ([373.7, 0, 0, 0, 0, 0, 0, 374.6], {}, 0.9, ["dip"]),
        ([215.6, 215.7, 215.6, 215.9], {}, 0.3, ["jitter"]),
        ([215.7, 215.4, 215.5, 215.6, 215.9], {}, 0.2, ["jitter"]),
        ([88566, 13928, 88570], {}, 4, ["dip"]),
        ([88566, 13928, 13929, 13930, 13931, 88571], {}, 5, ["dip"]),
        ([5000, 5010, 1, 2, 3, 4, 5016], {}, 16, ["dip"]),
        ([500, 510, 2, 7, 12, 20], {}, 30, ["reset"]),
        ([500, 510, 0, 0, 7, 12], {}, 22, ["reset"]),
        ([100, 200, 50, 120, 190, 260, 330], {}, 430, ["reset"]),
        ([500, 510, 2, 7, 12, 20], {"rollover_at": 100000}, 30, ["reset"]),
        ([60000, 60005, 2, 7, 12], {"rollover_at": 100000}, 17, ["reset"]),
        ([500, 510, 2], {}, 10, ["undecided"]),
        ([99990, 5], {"rollover_at": 100000}, 15, ["rollover"]),
        ([99990, 5, 5, 9], {"rollover_at": 100000}, 19, ["rollover"]),
        ([99990, 0, 99995], {"rollover_at": 100000}, 5, ["dip"]),
        ([20000, 50000, 80000, 10000, 40000, 70000], {"rollover_at": 100000}, 150000, ["rollover"]),
        ([100, 999999, 102], {"max_per_hour": 500}, 2, ["spike"]),
        ([100, 999999, 999999, 999999, 999999, 102], {"max_per_hour": 500}, 2, ["spike"]),
        ([100, 999999], {"max_per_hour": 500}, 0, ["undecided"]),
        ([100, 999999, 102, 103, 104], {}, 4, ["spike"]),
        ([1000, 1500, 1002, 1004, 1006], {}, 6, ["spike"]),
        ([100, 100, 100, 1000, 1300, 1600, 1650], {"max_per_hour": 400}, 1550, ["spike"]),
        ([100, 110, 900000, 900010, 900020], {"max_per_hour": 500}, 30, ["replaced"]),
        ([88566, 88570, 13928, 13930, 13935], {}, 11, ["replaced"]),
        ([13928, 88566, 88570, 88575], {}, 9, ["false-start"]),
        ([88566, 0, 50000, 88570], {}, 4, ["dip"]),
        ([88560, 88566, 0, 50000, 88570], {}, 10, ["dip"]),
        ([0, 300, 600, 250, 550, 850, 1150], {}, 1750, ["reset"]),
        ([5, 10, 2, 7, 12, 20], {}, 25, ["reset"]),
        ([100, 500, 900, 300, 700, 100, 500, 900], {"rollover_at": 1000}, 2800, ["rollover"] * 2),
        ([99500, 99510, *[0] * 400, 99520, 99530], {"rollover_at": 100000}, 30, ["dip"]),
        ([85000, 85300, *[13928] * 400, 88600], {"rollover_at": 100000}, 3600, ["dip"]),
        ([0, 4330, 4330.5, 4331], {}, 1, ["false-start"]),
    ],
)
def test_a_register_fault_gives_the_right_consumption_and_is_flagged(values, settings, used, faults):
    found = steps(values, **settings)
    assert sum(step.quantity or 0 for step in found) == pytest.approx(used)
    assert [step.kind for step in found if step.kind != "rise"] == faults


def test_a_rise_is_not_spread_over_more_than_max_gap_days():
    (step,) = steps([0, 5000], step=timedelta(days=9000))
    assert (step.quantity, step.kind) == (None, "too-long")


@given(st.lists(st.integers(0, 500), min_size=2, max_size=30), st.sets(st.integers(1, 28)))
def test_false_zeros_anywhere_inside_a_rising_series_change_nothing(rises, zeros):
    values = [10_000 + sum(rises[: n + 1]) for n in range(len(rises))]
    shown = [0 if n in zeros and n < len(values) - 1 else value for n, value in enumerate(values)]
    assert sum(step.quantity for step in steps(shown)) == values[-1] - values[0]
