from dataclasses import replace

import cvxpy as cp
import numpy as np
import oracles
import pytest
from helpers import SPECS, codes, engine, shipped_block
from scipy.linalg import lapack

import synthcli
from synthcli.engines.msqrt.path import Path, Solver
from synthcli.engines.msqrt.validation import cross_validate, default_grid, folds
from synthcli.numerics.homotopy import Homotopy
from synthcli.numerics.sqrt_lasso import lambda_max
from synthcli.replicate.generators import with_effect
from synthcli.replicate.msqrt.generators import SparseBlock

ADMM = Solver("admm", 1e-4, 20_000)


def problem(T, n, m, seed=0):
    block = SparseBlock(n_donors=n, n_treated=m, n_pre=T).draw(np.random.default_rng(seed))
    return block.donors[:T], block.treated[:T]


@pytest.mark.parametrize(
    ("T", "n", "m"), [(14, 6, 3), (10, 20, 3), (8, 5, 12), (8, 14, 11), (9, 9, 9), (12, 6, 1), (8, 20, 1)]
)
def test_the_objective_matches_cvxpy_over_the_whole_grid(T, n, m):
    X, Y = problem(T, n, m)
    path = Path(X, Y, ADMM)
    for penalty in default_grid(X, Y, 8):
        solution, optimum = path.solve(penalty), oracles.sqrt_lasso_optimum(X, Y, penalty)
        value = oracles.sqrt_lasso_value(X, Y, solution.theta, penalty)
        assert solution.objective == pytest.approx(value) and value == pytest.approx(optimum, rel=1e-4)
        assert 1 - optimum / value - 1e-7 <= solution.gap <= 1e-4


@pytest.mark.parametrize("m", [1, 4])
def test_the_cvxpy_back_end_agrees_and_certifies_itself(m):
    block = SparseBlock(n_donors=8, n_treated=m, n_pre=16).draw(np.random.default_rng(0))
    fast, slow = (engine("msqrt", lambda_=0.3, solver=name, tol=1e-6).fit(block) for name in ("admm", "cvxpy"))
    np.testing.assert_allclose(slow.prediction.counterfactual, fast.prediction.counterfactual, atol=1e-2)
    assert slow.details["duality_gap"] < 1e-5


def test_weights_are_exactly_sparse_and_vanish_at_lambda_max():
    X, Y = problem(60, 30, 4)
    path, top = Path(X, Y, ADMM), lambda_max(X, Y)
    assert not path.solve(1.001 * top).theta.any() and path.solve(0.9 * top).theta.any()
    assert 0.05 < np.mean(path.solve(0.3).theta != 0) < 0.5


def test_the_shipped_study_recovers_its_effect():
    result = synthcli.fit(SPECS / "markets_msqrt.yaml")
    document = result.to_dict()
    assert 0 < document["intervals"]["calibrated"]["lower"] < 2 < document["intervals"]["calibrated"]["upper"]
    assert result.att == pytest.approx(2, abs=0.3) and "model_interval_too_narrow" not in codes(result)
    assert document["details"]["duality_gap"] <= 1e-4 and len(document["details"]["unit_att"]) == 5
    curve = result.tables["validation"]
    assert curve["lambda"][curve.rmse.idxmin()] == document["details"]["lambda"]


@pytest.mark.parametrize("scale", [1e-3, 1e6])
def test_the_shipped_study_is_the_same_in_other_units(scale):
    block = shipped_block("markets_msqrt")
    scaled = replace(block, outcomes=block.outcomes * scale)
    assert engine("msqrt").predict(scaled).att(scaled) / scale == pytest.approx(
        engine("msqrt").predict(block).att(block), rel=1e-6
    )


def test_a_level_far_above_the_variation_is_no_obstacle():
    block = SparseBlock(n_donors=20, n_pre=40).draw(np.random.default_rng(0))
    high = replace(block, outcomes=block.outcomes + 1e5)
    estimate = engine("msqrt", lambda_=100).fit(high)
    assert estimate.details["converged"] and abs(estimate.prediction.att(high)) < 0.5


def test_a_thousand_treated_units():
    block = with_effect(SparseBlock(n_donors=20, n_treated=1000, n_pre=30).draw(np.random.default_rng(0)), 2)
    estimate = engine("msqrt", lambda_=0.03).fit(block)
    assert estimate.details["converged"] and estimate.prediction.att(block) == pytest.approx(2, abs=0.1)


def test_folds_roll_forward_inside_the_pre_period():
    assert folds(100) == [(60, 80), (80, 100)]
    assert folds(100, initial=50, window=10, step=20, most=2) == [(50, 60), (70, 80)]


def test_the_grid_is_extended_when_its_end_is_best():
    X, Y = problem(50, 10, 2)
    grid = lambda_max(X, Y) * np.array([0.9, 0.6, 0.4])
    curve = cross_validate(X, Y, grid, [(30, 50)], ADMM, extend=True)
    assert curve.penalties[-1] < curve.best < grid[-1]


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"lambda_": 0.1, "max_iter": 3}, "not_converged"),
        ({"lambdas": [2, 3]}, "lambda_at_edge"),
        ({"lambda_": 99}, "no_active_donors"),
    ],
)
def test_a_doubtful_solve_warns(options, code):
    assert code in codes(engine("msqrt", **options).fit(shipped_block("markets_msqrt")))


def test_active_donors_are_counted_above_the_threshold():
    block = shipped_block("markets_msqrt")
    theta = engine("msqrt", lambda_=0.05).solve(block).optimum.theta
    details = engine("msqrt", lambda_=0.05).fit(block).details
    assert sum(details["active_donors"].values()) == (np.abs(theta) > 0.01).sum()
    assert sum(details["nonzero_donors"].values()) == np.count_nonzero(theta) > (np.abs(theta) > 0.01).sum()


def test_without_a_fold_the_smallest_lambda_is_taken_with_a_warning():
    estimate = engine("msqrt", lambdas=[0.3, 0.2, 0.5], cv_initial_train=999).fit(shipped_block("markets_msqrt"))
    assert estimate.details["lambda"] == 0.2 and "not_tuned" in codes(estimate)


@pytest.mark.parametrize("setting", [{"rho": 5}, {"over_relax": 1}, {"adaptive_rho": False}, {"accelerate": False}])
def test_the_solvers_settings_change_the_way_and_not_the_optimum(setting):
    block = shipped_block("markets_msqrt")
    usual, other = (engine("msqrt", lambda_=0.1, tol=1e-6, **own).fit(block).details for own in ({}, setting))
    assert other["objective"] == pytest.approx(usual["objective"], rel=2e-6)
    assert other["duality_gap"] != usual["duality_gap"]


def test_the_intercept_is_that_of_cvxpy():
    X, Y = problem(20, 6, 3)
    theta, intercepts = cp.Variable((6, 3)), cp.Variable((1, 3))
    loss = cp.normNuc(Y - 50 - X @ theta - np.ones((20, 1)) @ intercepts) / np.sqrt(20)
    optimum = cp.Problem(cp.Minimize(loss + 0.3 * cp.sum(cp.abs(theta)))).solve(cp.CLARABEL)
    path = Path(X, Y - 50, replace(ADMM, tolerance=1e-8, intercept=True))
    solution = path.solve(0.3)
    assert solution.objective == pytest.approx(optimum, rel=1e-6)
    assert path.intercepts(solution.theta) == pytest.approx(intercepts.value[0], abs=0.02)


@pytest.mark.parametrize("m", [1, 3])
def test_a_donor_that_is_a_mix_of_others_gets_its_share_of_least_norm(m):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 3))
    X = np.column_stack([X, X[:, :2].mean(1)])
    Y = X[:, :2].sum(1, keepdims=True) + 0.05 * rng.standard_normal((40, m))
    path = Path(X, Y, replace(ADMM, tolerance=1e-9))
    theta = path.solve_uniquely(0.2).theta
    assert oracles.sqrt_lasso_value(X, Y, theta, 0.2) == pytest.approx(oracles.sqrt_lasso_optimum(X, Y, 0.2), rel=1e-5)
    assert theta[3] == pytest.approx(theta[:2].mean(0)) and theta[3].min() > 0.5


def test_a_path_that_breaks_down_is_left_to_the_other_solver(monkeypatch):
    X, Y = problem(12, 6, 1)
    monkeypatch.setattr(lapack, "dtrtrs", lambda factor, right, **_: (np.full_like(right, 1e9), 1))
    with pytest.raises(np.linalg.LinAlgError):
        Homotopy(X, Y[:, 0])
    assert Path(X, Y, ADMM).solve(0.3).objective == pytest.approx(oracles.sqrt_lasso_optimum(X, Y, 0.3), rel=2e-4)
