"""Weeks that are not ISO's: those that SQL and spreadsheets number anew each 1 January, and fiscal ones."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from synthcli.reading.cells.dates import Span, parse_date

_MONDAY, _SUNDAY = 0, 6
_GAP = r"[-/., _:]{0,2}"
_YEAR, _WEEK = r"(?P<year>[12]\d{3})", r"(?:w|wk|kw|week) ?(?P<week>\d{1,2})"
_FISCAL_YEAR = r"(?:fy|fiscal year|fiscal)? ?'?(?P<year>\d{4}|\d{2})"
_FISCAL_WEEK = r"(?:f|fiscal ?)?(?:w|wk|week) ?(?P<week>\d{1,2})"
_CALENDAR_FORMS = (f"{_YEAR}{_GAP}{_WEEK}", f"{_WEEK}[-/., ]+{_YEAR}")
_FISCAL_FORMS = (f"{_FISCAL_YEAR}{_GAP}{_FISCAL_WEEK}", rf"{_FISCAL_WEEK}(?!\d){_GAP}{_FISCAL_YEAR}")


@dataclass(frozen=True)
class WeekNumbering:
    """A numbering of weeks that starts anew in each year.

    The week at the turn of the year has two labels, one in each year.
    """

    first_weekday: int
    from_zero: bool  # week 1 is the first whole week, and not the one with 1 January

    def span(self, text: str) -> Span | None:
        """The whole week, even where the label covers only a part of it."""
        if not (found := _year_and_week(text, _CALENDAR_FORMS)):
            return None
        year, week = found
        new_year = datetime(year, 1, 1)
        days_before = (new_year.weekday() - self.first_weekday) % 7
        first_number = 0 if self.from_zero and days_before else 1
        begin = new_year + timedelta(7 * (week - first_number) - days_before)
        return (begin, begin + timedelta(7)) if week >= first_number and begin.year <= year else None


# As strftime's %U and %W have them, and then as the WEEKNUM of spreadsheets does.
_NUMBERINGS = [WeekNumbering(weekday, from_zero) for from_zero in (True, False) for weekday in (_SUNDAY, _MONDAY)]


def week_numbering(texts: Sequence[str]) -> WeekNumbering | None:
    """The numbering that has all these weeks, some of which ISO lacks, and that leaves the fewest gaps between them."""
    if not all(_year_and_week(text, _CALENDAR_FORMS) for text in texts) or all(map(parse_date, texts)):
        return None
    gaps = {}
    for numbering in _NUMBERINGS:
        spans = sorted(filter(None, map(numbering.span, texts)))
        if len(spans) == len(texts):
            n_absent = sum(later[0] > earlier[1] for earlier, later in pairwise(spans))
            n_halves = sum(is_split(span) and spans.count(span) == 1 for span in spans[1:-1])
            gaps[numbering] = n_absent + n_halves
    return min(gaps, key=gaps.__getitem__, default=None)


def is_split(week: Span) -> bool:
    """Whether a week has days in two years."""
    return week[0].year < (week[1] - timedelta(1)).year


def fiscal_week(text: str) -> float | None:
    """Reads `FW30-2021` or `FY21 W30` as 202130."""
    found = _year_and_week(text, _FISCAL_FORMS) if "f" in text.casefold() else None
    if not found or found[1] > 53:
        return None
    year, week = found
    return 100.0 * (year if year >= 100 else year + (1900 if year >= 69 else 2000)) + week


def _year_and_week(text: str, forms: Sequence[str]) -> tuple[int, int] | None:
    match = next(filter(None, (re.fullmatch(form, text.casefold().strip()) for form in forms)), None)
    return match and (int(match["year"]), int(match["week"]))
