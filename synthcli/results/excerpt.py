"""A table as text, for the terminal, the report and a paper."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from synthcli.reading.text import cell_text
from synthcli.support.exhibits import Table
from synthcli.support.wording import number, printable

_BEYOND_YEARS = 10_000  # a smaller whole number may be a year, which takes no thousands separator
_LIKE_SIZE = 100  # the largest number of a column, over the smallest
_SHARE_COLUMNS = {
    "weight",
    "coefficient",
    "share_of_influence",
}  # in which a small number needs no more decimals than a large one
_IN_HEADINGS = {"att": "average effect", "rmse": "RMSE", "pre": "pre-period", "post": "post-period", "n": "number of"}
_PERIOD_COLUMNS = {"time", "cohort"}  # 2012.25 names a period, and is not to be rounded
_NAME_COLUMNS = {"unit", "units", "donor", "dropped", "subgroup", "less", "outcome", "arm", "period", *_PERIOD_COLUMNS}


@dataclass(frozen=True)
class Excerpt:
    """The first rows of a table, as text."""

    name: str
    title: str
    header: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    more: int


def excerpt(table: Table, most: int | None) -> Excerpt:
    """The first rows of a table, as text.

    Rows of zero weight, and a first column that never changes, say nothing and are left out.
    """
    headings = table.shown or {name: _heading(name) for name in table.columns}
    columns = {name: np.asarray({**table.columns, **table.as_text}[name], object) for name in headings}
    rows = np.flatnonzero(table["weight"]) if "weight" in columns else np.arange(table.n_rows)
    if table.n_rows > 1 and len(set(next(iter(columns.values())))) == 1:
        del columns[next(iter(columns))]
    for name in _PERIOD_COLUMNS & set(columns):
        columns[name] = np.array([cell_text(cell) for cell in columns[name]], object)
    if most is not None and len(rows) == most + 1:  # the line that says so would take as much room
        most = None
    shown = {name: values[rows[:most]] for name, values in columns.items()}
    texts = [_texts(cells, is_share=name in _SHARE_COLUMNS) for name, cells in shown.items()]
    return Excerpt(
        name=table.name,
        title=table.title,
        header=[headings[name] for name in columns],
        numeric=[all(map(_is_figure, cells)) and name not in _NAME_COLUMNS for name, cells in shown.items()],
        rows=list(map(list, zip(*texts))),
        more=len(rows) - len(rows[:most]),
    )


def _heading(column: str) -> str:
    return " ".join(_IN_HEADINGS.get(word, word) for word in column.replace("p_value", "p-value").split("_"))


def _texts(cells: NDArray[np.object_], *, is_share: bool) -> list[str]:
    """The cells of a column as text. A column whose numbers are of like size gets the same decimals throughout."""
    sizes = [abs(cell) for cell in cells if isinstance(cell, float) and math.isfinite(cell) and cell]
    if not sizes or "e" in number(max(sizes)) or (max(sizes) > _LIKE_SIZE * min(sizes) and not is_share):
        return list(map(_text, cells))
    decimals = len(number(max(sizes)).partition(".")[2])
    return [
        f"{cell:,.{decimals}f}" if isinstance(cell, float) and math.isfinite(cell) else _text(cell) for cell in cells
    ]


def _is_figure(cell: object) -> bool:
    return not isinstance(cell, str) or bool(re.fullmatch(r"([<≤] )?[-+\d.,%e]*( to [-+\d.,%e]+| of \d+)?", cell))


def _text(cell: object) -> str:
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if isinstance(cell, float | np.floating):
        return "" if math.isnan(cell) else number(float(cell))
    if isinstance(cell, int | np.integer) and abs(int(cell)) >= _BEYOND_YEARS:
        return f"{cell:,}"
    return "" if cell is None else printable(str(cell))
