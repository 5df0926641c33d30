"""Solves matrix completion, with a certificate of the optimum.

The problem is min mean (Y - L - two-way fit)^2 + penalty |L|_* over the cells that are seen.
"""

import math
from dataclasses import dataclass

import numpy as np

from synthcli.numerics.arrays import Array
from synthcli.numerics.two_way import TwoWay

_CERTIFY_EVERY = 5  # iterations; a certificate costs as much as one
_ROUNDING = 1e-24  # of the outcomes' sum of squares


@dataclass(frozen=True, kw_only=True)
class Completion:
    low_rank: Array  # L
    rank: int
    objective: float
    gap: float  # the most by which the objective exceeds the optimum, as a share of it
    iterations: int


class Completer:
    def __init__(self, values: Array, two_way: TwoWay) -> None:
        self._two_way = two_way
        self._values = two_way.residuals(values)
        self._n_cells = int(two_way.seen.sum())
        self._is_exact = (self._values**2).sum() <= _ROUNDING * (values[two_way.seen] ** 2).sum()

    @property
    def largest_penalty(self) -> float:
        """The penalty from which on L is zero."""
        return 0.0 if self._is_exact else 2 * _spectral_norm(self._values) / self._n_cells

    def solve(self, penalty: float, tolerance: float, most_iterations: int, start: Array | None = None) -> Completion:
        """Proximal gradient steps, with Nesterov's momentum, which restarts when it points uphill."""
        if self._is_exact:
            return Completion(low_rank=np.zeros_like(self._values), rank=0, objective=0.0, gap=0.0, iterations=0)
        weight = penalty * self._n_cells
        L = ahead = np.zeros_like(self._values) if start is None else start
        pace = 1.0
        for iteration in range(1, most_iterations + 1):
            previous = L
            L, singular_values = _shrunk(ahead + self._residuals(ahead), weight / 2)
            if iteration % _CERTIFY_EVERY == 0 or iteration == most_iterations:
                total, gap = self._certificate(L, float(singular_values.sum()), weight)
                if gap <= tolerance:
                    break
            change = L - previous
            pace = 1.0 if np.vdot(ahead - L, change) > 0 else pace
            next_pace = (1 + math.sqrt(1 + 4 * pace**2)) / 2
            ahead = L + (pace - 1) / next_pace * change
            pace = next_pace
        return Completion(
            low_rank=L, rank=len(singular_values), objective=total / self._n_cells, gap=gap, iterations=iteration
        )

    def _residuals(self, L: Array) -> Array:
        return self._values - self._two_way.residuals(L)

    def _certificate(self, L: Array, nuclear_norm: float, weight: float) -> tuple[float, float]:
        """Bounds the optimum from below, by scaling the residuals into the feasible set of the dual."""
        G = self._residuals(L)
        squares = float(np.vdot(G, G))
        total = squares + weight * nuclear_norm
        share = weight / max(weight, 2 * _spectral_norm(G))
        bound = 2 * share * float(np.vdot(G, self._values)) - share**2 * squares
        return total, max(0.0, 1 - bound / total)


def _shrunk(M: Array, by: float) -> tuple[Array, Array]:
    """M with its singular values shrunk, and those that are left."""
    if len(M) > M.shape[1]:
        flipped, left = _shrunk(M.T, by)
        return flipped.T, left
    squares, vectors = np.linalg.eigh(M @ M.T)
    kept = squares > by**2
    values = np.sqrt(squares[kept])
    U = vectors[:, kept]
    return (U * (1 - by / values)) @ (U.T @ M), values - by


def _spectral_norm(M: Array) -> float:
    gram = M @ M.T if len(M) <= M.shape[1] else M.T @ M
    return math.sqrt(max(0.0, np.linalg.eigvalsh(gram)[-1]))
