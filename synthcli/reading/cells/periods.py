"""Periods in the order of time, and the spec's periods found among them."""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from typing import Self

from synthcli.reading.cells.coded import jumps
from synthcli.reading.cells.dates import (
    NUMERIC_DATE,
    Span,
    moment_at,
    months,
    parse_date,
    seconds,
    split_clock,
    stata_week,
    zone_of,
)
from synthcli.reading.cells.styles import Style, counter, is_fiscal, plain_number
from synthcli.reading.numbers import PLAIN
from synthcli.reading.text import tidy
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count

_EVEN = 1.11  # the longest step over the shortest: 31 days against 28 is still even
_EPOCHS = (datetime(1899, 12, 30), datetime(1960, 1, 1))  # of the day numbers of Excel, and of Stata and SAS
Extent = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Periods:
    """The periods of a file, in the order of time.

    A period is a number, or a span of seconds on the data's own clock.
    """

    labels: list[str]
    begins: list[float]
    ends: list[float]
    style: Style
    instants: list[float] | None = None  # `begins` in UTC, where the data names its zones
    skipped: Sequence[Extent] = ()  # what `skip_periods` took out

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def position(self) -> tuple[float, ...] | None:
        """The periods as numbers, where they are plain numbers."""
        if self.style.dated:
            years = all(re.fullmatch(r"\d{4}", label) for label in self.labels)
            return tuple(map(float, self.labels)) if years else None
        return tuple(self.begins) if all(map(PLAIN.fullmatch, self.labels)) else None

    @property
    def dates(self) -> tuple[float, ...] | None:
        """The days from 1970 to each period's beginning, where the periods are dates of the calendar."""
        is_calendar = self.style.dated and not self.style.fiscal
        return tuple(begin / 86_400 for begin in self.begins) if is_calendar else None

    def take(self, window: range) -> Self:
        part = slice(window.start, window.stop)
        return replace(
            self,
            labels=self.labels[part],
            begins=self.begins[part],
            ends=self.ends[part],
            instants=self.instants and self.instants[part],
        )

    def without(self, dropped: Sequence[int]) -> Self:
        kept = sorted(set(range(len(self))) - set(dropped))
        return replace(
            self,
            labels=[self.labels[at] for at in kept],
            begins=[self.begins[at] for at in kept],
            ends=[self.ends[at] for at in kept],
            instants=self.instants and [self.instants[at] for at in kept],
            skipped=[self.bounds(self.labels[at], "data.skip_periods") for at in dropped],
        )

    @property
    def jumps(self) -> dict[int, bool]:
        """The steps that only look long because of how the periods are coded. See `coded.jumps`."""
        return jumps(self.begins) if self.style.kind in ("numbers", "fiscal weeks") else {}

    def window(self, first: str | None, last: str | None) -> range:
        """The positions of the periods from `first` to `last`, inclusive. Neither need be a period of the data."""
        start = 0 if first is None else bisect_right(self.ends, self.bounds(first, "data.from")[0])
        return range(start, self.stop_after(last, "data.to"))

    def stop_after(self, last: str | None, key: str) -> int:
        """How many periods there are up to `last`, inclusive."""
        return len(self) if last is None else bisect_left(self.begins, self.bounds(last, key)[1])

    def goes_on_after(self, n_periods: int, end: str) -> bool:
        """Whether a treatment that lasts until `end` has room for another period after the first so many."""
        if n_periods < len(self):
            return self.stop_after(end, "treatment.end") > n_periods
        steps = sorted(later - earlier for earlier, later in pairwise(self.begins))
        step = steps[len(steps) // 2] if steps else 0.0
        if self.style.dated and step > 28 * 86_400:  # months differ in length
            last = moment_at(self.begins[-1])
            begin, stop = months(last.year, last.month, round(step / 86_400 / 30.44))
            step = seconds(stop) - seconds(begin)
        return self.bounds(end, "treatment.end")[1] > self.begins[-1] + step

    def first_from(self, text: str, key: str) -> int:
        """The period that contains `text`, or else the first after it; the number of periods if there is none."""
        begin, end = self.bounds(text, key)
        at = bisect_left(self.begins, begin)
        return at - 1 if at and self.ends[at - 1] >= end else at

    def index(self, text: str, key: str) -> int:
        """The period that `text` names: the one that contains it, or else the first that it contains."""
        at = self.first_from(text, key)
        begin, end = self.bounds(text, key)
        if at < len(self) and (
            self.begins[at] < end or any(first < end and begin < last for first, last in self.skipped)
        ):
            return at
        if at in (0, len(self)):
            lack = "no period would be before it" if at == 0 else "no period would be after it"
            raise DataError(
                f"{key} is {text}, but the periods run from {self.labels[0]} to {self.labels[-1]}: {lack}. Change it.",
                key=key,
            )
        raise DataError(
            f"{key} is {text}, which is not a period. Use {self.labels[at - 1]} or {self.labels[at]}.", key=key
        )

    def spacing_notices(self, *, could_be_zeros: bool = False) -> list[Notice]:
        steps = [later - earlier for earlier, later in pairwise(self.instants or self.begins)]
        usual = sorted(steps)[(len(steps) - 1) // 2] if steps else 0
        leeway = 1.3 if self.style.kind == "Stata weeks" else _EVEN  # the year's last has up to nine days
        odd = [position for position, step in enumerate(steps) if not 1 / leeway <= step / usual <= leeway]
        whole_years = self.jumps
        odd = [
            at
            for at in odd
            if not whole_years.get(at)
            and not any(self.begins[at] < begin < self.begins[at + 1] for begin, _ in self.skipped)
        ]
        if not odd:
            return []
        message = (
            f"The periods are not evenly spaced. The data has {count(len(odd), 'step')} of another length, and the "
            f"first is from {self.labels[odd[0]]} to {self.labels[odd[0] + 1]}. Most estimators assume even steps."
        )
        message += " data.frequency with data.aggregate makes even ones." * (self.style.dated and not self.style.fiscal)
        message += " If the absent periods are zeros, data.missing: zero adds them." * could_be_zeros
        return [Notice("uneven_periods", message)]

    def bounds(self, text: str, key: str) -> Extent:
        """What `text` covers, on the periods' own line."""
        text = re.sub(r"^(\d{5,})\.0$", r"\1", tidy(text))
        if text in self.labels:
            at = self.labels.index(text)
            return (self.begins[at], self.ends[at]) if self.style.dated else _point(self.begins[at])
        if self.style.fiscal:
            found = self._as_fiscal_label(text)
        else:
            found = self._as_dates(text) if self.style.dated else self._as_number(text)
        if found:
            return found
        if self.style.fiscal or self.style.kind == "Stata weeks":
            raise DataError(
                f"{key} is '{text}', and labels such as {self.labels[0]} do not say which dates they cover. Give the "
                "period's own label.",
                key=key,
            )
        other = ", or as 2020-01-31" if self.style.dated else ""
        raise DataError(
            f"{key} is '{text}', which cannot be placed among periods such as {self.labels[0]}. Write it as they "
            f"are{other}.",
            key=key,
        )

    def _as_fiscal_label(self, text: str) -> Extent | None:
        """The period that a fiscal label names, if the text is in the labels' own numbering."""
        if self.style.dated:
            numbered = is_fiscal(text) or re.search(r"(?i)(?<![a-z])q", text)
            span = self.style.span(text) if numbered else None
            return span and (seconds(span[0]), seconds(span[1]))
        number = self.style.number(text)
        return None if number is None else _point(number)

    def _as_dates(self, text: str) -> Extent | None:
        span = self.style.span(text) or self._any_date(text)
        number = plain_number(text)
        if not span and number is not None and 1000 <= number < 3000:  # 1990.25
            span = months(int(number), min(12, 1 + round(12 * (number % 1))))
        may_be_iso = self.style.kind == "Stata weeks" and not self.style.from_stata
        if not span or (may_be_iso and not _in_one_week_either_way(text, span)):
            return None
        begin, end = map(seconds, span)
        shift = self._to_own_clock(begin, zone_of(text))
        return begin + shift, end + shift

    def _any_date(self, text: str) -> Span | None:
        span = parse_date(text, self.style.order, self.style.pivot)
        if span or not NUMERIC_DATE.fullmatch(split_clock(text)[0]):
            return span
        readings = {parse_date(text, "dmy"), parse_date(text, "mdy")} - {None}
        return readings.pop() if len(readings) == 1 else None

    def _to_own_clock(self, begin: float, zone: float | None) -> float:
        """Converts a moment to the data's own clock.

        A text with no zone is on that clock already. Data with no zone is taken to be in UTC.
        """
        if zone is None:
            return 0.0
        if self.instants is None:
            return -zone
        at = min(bisect_left(self.instants, begin - zone), len(self) - 1)
        return self.begins[at] - self.instants[at] - zone

    def _as_number(self, text: str) -> Extent | None:
        span = self._any_date(text)
        number = plain_number(text)
        are_years = self.begins[0] >= 1000 and self.begins[-1] < 3000
        if span and are_years:
            if all(begin.is_integer() for begin in self.begins):
                return _point(span[0].year)
            # Uneven fractions, as in 2020.1 to 2020.4, count something else than parts of a year.
            return _as_decimal_years(span) if number is not None or self._are_decimal_years() else None
        if span and number is None:
            days = [(span[0] - epoch).days for epoch in _EPOCHS]
            return next((_point(day) for day in days if self.begins[0] <= day <= self.begins[-1]), None)
        number = self.style.number(text) if number is not None or counter(text) else None
        return None if number is None else _point(number)

    def _are_decimal_years(self) -> bool:
        fractions = sorted({round(begin % 1, 3) for begin in self.begins})
        steps = [later - earlier for earlier, later in pairwise([*fractions, fractions[0] + 1])]
        return max(steps) < 1.5 * min(steps)


def _point(number: float) -> Extent:
    return math.nextafter(number, -math.inf), math.nextafter(number, math.inf)


def _as_decimal_years(span: Span) -> Extent:
    begin, end = (moment.year + (moment.month - 1) / 12 + (moment.day - 1) / 372 for moment in span)
    return begin - 0.01, max(begin + 0.002, end - 0.01)  # 1990.08 stands for February


def _in_one_week_either_way(text: str, span: Span) -> bool:
    """Whether a date lies in the same week under both numberings.

    `2021w30` may be Stata's or ISO's week. A date names it only where the two agree.
    """
    if stata_week(text) or re.fullmatch(r"\d{4}", text):
        return True
    day = span[0]
    return day.isocalendar()[:2] == (day.year, min(52, (day.timetuple().tm_yday - 1) // 7 + 1))
