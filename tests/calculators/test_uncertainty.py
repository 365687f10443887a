from math import exp, log, sqrt

from pytest import approx

from calculators.uncertainty import (
    Input,
    MonteCarlo,
    Product,
    independent_sum_pct,
    interval_95,
    product_pct,
    propagated_pct,
)


def product(mass, *inputs):
    return Product(mass, tuple((Input(*each),) for each in inputs))


def drawn(*products, seed=1):
    return MonteCarlo(draws=100_000, seed=seed).masses(products)


def test_a_product_has_the_root_sum_of_squares():
    assert product_pct(3, 4) == propagated_pct([product(7, ("a", 3), ("b", 4))]) == 5


def test_independent_masses_add_in_quadrature():
    # √(300² + 400²) / 300
    assert independent_sum_pct([(100, 3), (200, 2)]) == approx(5 / 3)
    assert propagated_pct([product(100, ("a", 3)), product(200, ("b", 2))]) == approx(5 / 3)


def test_a_shared_factor_does_not_average_out_by_either_method():
    shared = [product(100, ("factor", 10)) for _ in range(4)]
    apart = [product(100, (f"factor {n}", 10)) for n in range(4)]
    assert (propagated_pct(shared), propagated_pct(apart)) == approx((10, 5))
    assert (1.96 * drawn(*shared).std(), 1.96 * drawn(*apart).std()) == approx((40, 20), rel=0.01)


def test_a_difference_carries_the_errors_of_both_terms():
    # 100 ± 3 less 80 ± 4 is 20 ± 5.
    rest = Product(20, ((Input("site", 3, 5), Input("boiler", 5, -4)),))
    assert propagated_pct([rest]) == approx(25)
    assert interval_95(drawn(rest)) == approx((15, 25), abs=0.15)


def test_a_large_uncertainty_gives_a_skewed_interval_and_no_negative_mass():
    masses, sigma = drawn(product(100, ("a", 196))), sqrt(log(2))  # a standard deviation equal to the mean
    assert masses.min() > 0
    assert masses.mean() == approx(100, rel=0.01)
    assert interval_95(masses) == approx([100 / sqrt(2) * exp(z * sigma) for z in (-1.96, 1.96)], rel=0.02)
    assert drawn(Product(1, ((Input("site", 5, 100), Input("boiler", 5, -99)),))).min() == 0


def test_draws_depend_on_the_seed_and_not_on_other_sources():
    one, chance = product(100, ("a", 10)), MonteCarlo(draws=100_000, seed=1)
    chance.masses([product(5, ("b", 1))])
    assert (chance.masses([one]) == drawn(one)).all()
    assert (drawn(one, seed=2) != drawn(one)).all()
