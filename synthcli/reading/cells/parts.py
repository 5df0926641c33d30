"""A period that is written over several columns, as one text."""

import re
from collections.abc import Sequence

import numpy as np

from synthcli.reading.cells.dates import MONTHS
from synthcli.reading.cells.styles import counter, is_fiscal, plain_number
from synthcli.reading.formats.table import Coded
from synthcli.reading.numbers import is_missing
from synthcli.reading.text import fold
from synthcli.support.errors import DataError
from synthcli.support.wording import listing

_NAMES = {
    "year": r"years?|yr|y|fy|yyyy|jahr|año|ano|année|anno",
    "quarter": r"quarters?|qtr|qrt|q|quartal|trimestre",
    "month": r"months?|mon|mo|mth|m|mm|monat|mes|mês|mois|mese",
    "week": r"weeks?|wk|w|kw|isoweek|woche|semana|semaine",
    "day": r"days?|d|dd|tag|día|dia|jour",
    "hour": r"hours?|hr|h|stunde|hora|heure",
    "date": r"date|datum|fecha",
}
_FORMS = {
    ("year", "quarter"): "{year}Q{quarter}",
    ("year", "month"): "{year}-{month:0>2}",
    ("year", "week"): "{year}-W{week:0>2}",
    ("year", "month", "day"): "{year}-{month:0>2}-{day:0>2}",
    ("year", "month", "day", "hour"): "{year}-{month:0>2}-{day:0>2} {hour:0>2}:00",
    ("date", "hour"): "{date} {hour:0>2}:00",
}


def part_named(title: str) -> str | None:
    """Which part of a period a column's name speaks of. `week_of_year` is a week."""
    words = re.findall(r"[^\W\d_]+", fold(re.sub(r"([a-z])([A-Z])", r"\1 \2", title)))
    found = [part for word in words for part, pattern in _NAMES.items() if re.fullmatch(pattern, word)]
    return found[0] if found else None


def form_of(parts: Sequence[str | None]) -> str | None:
    return next((form for key, form in _FORMS.items() if sorted(key) == sorted(map(str, parts))), None)


def joined(columns: Sequence[Coded], titles: Sequence[str]) -> Coded:
    """Each row's period as one text. A row that lacks a part gets the empty text."""
    if len(columns) == 1:
        return columns[0]
    parts = [part_named(title) or _part_shown(column) for title, column in zip(titles, columns)]
    form = form_of(parts)
    if form is None:
        raise DataError(
            f"data.time: {listing(titles)} cannot be told apart as a year with a quarter, a month or a week; a year, "
            "month and day; or a date and an hour. Give the columns names such as year and month.",
            key="data.time",
        )
    if any(map(is_fiscal, titles)):
        form = "FY" + form.replace("-{month:0>2}", " P{month}")
    shape = [len(column.texts) for column in columns]
    distinct, codes = np.unique(np.ravel_multi_index([column.codes for column in columns], shape), return_inverse=True)
    texts = []
    for combination in zip(*np.unravel_index(distinct, shape)):
        cells = {str(part): column.texts[code] for part, column, code in zip(parts, columns, combination)}
        blank = any(map(is_missing, cells.values()))
        texts.append("" if blank else form.format(**{part: _digits(part, text) for part, text in cells.items()}))
    return Coded.of(codes, texts)


def _part_shown(column: Coded) -> str | None:
    """Which part of a date a column holds, as shown by its values, where they leave no doubt."""
    texts = [fold(text) for text in column.texts if not is_missing(text)]
    patterns = {"year": r"(1[5-9]|2[01])\d\d(\.0)?", "quarter": r"q0?[1-4]", "week": r"w\d\d?", "month": r"m\d\d?"}
    for part, pattern in patterns.items():
        if all(re.fullmatch(pattern, text) for text in texts):
            return part
    numbers = {plain_number(text) for text in texts}
    return "month" if all(text in MONTHS for text in texts) or numbers == set(range(1, 13)) else None


def _digits(part: str, text: str) -> str:
    """Reads march as 3, Q2 as 2, and 2020.0 as 2020. Anything else stays, to be named when it cannot be read."""
    if part == "date":
        return text
    month = MONTHS.get(fold(text).rstrip(".")) if part == "month" else None
    number = month or plain_number(text)
    if number is None and (counted := counter(text)):
        number = counted[1]
    return str(int(number)) if number is not None and float(number).is_integer() else text
