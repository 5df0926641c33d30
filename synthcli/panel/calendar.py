"""The periods of a panel, as labels, numbers and dates."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Labels, labels
from synthcli.support.exhibits import Timeline

_DAYS = {
    "hour": (1 / 24, 1 / 24),
    "day": (1, 1),
    "week": (7, 7),
    "month": (28, 31),
    "quarter": (89, 92),
    "year": (365, 366),
}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True, kw_only=True)
class Calendar:
    periods: tuple[str, ...]
    position: tuple[float, ...] | None = None  # the periods as numbers, where they are plain numbers
    dates: tuple[float, ...] | None = None  # where they are dates: the days from 1970 to the beginning of each

    @property
    def calendar(self) -> "Calendar":
        """The periods alone, without the data that a panel has for them."""
        return Calendar(periods=self.periods, position=self.position, dates=self.dates)

    @property
    def times(self) -> Array | Indices | Labels:
        """The periods as a table's column: numbers where they are numbers, otherwise the user's own text."""
        if self.position is None:
            return labels(self.periods)
        numbers = np.array(self.position, float)
        if (numbers == np.round(numbers)).all():
            return numbers.astype(np.intp)
        return numbers

    def places_of(self, times: Array) -> list[int]:
        """The positions of some of `times` among the periods."""
        place = {time: position for position, time in enumerate(self.times.tolist())}
        return [place[time] for time in times.tolist()]

    @property
    def period_word(self) -> str:
        """What one period is called. Where some are absent, as weekends may be, they are just periods."""
        steps = np.diff(self.dates or [0, 0])
        words = [word for word, (low, high) in _DAYS.items() if low - 1e-6 < steps.min() and steps.max() < high + 1e-6]
        return words[0] if words else "period"

    def date_of(self, period: int) -> date | None:
        """The day on which a period begins."""
        return date(1970, 1, 1) + timedelta(np.floor(self.dates[period])) if self.dates else None

    def label_of(self, period: int) -> str | None:
        """The label of a period, even of one that is still to come. None where the steps are too uneven to tell."""
        ahead = period - len(self.periods) + 1
        if ahead <= 0:
            return self.periods[period]
        last = self.date_of(-1)
        word = self.period_word
        if last and word in _MONTHS:
            return str(np.datetime64(last, "M") + ahead * _MONTHS[word])
        steps = np.diff(self.dates or self.position or [0.0, 0.0])
        if not steps[0] or np.ptp(steps) > 1e-6 * steps[0] or word == "hour":
            return None
        if last:
            return str(last + timedelta(float(ahead * steps[0])))
        return f"{self.position[-1] + ahead * steps[0]:.10g}" if self.position else None

    def timeline_of(self, counted: range, cooldown: int = 0) -> Timeline:
        """The time axis of a study in which these periods count, the last few of them as a cooldown."""
        return Timeline(
            labels=self.periods,
            position=self.position,
            dates=self.dates,
            starts=(counted.start,),
            end=counted.stop - 1 if counted.stop < len(self.periods) else None,
            cooldown=counted[len(counted) - cooldown :],
        )
