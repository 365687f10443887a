from math import exp, lgamma, pi, sqrt, tan

import numpy as np
import pytest
from pytest import approx

from calculators.regression import mean_of, ratio_of_sums, student_t_95, through_origin

T_2 = 0.95 * sqrt(2 / (1 - 0.95**2))
"""With two degrees of freedom, P(|T| < t) = t / √(2 + t²)."""


def test_students_t_has_its_closed_forms_for_one_and_two_degrees():
    assert student_t_95(1) == approx(tan(0.475 * pi), rel=1e-12)
    assert student_t_95(2) == approx(T_2, rel=1e-12)


@pytest.mark.parametrize("degrees", [3, 4, 5, 10, 29, 364, 5001])
def test_students_density_holds_95_percent_within_t(degrees):
    t = np.linspace(0, student_t_95(degrees), 20_001)
    peak = exp(lgamma((degrees + 1) / 2) - lgamma(degrees / 2)) / sqrt(degrees * pi)
    assert 2 * np.trapezoid(peak * (1 + t**2 / degrees) ** (-(degrees + 1) / 2), t) == approx(0.95, abs=1e-8)


def test_a_line_through_the_origin_has_the_least_squares_slope_and_interval():
    # Σxy = 2 + 6 + 21 and Σx² = 14. The residuals' squares add up to Σy² − (Σxy)² / Σx² = 62 − 841/14 = 27/14.
    fit = through_origin([1, 2, 3], [2, 3, 7])
    assert fit == approx((29 / 14, T_2 * sqrt(27 / 14 / 2 / 14), 3))
    assert fit.uncertainty_pct == approx(100 * T_2 * sqrt(27 / 2) / 29)


def test_the_interval_holds_the_true_slope_95_times_in_100():
    chance, x = np.random.default_rng(1), np.array([0.1, 0.2, 0.4, 0.5])
    fits = [through_origin(x, 0.14 * x + chance.normal(0, 0.005, 4)) for _ in range(2000)]
    assert np.mean([abs(fit.value - 0.14) <= fit.half_width for fit in fits]) == approx(0.95, abs=0.015)


def test_a_ratio_of_sums_weighs_each_sample_by_its_size():
    # 12 / 6 = 2, which leaves residuals of 0, −1 and 1, so s = 1.
    assert ratio_of_sums([1, 2, 3], [2, 3, 7]) == approx((2, T_2 * sqrt(3) / 6, 3))


def test_a_mean_has_the_standard_error_of_its_samples():
    assert mean_of([510, 520, 530]) == approx((520, T_2 * 10 / sqrt(3), 3))


def test_one_observation_has_no_interval():
    assert mean_of([520]).uncertainty_pct is None
    assert through_origin([2], [3]) == ratio_of_sums([2], [3]) == (1.5, None, 1)
