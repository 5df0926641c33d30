"""Step 1 of Li and Shankar (2024): test the restrictions of SC against the fit that has none of them."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from synthcli.engines.linear.fit import LinearFit, Resamples
from synthcli.numerics.arrays import Array, scale_of
from synthcli.numerics.least_squares import Restrictions
from synthcli.numerics.ranks import conformal_bound, rank_p_value

Region = Literal["two_sided", "upper"]
VARIANTS = {
    "SC": Restrictions(intercept=False, sum_to_one=True),
    "MSCa": Restrictions(intercept=True, sum_to_one=True),
    "MSCb": Restrictions(intercept=False, sum_to_one=False),
    "MSCc": Restrictions(intercept=True, sum_to_one=False),
}
_ROUNDING = 1e-9  # of a weight, or of the outcome's size


@dataclass(frozen=True)
class Test:
    """The test of one restriction. `region` is where the restriction is kept."""

    statistic: float
    region: tuple[float, float]
    p_value: float
    rejected: bool


@dataclass(frozen=True)
class Choice:
    joint: Test
    sum_to_one: Test
    zero_intercept: Test

    @property
    def variant(self) -> str:
        if not self.joint.rejected:
            return "SC"
        if not self.sum_to_one.rejected:
            return "MSCa"
        return "MSCc" if self.zero_intercept.rejected else "MSCb"

    def explain(self) -> str:
        """The walk through the decision tree, in plain words."""
        both = "The two restrictions of classic SC, weights that sum to one and no intercept, were"
        if self.variant == "SC":
            return f"{both} not rejected together ({_p(self.joint)}), so the most restricted variant, SC, is chosen."
        text = f"{both} rejected together ({_p(self.joint)}). Taken alone, weights that sum to one were"
        if self.variant == "MSCa":
            return f"{text} not rejected ({_p(self.sum_to_one)}), so MSCa, which frees only the intercept, is chosen."
        text += f" rejected ({_p(self.sum_to_one)}) and a zero intercept was"
        if self.variant == "MSCb":
            return f"{text} not ({_p(self.zero_intercept)}), so MSCb, which frees only the sum, is chosen."
        return f"{text} too ({_p(self.zero_intercept)}), so MSCc, which frees both, is chosen."


def select(free: LinearFit, resamples: Resamples, alpha: float, region: Region) -> Choice:
    """Chooses a variant by Step 1's tests. `free` is the MSCc fit, and `resamples` are its refits."""
    block = free.block
    unit = np.array([1.0, scale_of(block.treated[: block.n_pre])])
    estimate = np.array([free.weights.sum(), free.intercept])
    deviation = _rounded((estimate - [1.0, 0.0]) / unit) * math.sqrt(block.n_pre)
    refits = np.column_stack([resamples.weights.sum(1), resamples.intercepts])
    draws = _rounded((refits - estimate) / unit) * math.sqrt(resamples.size)
    # The tiny ridge makes a deviation in a direction in which no resample moves count as infinitely far.
    values, vectors = np.linalg.eigh(draws.T @ draws / len(draws))
    whiten = vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]) + (_ROUNDING / 100) ** 2)
    joint = _test(((deviation @ whiten) ** 2).sum(), ((draws @ whiten) ** 2).sum(1), alpha, region)
    singles = (_test((deviation[k] * unit[k]) ** 2, (draws[:, k] * unit[k]) ** 2, alpha, region) for k in range(2))
    return Choice(joint, *singles)


def _test(statistic: float, draws: Array, alpha: float, region: Region) -> Test:
    if region == "upper":
        low = 0.0
        high = conformal_bound(draws, alpha)
        p_value = rank_p_value(statistic, draws)
    else:
        low = -conformal_bound(-draws, alpha / 2)
        high = conformal_bound(draws, alpha / 2)
        p_value = min(1.0, 2 * min(rank_p_value(statistic, draws), rank_p_value(-statistic, -draws)))
    if statistic == 0:  # the restriction holds exactly, which the lower tail would otherwise reject
        return Test(0.0, (low, high), 1.0, False)
    return Test(statistic, (low, high), p_value, not low <= statistic <= high)


def _rounded(values: Array) -> Array:
    return np.where(np.abs(values) < _ROUNDING, 0.0, values)


def _p(test: Test) -> str:
    tail = ", in the lower tail" if test.rejected and test.statistic < test.region[0] else ""
    return f"p = {test.p_value:.3f}{tail}"
