"""What refits of one panel can share: each works on the panel's inner products, with a few units taken out."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from synthcli.numerics.arrays import Array, Indices

WORTH_SHARING = 10_000  # cells; a smaller panel is refitted as quickly from scratch
_MOST_COLUMNS = 2_500  # beyond it, their inner products cost more time and memory than they save
_PIVOTS = 60
_FEWEST_ADDED, _GROWTH = 10, 2
_CLEAR = 1e-9  # of the least squared miss: how clearly the solution must be optimal, and the only one
_REGULAR = 1e-7  # of a column's squared length, the least that the columns before it must leave unexplained


def suits_a_gram(matrix: Array) -> bool:
    """Whether it pays to work on the inner products of its columns."""
    return matrix.size >= WORTH_SHARING and matrix.shape[1] <= _MOST_COLUMNS


@dataclass(frozen=True)
class Quadratic:
    """A quadratic form Q = gram - left right' + penalty I, where `left` and `right` have a few columns."""

    gram: Array
    left: Array
    right: Array
    penalty: float = 0.0

    def on_simplex(self, guess: Indices | None = None, left_out: Indices | None = None) -> Array | None:
        """The weights that minimise w'Qw, by block pivoting from a `guess` at the positive ones.

        None where the solution is not clearly unique: the exact solvers settle those.
        """
        barred = np.zeros(len(self.gram))
        barred[[] if left_out is None else left_out] = np.inf
        diagonal = self.gram.diagonal() - (self.left * self.right).sum(1) + self.penalty + barred
        kept = np.array([diagonal.argmin()]) if guess is None else guess
        added = kept[:0]
        for pivot in range(_PIVOTS):
            support = np.sort(np.concatenate([kept, added]))
            rows = self.gram.take(support, 0)
            positive = self._summing_to_one(rows, support, lift=diagonal.min())
            if positive is None and not len(added):
                return None
            if positive is None:  # more columns than their rank
                added = added[: len(added) // 3]
                continue
            gradient = positive @ rows - self.right @ (positive @ self.left[support])
            least = positive @ gradient[support] + self.penalty * positive @ positive
            gain = least - gradient - barred
            gain[support] = -np.inf
            kept = support[positive > 0]
            if len(kept) == len(support) and gain.max() <= 0:
                weights = np.zeros(len(gain))
                weights[support] = positive
                return weights if gain.max() < -_CLEAR * least and least > _CLEAR * diagonal.min() else None
            n_added = max(_FEWEST_ADDED, _GROWTH * len(kept))
            if pivot >= _PIVOTS // 4:  # small steps do not cycle so easily
                n_added = _FEWEST_ADDED // 2 if len(kept) == len(support) else 0
            best = np.argsort(-gain)[:n_added]
            added = best[gain[best] > 0]
        return None

    def _summing_to_one(self, rows: Array, support: Indices, lift: float) -> Array | None:
        """The minimum on the support, of either sign. A constant `lift` of Q does not move it, and keeps Q regular."""
        inner = rows.take(support, 1)
        inner -= np.column_stack([self.left[support], np.ones(len(support))]) @ np.vstack(
            [self.right[support].T, np.full(len(support), -lift)]
        )
        inner.flat[:: len(support) + 1] += self.penalty
        lengths = inner.diagonal().copy()
        root, solution, failed = lapack.dposv(inner.T, np.ones(len(support)), lower=1, overwrite_a=1)
        return None if failed or (root.diagonal() ** 2 < _REGULAR * lengths).any() else solution / solution.sum()


def simplex_among(gram: Array, targets: Indices, left_out: Indices, penalty: float = 0.0) -> Array | None:
    """The weights that fit the mean of the columns `targets` from those not `left_out`, with a ridge `penalty`."""
    with_target = gram[targets].mean(0)
    half = with_target - with_target[targets].mean() / 2
    ones = np.ones(len(gram))
    misses = Quadratic(gram, np.column_stack([half, ones]), np.column_stack([ones, half]), penalty)
    return misses.on_simplex(left_out=left_out)


def taken_out(centred: Array, left_out: Indices) -> Array:
    """Z such that C C' - Z Z' is the Gram matrix of C's other columns, centred again. C's rows have a mean of zero."""
    leaving = centred[:, left_out]
    return np.column_stack([leaving, leaving.sum(1) / np.sqrt(centred.shape[1] - len(left_out))])
