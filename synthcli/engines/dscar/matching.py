"""One period's match of a target to the donors (Zheng and Chen 2024, equations 2.7 to 2.9), in batches."""

from dataclasses import dataclass

import numpy as np

from synthcli.numerics.arrays import Array, Mask, or_one
from synthcli.numerics.empirical_likelihood import empirical_likelihood
from synthcli.numerics.least_squares import OPTIMAL, SIMPLEX, Problems

_COLLINEAR = 1e-12  # on the eigenvalues of a correlation matrix


@dataclass(frozen=True)
class Importance:
    """The cross-sectional regression of the outcome on the matching variables, a row for each problem."""

    coefficients: Array  # (B, k)
    spread: Array  # (B, k) standard deviation of each variable
    squares: Array  # (B,) residual sum of squares
    degrees_of_freedom: Array  # (B,)


@dataclass(frozen=True)
class Match:
    weights: Array  # (B, n)
    mismatch: Array  # (B,) mean absolute miss over the matching variables
    refined: Mask  # (B,) the weights are those of empirical likelihood
    converged: Mask  # (B,)
    importance: Array  # (B, k) the diagonal of V


def regress(Z: Array, y: Array, used: Mask) -> Importance:
    """Regresses y (B, N) on Z (B, k, N) and an intercept, over the `used` units. A constant variable gets zero."""
    n = used.sum(1)
    rows = np.arange(len(Z))
    data = np.concatenate([Z, y[:, None]], 1)
    data = (data - data[rows, :, used.argmax(1)][:, :, None]) * used[:, None]
    data -= (data.sum(2) / np.maximum(n, 1)[:, None])[:, :, None] * used[:, None]
    moments = data @ data.mT
    lengths = np.sqrt(moments.diagonal(0, 1, 2)[:, :-1])
    safe = or_one(lengths)
    values, vectors = np.linalg.eigh(moments[:, :-1, :-1] / (safe[:, :, None] * safe[:, None]))
    kept = values > _COLLINEAR
    rotated = ((moments[:, -1, :-1] / safe)[:, None] @ vectors)[:, 0]
    solved = rotated / np.where(kept, values, np.inf)
    coefficients = (vectors @ solved[:, :, None])[:, :, 0] / safe * (lengths > 0)
    squares = np.maximum(moments[:, -1, -1] - (rotated * solved).sum(1), 0.0)
    return Importance(coefficients, lengths / np.sqrt(np.maximum(n - 1, 1))[:, None], squares, n - 1 - kept.sum(1))


def match(differences: Array, allowed: Mask, importance: Importance, tolerance: Array, *, standardize: bool) -> Match:
    """Finds the donor weights that match each target. differences (B, k, n) are the donors' matching values less the
    target's; every row allows a donor.

    First the simplex weights that minimise the miss, weighted by V = |coefficients|. Where they miss by no more
    than `tolerance`, the empirical-likelihood weights replace them, if the target is inside the donors' hull.
    """
    V = np.abs(importance.coefficients)
    if standardize:
        differences = differences / or_one(importance.spread)[:, :, None]
        V = V * importance.spread
    problems = Problems(differences * np.sqrt(V)[:, :, None], np.zeros(V.shape), SIMPLEX, allowed)
    refined = np.zeros(len(V), bool)
    likely = np.zeros(allowed.shape)
    close = np.flatnonzero(_mismatch(differences, problems.weights) <= tolerance)
    if len(close):
        likely[close], refined[close] = empirical_likelihood(differences[close], allowed[close])
    settled = problems.settle_ties(~refined)
    weights = np.where(refined[:, None], likely, problems.weights)
    converged = settled & (problems.optimality < OPTIMAL)
    return Match(weights, _mismatch(differences, weights), refined, converged, V)


def _mismatch(differences: Array, weights: Array) -> Array:
    return np.abs(differences @ weights[:, :, None]).sum((1, 2)) / differences.shape[1]
