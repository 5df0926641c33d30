"""The data's own words for its periods and units, such as "days" and "markets"."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.panel.calendar import Calendar
from synthcli.support.wording import count, in_words, plural

_PERIODS = ("hour", "day", "week", "month", "quarter", "year")
# Other names of columns, such as geo_id, would not read as nouns.
_UNITS = (
    *("market", "region", "state", "country", "county", "city", "province", "district", "municipality", "town"),
    *("store", "shop", "branch", "site", "station", "school", "hospital", "firm", "company", "product"),
)
_PARTS_OF_A_YEAR = {"year": 1.0, "quarter": 1 / 4, "month": 1 / 12}
_YEARS = (1500, 2200)  # numbers that are read as years
_NAMED = 3  # units, before they are counted instead


@dataclass(frozen=True)
class Names:
    """What the user calls the columns."""

    unit: str = "unit"  # empty where the file is one series
    time: str = "time"
    outcome: str = "outcome"


@dataclass(frozen=True)
class Vocabulary:
    """The nouns that messages use for one period and one unit. They never decide a computation."""

    period: str = "period"
    unit: str = "unit"

    @classmethod
    def of(cls, calendar: Calendar, names: Names) -> Self:
        return cls(_period_noun(calendar, names.time), _noun_in(names.unit, _UNITS) or "unit")

    @property
    def periods(self) -> str:
        return plural(self.period)

    @property
    def units(self) -> str:
        return plural(self.unit)

    def length(self, n_periods: int) -> str:
        """A number of periods in words, such as "7 days"."""
        return count(n_periods, self.period)

    def named(self, label: str) -> str:
        """A period's label as a sentence gives it: "1989" and "2025-07-07" stand alone, and 31 becomes "week 31"."""
        return f"{self.period} {label}" if re.fullmatch(r"-?\d{1,3}(\.\d+)?", label) else label

    def unit_named(self, name: str) -> str:
        """A unit's name as a sentence gives it: "Ohio" stands alone, and 62 becomes "market 62"."""
        return f"{self.unit} {name}" if name.isdigit() else name

    def during(self, first: str, last: str) -> str:
        """A stretch of time in words, such as "from week 31 to 36", "in 1989" or "on 2025-07-07"."""
        if first != last:
            return f"from {self.named(first)} to {last}"
        return f"{self._preposition} {self.named(first)}"

    @property
    def typically(self) -> str:
        """One typical period in words, such as "on a typical day"."""
        return f"{self._preposition} a typical {self.period}"

    def per_cell(self, n_treated: int) -> str:
        """What an average effect is for, such as "per market and day"."""
        return f"per {self.period}" if n_treated == 1 else f"per {self.unit} and {self.period}"

    def some(self, units: Sequence[str], kind: str = "treated") -> str:
        """A few units by their names, and more by their number, as in "9 treated states"."""
        if len(units) > _NAMED:
            return count(len(units), f"{kind} {self.unit}".strip())
        return in_words(list(map(self.unit_named, units)))

    @property
    def _preposition(self) -> str:
        return "on" if self.period == "day" else "in"


def _period_noun(calendar: Calendar, column: str) -> str:
    if calendar.dates:
        are_working_days = len(calendar.dates) > 1 and np.median(np.diff(calendar.dates)) == 1
        return "day" if are_working_days else calendar.period_word
    if calendar.position is None or len(calendar.position) < 2:
        return _noun_in(column, _PERIODS) or "period"
    step = np.median(np.diff(calendar.position))
    named = _noun_in(column, _PERIODS)
    if named not in (None, "year") or not _YEARS[0] < calendar.position[0] < _YEARS[1]:
        return named if named and step == 1 else "period"
    return next((noun for noun, size in _PARTS_OF_A_YEAR.items() if abs(step - size) < 0.01), "period")


def _noun_in(column: str, nouns: tuple[str, ...]) -> str | None:
    """The first of the nouns that is a word of the column's name, as "week" is in "fiscal_week"."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).lower())
    return next((noun for noun in nouns if noun in words), None)
