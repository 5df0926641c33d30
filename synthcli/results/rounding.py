"""Figures rounded to what their interval supports: the place of the second digit of its half-width."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array
from synthcli.results.estimates import IntervalEstimate, WithBounds
from synthcli.results.page import Tile
from synthcli.support.wording import percent

_WITHOUT_INTERVAL = 3  # significant digits
_MORE_DIGITS = 2  # at most, for figures that should differ by the effect
_ROUNDING_ERROR = 1e-13  # of a figure's size, from the arithmetic that made it


@dataclass(frozen=True)
class Rounding:
    decimals: int  # negative for tens, hundreds and so on
    unit: str = ""
    signed: bool = True

    @classmethod
    def for_figure(cls, figure: WithBounds, unit: str = "", *, signed: bool = True) -> Self:
        estimate, lower, upper = figure
        if not upper > lower:
            return cls(_decimals(estimate, _WITHOUT_INTERVAL), unit, signed)
        nearer = min(abs(upper - estimate), abs(estimate - lower)) or upper - lower
        return cls(min(_decimals(nearer, 2), _decimals(estimate, 9)), unit, signed)

    @classmethod
    def for_paper(cls, estimate: float, standard_error: float) -> Self:
        """A paper's rounding: two digits of the standard error, and three of the larger figure where three decimals can
        show them.
        """
        decimals = min(_decimals(float(np.fmax(abs(estimate), standard_error)), 3), 3)
        finest = _decimals(standard_error, 2) if standard_error > 0 else _decimals(estimate, 3)
        return cls(max(decimals, min(finest, _decimals(estimate, 9)), 0), signed=False)

    def decimals_of(self, value: float) -> int:
        """The decimals for one value. One that would round to zero keeps a digit, so that its sign still shows."""
        return self.decimals if _round(value, self.decimals) or not value else _decimals(value, 1)

    def __call__(self, value: float) -> str:
        if not value:
            return f"0{self.unit}"
        decimals = self.decimals_of(value)
        sign = "+" if self.signed else ""
        if not -15 < decimals < 9:
            return f"{value:{sign}.{max(0, decimals - _decimals(value, 1))}e}{self.unit}"
        return f"{_round(value, decimals):{sign},.{max(0, decimals)}f}{self.unit}"


def rounded(figure: WithBounds, unit: str = "", *, signed: bool = True) -> tuple[str, str]:
    """The estimate, and its bounds as `a to b`; empty where it has none."""
    write = Rounding.for_figure(figure, unit, signed=signed)
    estimate, lower, upper = figure
    bounds = "" if math.isnan(lower + upper) else f"{write(lower)} to {write(upper)}"
    return "n/a" if math.isnan(estimate) else write(estimate), bounds


def to_digits(value: float, digits: int = 2, unit: str = "", *, signed: bool = False) -> str:
    return Rounding(_decimals(value, digits), unit, signed)(value)


def interval_words(level: float, bounds: str, side: int = 0) -> str:
    """An interval in words. A one-sided test claims only the bound that is nearer to no effect."""
    if bounds and side:
        lower, upper = bounds.split(" to ")
        return f"one-sided {percent(level)} bound: " + (f"at least {lower}" if side > 0 else f"at most {upper}")
    return f"{percent(level)} interval: {bounds}" if bounds else ""


def with_interval(figure: WithBounds, level: float, unit: str = "", side: int = 0, *, signed: bool = True) -> str:
    """An estimate with its interval, such as "+4.2 (90% interval: +1.1 to +7.3)"."""
    estimate, bounds = rounded(figure, unit, signed=signed)
    return f"{estimate} ({interval_words(level, bounds, side)})" if bounds else estimate


def likely_range(
    what: str, figure: WithBounds, level: float, unit: str = "", side: int = 0, *, signed: bool = True
) -> str:
    """An interval as a sentence, such as "The true effect is likely between -33% and -8% (95% interval)"."""
    lower, upper = rounded(figure, unit, signed=signed)[1].split(" to ")
    if side:
        bound = f"at least {lower}" if side > 0 else f"at most {upper}"
        return f"The true {what} is likely {bound} (one-sided {percent(level)} bound)"
    return f"The true {what} is likely between {lower} and {upper} ({percent(level)} interval)"


def actual_and_expected(observed: float, effect: WithBounds) -> tuple[str, str]:
    """The actual and the expected figure, both to the precision of the effect, or finer where they would otherwise not
    differ by the effect shown.
    """
    expected = observed - effect[0]
    of_effect = Rounding.for_figure(effect).decimals_of(effect[0])
    coarsest = max(of_effect, _decimals(max(abs(observed), abs(expected)), 2))
    for decimals in range(coarsest, coarsest + _MORE_DIGITS + 1):
        difference = _round(observed, decimals) - _round(expected, decimals)
        if abs(difference - _round(effect[0], of_effect)) < 0.499 * 10.0**-of_effect:
            break
    write = Rounding(decimals, signed=False)
    return write(observed), write(expected)


def interval_heading(levels: Sequence[float] | Array, kind: str = "interval") -> str:
    """The heading of an interval, such as "calibrated 90% interval", with the lowest of the levels."""
    level = np.fmin.reduce(levels)
    return kind if np.isnan(level) else f"calibrated {percent(level)} {kind}"


def estimate_tile(label: str, figure: IntervalEstimate, side: int, unit: str = "", measured_in: str = "") -> Tile:
    estimate, bounds = rounded(figure.with_bounds, unit)
    return Tile(label, estimate, "; ".join(filter(None, [measured_in, interval_words(figure.level, bounds, side)])))


def _round(value: float, decimals: int) -> float:
    """Rounds a half away from zero, so that the last bit of a sum cannot turn 60.35 into either 60.3 or 60.4."""
    return round(value * (1 + _ROUNDING_ERROR), decimals)


def _decimals(value: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0
