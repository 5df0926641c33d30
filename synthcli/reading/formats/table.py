"""A file's rows under its header, whatever the format, and the columns read out of them."""

import datetime
import math
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from synthcli.numerics.arrays import Array
from synthcli.reading.cells.numbers import looks_numeric
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing, suggest

HEAD_ROWS = 200
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def tidy(text: str) -> str:
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE).strip()


def fold(text: str) -> str:
    """The form in which two names count as the same."""
    return " ".join((text if text.isascii() else tidy(text).replace("’", "'")).casefold().split())


def cell_text(value: Any) -> str:
    """A typed cell, as it would be written."""
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, bytes):
        return tidy(value.decode("utf-8", "replace"))
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else str(int(value)) if float(value).is_integer() else str(value)
    if isinstance(value, datetime.datetime):
        return (
            value.date().isoformat() if value.time() == datetime.time() and not value.tzinfo else value.isoformat(" ")
        )
    return str(value)


@dataclass
class Rows:
    """Columns are numbered as the header is. `place` names where a row stands in the file."""

    frame: pd.DataFrame
    place: Callable[[int], str]

    def labels(self, column: int) -> tuple[Array, list[str]]:
        """For each row, an index into the column's distinct texts, of which the last is the empty one."""
        series = self.frame[column]
        if isinstance(series.dtype, pd.CategoricalDtype):
            codes, values = series.cat.codes.to_numpy(), series.cat.categories
        else:
            codes, values = pd.factorize(series)
        texts = [cell_text(value) for value in (values.to_numpy() if values.dtype.kind == "f" else values.tolist())]
        distinct = {text: index for index, text in enumerate([*dict.fromkeys(filter(None, texts)), ""])}
        return np.array([distinct[text] for text in [*texts, ""]], np.int32)[codes], list(distinct)


@dataclass
class Sheet:
    """`read(labels, numbers)` gives the rows, knowing which columns hold names and which hold numbers."""

    name: str
    header: list[str]
    head: list[list[str]]  # the first rows, as text
    read: Callable[[Collection[int], Collection[int]], Rows]
    how: dict[str, Any]  # what was detected, for people
    delimiter: str | None = None
    notices: list[Notice] = field(default_factory=list)

    def matches(self, name: str | None) -> list[int]:
        if name is None:
            return []
        exact = [i for i, title in enumerate(self.header) if title == tidy(name)]
        return exact or [i for i, title in enumerate(self.header) if fold(title) == fold(name)]

    def find(self, wanted: dict[str, str]) -> dict[str, int]:
        """The column for each spec key, or every key's problem at once."""
        found, problems = {key: self.matches(name) for key, name in wanted.items()}, []
        for key, columns in found.items():
            if not columns:
                advice = suggest(wanted[key], filter(None, self.header))
                if len(self.header) == 1:
                    advice += " If the file has more columns, set data.delimiter."
                problems.append(f"{self.name} has no column '{wanted[key]}' ({key}). {advice}")
            elif len(columns) > 1:
                places = listing([i + 1 for i in columns])
                problems.append(f"{self.name}: columns {places} are all called '{wanted[key]}' ({key}). Rename them.")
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
    usual = float(np.median([n for n in filled if n][-HEAD_ROWS // 2 :]))
    full = [i for i, n in enumerate(filled) if n >= max(min(2, usual), 0.6 * usual)]
    named = [len(wanted & {fold(cell) for cell in rows[i]}) for i in full]
    if max(named):
        return full[named.index(max(named))]
    texts = [i for i in full[:10] if not any(map(looks_numeric, rows[i]))]
    opening = [i for i, j in zip(texts, full) if i == j]  # rows of text alone, before any number
    return max(opening, key=lambda i: (filled[i], -i)) if opening else full[0]
