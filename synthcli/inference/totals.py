"""The figures that follow from the ATT and its interval: the total effect, the percentage and the cumulative effect."""

from dataclasses import dataclass

import numpy as np

from synthcli.effects.averages import Effects
from synthcli.inference.calibration import Calibration
from synthcli.numerics.ranks import Interval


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
    lower, upper = estimate - base * np.expm1([calibration.total_half, -calibration.total_half])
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
