"""What people read of a result. The terminal and the report show the same page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from synthcli.exhibits import Table
from synthcli.wording import number, printable


@dataclass(frozen=True)
class Page:
    title: str
    finding: str
    description: str = ""
    facts: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()
    methods: Sequence[tuple[str, str, str]] = ()  # title, brief, citation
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
    columns = dict(table.columns)
    size = len(next(iter(columns.values()), ()))
    rows = np.flatnonzero(columns["weight"]) if "weight" in columns else np.arange(size)
    if columns and size > 1 and len(set(next(iter(columns.values())))) == 1:
        del columns[next(iter(columns))]
    cells = [[values[i] for values in columns.values()] for i in rows[:most]]
    numeric = [not any(isinstance(row[k], str) for row in cells) for k in range(len(columns))]
    header = [name.replace("_", " ") for name in columns]
    return Excerpt(
        table.name, table.title, header, numeric, [list(map(_text, row)) for row in cells], len(rows) - len(cells)
    )


def _text(cell: Any) -> str:
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if isinstance(cell, float | np.floating):
        return "" if math.isnan(cell) else number(float(cell))
    return "" if cell is None else printable(str(cell))
