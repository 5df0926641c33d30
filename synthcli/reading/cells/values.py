"""Columns of a table as floats, with the decimal mark settled and every unreadable cell named."""

import math
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from synthcli.numerics.arrays import Array
from synthcli.reading.cells.numbers import PLAIN, Evidence, parse_number, sign_of
from synthcli.reading.formats.table import Rows, Sheet
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing

_SAMPLE = 2_000  # distinct cells that are asked about the decimal mark before all of them are
_NAMED = 5


def read_values(sheet: Sheet, rows: Rows, columns: Sequence[int], keep: Array, decimal: str | None) -> Array:
    """(kept rows, columns), for columns that hold one quantity. `keep` (rows,) or (rows, columns) marks what counts."""
    block = rows.frame[list(columns)]
    keep = np.broadcast_to(keep.reshape(len(block), -1), block.shape)
    if all(dtype.kind in "fiub" for dtype in block.dtypes):
        values = (
            block.to_numpy(float) if set(block.dtypes) == {np.dtype(float)} else block.to_numpy(float, na_value=np.nan)
        )
        values = values if keep.all() else np.where(keep, values, np.nan)
        bad, mark = np.isinf(values), "."
    else:
        codes, distinct = pd.factorize(np.where(keep, block.to_numpy(object), np.array(None)).ravel())
        cells = distinct.tolist()
        texts = [cell for cell in cells if isinstance(cell, str)]
        mark = decimal or _decimal_mark(sheet, texts, columns)
        parsed = np.array([*(_value(cell, mark) for cell in cells), math.nan])
        values = parsed[codes].reshape(block.shape)
        bad = np.isinf(values)
        _check_signs(sheet, texts, columns)
        if texts:
            sheet.how["decimal"] = mark
    if bad.any():
        where = np.argwhere(bad)
        named = [
            f"{rows.place(i)}, column '{sheet.header[columns[j]]}': '{str(block.iat[i, j])[:40]}'"
            for i, j in where[:_NAMED]
        ]
        raise DataError(
            f"{sheet.name} has {count(len(where), 'cell')} that cannot be read as a finite number with the decimal "
            f"mark '{mark}': {listing(named, _NAMED, len(where))}. Correct or empty each, or set data.decimal."
        )
    return values


def _value(cell: Any, mark: str) -> float:
    """Infinity stands for a cell that cannot be read."""
    value = parse_number(cell, mark) if isinstance(cell, str) else cell if isinstance(cell, Real | Decimal) else None
    return math.inf if value is None else float(value)


def _decimal_mark(sheet: Sheet, texts: list[str], columns: Sequence[int]) -> str:
    evidence = Evidence(texts[:_SAMPLE])
    if not evidence.mark:
        evidence = Evidence(text for text in texts if not text.isdigit() or len(text) == 3)
    if evidence.mark or not evidence.unclear:
        return evidence.mark or "."

    # Every separator is followed by exactly three digits, so only the rest of the file can tell.
    separator, example = next(iter(evidence.unclear.items()))
    others = Evidence(cell for row in sheet.head for i, cell in enumerate(row) if i not in columns and _priced(cell))
    whole = evidence.hundreds > 0  # with three decimals throughout, 987 would have been written 987.000
    trimmed = whole and evidence.hundreds * 50 < len(texts)
    if len(evidence.unclear) == 1:
        if len(others.decisive) == 1 and others.mark:
            return others.mark
        if separator == "." and sheet.delimiter != ";" and (not whole or trimmed):
            return "."
        usual = {(",", ","): ".", (",", ";"): None if whole else ","}.get((separator, sheet.delimiter or ""))
        if usual:
            message = (
                f"{sheet.name}: '{example}' was read as {parse_number(example, usual):g}, as is usual with this "
                "delimiter. If that is wrong, set data.decimal."
            )
            sheet.notices.append(Notice("decimal_assumed", message))
            return usual
    raise DataError(
        f"{sheet.name}, column '{sheet.header[columns[0]]}': '{example}' could be {parse_number(example, '.'):g} or "
        f'{parse_number(example, ","):g}. Set data.decimal to "." for the first or "," for the second.'
    )


def _priced(cell: str) -> bool:
    """Whether a cell of another column can speak for the decimal mark: dates such as 1.2020 or 1.2.2020 cannot."""
    return cell.count(".") < 2 and not (len(cell) in (6, 7) and cell[-5:-2] in (".19", ".20"))


def _check_signs(sheet: Sheet, texts: list[str], columns: Sequence[int]) -> None:
    """Signs are dropped, which is right only if all cells are in one unit."""
    dressed = {sign_of(text): text for text in texts if not PLAIN.fullmatch(text)}
    dressed.pop("", None)
    bare = next((text for text in texts if PLAIN.fullmatch(text) and float(text)), None) if "%" in dressed else None
    if len(dressed) > 1 or bare:
        examples = listing([f"'{text}'" for text in filter(None, [*dressed.values(), bare])])
        message = (
            f"{sheet.name}, column '{sheet.header[columns[0]]}' mixes units: {examples}. Only the digits were read."
        )
        sheet.notices.append(Notice("mixed_units", message))
