"""The figures that follow from the ATT and its interval: the total effect, the percentage and the cumulative effect."""

from dataclasses import dataclass

import numpy as np

from synthcli.effects.averages import Effects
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
    cumulative: Bounded  # for each treated unit


def totals_of(effects: Effects, interval: Interval | None) -> Totals:
    effect = _times(effects.att, interval, effects.n_cells)
    return Totals(
        n_cells=effects.n_cells,
        observed=effects.observed,
        counterfactual=effects.counterfactual,
        effect=effect,
        percent=_percent(effects, effect),
        cumulative=_times(effects.att, interval, effects.exposure[-1]),
    )


def _times(att: float, interval: Interval | None, factor: float) -> Bounded:
    if interval is None:
        return Bounded(att * factor)
    return Bounded(att * factor, interval.lower * factor, interval.upper * factor, interval.level)


def _percent(effects: Effects, effect: Bounded) -> Bounded:
    """What was observed is known, so each bound on the effect has a counterfactual of its own for its base."""
    if np.isnan(effects.att_percent):
        return Bounded(None)
    if effect.lower is None or effect.upper is None:
        return Bounded(effects.att_percent)
    ends = np.array([effect.lower, effect.upper])
    bases = effects.observed - ends
    if bases.prod() <= 0:
        return Bounded(effects.att_percent)
    lower, upper = sorted(100 * ends / np.abs(bases))
    return Bounded(effects.att_percent, lower, upper, effect.level)
