"""Constrained least squares refitted on many resamples of the periods."""

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask, batches, or_one, scale_of
from synthcli.numerics.least_squares import Problems, Restrictions

_PIVOTS = 25
_PIVOTING_DONORS = 60  # beyond this a dense solve for each pivot costs more than the active-set solver
_CONDITION = 1e4  # the normal equations square it


def refit_on_resamples(X: Array, y: Array, restrictions: Restrictions, rows: Indices) -> tuple[Array, Array]:
    """Weights (B, n) and intercepts (B,) for each row of `rows` (B, m), which indexes the periods of X (T, n)."""
    n = X.shape[1]
    weights = np.zeros((len(rows), n))
    intercept = np.zeros(len(rows))
    solved = np.zeros(len(rows), bool)
    if n <= _PIVOTING_DONORS and len(X) > n + 1:
        for part in batches(np.arange(len(rows)), max(len(X), n * n)):
            weights[part], intercept[part], solved[part] = _from_moments(X, y, restrictions, rows[part])
    for part in batches(np.flatnonzero(~solved), rows.shape[1] * n):
        fits = Problems(X[rows[part]], y[rows[part]], restrictions)
        fits.settle_ties()  # an unsettled tie still leaves an optimum
        weights[part], intercept[part] = fits.weights, fits.intercept
    return weights, intercept


def _from_moments(X: Array, y: Array, restrictions: Restrictions, rows: Indices) -> tuple[Array, Array, Mask]:
    """All resamples at once from their normal equations; also says which of them that solved."""
    T, n = X.shape
    B, m = rows.shape
    counts = np.bincount((rows + T * np.arange(B)[:, None]).ravel(), minlength=B * T).reshape(B, T) / m
    data = X - y[:, None] if restrictions.sum_to_one else np.column_stack([X, y])
    if restrictions.intercept:
        data = data - data.mean(0)
    data = data / scale_of(data)
    if np.linalg.cond(data[:, :n] / or_one(np.linalg.norm(data[:, :n], axis=0))) > _CONDITION:
        return np.zeros((B, n)), np.zeros(B), np.zeros(B, bool)

    moments = (counts @ (data[:, :, None] * data[:, None]).reshape(T, -1)).reshape(B, data.shape[1], -1)
    if restrictions.intercept:
        means = counts @ data
        moments -= means[:, :, None] * means[:, None]
    varied = (np.einsum("bii->bi", moments) > 1e-10 * (data**2).mean(0))[:, :n].all(1)
    if restrictions.sum_to_one:
        weights, solved = _block_pivoting(moments + 1.0, np.ones((B, n)))
        weights /= or_one(weights.sum(1, keepdims=True))
    else:
        weights, solved = _block_pivoting(moments[:, :n, :n], moments[:, :n, n])
    intercept = counts @ y - ((counts @ X) * weights).sum(1) if restrictions.intercept else np.zeros(B)
    # With too few distinct periods, or a donor that is constant in them, the tie-break must choose the optimum.
    return weights, intercept, solved & varied & ((counts > 0).sum(1) > n + 1)


def _block_pivoting(G: Array, h: Array) -> tuple[Array, Mask]:
    """min u'Gu / 2 - h'u over u >= 0 (Judice and Pires 1994). A solution satisfies the KKT conditions exactly."""
    result = np.zeros_like(h)
    solved = np.zeros(len(h), bool)
    rows = np.arange(len(h))
    positive = np.ones(h.shape, bool)
    identity = np.eye(h.shape[1])
    G = G + identity * (1e-14 * np.einsum("bii->bi", G) + 1e-100)[:, None]  # a resample can be singular
    for _ in range(_PIVOTS):
        system = np.where(positive[:, :, None] & positive[:, None], G, identity)
        u = np.linalg.solve(system, (h * positive)[:, :, None])
        wrong = np.where(positive, u[:, :, 0], (G @ u)[:, :, 0] - h) < 0
        done = ~wrong.any(1)
        result[rows[done]], solved[rows[done]] = u[done, :, 0], True
        rows, G, h, positive = rows[~done], G[~done], h[~done], (positive ^ wrong)[~done]
        if not len(rows):
            break
    return result, solved
