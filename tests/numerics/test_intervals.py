import math

import numpy as np
import pytest
from helpers import engine, factor_block
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from synthcli.numerics.groups import draw_groups
from synthcli.numerics.prediction_intervals import Noise, in_sample_bounds
from synthcli.numerics.ranks import benjamini_hochberg, conformal_bound, equal_tailed_interval, symmetric_interval

WHOLE = st.integers(-30, 30).map(float)


@pytest.mark.parametrize("make", [symmetric_interval, equal_tailed_interval])
@given(WHOLE, st.lists(WHOLE, min_size=2, max_size=120), st.sampled_from([0.01, 0.05, 0.1, 0.2, 0.5]))
def test_an_interval_and_its_p_value_never_disagree(make, estimate, errors, alpha):
    interval = make(estimate, np.array(errors), alpha, "")
    assert (interval.p_value <= 1 - interval.level + 1e-12) == (not interval.lower <= 0 <= interval.upper)


@pytest.mark.parametrize(
    ("n", "alpha", "rank"), [(19, 0.05, 19), (38, 0.05, 38), (39, 0.05, 38), (38, 0.1, 36), (99, 0.1, 90)]
)
def test_the_conformal_bound_is_the_right_order_statistic(n, alpha, rank):
    assert conformal_bound(np.arange(n, 0.0, -1), alpha) == rank


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30))
def test_benjamini_hochberg_equals_scipy(p_values):
    np.testing.assert_allclose(
        benjamini_hochberg(np.array([*p_values, np.nan]))[:-1], stats.false_discovery_control(p_values)
    )


def test_the_four_predictands_and_the_simultaneous_band():
    residuals = np.array([[0.0, 1], [1, 4], [2, 7]])  # means 1 and 4, deviations 1 and 3
    noise, k = Noise.of(residuals, 4), math.sqrt(2 * math.log(20))
    np.testing.assert_allclose(noise.bounds(0.1), [[1 - k, 4 - 3 * k], [1 + k, 4 + 3 * k]])
    np.testing.assert_allclose(noise.bounds(0.1, over_time=True)[1], [1 + k / 2, 4 + 1.5 * k])
    np.testing.assert_allclose(noise.bounds(0.1, over_units=True)[1], [2.5 + 2 * k])
    np.testing.assert_allclose(noise.bounds(0.1, over_units=True, over_time=True)[1], [2.5 + k])
    np.testing.assert_allclose(noise.simultaneous(0.1)[1][0], 1 + math.sqrt(2 * math.log(80)))
    np.testing.assert_allclose(Noise.of(residuals, 4, "general").bounds(0.1, over_time=True), noise.bounds(0.1))
    low, high = Noise.of(residuals, 4, zero_mean=True).bounds(0.1)
    np.testing.assert_allclose(low, -high)


def test_the_in_sample_bound_holds_the_error_of_least_squares():
    rng, held = np.random.default_rng(0), []
    for _ in range(150):
        pre, post, noise = rng.standard_normal((60, 3)), rng.standard_normal((1, 3)), rng.standard_normal(60)
        error = np.linalg.lstsq(pre, noise)[0]
        low, high = in_sample_bounds(pre, post, noise - pre @ error, 0.1, rng)
        held.append(low[0] <= -(post @ error)[0] <= high[0])
        assert high[0] - low[0] < 3 * np.linalg.norm(post)
    assert np.mean(held) >= 0.9


@pytest.mark.parametrize(("n_donors", "covers"), [(5, ["in_sample", "out_of_sample"]), (30, ["out_of_sample"])])
def test_a_band_says_which_errors_it_covers(n_donors, covers):
    assert engine("sc", draws=20).fit(factor_block(n_donors=n_donors)).details["band_covers"] == covers


@pytest.mark.parametrize(("n", "expected"), [(5, 10), (30, 50)])
def test_placebo_groups_never_repeat(n, expected):
    groups = draw_groups(n, 2, 50, np.random.default_rng(0))
    assert len(np.unique(groups, axis=0)) == len(groups) == expected and set(groups.sum(1)) == {2}
