"""How a column writes its periods, and so how any one text is to be read: as a number, or as a span of time."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from synthcli.reading.cells.dates import Order, Span, by_format, parse_date, stata_week
from synthcli.reading.cells.weeks import WeekNumbering, fiscal_week
from synthcli.reading.numbers import PLAIN

YEAR_MONTH = re.compile(r"(\d{4})\.(0?[1-9]|1[0-2])")
_SPLIT_YEAR = re.compile(r"(?i)(?:[a-z]{2} ?)?(\d{4}|\d{2}) ?[-/–] ?(\d{4}|\d{2})")


@dataclass(frozen=True, kw_only=True)
class Style:
    kind: Literal["numbers", "split years", "fiscal weeks", "dates", "Stata weeks"]
    fiscal: bool = False  # its labels do not say which dates they cover
    from_stata: bool = False  # so that 2021w9 is surely no ISO week
    time_format: str | None = None
    weeks: WeekNumbering | None = None  # where they are not ISO's
    order: Order | None = None
    pivot: int = 69  # two-digit years from this one on are in the 1900s
    short_years: bool = False  # its numbers are two-digit years
    padded_months: bool = False  # in 2020.09, 2020.1, 2020.11, a number has lost its closing zero

    @property
    def dated(self) -> bool:
        return self.kind in ("dates", "Stata weeks")

    @property
    def splits_weeks(self) -> bool:
        """Whether the week at the turn of the year has a label in each year."""
        in_format = re.search("%[UW]", self.time_format or "") and not re.search("%[uwaAdj]", self.time_format or "")
        return bool(self.weeks or in_format)

    def span(self, text: str) -> Span | None:
        if self.time_format:
            return by_format(text, self.time_format, self.pivot)
        if self.kind == "Stata weeks":
            return stata_week(text)
        if self.weeks:
            return self.weeks.span(text)
        if year_month := YEAR_MONTH.fullmatch(text):
            month = "10" if self.padded_months and year_month[2] == "1" else year_month[2]
            text = f"{year_month[1]}-{month}"
        return parse_date(text, self.order, self.pivot)

    def number(self, text: str) -> float | None:
        if self.kind == "fiscal weeks":
            return fiscal_week(text)
        if self.kind == "split years":
            value = split_year(text)
        else:
            value = plain_number(text)
            if value is None and (counted := counter(text)):
                value = counted[1]
        if value is not None and self.short_years and value < 100:
            return value + (1900 if value >= self.pivot else 2000)
        return value


def plain_number(text: str) -> float | None:
    text = text.replace("−", "-")
    if "," in text:
        text = text.replace(",", "" if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) else ".")
    return float(text) if PLAIN.fullmatch(text) and math.isfinite(float(text)) else None


def counter(text: str) -> tuple[str, float] | None:
    """Splits `week 10` as its pattern and its number."""
    digits = set(re.findall(r"\d+", text))
    if len(digits) != 1:
        return None
    sign = -1.0 if re.search(r"(^|[ (=]|^t)-\d", text) else 1.0
    return re.sub(r"[-+]?\d+|\s", "", text.casefold()), sign * int(digits.pop())


def split_year(text: str) -> float | None:
    """The first year of `1990/91`."""
    split = _SPLIT_YEAR.fullmatch(text)
    return float(split[1]) if split and (int(split[1]) + 1) % 100 == int(split[2]) % 100 else None


def is_fiscal(text: str) -> bool:
    return bool(re.search(r"(?i)(?<![a-z])(fy|fiscal)", text))
