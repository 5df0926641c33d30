"""`data.holidays` as days of the calendar."""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import date

from synthcli.panel import Panel
from synthcli.reading.request import Data
from synthcli.support.errors import DataError
from synthcli.support.wording import listing

_KEY = "data.holidays"
_LISTED = "a listed date"
_COUNTRY = re.compile(r"([A-Za-z]{2,3})(?:-(.+))?")
_EPOCH = date(1970, 1, 1)


def with_controls_and_holidays(panel: Panel, data: Data) -> Panel:
    return replace(
        panel,
        controls=tuple(panel.regressors_for(dict.fromkeys(data.controls))),
        holidays=_holidays(panel, data.holidays),
    )


def _holidays(panel: Panel, given: list[str]) -> dict[str, list[float]]:
    """Each holiday's days, counted from 1970. Listed dates are one holiday, apart from those that recur yearly."""
    if not given:
        return {}
    first, last = panel.date_of(0), panel.date_of(-1)
    if first is None or last is None:
        raise DataError(
            f"{_KEY} needs periods that are dates, and these run from {panel.periods[0]} to {panel.periods[-1]}. "
            "Remove it, or mark the holidays in a 0/1 column and name that in data.controls.",
            key=_KEY,
        )
    dates: dict[str, set[date]] = defaultdict(set)
    listed = {_date(text) for text in given if text[:1].isdigit()}
    for day in listed:
        recurs = sum((other.month, other.day) == (day.month, day.day) for other in listed) > 1
        dates[f"{_LISTED} (each {day:%m-%d})" if recurs else _LISTED].add(day)
    for text in given:
        for day, name in () if text[:1].isdigit() else _of_country(text, range(first.year, last.year + 2)):
            dates[name].add(day)
    if not dates:
        raise DataError(
            f"{_KEY}: no holidays of {listing(given)} are known for those years. List their dates.", key=_KEY
        )
    return {name: sorted(float((day - _EPOCH).days) for day in dates[name]) for name in sorted(dates)}


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text.removesuffix(" 00:00:00"))
    except ValueError as error:
        raise DataError(f"{_KEY}: '{text}' is not a date. Write it like 2024-12-25.", key=_KEY) from error


def _of_country(text: str, years: range) -> list[tuple[date, str]]:
    """The holidays of a country. A weekday on which a holiday is observed counts as that holiday."""
    import holidays

    unknown = (
        f"{_KEY}: there is no country or subdivision '{text}'. Give its ISO code, such as US, GB, DE or US-CA, or a "
        "list of dates such as [2024-12-25]."
    )
    if not (code := _COUNTRY.fullmatch(text.strip())):
        raise DataError(unknown, key=_KEY)
    try:
        # Without a language, the names would follow the machine's locale.
        calendar = holidays.country_holidays(code[1].upper(), code[2] and code[2].upper(), years, language="en_US")
    except NotImplementedError as error:
        raise DataError(unknown, key=_KEY) from error
    return [
        (day, re.sub(r" \((observed|estimated).*", "", name)) for day in calendar for name in calendar.get_list(day)
    ]
