"""The posterior of a linear-Gaussian state-space model, from one banded Cholesky factorisation.

x_t = A x_{t-1} + N(0, Q) and y_t = H x_t + N(0, R), with x_0 ~ N(m0, P0). The precision of x_0..x_T given y is
block tridiagonal, so the cost is linear in the periods; with a diagonal R it is linear in the units too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from synthcli.numerics.arrays import Array, Indices
from synthcli.numerics.lapack import check, solve_triangular

_SOLVE_WHOLE = 110  # up to this many unknowns, the whole inverse costs less than the recursion's overhead


@dataclass(slots=True)
class Parameters:
    """The parameters of the state-space model. R is (N,) when diagonal and (N, N) when full."""

    A: Array
    H: Array
    Q: Array
    R: Array
    m0: Array
    P0: Array

    @property
    def noise_variances(self) -> Array:
        return self.R if self.R.ndim == 1 else self.R.diagonal()


class Observations:
    """The data: y (T, N) with zeros in its holes, and `seen` (T, N) as 0 or 1, or None where there is no hole."""

    def __init__(self, y: Array) -> None:
        holes = np.isnan(y)
        self.seen: Array | None = 1.0 - holes if holes.any() else None
        self.y = np.where(holes, 0.0, y)
        self.counts = len(y) - holes.sum(0).astype(float)
        self.squares = np.einsum("tn,tn->n", self.y, self.y)


@dataclass(slots=True)
class Evidence:
    """What y says about the states: H'R^-1 H, (d, d) or (T, d, d); H'R^-1 y_t, (T, d); y'R^-1 y + log|2 pi R|."""

    precision: Array
    shift: Array
    constant: float

    def then(self, later: "Evidence") -> "Evidence":
        parts = [np.broadcast_to(e.precision, (*e.shift.shape, e.shift.shape[1])) for e in (self, later)]
        return Evidence(np.concatenate(parts), np.vstack([self.shift, later.shift]), self.constant + later.constant)


@dataclass(slots=True)
class Posterior:
    """The states' posterior: means (T + 1, d), covariances (T + 1, d, d), and lagged (T, d, d) = Cov(x_t, x_{t-1})."""

    means: Array
    covariances: Array
    lagged: Array
    log_likelihood: float
    factor: Array

    def variance_of(self, coefficients: Array) -> float:
        """The variance Var(sum_t c_t'x_t) for c (T + 1, d), with every covariance between periods."""
        return float(coefficients.ravel() @ _solve_banded(self.factor, coefficients.ravel()))


def evidence(data: Observations, theta: Parameters, without: Sequence[int] = ()) -> Evidence:
    """What the observations say about the states. A missing cell, and any cell of the units `without`, is a zero in
    R^-1.
    """
    if theta.R.ndim == 2:
        return _evidence_by_pattern(data, theta, without)
    inverse = 1 / theta.R
    log_terms = np.log(2 * math.pi * theta.R)
    if len(without):
        inverse[list(without)] = 0.0
        log_terms[list(without)] = 0.0
    weighted = theta.H * inverse[:, None]
    if data.seen is None:
        precision = theta.H.T.dot(weighted)
    else:
        d = theta.H.shape[1]
        precision = (data.seen @ (theta.H[:, :, None] * weighted[:, None]).reshape(-1, d * d)).reshape(-1, d, d)
    return Evidence(precision, data.y.dot(weighted), data.squares.dot(inverse) + data.counts.dot(log_terms))


def _evidence_by_pattern(data: Observations, theta: Parameters, without: Sequence[int]) -> Evidence:
    """The evidence of each period under a full R. Each set of observed units is factorised once."""
    seen = np.ones(data.y.shape, bool) if data.seen is None else data.seen > 0
    seen[:, list(without)] = False
    periods: dict[bytes, list[int]] = {}
    for t, pattern in enumerate(seen):
        if pattern.any():
            periods.setdefault(pattern.tobytes(), []).append(t)
    T = len(seen)
    d = theta.H.shape[1]
    total = Evidence(np.zeros((T, d, d)), np.zeros((T, d)), 0.0)
    for rows in periods.values():
        units = np.flatnonzero(seen[rows[0]])
        root = np.linalg.cholesky(theta.R[np.ix_(units, units)])
        white = solve_triangular(root, np.hstack([theta.H[units], data.y[np.ix_(np.array(rows), units)].T]), lower=True)
        H = white[:, :d]
        y = white[:, d:]
        total.precision[rows] = H.T @ H
        total.shift[rows] = y.T @ H
        total.constant += (y**2).sum() + len(rows) * np.log(2 * math.pi * root.diagonal() ** 2).sum()
    return total


def smooth(theta: Parameters, seen: Evidence) -> Posterior:
    T, d = seen.shift.shape
    Q_inverse, log_det_Q = _inverse(theta.Q)
    P0_inverse, log_det_P0 = _inverse(theta.P0)
    below = -Q_inverse.dot(theta.A)
    carried = -theta.A.T.dot(below)

    # Block column t of the precision, from the diagonal down, with room for the band's skew.
    columns = np.zeros((T + 1, 3 * d, d))
    columns[0, :d] = P0_inverse + carried
    columns[1:, :d] = seen.precision + (Q_inverse + carried)
    columns[T, :d] -= carried
    columns[:T, d : 2 * d] = below
    skew = _band_positions(T, d)
    factor, failed = lapack.dpbtrf(columns.take(skew).T, lower=1, overwrite_ab=1)
    if failed:
        raise np.linalg.LinAlgError("the states' precision is not positive definite")

    prior = P0_inverse.dot(theta.m0)
    shift = np.concatenate([prior, seen.shift.ravel()])
    means = _solve_banded(factor, shift)
    log_dets = T * log_det_Q + log_det_P0 + 2 * np.log(factor[0]).sum()
    log_likelihood = -0.5 * float(seen.constant + prior.dot(theta.m0) - shift.dot(means) + log_dets)
    if len(shift) <= _SOLVE_WHOLE:
        blocks = _whole_inverse(factor).take(_block_positions(T, d))
        covariances = blocks[: T + 1]
        lagged = blocks[T + 1 :]
    else:
        columns.put(skew, factor.T)
        covariances, lagged = _covariances(np.tril(columns[:, :d]), columns[:, d : 2 * d])
    return Posterior(means.reshape(T + 1, d), covariances, lagged, log_likelihood, factor)


def _whole_inverse(factor: Array) -> Array:
    """The upper triangle of the inverse. Rows one longer than the matrix's undo the band's skew."""
    width, n = factor.shape
    dense = np.zeros((n, n + 1))
    dense[:, :width] = factor.T
    inverse, info = lapack.dpotri(dense.ravel()[: n * n].reshape(n, n).T, lower=1, overwrite_c=1)
    check(info, "the states' precision is singular")
    return inverse.T


def _covariances(diagonal: Array, below: Array) -> tuple[Array, Array]:
    """The states' covariances, from the factor's blocks: G_t = -(L_{t+1,t} L_tt^-1)' and P_t = (L_tt L_tt')^-1 + G_t
    P_{t+1} G_t'.
    """
    inverse = np.asarray(np.linalg.inv(diagonal), float)
    gains_t = -(below @ inverse)
    covariances = _backward(_transposed(inverse) @ inverse, _transposed(gains_t), gains_t)
    return covariances, covariances[1:] @ gains_t[:-1]


def _backward(C: Array, G: Array, Gt: Array) -> Array:
    """Solve P_t = C_t + G_t P_{t+1} G_t' in log T batched steps, by folding each odd period into the one before."""
    pairs = len(C) // 2
    if not pairs:
        return C
    even = slice(0, 2 * pairs, 2)
    odd = slice(1, None, 2)
    folded_C = C[::2].copy()
    folded_G = G[::2].copy()
    folded_C[:pairs] += G[even] @ C[odd] @ Gt[even]
    folded_G[:pairs] = G[even] @ G[odd]
    P = C.copy()
    P[::2] = _backward(folded_C, folded_G, _transposed(folded_G))
    P[1:-1:2] += G[1:-1:2] @ P[2::2] @ Gt[1:-1:2]
    return P


def _transposed(stack: Array) -> Array:
    return np.ascontiguousarray(stack.mT)


def _inverse(matrix: Array) -> tuple[Array, float]:
    """The inverse and log-determinant of a small positive-definite matrix."""
    root, inverse, failed = lapack.dposv(matrix, _identity(len(matrix)))
    if failed:
        raise np.linalg.LinAlgError("a state covariance is not positive definite")
    return inverse, 2 * sum(map(math.log, root.diagonal().tolist()))


@lru_cache(maxsize=64)
def _identity(size: int) -> Array:
    return np.eye(size, order="F")


@lru_cache(maxsize=8)
def _band_positions(T: int, d: int) -> Indices:
    """The positions that say where LAPACK's lower band, transposed, lies in the flattened block columns."""
    t, column, offset = np.ogrid[: T + 1, :d, : 2 * d]
    return ((t * 3 * d + column + offset) * d + column).reshape(-1, 2 * d)


@lru_cache(maxsize=8)
def _block_positions(T: int, d: int) -> Indices:
    """The positions that say where the diagonal blocks, and then those below them, lie in that flattened upper
    triangle.
    """
    t, row, column = np.indices((T + 1, d, d))
    i, j = (np.concatenate([t * d + index, (t[1:] - back) * d + index[1:]]) for index, back in ((row, 0), (column, 1)))
    return np.minimum(i, j) * (T + 1) * d + np.maximum(i, j)


def _solve_banded(factor: Array, right: Array) -> Array:
    solution, info = lapack.dpbtrs(factor, right, lower=1)
    check(info, "the states' precision could not be solved for")
    return solution
