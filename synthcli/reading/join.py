"""Columns from another file, matched to each row by its keys."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from synthcli.numerics.arrays import Indices
from synthcli.reading.cells.dates import parse_date
from synthcli.reading.cells.keys import read_units
from synthcli.reading.cells.selection import Selection
from synthcli.reading.cells.units import plain_name
from synthcli.reading.cells.values import read_quantity
from synthcli.reading.formats.log import Log
from synthcli.reading.formats.table import Coded, Rows, Sheet, Wanted
from synthcli.reading.request import Data, Join
from synthcli.reading.text import cell_text
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing

_KEY = "data.join"
_NAMED = 8
_Key = tuple[str, ...]


def joined(sheet: Sheet, other: Sheet, join: Join, data: Data, log: Log) -> Sheet:
    """The sheet with the other's columns after its own. A row that has no match gets empty cells."""
    own_columns = list(sheet.find({f"{_KEY}: on {name}": name for name in join.keys}).values())
    other_columns = list(other.find({f"{_KEY}: on {name}": name for name in join.keys.values()}).values())
    added = [
        column for column, title in enumerate(other.header) if title and column not in (*other_columns, *other.unusable)
    ]
    table = Selection(other, other.read(Wanted([*other_columns, *added])), slice(None))
    source = _matches(
        Selection(sheet, sheet.read(Wanted(own_columns)), slice(None)), own_columns, table, other_columns, log
    )
    log.notices += other.notices
    log.steps.append(
        f"join: took {listing([other.header[column] for column in added])} from {other.name}, for "
        f"{int((source >= 0).sum()):,} of {count(len(source), 'row')}."
    )
    width = len(sheet.header)

    def read(wanted: Wanted) -> Rows:
        of_main_file = Wanted(
            labels={*own_columns, *(column for column in wanted.labels if column < width)},
            numbers=[column for column in wanted.numbers if column < width and column not in own_columns],
        )
        rows = sheet.read(of_main_file)
        frame = rows.frame.copy(deep=False)
        for place, column in enumerate(added, width):
            if place in wanted.labels:
                cells = _taken(read_units(table, column)[0], source)
                frame[place] = pd.Categorical.from_codes(cells.codes, pd.Index(cells.texts, object))
            elif place in wanted.numbers:
                frame[place] = _numbers(table, column, data.model_copy(update={"decimal": join.decimal}), log)[source]
        return replace(rows, frame=frame)

    def first_rows() -> list[list[str]]:
        rows = read(Wanted(range(width, width + len(added)))).frame.head(len(sheet.head))
        extra = [
            [cell_text(cell) for cell in row] for row in rows[list(range(width, width + len(added)))].to_numpy(object)
        ]
        return [[*(row + [""] * width)[:width], *more] for row, more in zip(sheet.head, extra)]

    header = [*sheet.header, *(other.header[column] for column in added)]
    return replace(
        sheet,
        header=header,
        first_rows=first_rows,
        read=read,
        joined={**sheet.joined, **dict.fromkeys(range(width, len(header)), other.name)},
    )


def _taken(cells: Coded, source: Indices) -> Coded:
    return Coded.of(np.append(cells.codes, len(cells.texts))[source], [*cells.texts, ""])


def _numbers(table: Selection, column: int, data: Data, log: Log) -> np.typing.NDArray[np.float64 | np.object_]:
    """A joined column's numbers, by its own file's decimal mark, with NaN at the end.

    What is not a number stays text, to be named if it is used.
    """
    values = np.append(read_quantity(table, [column], data, log).values, np.nan)
    if not np.isinf(values).any():
        return values
    texts = table.labels(column)
    return np.where(np.isinf(values), np.array([*texts.texts, ""], object)[np.append(texts.codes, -1)], values)


def _matches(
    table: Selection, columns: Sequence[int], other: Selection, other_columns: Sequence[int], log: Log
) -> Indices:
    """The matching row of the other table for each row, or -1 for none."""
    codes, keys, names = _keys(table, columns)
    other_codes, other_keys, other_names = _keys(other, other_columns)
    used = set(keys)
    row_of: dict[_Key, int] = {}
    for row, code in enumerate(other_codes.tolist()):
        key = other_keys[code]
        first = row_of.setdefault(key, row) if all(key) else row
        if first != row and key in used and _differ(other, other_columns, first, row):
            raise DataError(
                f"{_KEY}: {other.sheet.name} has several rows for {other_names[key]} ({other.place(first)} and "
                f"{other.place(row)}), which would multiply the rows of {table.sheet.name}. Add the column that tells "
                "them apart to `on`, or keep one.",
                key=_KEY,
            )
    lonely = sorted(names[key] for key in used - set(row_of) if all(key))
    spare = sorted(other_names[key] for key in set(row_of) - used)
    if used.isdisjoint(row_of):
        raise DataError(
            f"{_KEY}: no key matches. {table.sheet.name} has {listing(lonely, 3)}, and {other.sheet.name} has "
            f"{listing(spare, 3) or 'none'}. Check `on`, or write them alike.",
            key=_KEY,
        )
    log.notices += _unmatched(lonely, spare, table.sheet.name, other.sheet.name)
    return np.array([row_of.get(key, -1) for key in keys], np.intp)[codes]


def _keys(table: Selection, columns: Sequence[int]) -> tuple[Indices, list[_Key], dict[_Key, str]]:
    """Each row's place among the distinct keys; those in the form in which they match; and each as it was typed."""
    parts = [read_units(table, column)[0] for column in columns]
    codes: Indices = np.zeros(len(table), np.intp)
    for part in parts:
        codes, _ = pd.factorize(codes * len(part.texts) + part.codes)
    examples = np.unique(codes, return_index=True)[1]
    forms = [list(map(_form, part.texts)) for part in parts]
    keys = list(zip(*([form[code] for code in part.codes[examples].tolist()] for part, form in zip(parts, forms))))
    typed = zip(*([part.texts[code] for code in part.codes[examples].tolist()] for part in parts))
    return codes, keys, {key: " / ".join(texts) for key, texts in zip(keys, typed)}


def _form(text: str) -> str:
    """A key in the form in which keys are compared. A date matches however it is written."""
    span = None if plain_name(text).isdigit() else parse_date(text)
    return span[0].isoformat() if span else plain_name(text)


def _differ(table: Selection, keys: Sequence[int], first: int, second: int) -> bool:
    columns = (table.labels(column) for column in table.rows.frame.columns if column not in keys)
    return any(column.codes[first] != column.codes[second] for column in columns)


def _unmatched(lonely: Sequence[str], spare: Sequence[str], name: str, other: str) -> list[Notice]:
    sentences = []
    if spare:
        near = [(key, get_close_matches(key, lonely[:2_000], n=1, cutoff=0.7)) for key in spare[:_NAMED]]
        named = [f"'{key}'" + "".join(f" (did you mean '{match}'?)" for match in matches) for key, matches in near]
        sentences.append(f"{count(len(spare), 'key')} of {other} matched no row: {listing(named, total=len(spare))}.")
    if lonely:
        sentences.append(f"{count(len(lonely), 'key')} of {name} got empty cells from {other}: {listing(lonely)}.")
    return [Notice("join_unmatched", " ".join(sentences))] if sentences else []
