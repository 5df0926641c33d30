"""A unit that takes over the business of one that closes. Its rise may be too small to be a fault by itself."""

from collections.abc import Sequence

import numpy as np

from synthcli.numerics.arrays import Array, Indices, mean, median, ratio
from synthcli.reading.faults.fault import Fault
from synthcli.reading.faults.levels import noise_of, steps_of

_BEFORE, _AFTER = 12, 3  # periods that are compared
_DEVIATIONS = 10.0
_SHARES = (0.25, 1.5)  # of what the closed units had
_MOST_DATES = 10  # with more, closing is a usual event in the panel


def merged_faults(values: Array, known: Sequence[Fault], n_untreated: Indices) -> list[Fault]:
    """The units that gain what another had, just when that one closes.

    `values` (T, N) have holes in place of the faults that are known. A treated unit's closure may be the effect.
    """
    closures = [
        *(fault for fault in known if fault.kind == "closed"),
        *_without_later_rows(values, {fault.unit for fault in known}),
    ]
    closures = [fault for fault in closures if fault.first < n_untreated[fault.unit] and fault.first > _AFTER]
    dates = sorted({fault.first for fault in closures})
    faults: dict[int, Fault] = {}
    for first in dates if len(dates) <= _MOST_DATES else ():
        lost = median(values[first - _AFTER : first, [fault.unit for fault in closures if fault.first == first]])
        for fault in _gains(values, first, lost, n_untreated):
            faults.setdefault(fault.unit, fault)
    return list(faults.values())


def _without_later_rows(values: Array, besides: set[int]) -> list[Fault]:
    """The units whose data ends early.

    A unit that closes may also just stop reporting.
    """
    units = [unit for unit in np.flatnonzero(np.isnan(values[-2:]).all(0)).tolist() if unit not in besides]
    n_empty = np.isnan(values[::-1, units]).argmin(0).tolist()
    return [Fault(unit, len(values) - n, len(values), "closed") for unit, n in zip(units, n_empty) if n]


def _gains(values: Array, first: int, lost: Array, n_untreated: Indices) -> list[Fault]:
    rows = np.arange(max(0, first - _BEFORE), min(first + _AFTER, len(values)))
    logs = np.log(np.where(values[rows] > 0, values[rows], np.nan))
    logs -= median(logs[rows < first])
    logs -= median(np.where(rows[:, None] < n_untreated, logs, np.nan), 1)[:, None]
    before, after = logs[rows < first], logs[rows >= first]
    rise = np.fmin.reduce(after, 0) - np.fmax.reduce(before[-_AFTER:], 0)
    factor = np.exp(mean(after, 0) - mean(before[-_AFTER:], 0))
    gain = median(values[rows[rows >= first]]) * (1 - ratio(1.0, factor))
    is_alike = (gain > _SHARES[0] * np.fmin.reduce(lost)) & (gain < _SHARES[1] * np.nansum(lost))
    is_clear = rise > _DEVIATIONS * noise_of(steps_of(before))
    units = np.flatnonzero(is_alike & is_clear & (n_untreated != first) & (factor > 1.1))
    return [Fault(unit, first, len(values), "merged", float(factor[unit])) for unit in units.tolist()]
