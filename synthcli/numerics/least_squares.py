"""Least squares with non-negative weights, optionally summing to one, optionally with a free intercept.

Each form is one call of Lawson and Hanson's exact solver. On the simplex, with D = X - y 1', solve
[D; 1'] u = [0; 1] for u >= 0; then w = u / sum(u). A free intercept is centring.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from synthcli.numerics.arrays import Array, Mask, or_one
from synthcli.numerics.least_norm import least_norm
from synthcli.support.errors import EstimationError

OPTIMAL = 1e-7
_WIDE, _ADDED, _ROUNDS = 400, 50, 30  # donors from which a working set pays; how it grows
_TIE = 1e-10  # a reduced cost under this, for columns of unit length, leaves a donor free to take weight


@dataclass(frozen=True)
class Restrictions:
    intercept: bool
    sum_to_one: bool


SIMPLEX = Restrictions(intercept=False, sum_to_one=True)


class Problems:
    """A batch, solved on construction: X (B, T, n), y (B, T); `allowed` (B, n) marks donors that may take weight.

    `optimality` (B,) is the largest relative violation of the KKT conditions.
    """

    def __init__(self, X: Array, y: Array, restrictions: Restrictions, allowed: Mask | None = None) -> None:
        self._X = X
        self._y = y
        self._restrictions = restrictions
        if restrictions.intercept:
            X = _centred(X)
            y = _centred(y)
        allowed = np.ones((len(X), X.shape[2]), bool) if allowed is None else allowed
        A, b = _nonnegative_form(X, y, allowed, sum_to_one=restrictions.sum_to_one)
        u = np.array([_by_working_set(matrix, vector) for matrix, vector in zip(A, b)])
        residual = A @ u[:, :, None] - b[:, :, None]
        lengths = np.sqrt(np.einsum("btn,btn->bn", A, A))
        cost = (residual.mT @ A)[:, 0] / or_one(lengths)
        self._A = A
        self._u = u
        self._free = allowed & ((cost <= _TIE) | (u > 0))
        self.optimality = np.where(u > 0, np.abs(cost), -cost).max(1).clip(0.0)

    def settle_ties(self, wanted: Mask | bool = True) -> Mask:
        """Move the `wanted` problems to their optimum of least norm. False for any where that did not succeed."""
        tied = np.flatnonzero((self._free.sum(1) > (self._u > 0).sum(1)) & wanted)
        settled = np.ones(len(self._u), bool)
        if len(tied):
            self._u[tied], settled[tied] = least_norm(self._A[tied], self._u[tied], self._free[tied])
        return settled

    @property
    def weights(self) -> Array:
        return self._u / self._u.sum(1, keepdims=True) if self._restrictions.sum_to_one else self._u

    @property
    def intercept(self) -> Array:
        if not self._restrictions.intercept:
            return np.zeros(len(self._u))
        return self._y.mean(1) - (self._X.mean(1) * self.weights).sum(1)


def simplex_fit(differences: Array) -> Array:
    """The weights w on the simplex that minimise |differences w|; of least norm, if several do."""
    problem = Problems(differences[None], np.zeros((1, len(differences))), SIMPLEX)
    problem.settle_ties()
    return problem.weights[0]


def _centred(values: Array) -> Array:
    """The values less the mean over periods. Shifting by the first period makes a constant series exactly zero."""
    shifted = values - values[:, :1]
    return shifted - shifted.mean(1, keepdims=True)


def _nonnegative_form(X: Array, y: Array, allowed: Mask, *, sum_to_one: bool) -> tuple[Array, Array]:
    """The problem as non-negative least squares (A, b), free of the unit of measure, with |b| = 1 or 0."""
    if not sum_to_one:
        size = or_one(np.linalg.norm(y, axis=1, keepdims=True))
        return X * (allowed / size)[:, None], y / size
    D = (X - y[:, :, None]) * allowed[:, None]
    lengths = np.sqrt(np.einsum("btn,btn->bn", D, D))
    # A low quantile, so that a few huge donors do not push the fit of the near ones below rounding.
    counted = (lengths > 1e-9 * lengths.max(1, keepdims=True)).sum(1)
    typical = np.sort(lengths, axis=1)[np.arange(len(D)), -np.maximum(1, counted - counted // 4)]
    b = np.zeros((len(D), D.shape[1] + 1))
    b[:, -1] = 1.0
    return np.concatenate([D / or_one(typical)[:, None, None], allowed[:, None]], 1), b


def _by_working_set(A: Array, b: Array) -> Array:
    """Solves `nonnegative_fit` on the few columns that matter, adding those that would lower the error, until none
    would.
    """
    if A.shape[1] < _WIDE:
        return nonnegative_fit(A, b)
    lengths = or_one(np.sqrt(np.einsum("tn,tn->n", A, A)))
    u = np.zeros(A.shape[1])
    residual = b
    for _ in range(_ROUNDS):
        gain = np.where(u > 0, 0.0, residual @ A / lengths)
        if gain.max() <= _TIE / 1000:
            return u
        best = np.argpartition(-gain, _ADDED)[:_ADDED]
        columns = np.union1d(np.flatnonzero(u), best[gain[best] > 0])
        part = A[:, columns]
        u[columns] = nonnegative_fit(part, b)
        residual = b - part @ u[columns]
    return nonnegative_fit(A, b)


def nonnegative_fit(A: Array, b: Array) -> Array:
    try:
        return nnls(A, b, maxiter=30 * max(A.shape))[0]
    except RuntimeError as error:
        raise EstimationError(
            "The least-squares solver did not finish. Remove donors that nearly copy one another with donors.exclude."
        ) from error
