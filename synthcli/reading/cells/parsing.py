"""A column's texts as periods in the order of time. Its style is decided by all of them together."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from synthcli.numerics.arrays import Indices
from synthcli.reading.cells.coded import wrap_a_century
from synthcli.reading.cells.dates import (
    INSTANT,
    NUMERIC_DATE,
    SHORT_MONTH,
    Order,
    Span,
    parse_date,
    seconds,
    split_clock,
    stata_week,
    zone_of,
)
from synthcli.reading.cells.periods import Periods
from synthcli.reading.cells.styles import YEAR_MONTH, Style, counter, is_fiscal, plain_number, split_year
from synthcli.reading.cells.weeks import fiscal_week, week_numbering
from synthcli.reading.text import cell_text
from synthcli.support.errors import DataError

Place = Callable[[int], str]  # where a text stands
_PACKED = re.compile(r"(1[89]|2[01])\d\d(\d\d){1,2}|\d\d?\.(19|20)\d\d")
_WHOLE = re.compile(r"\d+(?:[.,]0{1,2})?")
_DAY = 86_400


def parse_periods(texts: Sequence[str], time_format: str | None, place: Place) -> tuple[Periods, Indices]:
    """The distinct periods, and for each text the index of its period."""
    if all(map(_WHOLE.fullmatch, texts)):  # as a program writes 202011 in a column that has a hole
        texts = [re.split("[.,]", text)[0] for text in texts]
    style = None if time_format else _number_style(texts)
    if style:
        numbers = [style.number(text) or 0.0 for text in texts]
        if wrap_a_century(numbers):
            raise DataError(
                f"{place(0)}: numbers such as {texts[0]} look like coded dates with years of two digits, which are not "
                "in the order of time. Write the years in full, or set data.time_format, such as %y%m."
            )
        labels = [_number_label(text, style) for text in texts]
        return _ordered(labels, numbers, [(number, number) for number in numbers], style)

    style = _date_style(texts, time_format, place)
    spans = [(seconds(begin), seconds(end)) for begin, end in _spans(texts, style, place)]
    zones = [zone_of(text) for text in texts]
    instants = [begin - (zone or 0) for (begin, _), zone in zip(spans, zones)]
    if all(zone is None for zone in zones):
        return _ordered(texts, instants, spans, style)
    # Midnights stand for days, which are the same days in every zone.
    are_days = all(begin % _DAY == 0 for begin, _ in spans)
    periods, index = _ordered(texts, [begin for begin, _ in spans] if are_days else instants, spans, style)
    by_label = dict(zip(texts, instants))
    return _on_one_clock(replace(periods, instants=[by_label[label] for label in periods.labels])), index


def _ordered(
    labels: Sequence[str], keys: Sequence[float], spans: Sequence[tuple[float, float]], style: Style
) -> tuple[Periods, Indices]:
    """Puts the periods in the order of time. Texts with one key are one period."""
    first: dict[float, tuple[tuple[float, float], str]] = {}
    for key, span, label in sorted(zip(keys, spans, labels)):
        first.setdefault(key, (span, label))
    index = {key: position for position, key in enumerate(first)}
    periods = Periods(
        labels=[label for _, label in first.values()],
        begins=[begin for (begin, _), _ in first.values()],
        ends=[end for (_, end), _ in first.values()],
        style=style,
    )
    return periods, np.array([index[key] for key in keys], np.intp)


def _on_one_clock(periods: Periods) -> Periods:
    """Puts the periods in order where the clocks change.

    When the clocks go back, an hour comes twice. Its second turn is placed just after its first.
    """
    begins = list(periods.begins)
    ends = list(periods.ends)
    for position in range(1, len(begins)):
        if begins[position] < ends[position - 1]:
            begins[position] = ends[position - 1]
            ends[position] = begins[position] + INSTANT.total_seconds()
    return replace(periods, begins=begins, ends=ends)


def _number_label(text: str, style: Style) -> str:
    """The label of a period that is a number. 1990.0 is written as 1990."""
    number = plain_number(text)
    return cell_text(number) if number is not None and number.is_integer() and not style.short_years else text


def _number_style(texts: Sequence[str]) -> Style | None:
    """The style of numbers, counters and split years such as 1990/91.

    It is None for dates, even those made of digits alone.
    """
    if all(plain_number(text) is not None for text in texts):
        if _are_months(texts) or all(_PACKED.fullmatch(text) and parse_date(text) for text in texts):
            return None
        style = Style(kind="numbers")
    elif all(map(fiscal_week, texts)):
        style = Style(kind="fiscal weeks", fiscal=True)
    elif len(texts) > 2 and all(split_year(text) is not None for text in texts):
        style = Style(kind="split years", fiscal=True)
    else:
        patterns = {counted and counted[0] for counted in map(counter, texts)}
        if None in patterns or len(patterns) > 1 or parse_date(texts[0], "dmy"):
            return None
        style = Style(kind="numbers", fiscal=is_fiscal(texts[0]))
    numbers = {style.number(text) or 0.0 for text in texts}
    if _wrap_a_century(numbers):
        return replace(style, short_years=True, pivot=_pivot({int(number) for number in numbers}))
    return style


def _are_months(texts: Sequence[str]) -> bool:
    """Whether numbers such as 2020.09 and 2020.10 are months.

    Decimal years with these digits alone would have no even spacing.
    """
    months = {match[2] if (match := YEAR_MONTH.fullmatch(text)) else None for text in texts}
    return None not in months and any(month and len(month) == 2 for month in months)


def _wrap_a_century(numbers: Collection[float]) -> bool:
    """Whether years of two digits cross a century, as 98, 99, 00 and 01 do.

    Read around the century, they are as evenly spaced there as elsewhere.
    """
    if len(numbers) < 3 or not all(0 <= number < 100 and number.is_integer() for number in numbers):
        return False
    steps = sorted(later - earlier for earlier, later in pairwise(sorted(numbers)))
    return min(numbers) + 100 - max(numbers) <= steps[-2] and steps[-1] >= 10 * steps[-2]


def _pivot(years: Collection[int]) -> int:
    """The two-digit year from which to count, so that the years lie closest together."""
    ordered = sorted(years)
    return max(pairwise([ordered[-1] - 100, *ordered]), key=lambda pair: pair[1] - pair[0])[1]


def _date_style(texts: Sequence[str], time_format: str | None, place: Place) -> Style:
    if not time_format and all(re.fullmatch(r"\d{4}w\d\d?", text) and stata_week(text) for text in texts):
        return Style(kind="Stata weeks")
    if not time_format and (weeks := week_numbering(texts)):
        return Style(kind="dates", weeks=weeks)
    style = Style(
        kind="dates",
        fiscal=any(map(is_fiscal, texts[:20])),
        time_format=time_format,
        order=None if time_format else _day_order(texts, place),
        padded_months=any(re.fullmatch(r"\d{4}\.0\d", text) for text in texts),
    )
    begins = [begin for begin, _ in _spans(texts, style, place)]
    _check_for_swapped_days(texts, begins, place)
    # Two-digit years take the century that keeps the periods closest together, and out of the future.
    if max(begins).year - min(begins).year > 90 or max(begins).year > 2050:
        style = replace(style, pivot=_pivot({begin.year % 100 for begin in begins}))
    if not time_format and re.fullmatch(SHORT_MONTH, texts[0].casefold()):
        steps = np.diff(sorted({12 * begin.year + begin.month for begin in begins}))
        if len(steps) and np.median(steps) > 6:
            raise DataError(
                f"{place(0)}: '{texts[0]}' could be a month and a year, or a day. Set data.time_format, such as %b-%y "
                "or %b %d."
            )
    return style


def _check_for_swapped_days(texts: Sequence[str], begins: Sequence[datetime], place: Place) -> None:
    """Refuses a column in which a spreadsheet has swapped some days and months.

    A spreadsheet that expects the other order converts the days up to the 12th wrongly, and leaves the rest.
    """
    is_text = [bool(NUMERIC_DATE.fullmatch(split_clock(text)[0])) for text in texts]
    converted = [begin for begin, left in zip(begins, is_text) if not left]
    if (
        any(is_text)
        and any(begin.day != begin.month for begin in converted)
        and all(period.day <= 12 for period in converted)
    ):
        first, other = is_text.index(False), is_text.index(True)
        raise DataError(
            f"{place(first)}: the column mixes two forms of date, as in '{texts[first]}' and '{texts[other]}', and no "
            "day of the first form is above 12. A spreadsheet has likely converted those, with day and month swapped. "
            "Import the original again with that column as text, or write all its dates in one form."
        )


def _spans(texts: Sequence[str], style: Style, place: Place) -> list[Span]:
    spans = []
    for position, text in enumerate(texts):
        if span := style.span(text):
            spans.append(span)
        elif style.time_format:
            raise DataError(
                f"{place(position)}: '{text}' does not match data.time_format, {style.time_format}. Correct one of "
                "them."
            )
        else:
            odd = _odd_one_out(texts, style, position)
            raise DataError(
                f"{place(odd)}: '{texts[odd]}' cannot be read as a period like the others. Correct it, or leave its "
                "rows out with data.where. For other forms, set data.time_format, such as %d/%m/%Y, or %Y-%U for "
                "weeks that count from 0; for a period over several columns, list them in data.time; in a wide file, "
                "give their names' form in data.columns."
            )
    return spans


def _odd_one_out(texts: Sequence[str], style: Style, first: int) -> int:
    """The position of the text that does not fit the others.

    Among counters, which are no dates either, it is the text that is no number.
    """
    neither = (place for place, text in enumerate(texts) if plain_number(text) is None and not style.span(text))
    return next(neither, first)


def _day_order(texts: Sequence[str], place: Place) -> Order | None:
    """Which of day and month comes first, if the column's dates allow only one answer."""
    days = (split_clock(text)[0] for text in texts)
    numeric = {match[0]: (i, match) for i, day in enumerate(days) if (match := NUMERIC_DATE.fullmatch(day))}
    if not numeric:
        return None
    matches = [match for _, match in numeric.values()]
    mark = matches[0][2]
    orders: list[Order] = ["dmy"]
    if mark != "." or any(int(match[3]) > 12 for match in matches):
        orders.append("mdy")
    if mark == "-" and all(len(match[1]) == len(match[4]) == 2 for match in matches):
        orders.append("ymd")
    readings = {order: tuple(parse_date(day, order) for day in numeric) for order in orders}
    valid = [order for order in orders if None not in readings[order]]
    if len({readings[order] for order in valid}) <= 1:
        return valid[0] if valid else min(orders, key=lambda order: readings[order].count(None))
    example, match = next(
        entry for entry, *spans in zip(numeric.values(), *(readings[order] for order in valid)) if len(set(spans)) > 1
    )
    codes = {"d": "%d", "m": "%m", "y": "%Y" if len(match[4]) == 4 else "%y"}
    formats = " or ".join(f'"{match[2].join(codes[part] for part in order)}"' for order in valid)
    raise DataError(
        f"{place(example)}: in '{texts[example]}' the day and the month cannot be told apart. Set data.time_format "
        f"to {formats}."
    )
