"""A table, long or wide, as a grid of periods by units."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from synthcli.numerics.arrays import Array
from synthcli.panel import Names
from synthcli.reading.cells.numbers import is_missing
from synthcli.reading.cells.periods import Periods
from synthcli.reading.formats.table import Rows, Sheet, cell_text, fold
from synthcli.support import limits
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing

Reader = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Grid:
    """Each reader takes masks of periods and of units, and gives all (T, N) with NaN outside them.

    Cells are parsed only once the study is known, so text in a unit or period that it leaves out does no harm.
    """

    units: list[str]
    periods: Periods
    names: Names
    outcome: Reader
    covariates: dict[str, Reader]
    flag: Reader | None
    starts: list[list[str]] | None = None  # each unit's distinct texts in treatment.start_column


def rows_with(codes: Array, marked: list[bool]) -> Array:
    """The rows whose label is marked. Usually at most one label is, which is quick to compare with."""
    labels = np.flatnonzero(marked).tolist() or [-1]
    return codes == labels[0] if len(labels) == 1 else np.array(marked)[codes]


def data_rows(sheet: Sheet, rows: Rows, codes: Array, texts: list[str], numbers: Sequence[int], what: str) -> Array:
    """Rows whose label column holds something. Others must be blank, or notes with no number in them."""
    blank = rows_with(codes, [not text or (what == "period" and is_missing(text)) for text in texts])
    for row, cells in zip(
        np.flatnonzero(blank).tolist(), rows.frame.iloc[np.flatnonzero(blank)][list(numbers)].to_numpy(object)
    ):
        if not all(is_missing(cell_text(cell)) for cell in cells):
            raise DataError(
                f"{sheet.name}, {rows.place(row)}: the row has a value but no {what}. Fill it in, or remove the row."
            )
    return ~blank


def without_notes(sheet: Sheet, rows: Rows, keep: Array, numbers: Sequence[int]) -> Array:
    """Leaves out notes under the table: trailing rows with no value and a sentence in their first cell."""
    keep = keep.copy()
    for row in islice((row for row in reversed(range(len(keep))) if keep[row]), 50):
        cells = [cell_text(cell) for cell in rows.frame.iloc[row].to_numpy(object)]
        if any(cells[i] for i in numbers) or not re.search(r"[^\W\d]{3}.*[ :]|^[#*]", next(filter(None, cells), "")):
            break
        keep[row] = False
        sheet.how.setdefault("notes_skipped", []).append(rows.place(row))
    return keep


def in_use(codes: Array, texts: list[str]) -> tuple[Array, list[str]]:
    """Without the texts that no row has."""
    used = np.zeros(len(texts), bool)
    used[codes] = True
    closed_up = codes if used[:-1].all() else (np.cumsum(used) - 1)[codes]
    return closed_up, [text for text, on in zip(texts, used) if on]


def check_size(sheet: Sheet, n_units: int, n_periods: int) -> None:
    if not n_units or not n_periods:
        raise DataError(f"{sheet.name} has no data under its header. Check data.path and data.header_row.")
    if n_units * n_periods > limits.CELLS:
        raise DataError(
            f"{sheet.name} has {n_units:,} units and {n_periods:,} periods, and the limit is {limits.CELLS:,} cells. "
            "Check that data.unit and data.time name the right columns."
        )


def repeats(labels: Sequence[object]) -> list[int]:
    """The positions of the first label that occurs twice."""
    places = defaultdict(list)
    for i, label in enumerate(labels):
        places[label].append(i)
    return next((found for found in places.values() if len(found) > 1), [])


def is_header_again(text: str, title: str) -> bool:
    return bool(title) and fold(text) == fold(title)


def skipped_notice(sheet: Sheet, names: Sequence[str], why: str) -> None:
    if names:
        message = f"{sheet.name}: left out {count(len(names), 'column')} {why}: {listing(names)}."
        sheet.notices.append(Notice("columns_skipped", message))
