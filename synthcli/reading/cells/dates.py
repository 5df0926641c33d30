"""One written date, month, quarter or week, as the span of time that it covers on its own clock."""

import re
from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import Literal

Span = tuple[datetime, datetime]  # from, and up to but not including
Order = Literal["dmy", "mdy", "ymd"]

INSTANT = timedelta(microseconds=10)  # the span of a time of day
_EPOCH = datetime(1970, 1, 1)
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
    r" ?(?P<half>[ap]m)? ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<zh>\d{2}):?(?P<zm>\d{2})?)?$"
)
_RANGE = re.compile(r"(\d{4}-\d\d-\d\d) ?(?:/|-|–|to) ?(\d{4}-\d\d-\d\d)")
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
    (rf"(?:fy ?)?{_ANY_YEAR}{_GAP}(?:[qt]|qtr ?|quarter |trim\.? ?)(?P<part>\d)", _part(3)),
    (rf"(?:q|qtr ?|quarter )(?P<part>\d){_GAP}(?:fy ?)?{_ANY_YEAR}", _part(3)),
    (rf"(?:t|trim\.? ?)(?P<part>\d)(?:{_GAP}(?=\d{{4}})|[-/ ]+){_ANY_YEAR}", _part(3)),
    (rf"(?P<part>\d)[qt]{_GAP}{_ANY_YEAR}", _part(3)),
    (rf"fy ?{_ANY_YEAR}{_GAP}(?:p|m|period )(?P<month>\d{{1,2}})", _month),
    (rf"{_YEAR}{_GAP}[hs](?P<part>\d)", _part(6)),
    (rf"[hs](?P<part>\d)(?:{_GAP}(?=\d{{4}})|[-/ ']+){_ANY_YEAR}", _part(6)),
    (rf"(?P<part>\d)[hs]{_GAP}{_ANY_YEAR}", _part(6)),
    (rf"{_YEAR}{_GAP}(?P<part>\d)[hs]", _part(6)),
    (rf"{_YEAR}{_GAP}(?P<part>\d)[qt]", _part(3)),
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
    """The time that a date covers, or None for what is not a date.

    `order` reads 01/02/2020. A two-digit year from `pivot` on is in the 1900s.
    """
    if days := _RANGE.fullmatch(text.strip()):
        first, last = (parse_date(day) for day in days.groups())
        return (first[0], last[1]) if first and last and first <= last else None
    text, clock = split_clock(text)
    try:
        span = _calendar(text, order, pivot)
        return _instant(span[0], clock) if span and clock else span
    except (ValueError, OverflowError):  # such as the 31st of February
        return None


def _calendar(text: str, order: Order | None, pivot: int) -> Span | None:
    def year(digits: str) -> int:
        century = 1900 if int(digits) >= pivot else 2000
        return int(digits) if len(digits) == 4 else century + int(digits)

    if numeric := NUMERIC_DATE.fullmatch(text):
        parts = dict(zip(order or "", numeric.group(1, 3, 4)))
        return _days(date(year(parts["y"]), int(parts["m"]), int(parts["d"]))) if order else None
    for pattern, build in _FORMS:
        if match := re.fullmatch(pattern, text):
            found = match.groupdict()
            fields = {key: int(value) for key, value in found.items() if value and key not in ("name", "year")}
            fields["year"] = year(found["year"])
            if "name" in found:
                fields["month"] = MONTHS[found["name"]]
            return build(fields)
    return None


def _instant(day: datetime, clock: re.Match[str]) -> Span | None:
    hour = int(clock["h"])
    minute = int(clock["m"] or 0)
    if hour > (12 if clock["half"] else 24) or minute > 59:
        return None
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    moment = day + timedelta(hours=hour, minutes=minute, seconds=float(clock["s"] or 0))
    return moment, moment + INSTANT


def zone_of(text: str) -> float | None:
    """Seconds ahead of UTC, where the text says."""
    clock = split_clock(text)[1]
    if not clock or not (clock["utc"] or clock["sign"]):
        return None
    ahead = 3600 * int(clock["zh"] or 0) + 60 * int(clock["zm"] or 0)
    return -ahead if clock["sign"] == "-" else ahead


def by_format(text: str, time_format: str, pivot: int = 69) -> Span | None:
    """Reads a date by strptime. A time of day may follow a format that gives only the date."""
    if re.search("%[UWV]", time_format) and not re.search("%[uwaAdj]", time_format):
        return _formatted_week(text, time_format)
    day, clock = split_clock(text)
    timed = bool(re.search("%[HIMSXcT]", time_format))
    try:
        moment = datetime.strptime(day if clock and not timed else text, time_format).replace(tzinfo=None)
        if "%y" in time_format:
            moment = moment.replace(year=moment.year % 100 + (1900 if moment.year % 100 >= pivot else 2000))
    except (ValueError, re.error):
        return None
    if clock and not timed:
        return _instant(moment, clock)
    if timed or re.search("%[djuwaAx]", time_format):
        return moment, moment + (INSTANT if timed else timedelta(1))
    return months(moment.year, moment.month, 1 if re.search("%[mbB]", time_format) else 12)


def _formatted_week(text: str, time_format: str) -> Span | None:
    """Reads a week in a given format. strptime needs the day on which the week begins, and for an ISO week the ISO
    year.
    """
    if "%V" in time_format:
        time_format = time_format.replace("%Y", "%G")
    first_day = by_format(f"{text} {0 if '%U' in time_format else 1}", f"{time_format} %w")
    return first_day and _days(first_day[0], 7)


def stata_week(text: str) -> Span | None:
    """Reads a week such as `2021w30`.

    Stata counts weeks from 1 January, and lets the 52nd run to the end of the year.
    """
    week = re.fullmatch(r"(\d{4})-?[wW](\d\d?)", text)
    if not week or not 1 <= int(week[2]) <= 52 or not 1 <= int(week[1]) < 9999:
        return None
    begin, end = _days(date(int(week[1]), 1, 1) + timedelta(7 * (int(week[2]) - 1)), 7)
    return begin, datetime(begin.year + 1, 1, 1) if int(week[2]) == 52 else end


def seconds(moment: datetime) -> float:
    return (moment - _EPOCH).total_seconds()


def moment_at(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=seconds)
