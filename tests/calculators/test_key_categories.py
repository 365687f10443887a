from pytest import approx

from calculators.key_categories import level, ranked, trend


def test_the_level_is_the_share_of_the_total():
    assert level(category=30, total=120) == 0.25


def test_the_trend_is_the_guides_equation_in_absolute_value():
    # 0.25 × |(30 − 60) / 30 − (120 − 150) / 120|
    assert trend(category=30, base_category=60, total=120, base_total=150) == approx(0.25 * 0.75)


def test_a_category_that_has_ended_still_has_a_trend():
    near_zero = 1e-9 / 120 * abs((1e-9 - 60) / 1e-9 - (120 - 150) / 120)
    assert trend(category=0, base_category=60, total=120, base_total=150) == approx(near_zero)


def test_the_category_that_reaches_95_percent_is_the_last_key_one():
    assert [(r.place, r.cumulative_pct, r.key) for r in ranked([4, 90, 6])] == [
        (1, 90, True),
        (2, 96, True),
        (0, 100, False),
    ]
    assert [rank.key for rank in ranked([0.6, 0.35, 0.05])] == [True, True, False]


def test_nothing_is_key_by_trend_where_everything_changed_in_step():
    trends = [trend(category=1.1 * t, base_category=t, total=1.1 * 1000, base_total=1000) for t in (333, 667)]
    assert not any(rank.key for rank in ranked(trends))
