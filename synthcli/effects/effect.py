"""An estimate with its errors where there was no treatment: one source for its interval and its p-value."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy.special import ndtri, stdtrit

from synthcli.effects.estimand import Estimand
from synthcli.effects.signed_draws import SignedDraws
from synthcli.numerics.arrays import Array, Indices, mean, or_one, ratio
from synthcli.numerics.ranks import conformal_bound, tail_counts
from synthcli.panel.draws import DrawIds

POWER = 0.8
_MOST_LEAN = 0.9  # beyond it a draw could not tell one effect from another, and would leave the interval no end


@dataclass(frozen=True, kw_only=True)
class Effect:
    """The figures of one `Estimand`. Arrays are (figures,), or (figures, units) where it is by unit.

    Draw d says that the estimate may be off by `bias` + `scale` x |`scores`[d]|, and the interval ranks those sizes.
    All of that is on the fitted scale. `conversions` take the estimate and its bounds to the units that are reported.
    """

    estimand: Estimand
    gap: Array
    scores: Array  # (draws, ...) signed; NaN for a draw that failed. There is none without a calibration.
    scale: Array
    bias: Array  # a bound on what no averaging removes
    alpha: float
    freedom: int | None = None  # where draws share their units: of those units' spread, which is itself an estimate
    drift: Array | None = None  # the bias that the choice of the treated may cause
    floor: Array | None = None  # no error is taken to be smaller than Student's t times this deviation
    floor_freedom: int = 1
    lean: Array | None = None  # (draws, ...): where draws hold treated units, the share of the effect that each holds
    side: int = 0  # 1 or -1 for a test of a rise or a fall alone. Each bound is then one-sided.
    ids: DrawIds | None = None  # of the draws, where their scores belong together from figure to figure
    conversions: tuple[Callable[[Array], Array], ...] = ()

    def converted(self, conversion: Callable[[Array], Array]) -> Self:
        """In other units. The conversion is monotone, and NaN for a value that has no meaning in them."""
        return replace(self, conversions=(*self.conversions, conversion))

    def times(self, factor: Array | float) -> Self:
        return self.converted(partial(np.multiply, factor))

    @property
    def estimate(self) -> Array:
        return self.reported(self.gap)

    @property
    def lower(self) -> Array:
        return self._bounds[0]

    @property
    def upper(self) -> Array:
        return self._bounds[1]

    def at(self, figure: int = 0) -> tuple[float, float, float]:
        """The estimate and its bounds."""
        return float(self.estimate[figure]), float(self.lower[figure]), float(self.upper[figure])

    @cached_property
    def n_draws(self) -> Indices:
        return np.broadcast_to((~np.isnan(self.scores)).sum(0), self.gap.shape)

    @property
    def level(self) -> Array:
        """Under 1 - alpha where the draws are too few for that."""
        highest = np.where(self.n_draws > 0, self.n_draws / (self.n_draws + 1), np.nan)
        return np.where(tail_counts(self.n_draws, self.alpha) > 0, 1 - self.alpha, highest)

    @cached_property
    def half_width(self) -> Array:
        """On the fitted scale."""
        return self.size_at(self.alpha)

    @property
    def p_value(self) -> Array:
        """For no effect. It is at most 1 - `level` exactly where the interval leaves out zero, on `side`."""
        n_as_large = (self.sizes >= self._against(self.gap)).sum(0)
        return np.where(np.isnan(self.gap + self.half_width), np.nan, (1 + n_as_large) / (self.n_draws + 1))

    @property
    def standard_error(self) -> Array:
        """That of a normal error with an interval as wide, so that a program which takes it gets this one back."""
        return (self.upper - self.lower) / 2 / ndtri(self.level if self.side else (1 + self.level) / 2)

    @property
    def sizes(self) -> Array:
        """(draws, ...): the errors that the draws stand for, the largest first."""
        ranks = np.arange(1, len(self.scores) + 1).reshape(-1, *[1] * self.gap.ndim)
        return self._size(self._ranked, ranks)

    @property
    def errors(self) -> Array:
        """(draws, ...): the same with their signs, each in its own draw's place."""
        sizes = self.sizes
        order = np.argsort(-self._leaning, 0, kind="stable")
        placed = np.empty(sizes.shape)
        np.put_along_axis(placed, np.broadcast_to(order, sizes.shape), sizes, 0)
        return self.side * placed if self.side else np.copysign(placed, self.scores)

    def errors_toward(self, direction: int) -> SignedDraws:
        """The same in the units that are reported, against a truth below the estimate (-1) or above it (1)."""
        errors = self._toward(direction).errors
        reported = np.copysign(self.reported(self.gap + direction * np.abs(errors)) - self.estimate, errors)
        return SignedDraws.of(reported, self.ids)

    def size_at(self, share: float) -> Array:
        """The error that this share of the draws exceed, or the largest if they are too few."""
        if not len(self.scores):
            return np.full(self.gap.shape, np.nan)
        rank = np.maximum(tail_counts((~np.isnan(self.scores)).sum(0), share), 1)
        return self._size(np.take_along_axis(self._ranked, rank[None] - 1, 0)[0], rank)

    @property
    def typical_error(self) -> Array:
        """The size that as many draws exceed as normal errors exceed their standard deviation."""
        return self.size_at(0.3173 / 2 if self.side else 0.3173)

    def detectable(self) -> Array:
        """The smallest true gap that clears the half-width with `POWER`, though the error may work against it."""
        return self.half_width + ndtri(POWER) * self.typical_error

    def path_half_width(self) -> Array:
        """Of a band that holds for all figures at once. Each draw is scored by its worst, against the others' there."""
        n_figures = len(self.gap)
        if self.ids is None:
            return self.size_at(self.alpha / n_figures)  # by Bonferroni
        sizes = self.bias + self.scale * self._allowance(np.array(self.alpha)) * np.abs(self.scores)
        seen = ~np.isnan(sizes)
        values = np.nan_to_num(sizes)
        typical = mean(sizes, 0)
        others = (values.sum(0) - values) / np.maximum(seen.sum(0) - seen, 1)
        others = np.where(others > 1e-9 * typical, others, or_one(typical))
        worst = (values / others).max(1)[seen.any(1)]
        further = ratio(*self._allowance(np.array([self.alpha / n_figures, self.alpha])))
        half = further * conformal_bound(worst, self.alpha) * typical
        return np.maximum(self._widened(half, np.array(self.alpha / n_figures)), self.half_width)

    def reported(self, gaps: Array) -> Array:
        for conversion in self.conversions:
            gaps = conversion(gaps)
        return gaps

    def _toward(self, direction: int) -> Self:
        """With the errors that count against a truth on this side of the estimate. By default that is zero's side."""
        if self.lean is None or self.side:
            return self
        return replace(self, lean=np.where(direction * np.copysign(1, self.gap) < 0, self.lean, -self.lean))

    @property
    def _leaning(self) -> Array:
        """A draw that holds a share of the effect gains that share of any amount by which the estimate is off."""
        if self.lean is None:
            return self._against(self.scores)
        share = self.lean if self.side else self.lean * np.sign(self.scores) * np.copysign(1, self.gap)
        return self._against(self.scores) / (1 - share.clip(max=_MOST_LEAN))

    def _against(self, values: Array) -> Array:
        """How far they speak against no effect."""
        return self.side * values if self.side else np.abs(values)

    def _size(self, scores: Array, ranks: Indices) -> Array:
        """Of the errors with these ranks from the top."""
        return self._widened(self.bias + self.scale * scores, self._tail_shares(ranks, self.n_draws))

    def _widened(self, sizes: Array, shares: Array) -> Array:
        """For the drift and the floor, where these shares of the errors are larger."""
        if self.drift is not None:
            sizes = np.where(sizes < 0, sizes, np.hypot(sizes, ndtri(shares / 2) * self.drift))
        if self.floor is not None:
            sizes = np.maximum(sizes, np.nan_to_num(self.floor * -stdtrit(self.floor_freedom, shares / 2)))
        return sizes

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        below, above = (self.reported(self.gap + way * self._toward(way).half_width) for way in (-1, 1))
        falls = (below > self.estimate) | (above < self.estimate)
        return np.where(falls, above, below), np.where(falls, below, above)

    @cached_property
    def _ranked(self) -> Array:
        """The scores' sizes, the largest first. Each has the allowance of its rank, which alpha cannot move."""
        ordered = -np.sort(-self._leaning, 0)  # NaN goes last
        if self.freedom is None:
            return ordered
        counts = (~np.isnan(self.scores)).sum(0)
        ranks = np.arange(1, len(ordered) + 1)
        allowances = np.ones(ordered.shape)
        for n in np.unique(counts):
            allowances[:n, counts == n] = self._allowance(self._tail_shares(ranks[:n, None], n))
        return allowances * ordered

    def _tail_shares(self, ranks: Indices, n_draws: Indices) -> Array:
        """The share of two-sided errors that are as far out as those with these ranks."""
        return np.minimum(ranks / (n_draws + 1) * (2 if self.side else 1), 1 - 1e-9)

    def _allowance(self, shares: Array) -> Array:
        """Student's t over the normal, at each two-sided tail share."""
        if self.freedom is None:
            return np.ones_like(shares)
        return stdtrit(self.freedom, shares / 2) / ndtri(shares / 2)
