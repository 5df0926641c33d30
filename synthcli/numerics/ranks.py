"""Intervals and p-values from the same order statistics, so that the two cannot disagree."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from synthcli.numerics.arrays import Array, Indices

_ROUNDING = 1e-9  # (n + 1) * alpha is often a whole number that floating point just misses


@dataclass(frozen=True)
class Interval:
    """An interval for the ATT. Zero lies outside it exactly when `p_value` <= 1 - `level`."""

    lower: float
    upper: float
    level: float
    p_value: float
    method: str

    @property
    def significant(self) -> bool:
        return not self.lower <= 0 <= self.upper


def tail_count(n: int, alpha: float) -> int:
    """How many of n + 1 exchangeable ranks may lie beyond a bound; 0 if n is too small for `alpha`."""
    return min(n, math.floor((n + 1) * alpha + _ROUNDING))


def tail_counts(n: Indices, alpha: float) -> Indices:
    return np.minimum(n, np.floor((n + 1) * alpha + _ROUNDING).astype(np.intp))


def attainable_level(n: int, alpha: float) -> float:
    return 1 - alpha if tail_count(n, alpha) else n / (n + 1)


def conformal_bound(scores: Array, alpha: float) -> float:
    """The ceil((n + 1)(1 - alpha))-th smallest score, or the largest if there are too few. NaN is skipped."""
    ordered = np.sort(scores[~np.isnan(scores)], axis=None)
    return float(ordered[-max(1, tail_count(len(ordered), alpha))]) if len(ordered) else math.nan


def conformal_bounds(scores: Array, alpha: float) -> Array:
    """The `conformal_bound` of each column of scores (n, k)."""
    ordered = np.sort(np.vstack([scores, np.full(scores.shape[1], np.nan)]), 0)  # NaN goes last
    n = (~np.isnan(scores)).sum(0)
    return ordered[n - np.maximum(tail_counts(n, alpha), 1), np.arange(scores.shape[1])]


def rank_p_value(score: float, scores: Array) -> float:
    return (1 + int((scores >= score).sum())) / (len(scores) + 1)


def symmetric_interval(estimate: float, errors: Array, alpha: float, method: str) -> Interval:
    """An interval from errors that are exchangeable with the estimate's own in size."""
    sizes = np.abs(errors)
    half = conformal_bound(sizes, alpha)
    level = attainable_level(len(sizes), alpha)
    return Interval(estimate - half, estimate + half, level, rank_p_value(abs(estimate), sizes), method)


def equal_tailed_interval(estimate: float, errors: Array, alpha: float, method: str) -> Interval:
    """An equal-tailed interval from draws of estimate minus truth."""
    lower = estimate - conformal_bound(errors, alpha / 2)
    upper = estimate + conformal_bound(-errors, alpha / 2)
    level = 1 - alpha if tail_count(len(errors), alpha / 2) else 1 - 2 / (len(errors) + 1)
    p_value = min(1.0, 2 * min(rank_p_value(estimate, errors), rank_p_value(-estimate, -errors)))
    return Interval(lower, upper, level, p_value, method)


def normal_interval(estimate: float, deviation: float, alpha: float, method: str) -> Interval:
    half = -NormalDist().inv_cdf(alpha / 2) * deviation
    p_value = math.erfc(abs(estimate) / deviation / math.sqrt(2)) if deviation else float(estimate == 0)
    return Interval(estimate - half, estimate + half, 1 - alpha, p_value, method)


def benjamini_hochberg(p_values: Array) -> Array:
    """P-values adjusted to control the false discovery rate. NaN stays NaN and is not counted."""
    order = np.argsort(p_values)[: int((~np.isnan(p_values)).sum())]
    stepped = p_values[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum(1.0, np.minimum.accumulate(stepped[::-1])[::-1])
    return adjusted
