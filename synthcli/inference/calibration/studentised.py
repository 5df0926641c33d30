"""The statistic of a randomisation test: an estimate over its standard error, both for any effect that is supposed.

Without the standard error, a draw that agrees with the real assignment in the few largest pairs looks like the real one
whatever the effect, and a few such draws make the interval very wide. With it, the other pairs tell the two apart.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from synthcli.effects.distribution import ErrorDistribution
from synthcli.numerics.arrays import Array, Mask, or_one, ratio, rms

_DISTANCES = np.geomspace(1 / 64, 32, 23)  # in typical errors. The search for a bound ends at the last of them.
_HALVINGS = 24


@dataclass(frozen=True)
class Variance:
    """A variance as a quadratic in x, the amount by which the estimate exceeds the supposed effect.

    Each coefficient is (draws, figures).
    """

    constant: Array
    linear: Array | float = 0.0
    quadratic: Array | float = 0.0

    @classmethod
    def between_units(cls, parts: Array, slopes: Array, pattern: Array) -> Self:
        """Estimates the variance from each unit's part (draws, figures, units) of the figure, how fast it moves with x,
        and its due share.
        """
        residuals, moving = (terms - terms.sum(2, keepdims=True) * pattern for terms in (parts, slopes))
        return cls((residuals**2).sum(2), 2 * (residuals * moving).sum(2), (moving**2).sum(2))

    def deviation(self, x: Array | float) -> Array:
        return np.sqrt((self.constant + x * (self.linear + x * self.quadratic)).clip(min=0))


@dataclass(frozen=True, kw_only=True)
class RandomisationErrors(ErrorDistribution):
    """The errors that re-randomisation gives.

    Each draw stands for the furthest effect at which its statistic is still as large as the real study's.

    A draw's figure is `scale` x `scores` + `treated_share` x x, because it holds that share of the real effect.
    """

    treated_share: Array  # (draws, figures)
    variance: Variance
    real_deviation: Array  # (figures,): the real study's, which does not move with x
    direction: Array | int  # in which the true effect is taken to lie from the estimate; by default toward zero

    def toward(self, direction: int) -> Self:
        return replace(self, direction=direction)

    @cached_property
    def _evidence(self) -> Array:
        errors = self.scale * self.scores

        def is_as_large(distance: Array) -> Mask:
            x = distance * (self.side or -self.direction)
            figure = self._against_zero(errors + self.treated_share * x)
            return figure * self.real_deviation >= distance * self.variance.deviation(x)

        steps = np.concatenate([-_DISTANCES[::-1] if self.side else [], [0.0], _DISTANCES])
        furthest = _last_true(is_as_large, steps, np.broadcast_to(or_one(rms(errors, 0)), errors.shape))
        return np.where(np.isnan(errors), np.nan, (rms(errors, 0) > 0) * ratio(furthest, self.scale))


def _last_true(holds: Callable[[Array], Mask], steps: Array, unit: Array) -> Array:
    """The largest value, for each element, at which `holds`.

    It is found among `steps` x `unit`, and then by halving.
    """
    last = np.zeros(unit.shape, np.intp)
    for place, step in enumerate(steps):
        last = np.where(holds(step * unit), place, last)
    low, high = steps[last] * unit, steps[np.minimum(last + 1, len(steps) - 1)] * unit
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_inside = holds(middle)
        low, high = np.where(is_inside, middle, low), np.where(is_inside, high, middle)
    return low
