"""The filter against a Gaussian process with the same covariance, written out in full, and against statsmodels."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from synthcli.numerics.state_space import Model, Process

PROCESSES = (Process(), Process((0.6,)), Process((1.0,)), Process((2.0, -1.0)), Process((0, 0, 0, 0.9)))
VARIANCES = np.array([0.5, 0.3, 0.05, 1e-4, 0.1, 2.0, 0.7])


def kernels(regressors):
    time = np.arange(len(regressors))
    apart = np.abs(time[:, None] - time)
    ramps = np.tril(time[:, None] - time + 1.0)
    return np.array(
        [
            np.eye(len(time)),
            0.6**apart / (1 - 0.6**2),
            np.minimum.outer(time, time) + 1.0,
            ramps @ ramps.T,
            (apart % 4 == 0) * 0.9 ** (apart / 4) / (1 - 0.9**2),
            regressors[:, :1] @ regressors[:, :1].T,
            regressors[:, 1:] @ regressors[:, 1:].T,
        ]
    )


@settings(max_examples=25)
@given(st.integers(0, 1000), st.integers(5, 200), st.sampled_from([0.0, 0.3]))
def test_it_is_the_gaussian_process_with_the_same_covariance(seed, n, share_missing):
    rng = np.random.default_rng(seed)
    regressors = rng.standard_normal((n + 6, 3))
    series = np.where(rng.random(n) < share_missing, np.nan, rng.standard_normal(n).cumsum())
    series[0], series[64:128] = 1.0, np.nan if share_missing else series[64:128]  # a whole step of holes
    model, parts = Model(PROCESSES, regressors, np.array([0, 1, 1]), VARIANCES), kernels(regressors)
    covariance = np.tensordot(VARIANCES, parts, 1)
    seen, future = np.flatnonzero(~np.isnan(series)), np.arange(n, n + 6)
    inverse = np.linalg.inv(covariance[np.ix_(seen, seen)])
    weights = inverse @ series[seen]

    smoothed = model.smoothed(series)
    density = multivariate_normal(cov=covariance[np.ix_(seen, seen)]).logpdf(series[seen])
    assert smoothed.log_likelihood - len(seen) * np.log(2 * np.pi) / 2 == pytest.approx(density)
    assert smoothed.leave_one_out[seen] == pytest.approx(weights / np.diag(inverse), abs=1e-7)
    of_seen = parts[:, seen[:, None], seen]
    assert smoothed.gains == pytest.approx(of_seen @ weights @ weights / np.tensordot(of_seen, inverse), rel=1e-5)
    for place in range(len(PROCESSES)):
        expected = VARIANCES[place] * parts[place][:n, seen] @ weights
        assert model.process_path(place, smoothed.weights) == pytest.approx(expected, abs=1e-6)

    *_, state = model.states(series, [n // 2, n])
    loadings, across = model.loadings(n, 6), covariance[np.ix_(future, seen)]
    assert loadings @ state.mean == pytest.approx(across @ weights, abs=1e-7)
    left = covariance[np.ix_(future, future)] - across @ inverse @ across.T
    mean = np.arange(1.0, 7.0)
    found = mean @ loadings @ state.covariance @ loadings.T @ mean + model.future_variance(mean)
    assert found == pytest.approx(mean @ left @ mean, rel=1e-6)


def test_the_estimated_variances_are_those_that_statsmodels_finds():
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    drift, noise = np.random.default_rng(0).standard_normal((2, 300))
    series = 0.3 * drift.cumsum() + noise
    start = Model((Process(), Process((1.0,))), np.ones((300, 1)), np.zeros(1, int), np.array([0.2, 0.2, 1e6]))
    fitted, _ = start.improved(series, 40, free=np.array([True, True, False]), least=np.zeros(3))
    expected = UnobservedComponents(series, "local level").fit(disp=False).params
    assert fitted.variances[:2] == pytest.approx(expected, rel=2e-3)
