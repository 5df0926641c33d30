"""What people read of a result. The terminal and the report show the same page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synthcli.reading.text import cell_text
from synthcli.support.exhibits import Table
from synthcli.support.wording import number, printable

_PERIOD_COLUMNS = {"time", "cohort"}  # 2012.25 names a period, and is not to be rounded


@dataclass(frozen=True)
class Method:
    title: str
    brief: str
    citation: str = ""


@dataclass(frozen=True)
class Page:
    title: str
    finding: str
    description: str = ""
    facts: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()
    methods: Sequence[Method] = ()
    whole: Sequence[str] = ()  # tables to show in full, with the finding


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
    """Rows of zero weight, and a first column that never changes, say nothing and are left out."""
    headings = table.shown or {name: name.replace("_", " ") for name in table.columns}
    columns = {name: np.asarray(table.columns[name], object) for name in headings}
    rows = np.flatnonzero(columns["weight"]) if "weight" in columns else np.arange(table.n_rows)
    if table.n_rows > 1 and len(set(next(iter(columns.values())))) == 1:
        del columns[next(iter(columns))]
    for name in _PERIOD_COLUMNS & set(columns):
        columns[name] = np.array([cell_text(cell) for cell in columns[name]], object)
    cells = [[values[row] for values in columns.values()] for row in rows[:most]]
    return Excerpt(
        name=table.name,
        title=table.title,
        header=[headings[name] for name in columns],
        numeric=[not any(isinstance(row[k], str) for row in cells) for k in range(len(columns))],
        rows=[list(map(_text, row)) for row in cells],
        more=len(rows) - len(cells),
    )


def _text(cell: object) -> str:
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if isinstance(cell, float | np.floating):
        return "" if math.isnan(cell) else number(float(cell))
    return "" if cell is None else printable(str(cell))
