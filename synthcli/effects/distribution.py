"""The errors that an estimate may have, as a calibration measured them where there was no treatment."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from synthcli.effects.signed_draws import SignedDraws
from synthcli.numerics.arrays import Array, Indices
from synthcli.numerics.ranks import tail_counts
from synthcli.panel.draws import DrawIds


@dataclass(frozen=True, kw_only=True)
class ErrorDistribution:
    """The errors of some figures on the fitted scale. It gives the bound at a level, a p-value, and signed draws.

    Draw d says that a figure may be off by `bias` + `scale` x |`scores`[d]|, and those sizes are ranked. Each
    calibration has a subclass with its own adjustments. Arrays are (figures,), or (figures, units).
    """

    scores: Array  # (draws, ...) signed; NaN for a draw that failed. There is none without a calibration.
    scale: Array
    bias: Array  # a bound on what no averaging removes
    ids: DrawIds | None = None  # of the draws, where their scores belong together from figure to figure
    side: int = 0  # 1 or -1 for a test of a rise or a fall alone. Each bound is then one-sided.

    _stride: ClassVar[int] = 1  # how many draws apart two scores must be to be unrelated

    @cached_property
    def n_draws(self) -> Indices:
        return (~np.isnan(self.scores)).sum(0)

    def level(self, alpha: float) -> Array:
        """The level of the interval: 1 - alpha, or less where the draws are too few for that."""
        highest = np.where(self.n_draws > 0, self.n_draws / (self.n_draws + 1), np.nan)
        return np.where(tail_counts(self.n_draws, alpha) > 0, 1 - alpha, highest)

    def bound(self, share: float) -> Array:
        """The error that this share of the draws exceed, or the largest if they are too few."""
        if not len(self.scores):
            return np.full(self.scale.shape, np.nan)
        rank = np.maximum(tail_counts(self.n_draws, share), 1)
        return self._size(np.take_along_axis(self._ranked, rank[None] - 1, 0)[0], self._tail_shares(rank))

    def simultaneous_bound(self, alpha: float) -> Array:
        """A bound that holds for all the figures at once. This one is Bonferroni's."""
        return self.bound(alpha / len(self.scale))

    def p_value(self, gap: Array) -> Array:
        """The p-value for no effect. It is at most 1 - `level` exactly where the gap is beyond the bound."""
        n_as_large = (self.sizes >= self._against_zero(gap)).sum(0)
        return (1 + n_as_large) / (self.n_draws + 1)

    def toward(self, direction: int) -> Self:
        """The errors that count against a true effect below the estimate (-1) or above it (1)."""
        return self

    @property
    def sizes(self) -> Array:
        """(draws, ...): the errors that the draws stand for, the largest first."""
        ranks = np.arange(1, len(self.scores) + 1).reshape(-1, *[1] * self.scale.ndim)
        return self._size(self._ranked, self._tail_shares(ranks))

    @property
    def signed(self) -> SignedDraws:
        """The errors with their signs, each in the place of its own draw."""
        sizes = self.sizes
        order = np.argsort(-self._evidence, 0, kind="stable")
        placed = np.empty(sizes.shape)
        np.put_along_axis(placed, np.broadcast_to(order, sizes.shape), sizes, 0)
        return SignedDraws.of(self.side * placed if self.side else np.copysign(placed, self.scores), self.ids)

    @property
    def standardised(self) -> SignedDraws:
        """The scores themselves, which show how the errors of two figures are correlated."""
        return SignedDraws.of(self.shared.scores, self.shared.ids)

    @property
    def shared(self) -> "ErrorDistribution":
        """The errors in those draws that other figures and studies have too. Only a pooled calibration has others."""
        return self

    def sample(self, n_figures: int) -> Array:
        """(draws, figures): errors without any adjustment. Figures that share no draws get unrelated ones."""
        scores = np.broadcast_to(self.scores, (len(self.scores), n_figures))
        if self.ids is None:
            draws = np.arange(len(scores))[:, None] + np.arange(n_figures) * self._stride
            scores = np.take_along_axis(scores, draws % len(scores), 0)
        return scores * self.scale + np.sign(scores) * self.bias

    @property
    def _evidence(self) -> Array:
        """The scores as they are ranked."""
        return self._against_zero(self.scores)

    def _size(self, scores: Array, tail_shares: Array) -> Array:
        """The errors that some ranked scores stand for, where these shares of two-sided errors are larger."""
        return self.bias + self.scale * scores

    def _against_zero(self, values: Array) -> Array:
        return self.side * values if self.side else np.abs(values)

    @cached_property
    def _ranked(self) -> Array:
        return -np.sort(-self._evidence, 0)  # the largest first, and NaN last

    def _tail_shares(self, ranks: Indices) -> Array:
        return np.minimum(ranks / (self.n_draws + 1) * (2 if self.side else 1), 1 - 1e-9)
