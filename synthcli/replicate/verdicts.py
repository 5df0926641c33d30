"""A published figure beside the one obtained, and what to make of the two."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from synthcli.numerics.arrays import Array

Status = Literal["pass", "fail", "differs", "skipped"]
Value = float | str
_FALSE_ALARM = 0.001  # for one Monte Carlo check


@dataclass(frozen=True)
class Verdict:
    name: str
    published: Value
    obtained: Value | None
    status: Status
    tolerance: float | None = None
    note: str = ""

    def excused(self, as_documented: bool, reason: str) -> "Verdict":
        """A failure becomes a known difference, but only if the result is the one that the reason explains."""
        return replace(self, status="differs", note=reason) if self.status == "fail" and as_documented else self


def holds(name: str, published: Value, obtained: Value, condition: bool, tolerance: float | None = None) -> Verdict:
    return Verdict(name, published, obtained, "pass" if condition else "fail", tolerance)


def matches(
    name: str, published: Value, obtained: Value, tolerance: float = 0.0, known: tuple[Value, str] | None = None
) -> Verdict:
    """`known` is a documented difference: the value that is right, and why."""

    def near(value: Value) -> bool:
        if isinstance(value, str) or isinstance(obtained, str):
            return value == obtained
        return abs(obtained - value) <= tolerance

    verdict = holds(name, published, obtained, near(published), None if isinstance(published, str) else tolerance)
    return verdict.excused(near(known[0]), known[1]) if known else verdict


def rounding(decimals: int) -> float:
    """The tolerance of a figure that was printed to this many decimals."""
    return 0.51 * 10.0**-decimals


def errors_for(draws: int) -> float:
    """How many standard errors make a Monte Carlo tolerance: 3.3, or more where few draws estimate the error."""
    return float(-stdtrit(draws - 1, _FALSE_ALARM / 2))


def exceeds(
    name: str, obtained: float, bound: float, error: float = 0.0, draws: int = 2, below: bool = False
) -> Verdict:
    """A published ordering. It fails if the draws contradict it by more than their standard `error` explains."""
    margin, tolerance = (bound - obtained if below else obtained - bound), errors_for(draws) * error
    verdict = holds(name, f"{'below' if below else 'above'} {bound:g}", obtained, margin > -tolerance, tolerance)
    undecided = verdict.status == "pass" and margin < 2 * error
    return replace(verdict, note="Within Monte Carlo error of the bound: these draws cannot tell." * bool(undecided))


def standard_error(draws: Array) -> float:
    """Of their mean."""
    return float(np.std(draws, ddof=1) / np.sqrt(len(draws)))
