from dataclasses import replace

import numpy as np
import oracles
import pytest
from helpers import SPECS, codes, engine, shipped_block

import synthcli
from synthcli.engines.msqrt.path import Path, Solver
from synthcli.engines.msqrt.validation import cross_validate, default_grid, folds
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
