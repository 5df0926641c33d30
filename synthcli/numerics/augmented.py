"""Ridge augmentation of a simplex fit (Ben-Michael, Feller and Rothstein 2021).

A (R, J) holds the donors' rows and a (R,) the treated's, each less the donors' mean in that row. With the simplex fit
w, the weights are w + A'G(a - A w), where G = (AA' + lambda I)^-1.

Rows that were centred on each unit's mean add up to zero, so the others give a held-out one away. Centring again
without it is the same as a free intercept on those rows, which takes the direction of their mean out of G.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask, batches
from synthcli.numerics.gram import Quadratic, simplex_among, suits_a_gram
from synthcli.numerics.lapack import solve_triangular
from synthcli.numerics.least_squares import SIMPLEX, Problems, simplex_fit

_ROUNDING = 1e-14
_GRID = 1e-8 ** (np.arange(21) / 20)  # times the largest eigenvalue of AA'
_CLEAR = 1e-9  # the margin by which an updated fit must be optimal, and unique


@dataclass(frozen=True)
class PenaltySearch:
    penalties: Array  # the largest first
    errors: Array  # the mean squared error of each on held-out rows
    chosen: float


class Augmentation:
    def __init__(self, A: Array, a: Array, n_centred: int = 0) -> None:
        """Fits the donors' rows. The first `n_centred` rows have had their mean taken out."""
        self._n_centred = n_centred
        self._mean_direction = (np.arange(len(A)) < n_centred) / np.sqrt(max(n_centred, 1))
        self._A = A
        self._a = a
        self.simplex = simplex_fit(A - a[:, None])
        self._miss = a - A @ self.simplex

    def weights(self, penalty: float) -> Array:
        A = self._A
        if len(A) <= A.shape[1]:
            return self.simplex + A.T @ np.linalg.solve(A @ A.T + penalty * np.eye(len(A)), self._miss)
        return self.simplex + np.linalg.solve(A.T @ A + penalty * np.eye(A.shape[1]), A.T @ self._miss)

    def held_out_errors(self, penalty: float) -> Array:
        """(R,): each row's error when the ridge step, though not the simplex fit, leaves it out."""
        A = self._A
        if len(A) <= A.shape[1]:
            projection = np.outer(self._mean_direction, self._mean_direction)
            gram = A @ A.T
            lift = gram.trace()  # of the mean's direction, so that taking it out again loses no digits
            G = np.linalg.inv(gram + lift * projection + penalty * np.eye(len(A))) - projection / (lift + penalty)
            return G @ self._miss / G.diagonal()
        # With more rows than donors, through the smaller system: the residual over one less the row's leverage.
        gram = A.T @ A
        root = np.linalg.cholesky(gram + max(penalty, _ROUNDING * gram.trace()) * np.eye(len(gram)))
        white = solve_triangular(root, A.T, lower=True)
        return (self._miss - white.T @ (white @ self._miss)) / (1 - (white**2).sum(0) - self._mean_direction**2)

    def validate(self) -> PenaltySearch:
        """Cross-validates the penalty as augsynth does.

        It holds out each row but the last, and takes the largest penalty within one standard error.
        """
        penalties = (self._spectrum[0].max() or 1.0) * _GRID
        fits = simplex_fits_without_each_row(self._A - self._a[:, None], self.simplex, self._n_centred)
        squares = self._fold_errors(self._a - fits @ self._A.T, penalties)[:-1] ** 2
        errors = squares.mean(0)
        best = errors.argmin()
        doubt = squares[:, best].std(ddof=1) / np.sqrt(len(squares))
        return PenaltySearch(penalties, errors, float(penalties[errors <= errors[best] + doubt].max()))

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """The eigenvalues and eigenvectors of AA', without the mean's direction.

        That is lifted above all others, and then dropped.
        """
        gram = self._A @ self._A.T
        lifted = gram + (2 * gram.trace() or 1.0) * np.outer(self._mean_direction, self._mean_direction)
        values, vectors = np.linalg.eigh(lifted)
        kept = slice(-1 if self._n_centred else None)
        return values[kept].clip(0.0), vectors[:, kept]

    def _fold_errors(self, misses: Array, penalties: Array) -> Array:
        """The error (R, penalties) of each fold.

        Fold i's is (G r)_i / G_ii, where r is row i of `misses`: a - A w without row i.
        """
        values, U = self._spectrum
        inverses = 1 / np.add.outer(values, penalties)
        return (U * (misses @ U)) @ inverses / (U**2 @ inverses)


class PlaceboAugmentation:
    """The `Augmentation` of some donors on the others, at one penalty, from one inverse.

    The ridge step on the others, centred again, is the step on all that sums to zero and is zero on those left out.
    """

    def __init__(self, A: Array, penalty: float, n_centred: int = 0) -> None:
        self._A = A
        self._gram = A.T @ A
        self._inverse = np.linalg.inv(self._gram + penalty * np.eye(len(self._gram)))
        self._n_centred = n_centred

    def weights(self, targets: Indices, left_out: Indices) -> Array | None:
        """The augmented weights of a placebo, or None where the simplex fit is not clearly unique."""
        simplex = simplex_among(self._gram, targets, left_out)
        if simplex is None:
            return None
        used = np.flatnonzero(simplex)
        step = self._inverse @ (self._gram[targets].mean(0) - simplex[used] @ self._gram[used])
        pulled, system = self._restriction(left_out)
        return simplex + step - np.linalg.solve(system, np.append(step[left_out], step.sum())) @ pulled

    def held_out_errors(self, targets: Indices, left_out: Indices, weights: Array) -> Array:
        pulled, system = self._restriction(left_out)
        rows = pulled @ self._A.T
        leverage = self._leverage - (rows * np.linalg.solve(system, rows)).sum(0)
        return (self._A[:, targets].mean(1) - self._A @ weights) / (1 - leverage)

    @cached_property
    def _leverage(self) -> Array:
        return ((self._A @ self._inverse) * self._A).sum(1) + 1 / (self._n_centred or np.inf)

    @cached_property
    def _of_the_sum(self) -> Array:
        return self._inverse.sum(0)

    def _restriction(self, left_out: Indices) -> tuple[Array, Array]:
        """The matrices C P and C P C', for the inverse P and the restrictions' rows C."""
        pulled = np.vstack([self._inverse[left_out], self._of_the_sum])
        return pulled, np.column_stack([pulled[:, left_out], pulled.sum(1)])


def simplex_fits_without_each_row(D: Array, weights: Array, n_centred: int = 0) -> Array:
    """(R, J): `simplex_fit` of D (R, J) with each row left out in turn, given the fit `weights` of them all."""
    is_centred = np.arange(len(D)) < n_centred
    shift = is_centred / max(n_centred - 1, 1)  # without a row, centring moves the others by this share of it
    fits, solved = _on_the_same_donors(D, weights > 0, np.sqrt(1 + shift))
    if suits_a_gram(D):
        gram = D.T @ D
        for row in np.flatnonzero(~solved):
            removed = D[row, :, None] * np.sqrt(1 + shift[row])
            fit = Quadratic(gram, removed, removed).on_simplex(np.flatnonzero(weights))
            if fit is not None:
                fits[row] = fit
                solved[row] = True
    for rows in batches(np.flatnonzero(~solved), D.size):
        kept = np.arange(len(D)) != rows[:, None]
        centred = D + is_centred[:, None] * (shift[rows, None] * D[rows])[:, None]
        problems = Problems(centred * kept[:, :, None], np.zeros(kept.shape), SIMPLEX)
        problems.settle_ties()
        fits[rows] = problems.weights
    return fits


def _on_the_same_donors(D: Array, active: Mask, stretch: Array) -> tuple[Array, Mask]:
    """The fits of the folds that keep the donors which have weight, and which folds those are.

    Each is a rank-one update.

    Leaving out row d takes (`stretch` d)'(`stretch` d) from D'D.
    """
    D = D / (np.sqrt((D[:, active] ** 2).sum(0).mean()) or 1.0)
    rows = D[:, active]
    H = rows.T @ rows + 1.0  # the fit is u / sum(u), for the u >= 0 that minimises |D u|^2 + (sum(u) - 1)^2
    if np.linalg.cond(H) > 1 / _CLEAR:
        return np.zeros(D.shape), np.zeros(len(D), bool)
    u = np.linalg.solve(H, np.ones(len(H)))
    removed = rows * stretch[:, None]
    directions = np.linalg.solve(H, removed.T).T
    room = np.maximum(1 - (removed * directions).sum(1), _CLEAR)
    updated = u + directions * (removed @ u / room)[:, None]
    own_miss = (removed * updated).sum(1, keepdims=True) * stretch[:, None]
    gradient = updated @ (rows.T @ D + 1.0) - own_miss * D - 1.0
    solved = (room > _CLEAR) & (updated > 0).all(1) & (gradient[:, ~active] > _CLEAR).all(1)
    fits = np.zeros(D.shape)
    fits[:, active] = updated / np.where(solved, updated.sum(1), 1.0)[:, None]
    return fits, solved
