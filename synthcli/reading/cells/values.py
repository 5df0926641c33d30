"""Columns of a table as floats, with the decimal mark settled and every unreadable cell kept for naming."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from synthcli.numerics.arrays import Array, Indices, Mask
from synthcli.reading.cells.records import Quantity
from synthcli.reading.cells.selection import Selection
from synthcli.reading.cells.units import is_one_of
from synthcli.reading.faults.codes import negative_codes
from synthcli.reading.formats.log import Log
from synthcli.reading.formats.table import Sheet, Wanted
from synthcli.reading.numbers import (
    PLAIN,
    DecimalEvidence,
    is_missing,
    looks_numeric,
    parse_number,
    sign_of,
    without_flag,
)
from synthcli.reading.request import Data
from synthcli.reading.text import fold
from synthcli.support.errors import DataError
from synthcli.support.wording import count, listing, suggest

_SAMPLE = 2_000  # distinct cells that are asked about the decimal mark before all of them are
_NAMED = 5
_MOST_ROWS_READ_AGAIN, _MOST_FLAGS = 2_000_000, 40
_FEWEST_OTHERS = 10
_CODE = re.compile(r"-(1|9+(\.9+)?)|-?(99+[89]?|77+|88+)(\.9+)?")
_FLAGS = {
    **dict.fromkeys(["true", "t", "yes", "y", "wahr", "vrai", "ja", "oui"], 1.0),
    **dict.fromkeys(["false", "f", "no", "n", "falsch", "faux", "nein", "non"], 0.0),
}


def read_quantity(table: Selection, columns: Sequence[int], data: Data, log: Log) -> Quantity:
    """Reads the columns that hold one quantity as numbers, row after row."""
    sheet = table.sheet
    block = table.rows.frame[list(columns)].iloc[table.kept]
    mark = "."
    if all(dtype.kind in "fiub" for dtype in block.dtypes):
        values = block.to_numpy(float, na_value=np.nan).ravel()
    else:
        codes, distinct = pd.factorize(block.to_numpy(object).ravel())
        cells = _unflagged(distinct.tolist(), codes, sheet, data, log)
        texts = [cell for cell in cells if isinstance(cell, str)]
        if texts and all(text.strip().casefold() in _FLAGS or is_missing(text) for text in texts):
            cells = [_FLAGS.get(cell.strip().casefold(), cell) if isinstance(cell, str) else cell for cell in cells]
        mark = data.decimal or _decimal_mark(sheet, texts, columns, log)
        values = np.array([*(_value(cell, mark) for cell in cells), math.nan])[codes]
        _check_signs(sheet, texts, columns, log)
        if texts:
            log.how["decimal"] = mark
    values = _without_codes_for_missing(np.where(np.isinf(values), np.inf, values), data.missing_values)
    _check_percent(sheet, columns, values, log)
    _check_for_codes(values, sheet, columns, log)

    def complaint(records: Indices) -> str:
        places = [divmod(record, len(columns)) for record in records[:_SAMPLE].tolist()]
        cells = [str(block.iat[place])[:40] for place in places]
        named = [
            f"{table.place(row)}, column '{sheet.header[columns[column]]}': '{cell}'"
            for (row, column), cell in zip(places[:_NAMED], cells)
        ]
        other = f", joined with {sheet.joined[columns[0]]}," if columns[0] in sheet.joined else ""
        return (
            f"{sheet.name}{other} has {count(len(records), 'cell')} that cannot be read as a finite number: "
            f"{listing(named, _NAMED, len(records))}. {_remedy(cells, mark)}"
        )

    return Quantity(sheet.header[columns[0]], values, complaint)


def read_flags(table: Selection, column: int, on: str | None, log: Log, *, key: str = "treatment.column") -> Quantity:
    """Reads a 0/1 column, or one in which `on` marks the treated. Stata's value labels serve too."""
    flags = table.labels(column)
    texts = flags.texts
    title = table.sheet.header[column]
    meanings = [table.sheet.value_labels.get(column, {}).get(text, text) for text in texts]
    if on is not None:
        return Quantity(title, _marked_by(on, texts, meanings, title, log)[flags.codes], str)
    if any(flag_value(text) is None for text in texts):
        texts = meanings
    values = np.array([np.inf if (value := flag_value(text)) is None else value for text in texts])

    def complaint(records: Indices) -> str:
        remedy = "Correct it."
        if key == "treatment.column":
            remedy = (
                f"Set treatment.value to the value that marks the treated, of {listing(sorted(filter(None, texts)), 5)}"
                "; or, if it holds each unit's start, name it in treatment.start_column. If it holds intensities, "
                "name it in treatment.dose, in place of treatment.column."
            )
        return (
            f"{table.sheet.name}, {table.place(records[0])}: '{texts[flags.codes[records[0]]]}' in column '{title}' "
            f"({key}) is not 0/1, true/false or yes/no. {remedy}"
        )

    return Quantity(title, values[flags.codes], complaint)


def other_flags(table: Selection, *, besides: Collection[int]) -> dict[str, Mask]:
    """The unused 0/1 columns, as the rows in which each is 1. A very long file is not read again for them."""
    sheet = table.sheet
    if len(table.rows) > _MOST_ROWS_READ_AGAIN:
        return {}
    unused = [column for column in range(len(sheet.header)) if column not in (*besides, *sheet.unusable)]
    try:
        heads = {column: {row[column] for row in sheet.head if len(row) > column} for column in unused}
        columns = [column for column, texts in heads.items() if None not in map(flag_value, texts)][:_MOST_FLAGS]
        rows = sheet.read(Wanted(columns)) if columns else table.rows
    except DataError:  # a Parquet column that is damaged or too large must not stop a study that does not use it
        return {}
    found = {sheet.header[column]: rows.labels(column).take(table.kept) for column in columns}
    return {
        title: flags.where(lambda text: flag_value(text) == 1)
        for title, flags in found.items()
        if None not in map(flag_value, flags.texts)
    }


def _marked_by(on: str, texts: Sequence[str], meanings: Sequence[str], title: str, log: Log) -> Array:
    is_on = is_one_of([on])
    values = [
        1.0 if is_on(text) or is_on(meaning) else 0.0 if text else np.nan for text, meaning in zip(texts, meanings)
    ]
    if 1 not in values:
        message = f"treatment.value: column '{title}' has no '{on}'. {suggest(on, filter(None, meanings))}"
        raise DataError(message, key="treatment.value")
    others = sorted({fold(meaning): meaning for meaning, value in zip(meanings, values) if value == 0}.values())
    if len(others) > 1:
        message = (
            f"Column '{title}' has several values besides '{on}', and all count as untreated: {listing(others)}. Leave "
            "out any that had another treatment, or took no part, with data.where."
        )
        log.warn("several_untreated_values", message)
    return np.array(values)


def flag_value(text: str) -> float | None:
    """The value of a flag: 1, 0, NaN for missing, or None for any other text."""
    if text.casefold() in _FLAGS:
        return _FLAGS[text.casefold()]
    value = parse_number(text, "," if "," in text else ".")
    return value if is_missing(text) or value in (0, 1) else None


def _unflagged(cells: list[object], codes: Indices, sheet: Sheet, data: Data, log: Log) -> list[object]:
    """The cells, without the letters that follow some figures, and with the spec's words for missing as empty cells."""
    missing = set(map(fold, data.missing_values))
    cleaned = list(cells)
    flagged = []
    emptied = []
    for position, cell in enumerate(cells):
        if not isinstance(cell, str):
            continue
        if missing and fold(cell) in missing:
            cleaned[position] = ""
            emptied.append(position)
        elif (figure := without_flag(cell)) != cell:
            cleaned[position] = figure
            flagged.append(position)
    if emptied:
        log.steps.append(f"missing_values: read {count(int(np.isin(codes, emptied).sum()), 'cell')} as missing.")
    if flagged:
        examples = listing([f"'{str(cells[position]).strip()}'" for position in flagged[:3]])
        message = (
            "A letter or a footnote mark beside the number was ignored in "
            f"{count(int(np.isin(codes, flagged).sum()), 'cell')}, such as {examples}."
        )
        log.changed("flags_stripped", message)
    return cleaned


def _without_codes_for_missing(values: Array, missing_values: Sequence[str]) -> Array:
    """The values with NaN for each code of a missing one, such as -999, which a typed column holds as a number."""
    codes = [float(text) for text in missing_values if PLAIN.fullmatch(text)]
    return np.where(np.isin(values, codes), np.nan, values) if codes else values


def _value(cell: object, mark: str) -> float:
    value = parse_number(cell, mark) if isinstance(cell, str) else cell
    return float(value) if isinstance(value, Real | Decimal | np.bool_) else math.inf


def _remedy(cells: Sequence[str], mark: str) -> str:
    if any(map(looks_numeric, cells)):
        return f"The decimal mark was taken to be '{mark}'. Correct each, or set data.decimal."
    tokens = ", ".join(f'"{cell.strip()}"' for cell, _ in Counter(cells).most_common(3))
    return f"If that means a missing value, set data.missing_values to [{tokens}]. Otherwise correct each."


def _decimal_mark(sheet: Sheet, texts: list[str], columns: Sequence[int], log: Log) -> str:
    evidence = DecimalEvidence(texts[:_SAMPLE])
    if not evidence.mark:
        evidence = DecimalEvidence(text for text in texts if not text.isdigit() or len(text) == 3)
    if evidence.mark or not evidence.unclear:
        return evidence.mark or "."

    # Every separator is followed by exactly three digits, so only the rest of the file can tell.
    separator, example = next(iter(evidence.unclear.items()))
    others = DecimalEvidence(
        cell for row in sheet.head for i, cell in enumerate(row) if i not in columns and _priced(cell)
    )
    whole = evidence.hundreds > 0  # with three decimals throughout, 987 would have been written 987.000
    trimmed = whole and evidence.hundreds * 50 < len(texts)
    if len(evidence.unclear) == 1:
        if len(others.decisive) == 1 and others.mark:
            return others.mark
        if separator == "." and sheet.delimiter != ";" and (not whole or trimmed):
            return "."
        usual = {(",", ","): ".", (",", ";"): None if whole else ",", (",", "\t"): "." if whole else None}
        if mark := usual.get((separator, sheet.delimiter or "")):
            message = (
                f"{sheet.name}: '{example}' was read as {parse_number(example, mark):g}, as is usual with this "
                "delimiter. If that is wrong, set data.decimal."
            )
            log.warn("decimal_assumed", message)
            return mark
    raise DataError(
        f"{sheet.name}, column '{sheet.header[columns[0]]}': '{example}' could be {parse_number(example, '.'):g} or "
        f'{parse_number(example, ","):g}. Set data.decimal to "." for the first or "," for the second.'
    )


def _priced(cell: str) -> bool:
    """Whether a cell of another column can speak for the decimal mark: dates such as 1.2020 or 1.2.2020 cannot."""
    return cell.count(".") < 2 and not (len(cell) in (6, 7) and cell[-5:-2] in (".19", ".20"))


def _check_signs(sheet: Sheet, texts: list[str], columns: Sequence[int], log: Log) -> None:
    """Warns of a column that mixes currency or percent signs.

    Signs are dropped, which is right only if all cells are in one unit.
    """
    dressed = {sign_of(text): text for text in texts if not PLAIN.fullmatch(text)}
    dressed.pop("", None)
    bare = next((text for text in texts if PLAIN.fullmatch(text) and float(text)), None) if "%" in dressed else None
    if len(dressed) > 1 or bare:
        examples = listing([f"'{text}'" for text in filter(None, [*dressed.values(), bare])])
        title = sheet.header[columns[0]]
        log.warn("mixed_units", f"{sheet.name}, column '{title}' mixes units: {examples}. Only the digits were read.")


def _check_for_codes(values: Array, sheet: Sheet, columns: Sequence[int], log: Log) -> None:
    """Warns of a number that may be a code for a missing value.

    Examples are -999 far from all the other values, or -1 and -2 among positive ones.
    """
    negative = negative_codes(values)
    codes = list(negative)
    values = values[~(values < 0)] if negative else values
    for _ in range(3):
        ends = [np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)]
        if not (suspects := [end for end in ends if _CODE.fullmatch(f"{end:.12g}")]):
            break
        others = values[np.isfinite(values) & ~np.isin(values, suspects)]
        codes += suspects
        values = others
    if not codes or len(values) < _FEWEST_OTHERS:
        return
    low, high = values.min(), values.max()
    far = [
        code
        for code in codes
        if max(low - code, code - high) > 2 * (high - low) or code <= -9 < 0 <= low or code in negative
    ]
    if far and high > low:
        written = ", ".join(f"{code:.12g}" for code in far)
        where = f"column '{sheet.header[columns[0]]}'" if len(set(columns)) == 1 else "the table"
        message = (
            f"{sheet.name}: {where} has {written}, and its other values lie from {low:,.12g} to {high:,.12g}. If that "
            f"is a code for a missing value, set data.missing_values to [{written}]."
        )
        log.warn("missing_code", message)


def _check_percent(sheet: Sheet, columns: Sequence[int], values: Array, log: Log) -> None:
    shown = [column for column in columns if column in sheet.percent_columns]
    known = values[np.isfinite(values)] if shown else np.empty(0)
    if len(known):
        message = (
            f"{sheet.name} shows column '{sheet.header[shown[0]]}' as percentages, and stores fractions: "
            f"{100 * known[0]:.4g}% is read as {known[0]:.4g}. The effect is on that scale, where 0.01 is one "
            "percentage point. Saved as CSV, the same sheet gives 100 times as much."
        )
        log.warn("percent_as_fraction", message)
