"""A column's periods in the order of time, and the spec's periods found among them."""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from synthcli.numerics.arrays import Array
from synthcli.reading.cells.dates import NUMERIC_DATE, SHORT_MONTH, Order, Span, months, parse_date, split_clock
from synthcli.reading.cells.numbers import PLAIN
from synthcli.reading.formats.table import cell_text, tidy
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count

_EVEN = 1.11  # the longest step over the shortest: 31 days against 28 is still even
_EPOCHS = (datetime(1899, 12, 30), datetime(1960, 1, 1))  # of the day numbers of Excel, and of Stata and SAS
_FORMAT_HINT = "Set data.time_format, such as %d/%m/%Y"


@dataclass(frozen=True)
class Periods:
    """In order. A period is a number, or a span of dates; `begins` and `ends` are then floats, or datetimes."""

    labels: list[str]
    begins: list[Any]
    ends: list[Any]
    time_format: str | None = None
    order: Order | None = None
    pivot: int = 69

    @property
    def dated(self) -> bool:
        return isinstance(self.begins[0], datetime)

    @property
    def position(self) -> tuple[float, ...] | None:
        return tuple(self.begins) if not self.dated and all(map(PLAIN.fullmatch, self.labels)) else None

    def take(self, keep: Sequence[int] | Array) -> "Periods":
        labels, begins, ends = ([items[i] for i in keep] for items in (self.labels, self.begins, self.ends))
        return replace(self, labels=labels, begins=begins, ends=ends)

    def window(self, first: str | None, last: str | None) -> range:
        """From `first` to `last`, inclusive. Neither need be a period of the data."""
        start = 0 if first is None else bisect_right(self.ends, self._span(first, "data.from")[0])
        return range(start, self.stop_after(last, "data.to"))

    def stop_after(self, last: str | None, key: str) -> int:
        """How many periods there are up to `last`, inclusive."""
        return len(self.labels) if last is None else bisect_left(self.begins, self._span(last, key)[1])

    def first_from(self, text: str, key: str) -> int:
        """The period that contains `text`, or else the first after it; the number of periods if there is none."""
        begin, end = self._span(text, key)
        at = bisect_left(self.begins, begin)
        return at - 1 if at and self.ends[at - 1] >= end else at

    def index(self, text: str, key: str) -> int:
        """The period that `text` names: the one that contains it, or else the first that it contains."""
        begin, end = self._span(text, key)
        at = bisect_left(self.begins, begin)
        if at and self.ends[at - 1] >= end:
            return at - 1
        if at < len(self.begins) and self.begins[at] < end:
            return at
        if at in (0, len(self.labels)):
            lack = "no period would be before it" if at == 0 else "no period would be after it"
            raise DataError(
                f"{key} is {text}, but the periods run from {self.labels[0]} to {self.labels[-1]}: {lack}. Change it."
            )
        raise DataError(f"{key} is {text}, which is not a period. Use {self.labels[at - 1]} or {self.labels[at]}.")

    def spacing_notices(self) -> list[Notice]:
        steps = [b - a for a, b in pairwise(self.begins)]
        usual = sorted(steps)[(len(steps) - 1) // 2] if steps else 0
        odd = [i for i, step in enumerate(steps) if not 1 / _EVEN <= step / usual <= _EVEN]
        if not odd:
            return []
        message = (
            f"The periods are not evenly spaced: {count(len(odd), 'step')} of another length, the first from "
            f"{self.labels[odd[0]]} to {self.labels[odd[0] + 1]}. TASC, DSCAR and Causal Impact assume even steps."
        )
        return [Notice("uneven_periods", message)]

    def _span(self, text: str, key: str) -> tuple[Any, Any]:
        text = tidy(text)
        if self.dated and text in self.labels:
            return self.begins[self.labels.index(text)], self.ends[self.labels.index(text)]
        span: tuple[Any, Any] | None = _formatted(text, self.time_format) if self.time_format else None
        span = span or parse_date(text, self.order, self.pivot)
        if not span and NUMERIC_DATE.fullmatch(split_clock(text)[0]):
            readings = {parse_date(text, "dmy"), parse_date(text, "mdy")} - {None}
            span = readings.pop() if len(readings) == 1 else None
        number = _number(text)
        if self.dated and not span and number is not None and 1000 <= number < 3000:  # 1990.25
            span = months(int(number), min(12, 1 + round(12 * (number % 1))))
        elif not self.dated:
            span = self._on_number_line(text, number, span)
        if not span:
            raise DataError(
                f"{key} is '{text}', which cannot be placed among periods such as {self.labels[0]}. Write it as they "
                "are, or as 2020-01-31."
            )
        return span

    def _on_number_line(self, text: str, number: float | None, span: Span | None) -> tuple[float, float] | None:
        years = self.begins[0] >= 1000 and self.begins[-1] < 3000
        if span and years and not all(value.is_integer() for value in self.begins):
            begin, end = (moment.year + (moment.month - 1) / 12 + (moment.day - 1) / 372 for moment in span)
            return begin - 0.01, max(begin + 0.002, end - 0.01)  # 1990.08 stands for February
        if text in self.labels:
            number = self.begins[self.labels.index(text)]
        elif span and years:
            number = span[0].year
        elif span and number is None:
            days = [(span[0] - epoch).days for epoch in _EPOCHS]
            number = next((day for day in days if self.begins[0] <= day <= self.begins[-1]), None)
        elif number is None and not span and (counted := _counter(text)):
            number = counted[1]
        return None if number is None else (math.nextafter(number, -math.inf), math.nextafter(number, math.inf))


def parse_periods(texts: Sequence[str], time_format: str | None, place: Callable[[int], str]) -> tuple[Periods, Array]:
    """The distinct periods, and for each text the index of its period. `place` says where a text stands."""
    numbers = None if time_format else _as_numbers(texts)
    style: dict[str, Any] = {}
    if numbers is not None:
        spans: list[Any] = [(number, number) for number in numbers]
        texts = [
            cell_text(n) if n.is_integer() and _number(text) is not None else text for text, n in zip(texts, numbers)
        ]
    else:
        spans, style = _as_dates(texts, time_format, place)
    first: dict[Any, tuple[Any, str]] = {}
    for (begin, end), text in sorted(zip(spans, texts)):
        first.setdefault(begin, (end, text))
    index = {begin: i for i, begin in enumerate(first)}
    periods = Periods([text for _, text in first.values()], list(first), [end for end, _ in first.values()], **style)
    return periods, np.array([index[begin] for begin, _ in spans], np.int64)


def _number(text: str) -> float | None:
    text = text.replace("−", "-")
    text = text.replace(",", "") if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) else text.replace(",", ".")
    return float(text) if PLAIN.fullmatch(text) and math.isfinite(float(text)) else None


def _counter(text: str) -> tuple[str, float] | None:
    """`week 10` as its pattern and its number."""
    digits = set(re.findall(r"\d+", text))
    negative = re.search(r"(^|[ (=]|^t)-\d", text)
    return (
        (re.sub(r"[-+]?\d+|\s", "", text.casefold()), int(digits.pop()) * (-1.0 if negative else 1.0))
        if len(digits) == 1
        else None
    )


def _as_numbers(texts: Sequence[str]) -> list[float] | None:
    """Numbers, counters and split years such as 1990/91. None for dates, even those made of digits alone."""
    numbers = [_number(text) for text in texts]
    if None not in numbers:
        packed = all(
            re.fullmatch(r"(1[89]|2[01])\d\d(\d\d){1,2}|\d\d?\.(19|20)\d\d", t) and parse_date(t) for t in texts
        )
        year_month = all(re.fullmatch(r"\d{4}\.(0?[1-9]|1[0-2])", t) for t in texts) and any(
            t[-3:] == ".11" for t in texts
        )
        return None if packed or year_month else [number for number in numbers if number is not None]
    split = [re.fullmatch(r"(?:fy ?)?(\d{4}) ?[-/–] ?(\d{2}|\d{4})", text.casefold()) for text in texts]
    if len(texts) > 2 and all(match and (int(match[1]) + 1) % 100 == int(match[2]) % 100 for match in split):
        return [float(match[1]) for match in split if match]
    counters = [_counter(text) for text in texts]
    if (
        None not in counters
        and len({counter[0] for counter in counters if counter}) == 1
        and not parse_date(texts[0], "dmy")
    ):
        return [counter[1] for counter in counters if counter]
    return None


def _as_dates(
    texts: Sequence[str], time_format: str | None, place: Callable[[int], str]
) -> tuple[list[Span], dict[str, Any]]:
    if time_format:
        spans = [_formatted(text, time_format) for text in texts]
        if None in spans:
            bad = spans.index(None)
            raise DataError(
                f"{place(bad)}: '{texts[bad]}' does not match data.time_format, {time_format}. Correct one of them."
            )
        return [span for span in spans if span], {"time_format": time_format}

    written = [re.sub(r"^(\d{4})\.(\d\d?)$", r"\1-\2", text) for text in texts]
    order = _day_order(written, place)
    spans = [parse_date(text, order) for text in written]
    if None in spans:
        bad = spans.index(None)
        raise DataError(
            f"{place(bad)}: '{texts[bad]}' cannot be read as a period like the others. Correct it. {_FORMAT_HINT}, for "
            "other forms."
        )
    # Two-digit years take the century that keeps the periods closest together, and out of the future.
    pivot, found = 69, [span for span in spans if span]
    if max(found)[0].year - min(found)[0].year > 90 or max(found)[0].year > 2050:
        years = sorted({span[0].year % 100 for span in found})
        pivot = max(zip([years[-1] - 100, *years], years), key=lambda pair: pair[1] - pair[0])[1]
        found = [span for text in written if (span := parse_date(text, order, pivot))]
    if re.fullmatch(SHORT_MONTH, texts[0].casefold()):
        steps = np.diff(sorted({12 * begin.year + begin.month for begin, _ in found}))
        if len(steps) and np.median(steps) > 6 or len(found) < len(texts):
            raise DataError(
                f"{place(0)}: '{texts[0]}' could be a month and a year, or a day. Set data.time_format, such as %b-%y "
                "or %b %d."
            )
    return found, {"order": order, "pivot": pivot}


def _day_order(texts: Sequence[str], place: Callable[[int], str]) -> Order | None:
    """Which of day and month comes first, if the column's dates allow only one answer."""
    numeric = {i: match for i, text in enumerate(texts) if (match := NUMERIC_DATE.fullmatch(split_clock(text)[0]))}
    if not numeric:
        return None
    first = next(iter(numeric))
    orders: list[Order] = ["dmy"] if numeric[first][2] == "." else ["dmy", "mdy"]
    if numeric[first][2] == "-" and all(len(match[1]) == len(match[4]) == 2 for match in numeric.values()):
        orders.append("ymd")
    if numeric[first][2] == "." and any(int(match[3]) > 12 for match in numeric.values()):
        orders.append("mdy")
    readings = {order: tuple(parse_date(texts[i], order) for i in numeric) for order in orders}
    valid = [order for order in orders if None not in readings[order]]
    if len({readings[order] for order in valid}) > 1:
        example = next(i for k, i in enumerate(numeric) if readings[valid[0]][k] != readings[valid[1]][k])
        mark, year = numeric[example][2], "%Y" if len(numeric[example][4]) == 4 else "%y"
        codes = {"d": "%d", "m": "%m", "y": year}
        formats = " or ".join(f'"{mark.join(codes[part] for part in order)}"' for order in valid)
        raise DataError(
            f"{place(example)}: in '{texts[example]}' the day and the month cannot be told apart. Set data.time_format "
            f"to {formats}."
        )
    return valid[0] if valid else min(orders, key=lambda order: readings[order].count(None))


def _formatted(text: str, time_format: str) -> Span | None:
    """By strptime. A time of day may follow a format that gives only the date."""
    day, clock = split_clock(text)
    timed = bool(re.search("%[HIMSXcT]", time_format))
    try:
        moment = datetime.strptime(day if clock and not timed else text, time_format)
    except (ValueError, re.error):
        return None
    if clock and not timed:
        return parse_date(f"{moment:%Y-%m-%d}{clock[0]}")
    moment = moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    if timed or re.search("%[djuwaAx]", time_format):
        return moment, moment + (timedelta(microseconds=1) if timed else timedelta(1))
    if re.search("%[UWV]", time_format):  # strptime ignores a week that has no day
        return _formatted(f"{text} 1", f"{time_format} %u")
    return months(moment.year, moment.month, 1 if re.search("%[mbB]", time_format) else 12)
