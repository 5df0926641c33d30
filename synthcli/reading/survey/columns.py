"""What a column looks like, by its name and its cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from synthcli.numerics.arrays import Indices
from synthcli.reading.cells.units import is_one_of
from synthcli.reading.cells.values import flag_value
from synthcli.reading.cells.wide_header import TIME_NAMES, is_unnamed
from synthcli.reading.formats.table import Coded, Sheet, Wanted
from synthcli.reading.numbers import is_missing, looks_numeric, without_flag
from synthcli.reading.text import fold, says_total
from synthcli.support.errors import DataError

SURE_OUTCOME = re.compile(r"y|outcome|(obs_)?value|target|kpi|response")
LIKELY_OUTCOME = re.compile(r"sales|revenue|conversions|orders|amount|rate|value|outcome")
_SAMPLE = 200  # distinct cells that speak for a column
_DATED = re.compile(r"(?<![\d.,])(1[89]|20)\d\d(\d\d){0,2}(?![\d,]|\.\d{3})|\d[-/.]\d+[-/.]\d")


@dataclass(eq=False)
class ColumnProfile:
    titles: tuple[str, ...]  # several, for a period in parts
    cells: Coded

    @property
    def title(self) -> str:
        return " ".join(self.titles)

    @property
    def size(self) -> int:
        return len(self.cells.texts)

    @cached_property
    def sample(self) -> list[str]:
        return [text for text in self.cells.texts[:_SAMPLE] if not is_missing(without_flag(text))]

    @cached_property
    def numeric(self) -> bool:
        return sum(looks_numeric(without_flag(text)) for text in self.sample) > 0.7 * len(self.sample)

    @cached_property
    def has_decimals(self) -> bool:
        return self.numeric and any(re.search(r"\d[.,]\d*[1-9]\d*$", text) for text in self.sample)

    @cached_property
    def is_flag(self) -> bool:
        return {flag_value(text) for text in self.sample} == {0, 1}

    @cached_property
    def timelike(self) -> int:
        """How strongly its name and its values suggest periods, from 0 to 4."""
        most = 0.8 * len(self.sample)
        if sum(bool(re.search(r"\d", text)) for text in self.sample) <= most:
            return 0
        return 1 + 2 * self.named(TIME_NAMES) + (sum(map(looks_dated, self.sample)) > most)

    @cached_property
    def words(self) -> list[str]:
        """The words of its title."""
        spaced = re.sub(r"([a-z])([A-Z])", r"\1 \2", self.title)
        return re.findall(r"[^\W\d_]+", fold(spaced))

    def named(self, pattern: re.Pattern[str]) -> bool:
        """Whether a word of its title fits."""
        return any(map(pattern.fullmatch, self.words))

    def holds(self, names: Sequence[str]) -> bool:
        return bool(names) and any(map(is_one_of(names), self.cells.texts))

    def follows(self, other: "ColumnProfile") -> bool:
        """Whether it has one value for each value of the other, as a code has for a name."""
        return self.size <= other.size and n_distinct([self, other]) == other.size


def looks_dated(text: str) -> bool:
    return bool(_DATED.search(text))


def n_distinct(columns: Sequence[ColumnProfile]) -> int:
    """How many combinations of their values occur."""
    combined: Indices = np.zeros(len(columns[0].cells.codes), np.intp)
    for column in columns:
        combined, _ = pd.factorize(combined * column.size + column.cells.codes)
    return int(combined.max()) + 1


def read_columns(sheet: Sheet) -> dict[str, ColumnProfile]:
    """The named columns that hold something, without blank rows, notes and totals."""
    places = [place for place in range(len(sheet.header)) if place not in sheet.parts_of.values()]
    rows = sheet.read(Wanted(places))
    coded = {place: rows.labels(place) for place in places}
    is_data = np.sum([cells.where(bool) for cells in coded.values()], 0) > 1
    if not np.any(is_data):
        raise DataError(f"{sheet.name} has no rows with two cells or more. Try --set data.delimiter=...")
    for cells in coded.values():
        totals = cells.where(says_total)
        if totals.mean() < 0.1:  # more often, it is one value of a dimension
            is_data &= ~totals
    kept = np.flatnonzero(is_data)
    columns = [ColumnProfile((sheet.header[place],), cells.take(kept)) for place, cells in coded.items()]
    return {column.title: column for column in columns if column.sample and not is_unnamed(column.title)}
