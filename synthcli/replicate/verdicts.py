"""A published figure beside the one obtained, and what to make of the two."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from synthcli.numerics.arrays import Array
from synthcli.results.replication import Status

Value = float | str
_FALSE_ALARM = 0.001  # for one Monte Carlo check
_WIDEST = 0.2  # of a figure: a wider tolerance would let a wrong estimator pass
_TIE = 1e-9
_UNDECIDED = "These draws cannot tell on which side of the bound it lies. Raise --draws."
_TOO_WIDE = "It lies within the tolerance, but that is too wide to show agreement."


@dataclass(frozen=True)
class Verdict:
    name: str
    published: Value
    obtained: Value | None
    status: Status
    tolerance: float | None = None
    note: str = ""

    def excused(self, as_documented: bool, reason: str) -> "Verdict":
        """The verdict with a known difference allowed for.

        A failure becomes a known difference, but only if the result is the one that the reason explains.
        """
        return replace(self, status="differs", note=reason) if self.status == "fail" and as_documented else self

    def unless_wider_than(self, widest: float) -> "Verdict":
        """The verdict, made inconclusive if its tolerance is too wide.

        Agreement within a wide tolerance shows nothing.
        """
        if self.status != "pass" or (self.tolerance or 0) <= widest:
            return self
        return replace(self, status="inconclusive", note=_TOO_WIDE)


def holds(name: str, published: Value, obtained: Value, condition: bool, tolerance: float | None = None) -> Verdict:
    return Verdict(name, published, obtained, "pass" if condition else "fail", tolerance)


def matches(
    name: str, published: Value, obtained: Value, tolerance: float = 0.0, known: tuple[Value, str] | None = None
) -> Verdict:
    """Compares an obtained figure with a published one.

    `known` is a documented difference: the value that is right, and why.
    """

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


def estimates(name: str, published: float, obtained: float, tolerance: float, scale: float | None = None) -> Verdict:
    """A figure from random draws. `scale` says what counts as large, by default the published figure itself."""
    verdict = matches(name, published, obtained, tolerance)
    return verdict.unless_wider_than(_WIDEST * (scale or abs(published)))


def exceeds(name: str, obtained: float, bound: float, tolerance: float = 0.0, *, below: bool = False) -> Verdict:
    """A published ordering. It passes or fails only by more than the `tolerance` for chance. An exact tie fails."""
    margin = bound - obtained if below else obtained - bound
    published = f"{'below' if below else 'above'} {bound:g}"
    if tolerance > _TIE and abs(margin) <= tolerance:
        return Verdict(name, published, obtained, "inconclusive", tolerance, _UNDECIDED)
    return holds(name, published, obtained, margin > _TIE, tolerance)


def larger(name: str, errors: Array, than: Array) -> Verdict:
    """Checks that one error is larger than another on paired draws, by the geometric mean of their ratios."""
    logs = np.log(errors / than)
    ratio = float(np.exp(logs.mean()))
    # On the side of the bound, so that the verdict is that on the logs.
    reach = np.exp(tolerance_of(logs) * np.sign(logs.mean()))
    return exceeds(name, ratio, 1, abs(reach - 1))


def tolerance_of(draws: Array) -> float:
    """The tolerance for the mean of some draws."""
    return errors_for(len(draws)) * standard_error(draws)


def standard_error(draws: Array) -> float:
    """The standard error of the mean of some draws."""
    return float(np.std(draws, ddof=1) / np.sqrt(len(draws)))
