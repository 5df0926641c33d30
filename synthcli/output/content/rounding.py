"""Figures rounded to what their interval supports: the place of the second digit of its half-width."""

import math
from dataclasses import dataclass
from typing import Self

from synthcli.inference.totals import Bounded
from synthcli.support.wording import percent

_WITHOUT_INTERVAL = 3  # significant digits


@dataclass(frozen=True)
class Rounding:
    decimals: int  # negative for tens, hundreds and so on
    unit: str = ""
    signed: bool = True

    @classmethod
    def for_figure(cls, figure: Bounded, unit: str = "", *, signed: bool = True) -> Self:
        estimate = figure.estimate or 0.0
        if figure.lower is None or figure.upper is None or not figure.upper > figure.lower:
            return cls(_decimals(estimate, _WITHOUT_INTERVAL), unit, signed)
        nearer = min(abs(figure.upper - estimate), abs(estimate - figure.lower)) or figure.upper - figure.lower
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


def rounded(figure: Bounded, unit: str = "", *, signed: bool = True) -> tuple[str, str]:
    """The estimate, and its bounds as `a to b`; empty where it has none."""
    write = Rounding.for_figure(figure, unit, signed=signed)
    estimate = "n/a" if figure.estimate is None else write(figure.estimate)
    if figure.lower is None or figure.upper is None:
        return estimate, ""
    return estimate, f"{write(figure.lower)} to {write(figure.upper)}"


def to_digits(value: float, digits: int = 2, unit: str = "", *, signed: bool = False) -> str:
    return Rounding(_decimals(value, digits), unit, signed)(value)


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def p_figure(p_value: float) -> str:
    return "< 0.001" if p_value < 0.001 else f"{p_value:.3f}"


def interval_words(level: float | None, bounds: str) -> str:
    return f"{percent(level)} interval: {bounds}" if level and bounds else ""


def _decimals(value: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0
