"""Figures rounded to what their interval supports: the place of the second digit of its half-width."""

import math
from dataclasses import dataclass
from typing import Self

from synthcli.inference.returns import Quoted
from synthcli.output.content.page import Tile
from synthcli.support.wording import percent

_WITHOUT_INTERVAL = 3  # significant digits
WithBounds = tuple[float, float, float]  # an estimate, its lower and its upper bound; NaN for what does not exist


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

    def __call__(self, value: float) -> str:
        """A value that would round to zero keeps one digit, so that its sign still shows."""
        if not value:
            return f"0{self.unit}"
        decimals = self.decimals if round(value, self.decimals) else _decimals(value, 1)
        sign = "+" if self.signed else ""
        if not -15 < decimals < 9:
            return f"{value:{sign}.{max(0, decimals - _decimals(value, 1))}e}{self.unit}"
        return f"{round(value, decimals):{sign},.{max(0, decimals)}f}{self.unit}"


def rounded(figure: WithBounds, unit: str = "", *, signed: bool = True) -> tuple[str, str]:
    """The estimate, and its bounds as `a to b`; empty where it has none."""
    write = Rounding.for_figure(figure, unit, signed=signed)
    estimate, lower, upper = figure
    bounds = "" if math.isnan(lower + upper) else f"{write(lower)} to {write(upper)}"
    return "n/a" if math.isnan(estimate) else write(estimate), bounds


def to_digits(value: float, digits: int = 2, unit: str = "", *, signed: bool = False) -> str:
    return Rounding(_decimals(value, digits), unit, signed)(value)


def interval_words(level: float, bounds: str, side: int = 0) -> str:
    """A one-sided test claims only the bound that is nearer to no effect."""
    if bounds and side:
        lower, upper = bounds.split(" to ")
        return f"one-sided {percent(level)} bound: " + (f"at least {lower}" if side > 0 else f"at most {upper}")
    return f"{percent(level)} interval: {bounds}" if bounds else ""


def quoted_tile(label: str, figure: Quoted, unit: str = "", measured_in: str = "") -> Tile:
    estimate, bounds = rounded(figure.with_bounds, unit)
    return Tile(
        label, estimate, "; ".join(filter(None, [measured_in, interval_words(figure.level, bounds, figure.side)]))
    )


def _decimals(value: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0
