"""`gp` and `auto`: their algebra against dense oracles, and what they promise."""

import numpy as np
import pytest
from helpers import codes, edited, engine, factor_block, fit
from hypothesis import given, settings
from hypothesis import strategies as st

from synthcli.engines.gp import ridge
from synthcli.engines.gp.kernels import KERNELS, condition, innovations
from synthcli.engines.gp.ridge import STRENGTHS, AllDonors, NearestDonors
from synthcli.panel import Block
from synthcli.replicate.dscar.generators import Stations
from synthcli.replicate.generators import with_effect

both = pytest.mark.parametrize("name", ["gp", "auto"])


def dense_kernel(kernel, T):
    lag = np.abs(np.subtract.outer(np.arange(T), np.arange(T)))
    if kernel.persistence == 1:
        K = (kernel.momentum**lag).cumsum(0).cumsum(1)
    else:
        K = kernel.persistence**lag / (2 * (1 - kernel.persistence))
    return K + kernel.white * np.eye(T) + 1e7


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_series_own_forecast_equals_dense_gaussian_conditioning(kernel):
    pre = np.random.default_rng(0).standard_normal((12, 3)).cumsum(0)
    K = dense_kernel(kernel, 17)
    expected = K[12:, :12] @ np.linalg.solve(K[:12, :12], pre)
    np.testing.assert_allclose(condition(kernel, pre, 5).forecast.T, expected, atol=1e-4)
    one_ahead = K[11, :11] @ np.linalg.solve(K[:11, :11], pre[:11])
    np.testing.assert_allclose(innovations(kernel, pre, 5)[-1], pre[11] - one_ahead, atol=1e-4)


def weighted_ridge(X, share, penalty, x):
    """The donor weights of a ridge regression with a free intercept, from its normal equations."""
    design = np.column_stack([np.ones(len(X)), X])
    penalties = np.diag([0.0] + [penalty] * X.shape[1])
    return np.r_[1, x] @ np.linalg.solve(design.T @ (share[:, None] * design) + penalties, design.T * share)


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(5, 12), st.integers(2, 15))
def test_leaving_donors_out_in_closed_form_equals_refitting(seed, N, T):
    rng = np.random.default_rng(seed)
    X, share = rng.standard_normal((N, T)), rng.dirichlet(np.full(N, 5))
    variance = share @ ((X - share @ X) ** 2).mean(1)
    regression = AllDonors(X, share)
    for strength, inside, left_out in zip(
        STRENGTHS, regression.weights(X[:1] + 1), regression.weights_without(np.array([[1, 3]]))
    ):
        np.testing.assert_allclose(inside[0], weighted_ridge(X, share, variance / strength, X[0] + 1), atol=1e-8)
        rest = share * ~np.isin(np.arange(N), [1, 3])
        np.testing.assert_allclose(left_out[0, 1], weighted_ridge(X, rest, variance / strength, X[3]), atol=1e-8)


@pytest.mark.parametrize("gram_donors", [0, 1000])
def test_the_regression_on_the_nearest_equals_its_normal_equations(monkeypatch, gram_donors):
    monkeypatch.setattr(ridge, "_GRAM_DONORS", gram_donors)
    X = np.random.default_rng(0).standard_normal((30, 6))
    distances = ((X - X[4]) ** 2).sum(1)
    distances[[4, 9]] = np.inf
    near = np.argsort(distances)[: ridge.NEIGHBOURS]
    share = np.zeros(30)
    share[near] = 1 / distances[near] / (1 / distances[near]).sum()
    found = NearestDonors(X, np.ones(30)).weights_without(np.array([[4, 9]]))[:, 0, 0]
    for strength, weights in zip(STRENGTHS, found):
        penalty = share[near] @ distances[near] / 6 / strength
        np.testing.assert_allclose(weights, weighted_ridge(X, share, penalty, X[4]), atol=1e-5)


def growing(seed, size):
    rng = np.random.default_rng(seed)
    y = rng.uniform(500, 2000, 21) * np.exp(0.02 * np.arange(40)[:, None] + 0.01 * rng.standard_normal((40, 21)))
    y[:, 0] *= size * y[0, 1:].max() / y[0, 0]
    return Block.from_arrays(y[:, 0], y[:, 1:], 30)


@both
@pytest.mark.parametrize("size", [0.01, 3, 100])
def test_a_unit_of_any_size_is_predicted_without_bias(name, size):
    blocks = [growing(seed, size) for seed in range(12)]
    shares = [engine(name).predict(block).att(block) / block.treated[30:].mean() for block in blocks]
    assert abs(np.mean(shares)) < 0.004 and np.abs(shares).max() < 0.015


def test_a_member_that_cannot_reach_the_unit_gets_no_say():
    members = fit(growing(0, 0.01), "auto", calibrate=False).tables["members"].set_index("member")
    assert members.weight.filter(like="as measured").sum() == 0


@both
@pytest.mark.parametrize("delays", [[0], [0, 0, 0], [0, 2, 2]])
def test_the_members_add_up_to_the_att_and_the_donor_weights_to_one(name, delays):
    block = edited(factor_block(n_treated=len(delays), effect=2), np.s_[28, 0], np.nan)
    result = fit(block, name, delays, calibrate=False)
    members = result.tables["members"]
    assert members.weight.sum() == pytest.approx(1)
    assert members.weight @ members.att == pytest.approx(result.att) == members.contribution.sum()
    np.testing.assert_allclose(result.tables["weights"].groupby("unit").weight.sum(), np.ones(len(delays)))


@both
def test_a_coefficient_is_how_far_the_counterfactual_moves_with_its_donor(name):
    block = growing(0, 2)
    before, after = (
        fit(own, name, calibrate=False, treatment={"column": "treated", "end": 39})
        for own in (block, edited(block, np.s_[39, 5], block.outcomes[39, 5] + 1))
    )
    moved = (after.counterfactual.counterfactual - before.counterfactual.counterfactual).iloc[-1]
    assert moved == pytest.approx(before.tables["weights"].set_index("donor").coefficient[block.units[5]])


@both
def test_holes_anywhere_move_the_estimate_little(name):
    block = with_effect(growing(0, 1), 500)
    holed = edited(block, np.random.default_rng(0).random(block.outcomes.shape) < 0.15, np.nan)
    holed = edited(edited(holed, np.s_[:20, 3], np.nan), np.s_[32:, 4], np.nan)
    interval = fit(holed, name).to_dict()["intervals"]["calibrated"]
    assert 350 < interval["lower"] < 500 < interval["upper"] < 650


def test_a_donor_that_only_starts_after_the_treatment_is_dropped_aloud():
    assert "units_dropped" in codes(fit(edited(factor_block(), np.s_[:24, 3], np.nan), "auto", calibrate=False))


def test_with_covariates_auto_uses_dscar_free_of_units_of_measure():
    block = Stations(n_donors=20, n_treated=3, n_pre=8, n_post=3).draw(np.random.default_rng(0))
    plain, small = (
        fit(edited(block, np.s_[:], block.outcomes * c), "auto", options={"exog_covariates": ["x1"]}, calibrate=False)
        for c in (1, 1e-6)
    )
    assert plain.to_dict()["details"]["chosen"] == "dscar" and small.att == pytest.approx(plain.att * 1e-6, rel=1e-6)


def test_auto_on_a_block_keeps_the_fields_and_files_of_format_1():
    result = fit(factor_block(n_treated=3), "auto", calibrate=False)
    assert {"lambda", "objective", "duality_gap", "iterations", "time_dependence"} <= set(result.to_dict()["details"])
    validation = result.tables["validation"]
    assert list(validation)[:2] == ["lambda", "rmse"] and validation.rmse.between(0.1, 0.6).all()
    assert "undefined_values" not in codes(result)
