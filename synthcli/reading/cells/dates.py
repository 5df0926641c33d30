"""One written date, month, quarter or week, as the span of time that it covers."""

import re
from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import Literal

Span = tuple[datetime, datetime]  # from, and up to but not including
Order = Literal["dmy", "mdy", "ymd"]

_MONTH_NAMES = (
    "january janvier januar enero ene jän gennaio janeiro",
    "february février févr fév februar febrero febbraio fevereiro fev",
    "march mars märz mär mrz marzo março mrt",
    "april avril avr abril abr aprile",
    "may mai mayo maggio maio mei",
    "june juin juni junio giugno junho",
    "july juillet juil juli julio luglio julho",
    "august août agosto ago",
    "september sept septembre septiembre settembre setembro set",
    "october octobre oktober okt octubre ottobre outubro out",
    "november novembre noviembre novembro",
    "december décembre déc dezember dez diciembre dic dicembre dezembro",
)
MONTHS = {word: n for n, names in enumerate(_MONTH_NAMES, 1) for word in (names[:3], *names.split())}
_MONTH = rf"(?P<name>{'|'.join(sorted(MONTHS, key=len, reverse=True))})\.?"
_YEAR, _GAP, _DAY = r"(?P<year>\d{4})", r"[-/., _:]{0,2}", r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_ANY_YEAR = r"'?(?P<year>\d{4}|\d{2})"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:t|,? |:)(?P<h>\d{1,2})(?::(?P<m>\d{2})(?::(?P<s>\d{2}(?:\.\d+)?))?|(?= ?[ap]m))"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zh>\d{2}):?(?P<zm>\d{2})?)?$"
)
NUMERIC_DATE = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d{2})")


def months(year: int, month: int, length: int = 1) -> Span:
    end = divmod(12 * year + month - 1 + length, 12)
    return datetime(year, month, 1), datetime(end[0], end[1] + 1, 1)


def _days(start: date, length: int = 1) -> Span:
    begin = datetime(start.year, start.month, start.day)
    return begin, begin + timedelta(length)


def _day(f: dict[str, int]) -> Span:
    return _days(date(f["year"], f["month"], f["day"]))


def _week(f: dict[str, int]) -> Span:
    return _days(date.fromisocalendar(f["year"], f["part"], f.get("day", 1)), 1 if "day" in f else 7)


def _part(length: int) -> Callable[[dict[str, int]], Span]:
    return lambda f: months(f["year"], length * (f["part"] - 1) + 1, length)


def _month(f: dict[str, int]) -> Span:
    return months(f["year"], f["month"])


_FORMS: list[tuple[str, Callable[[dict[str, int]], Span]]] = [
    (rf"{_YEAR}[-/.] ?(?P<month>\d{{1,2}})[-/.] ?(?P<day>\d{{1,2}})", _day),
    (rf"{_YEAR}(?P<month>\d{{2}})(?P<day>\d{{2}})", _day),
    (rf"{_YEAR}(?:[-/_:]|{_GAP}m)(?P<month>\d{{1,2}})", _month),
    (rf"{_YEAR}(?P<month>\d{{2}})", _month),
    (rf"(?P<month>\d{{1,2}})[-/.]{_YEAR}", _month),
    (_YEAR, lambda f: months(f["year"], 1, 12)),
    (rf"(?:fy ?)?{_ANY_YEAR}{_GAP}(?:q|qtr ?|quarter )(?P<part>\d)", _part(3)),
    (rf"(?:q|qtr ?|quarter )(?P<part>\d){_GAP}(?:fy ?)?{_ANY_YEAR}", _part(3)),
    (rf"(?P<part>\d)q{_GAP}{_ANY_YEAR}", _part(3)),
    (rf"{_YEAR}{_GAP}[hs](?P<part>\d)", _part(6)),
    (rf"[hs](?P<part>\d){_GAP}{_YEAR}", _part(6)),
    (rf"{_YEAR}{_GAP}(?:w|wk|kw|week) ?(?P<part>\d{{1,2}})(?:-(?P<day>\d))?", _week),
    (rf"(?:w|wk|kw|week) ?(?P<part>\d{{1,2}})[-/., ]+{_YEAR}", _week),
    (rf"{_MONTH}{_GAP}{_ANY_YEAR}", _month),
    (rf"{_YEAR}{_GAP}{_MONTH}", _month),
    (rf"{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}", _day),
    (rf"{_DAY}{_GAP}{_MONTH}{_GAP}{_ANY_YEAR}", _day),
    (rf"{_MONTH}{_GAP}{_DAY}[-/., ]+{_ANY_YEAR}", _day),
]
SHORT_MONTH = rf"{_MONTH}{_GAP}\d{{2}}"  # Jan-20 could as well be a day with no year


def split_clock(text: str) -> tuple[str, re.Match[str] | None]:
    """The date in lower case, without its weekday, and any time of day that follows it."""
    text = _WEEKDAY.sub("", " ".join(text.casefold().split()))
    clock = _CLOCK.search(text, 5)
    return (text[: clock.start()], clock) if clock else (text, None)


def parse_date(text: str, order: Order | None = None, pivot: int = 69) -> Span | None:
    """None for what is no date. `order` reads 01/02/2020; a two-digit year from `pivot` is in the 1900s."""
    text, clock = split_clock(text)
    try:
        span = _calendar(text, order, pivot)
        return _instant(span[0], clock) if span and clock else span
    except (ValueError, OverflowError):  # such as the 31st of February
        return None


def _calendar(text: str, order: Order | None, pivot: int) -> Span | None:
    def year(digits: str) -> int:
        return int(digits) + (0 if len(digits) == 4 else 1900 if int(digits) >= pivot else 2000)

    if numeric := NUMERIC_DATE.fullmatch(text):
        parts = dict(zip(order or "", numeric.group(1, 3, 4)))
        return _days(date(year(parts["y"]), int(parts["m"]), int(parts["d"]))) if order else None
    for pattern, build in _FORMS:
        if match := re.fullmatch(pattern, text):
            found = match.groupdict()
            fields = {key: int(value) for key, value in found.items() if value and key not in ("name", "year")}
            return build(
                fields | {"year": year(found["year"])} | ({"month": MONTHS[found["name"]]} if "name" in found else {})
            )
    return None


def _instant(day: datetime, clock: re.Match[str]) -> Span | None:
    hour, minute = int(clock["h"]), int(clock["m"] or 0)
    if hour > (12 if clock["half"] else 24) or minute > 59:
        return None
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    offset = timedelta(hours=int(clock["zh"] or 0), minutes=int(clock["zm"] or 0)) * (-1 if clock["sign"] == "-" else 1)
    moment = day + timedelta(hours=hour, minutes=minute, seconds=float(clock["s"] or 0)) - offset
    return moment, moment + timedelta(microseconds=1)
