"""The figures that follow from the ATT and its interval: the total effect, the percentage and the cumulative effect."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from synthcli.effects.averages import Effects
from synthcli.effects.fits import CohortFit
from synthcli.inference.calibration.calibration import Calibration
from synthcli.numerics.arrays import Array
from synthcli.numerics.ranks import Interval, standard_error

_POWER = 0.8


@dataclass(frozen=True)
class Bounded:
    """The bounds are calibrated. None where there is no calibration, or no finite bound."""

    estimate: float | None
    lower: float | None = None
    upper: float | None = None
    level: float | None = None


@dataclass(frozen=True, kw_only=True)
class Totals:
    """Over the treated cells that count and are observed."""

    n_cells: int
    observed: float
    counterfactual: float
    effect: Bounded
    percent: Bounded
    att_percent: Bounded  # the same as `percent`, except under a log, where each cell has the same weight in it
    cumulative: Bounded  # for each treated unit, on the scale of the ATT


@dataclass(frozen=True)
class Money:
    cost: float
    cost_per_unit: Bounded  # of the total effect, so negative where that is
    return_on_cost: Bounded  # the total effect for each unit of money


@dataclass(frozen=True)
class Detectable:
    """The smallest true effect that this study would find significant with this probability."""

    effect: float
    percent: float | None  # of an increase
    power: float = _POWER


def money_of(effect: Bounded, cost: float) -> Money:
    """As the effect nears zero the cost for each unit of it has no limit, so an interval that holds zero is open."""
    assert effect.estimate is not None
    per_unit = cost / effect.estimate if effect.estimate else None
    if effect.lower is None or effect.upper is None:
        return Money(cost, Bounded(per_unit), Bounded(effect.estimate / cost))
    lower = cost / effect.upper if effect.upper and effect.upper * effect.estimate > 0 else None
    upper = cost / effect.lower if effect.lower and effect.lower * effect.estimate > 0 else None
    return_on_cost = Bounded(effect.estimate / cost, effect.lower / cost, effect.upper / cost, effect.level)
    return Money(cost, Bounded(per_unit, lower, upper, effect.level), return_on_cost)


def detectable(effects: Effects, calibration: Calibration) -> Detectable:
    """It must clear the interval's half-width even where the error works against it."""
    half = calibration.interval.upper - effects.att
    effect = half + NormalDist().inv_cdf(_POWER) * standard_error(calibration.att_sizes)
    if np.isnan(effects.att_percent):
        return Detectable(effect, None)
    level = abs(effects.counterfactual) / effects.n_cells
    if effects.scale == "levels":
        return Detectable(effect, 100 * effect / level)
    return Detectable(effect, 100 * np.expm1(effect) * (1 + 1 / level if effects.scale == "log1p" else 1))


def totals_of(effects: Effects, calibration: Calibration | None) -> Totals:
    interval = calibration.interval if calibration else None
    effect = _times(effects.att, interval, effects.n_cells)
    if effects.scale != "levels":
        effect = _unlogged(effects, calibration)
    percent = _percent(effects, effect)
    att_percent = percent
    if effects.scale == "log":
        att_percent = Bounded(effects.att_percent)
        if interval:
            lower, upper = 100 * np.expm1([interval.lower, interval.upper])
            att_percent = Bounded(effects.att_percent, lower, upper, interval.level)
    return Totals(
        n_cells=effects.n_cells,
        observed=effects.observed,
        counterfactual=effects.counterfactual,
        effect=effect,
        percent=percent,
        att_percent=att_percent,
        cumulative=_times(effects.att, interval, effects.exposure[-1]),
    )


def running_total(
    cohorts: Sequence[CohortFit], effects: Effects, calibration: Calibration | None
) -> tuple[Array, Array, Array]:
    """The total effect up to each period that counts, and its bounds. The last is `Totals.effect`."""
    so_far = effects.so_far
    half = calibration.running_halves if calibration else np.nan
    if effects.scale == "levels":
        total = so_far.effect * so_far.n_cells
        return total, total - half * so_far.n_cells, total + half * so_far.n_cells
    sums = [so_far.targets.collect(c, np.stack(fit.unlogged(), 1).sum(2)) for c, fit in enumerate(cohorts)]
    observed, expected = np.sum(sums, 0).T
    return observed - expected, observed - expected * np.exp(half), observed - expected * np.exp(-half)


def _times(att: float, interval: Interval | None, factor: float) -> Bounded:
    if interval is None:
        return Bounded(att * factor)
    return Bounded(att * factor, interval.lower * factor, interval.upper * factor, interval.level)


def _unlogged(effects: Effects, calibration: Calibration | None) -> Bounded:
    """An error in the logs multiplies the counterfactual."""
    estimate = effects.observed - effects.counterfactual
    if calibration is None:
        return Bounded(estimate)
    base = effects.counterfactual + (effects.n_cells if effects.scale == "log1p" else 0)
    half = calibration.running_halves[-1]
    lower, upper = estimate - base * np.expm1([half, -half])
    return Bounded(estimate, lower, upper, calibration.interval.level)


def _percent(effects: Effects, effect: Bounded) -> Bounded:
    """What was observed is known, so each bound on the effect has a counterfactual of its own for its base."""
    if np.isnan(effects.att_percent) or effect.estimate is None:
        return Bounded(None)
    estimate = effects.att_percent if effects.scale != "log" else 100 * effect.estimate / effects.counterfactual
    if effect.lower is None or effect.upper is None:
        return Bounded(estimate)
    ends = np.array([effect.lower, effect.upper])
    bases = effects.observed - ends
    if np.sign(bases).prod() <= 0:
        return Bounded(estimate)
    lower, upper = sorted(100 * ends / np.abs(bases))
    return Bounded(estimate, lower, upper, effect.level)
