"""Where the ticks of an axis go, and how they read."""

import math
from collections.abc import Callable
from datetime import UTC

import numpy as np
from matplotlib import dates
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, MaxNLocator, ScalarFormatter, StrMethodFormatter

from synthcli.numerics.arrays import Array
from synthcli.support.exhibits import Timeline

_YEARS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
_MONTHS = (1, 2, 3, 6)


def places(timeline: Timeline) -> Array:
    """The positions of the periods along the axis. Matplotlib counts dates in days from an epoch of its own."""
    if timeline.position:
        return np.array(timeline.position)
    if timeline.dates:
        return np.array(timeline.dates) + dates.date2num(np.datetime64("1970-01-01"))
    return np.arange(len(timeline.labels), dtype=float)


def mark_periods(axis: Axis, timeline: Timeline, inches: float, letter: Callable[[str, int], str]) -> None:
    x = places(timeline)
    most = max(3, int(1.1 * inches))
    if timeline.position:
        whole = bool((x == np.round(x)).all() or np.ptp(x) >= 2)
        axis.set_major_locator(MaxNLocator(most, integer=whole, steps=[1, 2, 5, 10]))
    elif timeline.dates:
        locator = _calendar(float(np.ptp(x)), float(np.diff(x).min(initial=np.inf)), most)
        axis.set_major_locator(locator)
        axis.set_major_formatter(_date_format(locator))
        if not isinstance(locator, dates.AutoDateLocator):  # it would walk through the calendar at each of many calls
            axis.set_major_locator(FixedLocator(list(locator())))
    else:
        longest = min(24, max(map(len, timeline.labels)))
        step = math.ceil(len(x) / max(2, int(7.5 * inches / (longest + 3))))
        ticks = range(timeline.starts[0] % step if timeline.starts else 0, len(x), step)
        axis.set_ticks(ticks, [letter(timeline.labels[tick], 24) for tick in ticks])


def group_thousands(axis: Axis) -> None:
    """Adds thousands separators on a plain axis whose ticks are large whole numbers."""
    low, high = axis.get_view_interval()
    if type(axis.get_major_formatter()) is ScalarFormatter and abs(high - low) >= 20 and 1e3 <= max(-low, high) < 1e10:
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def _calendar(days: float, step: float, most: int) -> dates.DateLocator:
    """The finest of days, Mondays, months and years that gives at most `most` ticks, and none finer than the data."""
    if days < 3:
        return dates.AutoDateLocator(UTC, minticks=2, maxticks=most + 1)
    if step < 7 and days < 14:
        return dates.DayLocator(interval=math.ceil(days / most), tz=UTC)
    if step < 28 and days <= 14 * most:
        return dates.WeekdayLocator(dates.MO, interval=math.ceil(days / 7 / most), tz=UTC)
    for months in _MONTHS:
        if days <= 30.4 * months * most and step <= 31 * months:
            return dates.MonthLocator(range(1, 13, months), tz=UTC)
    return dates.YearLocator(next((years for years in _YEARS if days <= 365.25 * years * most), 2000), tz=UTC)


def _date_format(locator: dates.DateLocator) -> dates.DateFormatter | dates.ConciseDateFormatter:
    if isinstance(locator, dates.AutoDateLocator):
        return dates.ConciseDateFormatter(locator, UTC)
    if isinstance(locator, dates.YearLocator):
        return dates.DateFormatter("%Y", UTC)
    return dates.DateFormatter("%b\n%Y" if isinstance(locator, dates.MonthLocator) else "%d %b\n%Y", UTC)
