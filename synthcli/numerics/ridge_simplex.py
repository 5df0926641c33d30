"""Solves min |A w - b|^2 + penalty |w|^2 exactly, over the weights that are not negative and sum to one."""

import numpy as np
from scipy.optimize import nnls

from synthcli.numerics.arrays import Array, scale_of
from synthcli.numerics.gram import Quadratic, suits_a_gram

_NEWTON_FROM = 60  # columns
_NEWTON_PENALTY = 1e-6  # the least, against the data's mean square, at which its system is well conditioned
_NEWTON_STEPS = 200
_LEAST_PENALTY = 1e-20  # enough to give tied weights the least norm


def ridge_simplex(A: Array, b: Array, penalty: float) -> Array:
    misses = A - b[:, None]  # the weights sum to one, so A w - b = misses @ w
    scale = scale_of(misses)
    misses = misses / scale
    penalty = max(penalty / scale**2, _LEAST_PENALTY)
    if A.shape[1] >= _NEWTON_FROM and penalty >= _NEWTON_PENALTY:
        weights = _by_newton(misses, penalty)
        if weights is not None:
            return weights
    elif suits_a_gram(misses):
        nothing = np.empty((A.shape[1], 0))
        weights = Quadratic(misses.T @ misses, nothing, nothing, penalty).on_simplex()
        if weights is not None:
            return weights
    return _by_active_set(misses, penalty)


def on_simplex(values: Array) -> Array:
    """The nearest weights that are not negative and sum to one."""
    ordered = np.sort(values)[::-1]
    shifts = (ordered.cumsum() - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - shifts[np.flatnonzero(ordered > shifts)[-1]], 0.0)


def _by_active_set(misses: Array, penalty: float) -> Array:
    """Solves the problem as non-negative least squares.

    A row of ones stands for the sum, so the solution differs from the weights only by a factor.
    """
    n = misses.shape[1]
    system = np.vstack([misses, np.sqrt(penalty) * np.eye(n), np.ones(n)])
    target = np.zeros(len(system))
    target[-1] = 1.0
    solution, _ = nnls(system, target, maxiter=50 * n)
    return np.asarray(solution / solution.sum(), float)


def _by_newton(A: Array, penalty: float) -> Array | None:
    """Solves by Newton's method on the dual, whose variable u is the residual.

    A full step that keeps the support has reached the optimum.
    """

    def dual(u: Array) -> tuple[float, Array]:
        weights = on_simplex(u @ A / penalty)
        return float(u @ u / 2 + u @ A @ weights - penalty * weights @ weights / 2), weights

    u = np.zeros(len(A))
    value, weights = dual(u)
    for _ in range(_NEWTON_STEPS):
        support = weights > 0
        gradient = u + A @ weights
        step = _newton_step(A[:, support], gradient, penalty)
        length = 1.0
        new_value, weights = dual(u - step)
        if np.array_equal(weights > 0, support):
            return weights
        while new_value > value - 1e-4 * length * (gradient @ step) and length > 1e-10:
            length /= 2
            new_value, weights = dual(u - length * step)
        u = u - length * step
        value = new_value
    return None


def _newton_step(active: Array, gradient: Array, penalty: float) -> Array:
    """The Newton step (I + B B' / penalty)^-1 gradient, through the smaller of B's two Gram matrices."""
    B = active - active.mean(1, keepdims=True)
    n_rows, n_columns = B.shape
    if n_rows <= n_columns:
        return np.linalg.solve(np.eye(n_rows) + B @ B.T / penalty, gradient)
    return gradient - B @ np.linalg.solve(penalty * np.eye(n_columns) + B.T @ B, gradient @ B)
