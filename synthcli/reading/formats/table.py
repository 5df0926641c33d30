"""A file's rows under its header, whatever the format."""

from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from synthcli.numerics.arrays import Indices, Mask
from synthcli.reading.numbers import looks_numeric
from synthcli.reading.text import cell_text, fold, tidy
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing, suggest

HEAD_ROWS = 200
_REMEMBERED = 4
Codes = NDArray[np.int32]  # half the size of `Indices`, for files of millions of rows
How = dict[str, str | int | list[str]]  # what was detected, for people


@dataclass(frozen=True)
class Coded:
    """A column of labels: for each row, a position among its distinct texts."""

    codes: Codes
    texts: list[str]

    @classmethod
    def of(cls, codes: Codes | Indices, texts: Sequence[str]) -> Self:
        """Builds a coded column, with texts that repeat made one."""
        distinct = {text: place for place, text in enumerate(dict.fromkeys(texts))}
        return cls(np.array([distinct[text] for text in texts], np.int32)[codes], list(distinct))

    def where(self, test: Callable[[str], bool]) -> Mask:
        """The rows whose text passes."""
        marked = np.array([test(text) for text in self.texts], bool)
        return marked[self.codes] if marked.any() else np.zeros(len(self.codes), bool)

    def take(self, rows: Indices | slice) -> Self:
        """The column with these rows, without the texts that none of them has."""
        codes = self.codes[rows]
        used = np.zeros(len(self.texts), bool)
        used[codes] = True
        texts = [text for text, in_use in zip(self.texts, used) if in_use]
        unmoved = used[: len(texts)].all()
        return type(self)(codes if unmoved else (np.cumsum(used, dtype=np.int32) - 1)[codes], texts)


@dataclass(frozen=True)
class Wanted:
    """The columns to read."""

    labels: Collection[int]
    numbers: Collection[int] = ()
    days: int | None = None  # a column of times of which only the day matters, so that a large file may drop the rest

    def covers(self, other: Self) -> bool:
        return {*other.labels} <= {*self.labels} and {*other.numbers} <= {*self.numbers} and other.days == self.days


@dataclass(frozen=True)
class Rows:
    """The wanted columns, numbered as the header is."""

    frame: pd.DataFrame
    place: Callable[[int], str]  # where a row stands in the file
    whole: Callable[[Sequence[int]], list[list[str]]]  # all the cells of some rows, given in order
    _labels: dict[int, Coded] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.frame)

    def labels(self, column: int) -> Coded:
        if column not in self._labels:
            self._labels[column] = self._coded(column)
        return self._labels[column]

    def _coded(self, column: int) -> Coded:
        series = self.frame[column]
        if isinstance(series.dtype, pd.CategoricalDtype):
            codes = series.cat.codes.to_numpy()
            values = series.cat.categories
        else:
            try:
                codes, values = pd.factorize(series)
            except TypeError:  # a DataFrame's cell may hold a list
                codes, values = pd.factorize(series.map(cell_text))
        cells = values.to_numpy() if values.dtype.kind == "f" else values.tolist()
        return Coded.of(codes, [*map(cell_text, cells), ""])  # a missing cell has the code -1


@dataclass(frozen=True, kw_only=True)
class Sheet:
    name: str
    header: list[str]
    first_rows: Callable[[], list[list[str]]]
    read: Callable[[Wanted], Rows]
    how: How
    delimiter: str | None = None
    value_labels: Mapping[int, Mapping[str, str]] = field(default_factory=dict)  # by column, what its codes stand for
    percent_columns: Collection[int] = ()  # whose numbers are shown as percentages, and stored as fractions
    parts_of: Mapping[int, int] = field(default_factory=dict)  # columns that were split out of another
    unusable: Mapping[int, str] = field(default_factory=dict)  # columns that cannot be read, with the reason
    joined: Mapping[int, str] = field(default_factory=dict)  # columns from other files, with those files' names
    above: Sequence[str] = ()  # the row before the header
    notices: Sequence[Notice] = ()

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows, as text."""
        return self.first_rows()

    def remembering(self, numbers: Sequence[str]) -> Self:
        """The same sheet, which keeps what it has read. It reads these columns along with the first numbers."""
        ahead = [column for name in numbers for column in self.matches(name) if column not in self.unusable]
        kept: deque[tuple[Wanted, Rows]] = deque(maxlen=_REMEMBERED)

        def read(wanted: Wanted) -> Rows:
            for earlier, rows in kept:
                if earlier.covers(wanted):
                    return rows
            more = [column for column in ahead if wanted.numbers and column not in wanted.labels]
            wanted = replace(wanted, numbers=list(dict.fromkeys([*wanted.numbers, *more])))
            kept.append((wanted, self.read(wanted)))
            return kept[-1][1]

        return replace(self, read=read)

    def matches(self, name: str | None) -> list[int]:
        if name is None:
            return []
        exact = [column for column, title in enumerate(self.header) if title == tidy(name)]
        return exact or [column for column, title in enumerate(self.header) if fold(title) == fold(name)]

    def find(self, wanted: Mapping[str, str]) -> dict[str, int]:
        """The column for each spec key, or every key's problem at once."""
        found = {key: self.matches(name) for key, name in wanted.items()}
        problems = []
        for key, columns in found.items():
            if not columns:
                advice = suggest(wanted[key], filter(None, self.header))
                if len(self.header) == 1:
                    advice += " If the file has more columns, set data.delimiter."
                problems.append(f"{self.name} has no column '{wanted[key]}' ({key}). {advice}")
            elif len(columns) > 1:
                places = listing([column + 1 for column in columns])
                problems.append(f"{self.name}: columns {places} are all called '{wanted[key]}' ({key}). Rename them.")
            elif reason := self.unusable.get(columns[0]):
                problems.append(f"{self.name}: column '{wanted[key]}' ({key}) {reason}. Give it one value in each row.")
        if problems:
            raise DataError(*problems)
        return {key: columns[0] for key, columns in found.items()}


def find_header(rows: Sequence[Sequence[str]], hints: Collection[str], name: str, given: int | None) -> int:
    """The row of column names: the one with most of the spec's names, else the one on which the full rows begin."""
    filled = [sum(map(bool, row)) for row in rows]
    if not any(filled):
        raise DataError(f"{name} is empty. Check data.path.")
    if given is not None:
        if given > len(rows) or not filled[given - 1]:
            raise DataError(f"{name}: line {given} is empty or too far down. Check data.header_row.")
        return given - 1
    wanted = {fold(hint) for hint in hints}
    sizes = [n for n in filled if n]
    tabular = [n for n in sizes if n > 1]  # notes under a short table can outnumber its rows
    usual = float(np.median((tabular if len(tabular) > 3 else sizes)[-HEAD_ROWS // 2 :]))
    full = [place for place, n in enumerate(filled) if n >= max(min(2, usual), 0.6 * usual)]
    named = [len(wanted & {fold(cell) for cell in rows[place]}) for place in full]
    if max(named):
        return full[named.index(max(named))]
    texts = [place for place in full[:10] if not any(map(looks_numeric, rows[place]))]
    opening = [place for place, other in zip(texts, full) if place == other]  # text alone, before any number
    return max(opening, key=lambda place: (filled[place], -place)) if opening else full[0]
