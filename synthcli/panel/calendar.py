"""A panel's periods as dates, also those that are still to come."""

from datetime import date, timedelta

import numpy as np

from synthcli.panel.panel import Panel

_DAYS = {
    "hour": (1 / 24, 1 / 24),
    "day": (1, 1),
    "week": (7, 7),
    "month": (28, 31),
    "quarter": (89, 92),
    "year": (365, 366),
}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}


def period_word(panel: Panel) -> str:
    """What one period is called. Where some are absent, as weekends may be, they are just periods."""
    steps = np.diff(panel.dates or [0, 0])
    words = [word for word, (low, high) in _DAYS.items() if low - 1e-6 < steps.min() and steps.max() < high + 1e-6]
    return words[0] if words else "period"


def date_of(panel: Panel, period: int) -> date | None:
    """The day on which it begins."""
    return date(1970, 1, 1) + timedelta(np.floor(panel.dates[period])) if panel.dates else None


def label_of(panel: Panel, period: int) -> str | None:
    """Also of a period beyond the last. None where the steps are too uneven to tell."""
    ahead = period - len(panel.periods) + 1
    if ahead <= 0:
        return panel.periods[period]
    last = date_of(panel, -1)
    word = period_word(panel)
    if last and word in _MONTHS:
        return str(np.datetime64(last, "M") + ahead * _MONTHS[word])
    steps = np.diff(panel.dates or panel.position or [0.0, 0.0])
    if not steps[0] or np.ptp(steps) > 1e-6 * steps[0] or word == "hour":
        return None
    if last:
        return str(last + timedelta(float(ahead * steps[0])))
    return f"{panel.position[-1] + ahead * steps[0]:.10g}" if panel.position else None
