"""Faults in a unit whose values change sign or are often 0. Only a far larger magnitude is suspect there."""

from dataclasses import replace

import numpy as np

from synthcli.numerics.arrays import Array, Indices, median
from synthcli.reading.faults.fault import Fault

_SPIKE = 50.0  # times the unit's median magnitude nearby
_NEW_UNIT = 25.0  # the same, for a lasting change
_SIDE = 6  # periods on either side of a change
_FEWEST_PERIODS = 3  # after one


def magnitude_faults(
    values: Array, units: Indices, n_untreated: Indices, start: int, *, spikes: bool = True
) -> list[Fault]:
    """The changes of magnitude in these columns of values (T, N).

    Without `spikes`, only lasting changes count, as befits rare large orders.
    """

    def found_in(unit: int, magnitudes: Array) -> list[Fault]:
        return _change_of_unit(unit, magnitudes, start) or (_spikes(unit, magnitudes) if spikes else [])

    magnitudes = np.abs(values[:, units])
    magnitudes[magnitudes == 0] = np.nan
    ends = np.fmin(median(magnitudes[:_SIDE]), median(magnitudes[-_FEWEST_PERIODS:]))
    worth_a_look = np.fmax.reduce(magnitudes, 0) > _NEW_UNIT * np.fmin(ends, median(magnitudes))
    faults = []
    for unit, unit_magnitudes in zip(units[worth_a_look].tolist(), magnitudes.T[worth_a_look]):
        untreated = unit_magnitudes[: n_untreated[unit]]
        faults += found_in(unit, untreated)
        if len(untreated) < len(unit_magnitudes):
            later = [fault for fault in found_in(unit, unit_magnitudes) if fault.stop > len(untreated)]
            faults += [_from(len(untreated), fault) for fault in later]
    return faults


def _from(period: int, fault: Fault) -> Fault:
    return replace(fault, first=max(fault.first, period), began_untreated=fault.first < period)


def _change_of_unit(unit: int, magnitudes: Array, start: int) -> list[Fault]:
    """A change of the unit of measure, at the split that best divides the logs of the magnitudes into two levels."""
    periods = np.flatnonzero(~np.isnan(magnitudes))
    logs = np.log(magnitudes[periods])
    if len(logs) < _SIDE + _FEWEST_PERIODS:
        return []
    sizes = np.arange(1, len(logs))
    contrast = np.abs(np.cumsum(logs - logs.mean())[:-1]) / np.sqrt(sizes * sizes[::-1])
    split = int(contrast.argmax()) + 1
    before, after = logs[:split], logs[split:]
    if min(len(before), len(after)) < _FEWEST_PERIODS:
        return []
    change = float(np.median(after) - np.median(before))
    smaller, larger = (np.exp(side) for side in ((before[-_SIDE:], after[:_SIDE])[:: 1 if change > 0 else -1]))
    # A series that wanders across zero is small there for a while, but its steps keep their size.
    has_larger_steps = np.median(np.abs(np.diff(larger))) > _NEW_UNIT / 2 * np.median(np.abs(np.diff(smaller)))
    is_clear = np.median(larger) > _NEW_UNIT * np.median(smaller) and abs(change) > np.log(_NEW_UNIT)
    if not is_clear or not has_larger_steps or len(smaller) < _SIDE:
        return []
    if start - periods[split] >= _SIDE:
        return [Fault(unit, 0, int(periods[split]), "unit_change", float(np.exp(-change)))]
    return [Fault(unit, int(periods[split]), len(magnitudes), "unit_change", float(np.exp(change)))]


def _spikes(unit: int, magnitudes: Array) -> list[Fault]:
    seen = magnitudes[~np.isnan(magnitudes)]
    if len(seen) < 2 * _SIDE:
        return []
    usual = np.quantile(seen, 0.75)
    return [
        Fault(unit, period, period + 1, "spike", float(magnitudes[period] / usual))
        for period in np.flatnonzero(magnitudes > _SPIKE * usual).tolist()
    ]
