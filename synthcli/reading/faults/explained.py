"""Jumps that the calendar or a control explains. A model can learn from them, so they are no faults."""

import numpy as np

from synthcli.numerics.arrays import median
from synthcli.panel import Panel
from synthcli.reading.faults.fault import Fault

_PASSING = ("spike", "outage", "partial_period")
_YEAR, _LEEWAY = 365.25, 8.0  # days: a holiday such as Thanksgiving moves by up to a week
_LONGEST_HOLIDAY = 4  # periods
_DEVIATIONS = 6.0  # a control is unusual at so many median deviations from its median


def unexplained(faults: list[Fault], panel: Panel) -> list[Fault]:
    passing: dict[int, list[Fault]] = {}
    for fault in faults:
        if fault.kind in _PASSING:
            passing.setdefault(fault.unit, []).append(fault)
    return [
        fault
        for fault in faults
        if fault.kind not in _PASSING
        or not (
            _is_yearly(fault, passing[fault.unit], panel)
            or _is_holiday(fault, panel)
            or _follows_a_control(fault, panel)
        )
    ]


def _is_yearly(fault: Fault, of_its_unit: list[Fault], panel: Panel) -> bool:
    if not panel.dates or panel.period_word == "year":
        return False
    alike = [other for other in of_its_unit if (other.factor > 1) == (fault.factor > 1)]
    return any(abs(abs(panel.dates[other.first] - panel.dates[fault.first]) - _YEAR) < _LEEWAY for other in alike)


def _is_holiday(fault: Fault, panel: Panel) -> bool:
    """Whether a day of `data.holidays` lies in the fault's periods, or on the day before or after them."""
    if not panel.dates or not panel.holidays or fault.stop - fault.first > _LONGEST_HOLIDAY:
        return False
    first, end = panel.dates[fault.first], panel.dates[fault.stop - 1] + np.median(np.diff(panel.dates))
    return any(first - 1 <= day <= end for days in panel.holidays.values() for day in days)


def _follows_a_control(fault: Fault, panel: Panel) -> bool:
    """Whether a control or covariate, such as a promotion, is unusual in most of the same periods."""
    for values in panel.covariates.values():
        deviations = np.abs(values[:, fault.unit] - median(values[:, fault.unit]))
        if np.mean(deviations[fault.rows] > _DEVIATIONS * median(deviations)) > 0.5:
            return True
    return False
