"""The error distribution that placebos give, with its allowances for what they cannot show."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from synthcli.effects.distribution import ErrorDistribution
from synthcli.numerics.arrays import Array, mean, or_one, ratio
from synthcli.numerics.ranks import conformal_bound


@dataclass(frozen=True, kw_only=True)
class PlaceboErrors(ErrorDistribution):
    """The errors that placebos give.

    Each error has the allowances of its own rank, so that alpha cannot move a p-value.
    """

    degrees_of_freedom: int | None = None  # where draws share their units, whose spread is itself an estimate
    selection_bias: Array | None = None  # that the choice of the treated units may cause
    ceiling: Array | None = None  # no placebo stands for a larger error
    least_deviation: Array | None = None  # no error is taken to be smaller than a normal one with this deviation
    floor: Array | None = None  # no error is taken to be smaller than Student's t times this deviation
    floor_degrees_of_freedom: float = 1.0

    def simultaneous_bound(self, alpha: float) -> Array:
        """A bound that holds for all the figures at once.

        Each draw is scored by its worst figure, against the other draws' errors in that figure.
        """
        n_figures = len(self.scale)
        sizes = self.bias + self.scale * self._student_allowance(np.array(alpha)) * np.abs(self.scores)
        seen = ~np.isnan(sizes)
        values = np.nan_to_num(sizes)
        typical = mean(sizes, 0)
        others = (values.sum(0) - values) / np.maximum(seen.sum(0) - seen, 1)
        others = np.where(others > 1e-9 * typical, others, or_one(typical))
        worst = (values / others).max(1)[seen.any(1)]
        further = ratio(*self._student_allowance(np.array([alpha / n_figures, alpha])))
        half = further * conformal_bound(worst, alpha) * typical
        return np.maximum(self._widened(half, np.array(alpha / n_figures)), self.bound(alpha))

    def _size(self, scores: Array, tail_shares: Array) -> Array:
        sizes = super()._size(self._student_allowance(tail_shares) * scores, tail_shares)
        return self._widened(sizes, tail_shares)

    def _widened(self, sizes: Array, tail_shares: Array) -> Array:
        """The errors with the allowances for selection bias and for the floors, from below the ceiling."""
        if self.ceiling is not None:
            sizes = np.minimum(sizes, self.ceiling)
        if self.selection_bias is not None:
            sizes = np.where(sizes < 0, sizes, np.hypot(sizes, ndtri(tail_shares / 2) * self.selection_bias))
        if self.least_deviation is not None:
            is_in_the_tail = tail_shares < 1 - 1e-6  # half of a one-sided test's errors lie on the other side
            sizes = np.where(is_in_the_tail, np.maximum(sizes, -ndtri(tail_shares / 2) * self.least_deviation), sizes)
        if self.floor is not None:
            quantiles = -stdtrit(self.floor_degrees_of_freedom, tail_shares / 2)
            sizes = np.maximum(sizes, np.nan_to_num(self.floor * quantiles))
        return sizes

    def _student_allowance(self, tail_shares: Array) -> Array:
        """The quantiles of Student's t over the normal ones. They are slow, and most figures share theirs."""
        if self.degrees_of_freedom is None:
            return np.ones_like(tail_shares)
        distinct, places = np.unique(tail_shares / 2, return_inverse=True)
        return (stdtrit(self.degrees_of_freedom, distinct) / ndtri(distinct))[places].reshape(tail_shares.shape)
