import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synthcli.engines.tssc.selection import VARIANTS
from synthcli.numerics import least_squares, resampling
from synthcli.numerics.augmented import Augmentation
from synthcli.numerics.least_squares import SIMPLEX, Problems
from synthcli.numerics.resampling import refit_on_resamples


def solved(X, y, restrictions=SIMPLEX):
    problem = Problems(X[None], y[None], restrictions)
    assert problem.settle_ties().all() and problem.optimality[0] < 1e-7
    return problem.weights[0], problem.intercept[0]


@pytest.mark.parametrize("variant", VARIANTS)
@settings(max_examples=30)
@given(st.integers(0, 9999), st.integers(3, 30), st.integers(1, 25))
def test_every_variant_equals_cvxpy(variant, seed, T, n):
    rng, restrictions = np.random.default_rng(seed), VARIANTS[variant]
    X, y = rng.standard_normal((T, n)) + rng.uniform(0, 3, n), rng.standard_normal(T) + rng.uniform(-2, 4)
    weights, intercept = solved(X, y, restrictions)
    expected = oracles.constrained_least_squares(X, y, restrictions.intercept, restrictions.sum_to_one)
    assert weights.min() >= 0 and (not restrictions.sum_to_one or weights.sum() == pytest.approx(1))
    assert np.linalg.norm(y - X @ weights - intercept) == pytest.approx(expected[2], abs=2e-5)
    if n + 1 < T:
        np.testing.assert_allclose([*weights, intercept], [*expected[0], expected[1]], atol=1e-4)


@settings(max_examples=20)
@given(st.integers(0, 9999), st.integers(1, 6))
def test_an_exact_fit_takes_the_weights_of_least_norm(seed, T):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((T, 20))
    y = X @ rng.dirichlet(np.full(20, 0.3))
    np.testing.assert_allclose(solved(X, y)[0], oracles.shortest_exact_simplex(X, y), atol=1e-5)


@pytest.mark.parametrize("variant", VARIANTS)
def test_identical_donors_share_their_weight(variant):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((20, 3))
    y = X @ [0.6, 0.3, 0.1] + 0.1 * rng.standard_normal(20)
    alone, shared = (solved(design, y, VARIANTS[variant])[0] for design in (X, X[:, [0, 0, 0, 1, 2]]))
    np.testing.assert_allclose(shared, [*[alone[0] / 3] * 3, *alone[1:]], atol=1e-9)


def test_a_huge_donor_does_not_spoil_the_fit_of_small_ones():
    rng = np.random.default_rng(0)
    X = rng.uniform(1, 2, (20, 6))
    y = X @ rng.dirichlet(np.ones(6)) - 0.02
    np.testing.assert_allclose(solved(np.column_stack([X, 1e8 * X[:, 0]]), y)[0][:6], solved(X, y)[0], atol=1e-7)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(("T", "n", "size"), [(40, 6, 40), (40, 6, 8), (10, 15, 10)])
def test_batched_refits_equal_single_fits(variant, T, n, size):
    rng = np.random.default_rng(1)
    X, y, rows = 3 + rng.standard_normal((T, n)), 3 + rng.standard_normal(T), rng.integers(T, size=(25, size))
    for picked, weights, intercept in zip(rows, *refit_on_resamples(X, y, VARIANTS[variant], rows)):
        expected = solved(X[picked], y[picked], VARIANTS[variant])
        np.testing.assert_allclose([*weights, intercept], [*expected[0], expected[1]], atol=1e-7)


def test_a_donor_that_a_resample_makes_constant_gets_no_weight():
    X, y = np.array([[1.0], [1], [1], [0], [1], [1]]) / 3, np.array([0.3, 0, 0.7, 1, 1, 0.1])
    assert refit_on_resamples(X, y, VARIANTS["MSCc"], np.array([[0, 1, 2, 4, 5, 5], [0, 0, 1, 2, 4, 4]]))[0].max() == 0


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("T", [10, 150])
def test_a_wide_pool_gives_the_weights_of_the_plain_solver(variant, T, monkeypatch):
    rng = np.random.default_rng(0)
    X, y = 2 + rng.standard_normal((T, 600)), 2 + rng.standard_normal(T)
    quick = solved(X, y, VARIANTS[variant])[0]
    monkeypatch.setattr(least_squares, "_WIDE", 10**9)
    np.testing.assert_allclose(quick, solved(X, y, VARIANTS[variant])[0], atol=1e-8)


def wide_panel(T, n, trouble):
    rng = np.random.default_rng(2)
    Y = 3 * rng.standard_normal((T, 3)) @ rng.standard_normal((3, n + 1)) + rng.standard_normal((T, n + 1))
    X, y = Y[:, 1:], Y[:, 0]
    if trouble == "copies":
        X[:, n // 2 :] = X[:, : n // 2]
    if trouble == "giant":
        X[:, 0] *= 1e4
    return (X + 1e4, y + 1e4) if trouble == "level" else (X, y)


@pytest.mark.parametrize("trouble", [None, "copies", "giant", "level"])
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(("T", "n"), [(150, 70), (20, 200), (90, 120)])
def test_the_shortcuts_for_many_donors_equal_single_fits(variant, T, n, trouble):
    X, y = wide_panel(T, n, trouble)
    rows = np.random.default_rng(1).integers(T, size=(8, T))
    for picked, weights, intercept in zip(rows, *refit_on_resamples(X, y, VARIANTS[variant], rows)):
        expected = solved(X[picked], y[picked], VARIANTS[variant])
        np.testing.assert_allclose(weights, expected[0], atol=1e-6)
        np.testing.assert_allclose(X @ weights + intercept, X @ expected[0] + expected[1], atol=1e-4)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(("T", "n"), [(150, 70), (12, 400)])
def test_the_shortcuts_leave_nothing_to_the_slow_solver_on_a_plain_panel(variant, T, n, monkeypatch):
    X, y = wide_panel(T, n, None)
    monkeypatch.setattr(resampling, "_in_full", lambda *_: pytest.fail("a resample was handed back"))
    refit_on_resamples(X, y / 4, VARIANTS[variant], np.random.default_rng(1).integers(T, size=(8, T)))


@pytest.mark.parametrize("shape", [(12, 30), (30, 12)])
def test_the_ridge_steps_held_out_errors_are_those_of_refits(shape):
    rng = np.random.default_rng(0)
    A, a = rng.standard_normal(shape), rng.standard_normal(shape[0])
    problem = Augmentation(A, a)
    miss = a - A @ problem.simplex
    for row, error in enumerate(problem.held_out_errors(0.7)):
        rest = np.delete(A, row, 0)
        step = np.linalg.solve(rest.T @ rest + 0.7 * np.eye(shape[1]), rest.T @ np.delete(miss, row))
        assert error == pytest.approx(miss[row] - A[row] @ step)
