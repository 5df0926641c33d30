"""A feed that is stuck: one value again and again, in a unit whose values otherwise change."""

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask
from synthcli.reading.faults.fault import Fault

_FEWEST_REPEATS = 2
_FEWEST_STEPS = 6  # outside the run
_USUAL_REPEATS = 0.1  # of the steps. An outcome with more, such as a tax rate or a small count, is left alone.
_FALSE_ALARMS = 1e-3  # that are expected in a panel
_PRECISION = 1e-5  # of the largest step, below which two steps count as equal
_NEARBY = 10  # periods on either side


def stuck_faults(values: Array, n_untreated: Indices) -> list[Fault]:
    """The runs of one repeated value, for values (T, N), of which each unit's first `n_untreated` can hold
    no effect.
    """
    repeats = values[1:] == values[:-1]
    units = np.flatnonzero((repeats[1:] & repeats[:-1]).any(0))
    if not len(units):
        return []
    usual = _usual_share(repeats, n_untreated)
    if usual > _USUAL_REPEATS:
        return []
    untreated = np.arange(len(values))[:, None] < n_untreated
    limits = [end.reduce(values, None, where=untreated, initial=np.nan) for end in (np.fmin, np.fmax)]
    faults = []
    for unit in units.tolist():
        edges = np.flatnonzero(np.diff(repeats[:, unit], prepend=False, append=False)) + 1
        for first, stop in edges.reshape(-1, 2).tolist():
            if stop - first >= _FEWEST_REPEATS and limits[0] != values[first, unit] != limits[1]:  # such as 0 or 100%
                chance = max(usual, _own_share(values[: n_untreated[unit], unit], first, stop))
                n_repeats = (min(stop, n_untreated[unit]) if first < n_untreated[unit] else stop) - first
                if chance <= _USUAL_REPEATS and values.size * chance**n_repeats < _FALSE_ALARMS:
                    faults.append(Fault(unit, first, stop, "stuck"))
    return faults


def _usual_share(repeats: Mask, n_untreated: Indices) -> float:
    """The share of steps that are zero in a unit with many such steps, short of the few that may be stuck."""
    untreated = np.arange(1, len(repeats) + 1)[:, None] < n_untreated
    shares = (repeats & untreated).sum(0) / np.maximum(untreated.sum(0), 1)
    return float(np.quantile(shares, 0.6, method="lower")) if len(shares) > 4 else 0.0


def _own_share(series: Array, first: int, stop: int) -> float:
    """The chance of a repeat: from the unit's other steps, and from how coarsely it is rounded against those nearby."""
    before, after = np.abs(np.diff(series[:first])), np.abs(np.diff(series[stop:]))
    steps = np.concatenate([before, after])
    nearby = np.concatenate([before[-_NEARBY:], after[:_NEARBY]])
    steps, nearby = steps[~np.isnan(steps)], nearby[~np.isnan(nearby)]
    if len(steps) < _FEWEST_STEPS or not len(nearby) or not np.median(nearby):
        return 1.0
    gaps = np.diff(np.sort(steps), prepend=0)
    rounding = gaps[gaps > _PRECISION * steps.max()].min()
    return float(max((steps == 0).mean(), rounding / np.median(nearby) / 2))
