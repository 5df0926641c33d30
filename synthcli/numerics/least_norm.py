"""The tie-break: of all non-negative weights with the same fit, those of least Euclidean norm."""

import numpy as np
from scipy.linalg import blas, lapack

from synthcli.numerics.arrays import Array, Mask

RANK_TOLERANCE = 1e-10
_FEASIBLE = 1e-12
_STEPS = 200
_EXACT, _DIRECT_STEPS = 1e-11, 40


def least_norm(constraints: Array, weights: Array, free: Mask) -> tuple[Array, Mask]:
    """For each problem, minimise |w| subject to C w = C w0, w >= 0, and w = 0 outside `free`.

    constraints (B, r, n), weights w0 (B, n), free (B, n). Returns the weights, and which problems were solved;
    the others keep w0, which fits as well.
    """
    columns = np.argsort(~free, axis=1, kind="stable")[:, : free.sum(1).max()]
    used = np.take_along_axis(free, columns, 1)
    start = np.take_along_axis(weights, columns, 1)
    _, values, basis = np.linalg.svd(
        np.take_along_axis(constraints, columns[:, None], 2) * used[:, None], full_matrices=False
    )
    spans = values > RANK_TOLERANCE * values[:, :1]
    basis = basis * spans[:, :, None] * used[:, None]

    tied = np.flatnonzero(spans.sum(1) < used.sum(1))
    solved = np.ones(len(weights), bool)
    if len(tied):
        size = np.linalg.norm(start[tied], axis=1, keepdims=True) + np.finfo(float).tiny
        shortest, solved[tied] = _dual_newton(basis[tied], start[tied] / size)
        start[tied] = np.where(solved[tied, None], shortest * size, start[tied])
    result = np.zeros_like(weights)
    np.put_along_axis(result, columns, start, 1)
    return result, solved


def shortest_exact_fit(A: Array, b: Array) -> tuple[Array, bool]:
    """Solves min |w| subject to A w = b and w >= 0, and whether there is such a w and it was found.

    This is `_dual_newton` for one large problem, with no first fit to start from and no orthonormal basis.
    """
    columns = np.ascontiguousarray(A.T)
    size = np.abs(b).max()
    level = np.zeros(len(columns))
    on = np.ones(len(columns), bool)
    shortfall = b
    hessian = blas.dsyrk(1.0, columns.T, lower=True)
    hessian.flat[:: len(b) + 1] += 1e-12 * hessian.trace() / len(b)
    for _ in range(_DIRECT_STEPS):
        _, step, info = lapack.dposv(hessian, shortfall, lower=True)
        if info:
            break
        change = columns @ step
        level += _newton_length(level, change, step @ b) * change
        switched = on != (level > 0)
        on ^= switched
        shortfall = b - A @ (level * on)
        if np.abs(shortfall).max() <= _EXACT * size:
            return level * on, True
        moved = columns[switched]  # few, after the first steps
        hessian += (moved.T @ (moved * np.where(on[switched], 1.0, -1.0)[:, None])).T
    return level * on, False


def _newton_length(level: Array, change: Array, pull: float) -> float:
    """A step length near the minimiser of |(level + t change)+|^2 / 2 - t pull, and at most 1."""
    descent = pull - np.maximum(level, 0.0) @ change
    length = 1.0
    for _ in range(_DIRECT_STEPS):
        reached = level + length * change
        moving = change * (reached > 0)
        slope = reached @ moving - pull
        if slope <= 0.1 * abs(descent):
            break
        length -= float(slope / (moving @ moving or np.inf))
    return length


def _dual_newton(basis: Array, start: Array) -> tuple[Array, Mask]:
    """Runs semismooth Newton on min |(V'l)+|^2 / 2 - b'l, with orthonormal rows V and b = V w0. Then w = (V'l)+."""
    target = (basis @ start[:, :, None])[:, :, 0]
    level = (target[:, None] @ basis)[:, 0]  # V'l, from l = b: the answer if no sign constraint binds
    result = np.zeros_like(start)
    solved = np.zeros(len(start), bool)
    rows = np.arange(len(start))
    identity = np.eye(basis.shape[1])
    for _ in range(_STEPS):
        weights = np.maximum(level, 0.0)
        gradient = (basis @ weights[:, :, None])[:, :, 0] - target
        error = np.abs(gradient).max(1)
        done = error <= _FEASIBLE
        if done.any():
            result[rows[done]] = weights[done]
            solved[rows[done]] = True
            if done.all():
                break
            rows, basis, target, level, gradient, error = (
                array[~done] for array in (rows, basis, target, level, gradient, error)
            )
        hessian = (basis * (level > 0)[:, None]) @ basis.mT + (1e-4 * error + 1e-14)[:, None, None] * identity
        step = -np.linalg.solve(hessian, gradient[:, :, None])
        change = (step.mT @ basis)[:, 0]
        level = level + _step_length(level, change, (step[:, :, 0] * gradient).sum(1))[:, None] * change
    result[result <= 10 * _FEASIBLE] = 0.0
    return result, solved


def _step_length(level: Array, change: Array, slope: Array) -> Array:
    """The minimiser along the step, at most 1: the derivative is linear between the points where a weight switches."""
    on = level > 0
    switches = on != (level + change > 0)
    if not switches.any():
        return np.ones(len(level))
    when = np.where(switches, -level / np.where(switches, change, 1.0), 1.0)
    order = np.arange(len(level))[:, None], np.argsort(when, axis=1)
    jumps = (np.where(on, -1.0, 1.0) * switches * change**2)[order]
    ends = np.concatenate([when[order], np.ones((len(level), 1))], 1)
    curvature = np.cumsum(np.concatenate([(on * change**2).sum(1, keepdims=True), jumps], 1), 1)
    derivative = slope[:, None] + np.cumsum(curvature * np.diff(ends, axis=1, prepend=0.0), 1)
    piece = np.arange(len(level)), (derivative > 0).argmax(1)
    passed = derivative[piece] > 0
    return np.where(passed, ends[piece] - derivative[piece] / np.where(passed, curvature[piece], 1.0), 1.0)
