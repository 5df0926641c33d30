"""An estimate with its error distribution: one source for its interval and its p-value."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy.special import ndtri

from synthcli.effects.distribution import ErrorDistribution
from synthcli.effects.estimand import Estimand
from synthcli.effects.signed_draws import SignedDraws
from synthcli.numerics.arrays import Array

POWER = 0.8
_BEYOND_ONE_DEVIATION = 0.3173  # the share of normal errors, on both sides together


@dataclass(frozen=True, kw_only=True)
class Effect:
    """The figures of one `Estimand`. Arrays are (figures,), or (figures, units) where it is by unit.

    `gap` and `errors` are on the fitted scale. `conversions` take the estimate and its bounds to the reported units.
    """

    estimand: Estimand
    gap: Array
    errors: ErrorDistribution
    alpha: float
    conversions: tuple[Callable[[Array], Array], ...] = ()

    def converted(self, conversion: Callable[[Array], Array]) -> Self:
        """The effect in other units. The conversion is monotone, and NaN for a value that has no meaning in them."""
        return replace(self, conversions=(*self.conversions, conversion))

    def times(self, factor: Array | float) -> Self:
        return self.converted(partial(np.multiply, factor))

    def tested_on(self, side: int) -> Self:
        """The effect in a test of a rise alone (1), a fall alone (-1), or either (0)."""
        return self if side == self.side else replace(self, errors=replace(self.errors, side=side))

    @property
    def side(self) -> int:
        return self.errors.side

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
        """The estimate of one figure, and its bounds."""
        return float(self.estimate[figure]), float(self.lower[figure]), float(self.upper[figure])

    @property
    def level(self) -> Array:
        return np.broadcast_to(self.errors.level(self.alpha), self.gap.shape)

    @cached_property
    def half_width(self) -> Array:
        """The half-width of the interval, on the fitted scale."""
        return self.errors.bound(self.alpha)

    @property
    def p_value(self) -> Array:
        """The p-value for no effect.

        It is at most 1 - `level` exactly where the interval leaves out zero, on `side`.
        """
        return np.where(np.isnan(self.gap + self.half_width), np.nan, self.errors.p_value(self.gap))

    @property
    def standard_error(self) -> Array:
        """The standard error of a normal error whose interval would be as wide, so that a program which takes it gets
        this interval back.
        """
        return (self.upper - self.lower) / 2 / ndtri(self.level if self.side else (1 + self.level) / 2)

    @property
    def typical_error(self) -> Array:
        """The size that as many draws exceed as normal errors exceed their standard deviation."""
        return self.errors.bound(_BEYOND_ONE_DEVIATION / 2 if self.side else _BEYOND_ONE_DEVIATION)

    def detectable(self, power: float = POWER) -> Array:
        """The smallest true gap that clears the half-width so often, though the error may work against it."""
        return self.half_width + ndtri(power) * self.typical_error

    def errors_toward(self, direction: int) -> SignedDraws:
        """Each draw's error in the reported units, against a true effect below the estimate (-1) or above it (1)."""
        draws = self.errors.toward(direction).signed
        sizes = self.reported(self.gap + direction * np.abs(draws.values)) - self.estimate
        return replace(draws, values=np.copysign(sizes, draws.values))

    def reported(self, gaps: Array) -> Array:
        for conversion in self.conversions:
            gaps = conversion(gaps)
        return gaps

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        below, above = (self.reported(self.gap + way * self.errors.toward(way).bound(self.alpha)) for way in (-1, 1))
        falls = (below > self.estimate) | (above < self.estimate)
        return np.where(falls, above, below), np.where(falls, below, above)
