import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from synthcli.numerics.meta_analysis import random_effects


def test_equally_precise_studies_give_the_one_sample_t_test():
    estimates = np.array([1.0, 7.0, 4.0, 12.0, 6.0])
    found, expected = random_effects(estimates, np.ones(5), 0.1), stats.ttest_1samp(estimates, 0)
    assert (found.estimate - found.half_width, found.p_value) == pytest.approx(
        (expected.confidence_interval(0.9).low, expected.pvalue)
    )
    assert found.between_studies**2 == pytest.approx(estimates.var(ddof=1) - 1)


def test_unequal_studies_give_the_weighted_regression_on_a_constant():
    """With two studies, the moment estimate of tau squared is half of the squared difference less both variances."""
    found = random_effects(np.array([2.0, 10.0]), np.array([1.0, 3.0]), 0.05)
    assert found.between_studies**2 == pytest.approx((64 - 1 - 9) / 2)
    assert found.estimate == pytest.approx((2 / 28 + 10 / 36) / (1 / 28 + 1 / 36))


@given(st.integers(2, 12), st.integers(0, 1000), st.floats(0, 3))
def test_the_interval_is_never_narrower_than_for_one_common_effect_and_agrees_with_its_p_value(n, seed, spread):
    rng = np.random.default_rng(seed)
    errors = rng.uniform(0.5, 3, n)
    found = random_effects(1 + spread * rng.standard_normal(n), errors, 0.05)
    assert found.half_width >= 1.959 / np.sqrt((errors**-2).sum())
    assert (found.p_value < 0.05) == (abs(found.estimate) > found.half_width)


@pytest.mark.parametrize("n", [3, 20])
def test_the_interval_holds_the_mean_of_effects_that_differ(n):
    rng = np.random.default_rng(n)
    missed = []
    for _ in range(2000):
        errors = rng.uniform(1, 3, n)
        found = random_effects(5 + 3 * rng.standard_normal(n) + errors * rng.standard_normal(n), errors, 0.1)
        missed.append(abs(found.estimate - 5) > found.half_width)
    assert 0.07 < np.mean(missed) < 0.125
