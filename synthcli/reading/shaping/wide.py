"""Wide files: a column for each unit or, where `data.unit` names a column, a column for each period."""

import re

import numpy as np

from synthcli.numerics.arrays import Array, mean
from synthcli.panel import Names
from synthcli.reading.cells.numbers import is_missing, looks_numeric
from synthcli.reading.cells.periods import parse_periods
from synthcli.reading.cells.values import read_values
from synthcli.reading.formats.table import Rows, Sheet, cell_text, fold
from synthcli.reading.request import Data
from synthcli.reading.shaping.grid import (
    Grid,
    check_size,
    data_rows,
    is_header_again,
    repeats,
    rows_with,
    skipped_notice,
    without_notes,
)
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice

TIME_NAMES = re.compile(
    r"t|time|year|yr|date|datetime|timestamp|day|week|month|quarter|qtr|period|hour|jahr|datum|fecha"
)
_UNNAMED = re.compile(r"|unnamed: \d+|\.\.\.\d+|index|_")
_TOTALS = ("total", "sum", "grand total", "average", "mean")


def is_unnamed(title: str) -> bool:
    return bool(_UNNAMED.fullmatch(fold(title)))


def wide_grid(sheet: Sheet, data: Data) -> Grid:
    names = Names(data.unit or "unit", data.time or "period", data.outcome or "outcome")
    if sheet.matches(data.unit) and sheet.matches(data.time):
        raise DataError(f"{sheet.name} has both a '{data.unit}' and a '{data.time}' column. Set data.layout to long.")
    return _periods_across(sheet, data, names) if sheet.matches(data.unit) else _units_across(sheet, data, names)


def _units_across(sheet: Sheet, data: Data, names: Names) -> Grid:
    time = _time_column(sheet, data)
    columns = [i for i, title in enumerate(sheet.header) if i != time and not is_unnamed(title)]
    unnamed = [i for i in range(len(sheet.header)) if i != time and i not in columns]
    if time is not None:
        notes = [i for i in columns if not _has_numbers(sheet, i)]
        skipped_notice(sheet, [sheet.header[i] for i in notes], "with no numbers")
        columns = sorted(set(columns) - set(notes))
    rows = sheet.read([*unnamed, *([] if time is None else [time])], columns)
    check_size(sheet, len(columns), len(rows.frame))
    _check_unnamed(sheet, rows, unnamed)
    if time is None:
        filled = [any(cell_text(cell) for cell in row) for row in rows.frame[columns].to_numpy(object)]
        kept = np.flatnonzero(without_notes(sheet, rows, np.array(filled), columns[1:]))
        texts = [str(i + 1) for i in range(len(kept))]
        if len(kept) and 1 < kept[-1] - kept[0] + 2 - len(kept) < len(kept):
            sheet.notices.append(
                Notice("blank_rows", f"{sheet.name}: empty rows were skipped, not counted as periods.")
            )
    else:
        kept, texts = _labelled_rows(sheet, rows, time, columns, "period")
    check_size(sheet, len(columns), len(kept))
    periods, period_of = parse_periods(texts, data.time_format, lambda i: f"{sheet.name}, {rows.place(kept[i])}")
    if twice := repeats(period_of.tolist()):
        where = " and ".join(rows.place(kept[i]) for i in twice[:2])
        raise DataError(
            f"{sheet.name} has duplicate rows for {texts[twice[0]]} ({where}). Remove one, or check data.layout."
        )
    units = [sheet.header[i] for i in columns]
    if twice := repeats(units):
        raise DataError(f"{sheet.name} has more than one column called '{units[twice[0]]}'. Rename or remove one.")

    def read(in_periods: Array, in_units: Array) -> Array:
        used, grid = np.zeros((len(rows.frame), len(columns)), bool), np.empty((len(kept), len(columns)))
        used[kept] = in_periods[period_of, None] & in_units
        grid[period_of] = read_values(sheet, rows, columns, used, data.decimal)[kept]
        _warn_of_false_units(sheet, units, grid[in_periods], in_units)
        return grid

    return Grid(units, periods, names, read, {}, None)


def _periods_across(sheet: Sheet, data: Data, names: Names) -> Grid:
    unit = sheet.find({"data.unit": names.unit})["data.unit"]
    others = [i for i, title in enumerate(sheet.header) if i != unit and not is_unnamed(title)]
    columns = [i for i in others if re.search(r"\d", sheet.header[i]) and (data.time_format or _has_numbers(sheet, i))]
    skipped_notice(sheet, [sheet.header[i] for i in others if i not in columns], "that are not periods")
    rows = sheet.read([unit], columns)
    kept, units = _labelled_rows(sheet, rows, unit, columns, "unit")
    check_size(sheet, len(units), len(columns))
    titles = [sheet.header[i] for i in columns]
    periods, period_of = parse_periods(titles, data.time_format, lambda i: f"{sheet.name}, column {columns[i] + 1}")
    if twice := repeats(period_of.tolist()):
        raise DataError(f"{sheet.name} has more than one column for {titles[twice[0]]}. Remove one.")
    if twice := repeats(units):
        where = " and ".join(rows.place(kept[i]) for i in twice[:2])
        raise DataError(f"{sheet.name} has duplicate rows for {units[twice[0]]} ({where}). Keep one row for each unit.")

    def read(in_periods: Array, in_units: Array) -> Array:
        used, grid = np.zeros((len(rows.frame), len(columns)), bool), np.empty((len(columns), len(kept)))
        used[kept] = in_units[:, None] & in_periods[period_of]
        grid[period_of] = read_values(sheet, rows, columns, used, data.decimal)[kept].T
        _warn_of_false_units(sheet, units, grid[in_periods], in_units)
        return grid

    return Grid(units, periods, names, read, {}, None)


def _time_column(sheet: Sheet, data: Data) -> int | None:
    if data.time is not None:
        if not sheet.matches(data.time) and _unnamed_first_column_has_periods(sheet):
            message = f"{sheet.name} has no column '{data.time}', so its unnamed first column was read as the periods."
            sheet.notices.append(Notice("time_column_assumed", message))
            return 0
        return sheet.find({"data.time": data.time})["data.time"]
    for title in sheet.header:
        if TIME_NAMES.fullmatch(fold(title)) and title != "T":
            raise DataError(
                f"{sheet.name} has a column '{title}', which would be read as a unit. Set data.time to {title}."
            )
    return 0 if _unnamed_first_column_has_periods(sheet) else None


def _unnamed_first_column_has_periods(sheet: Sheet) -> bool:
    """Years or dates, as opposed to row numbers."""
    cells = [row[0] for row in sheet.head if row[0]]
    counting = all(cell.isdigit() and int(cell) < 1000 for cell in cells)
    return (
        is_unnamed(sheet.header[0])
        and len(cells) > len(sheet.head) / 2
        and not counting
        and bool(re.search(r"\d", cells[0]))
    )


def _labelled_rows(sheet: Sheet, rows: Rows, label: int, columns: list[int], what: str) -> tuple[Array, list[str]]:
    codes, texts = rows.labels(label)
    keep = data_rows(sheet, rows, codes, texts, columns, what)
    keep &= ~rows_with(codes, [is_header_again(text, sheet.header[label]) for text in texts])
    kept = np.flatnonzero(without_notes(sheet, rows, keep, columns))
    return kept, [texts[code] for code in codes[kept]]


def _has_numbers(sheet: Sheet, column: int) -> bool:
    cells = [row[column] for row in sheet.head if column < len(row) and not is_missing(row[column])]
    return not cells or any(map(looks_numeric, cells))


def _check_unnamed(sheet: Sheet, rows: Rows, unnamed: list[int]) -> None:
    """An unnamed column may be empty or number the rows. Anything else in it would be lost."""
    for column in unnamed:
        values = [text for text in rows.labels(column)[1] if looks_numeric(text)]
        if values and not (all(map(str.isdigit, values)) and unnamed[: column + 1] == list(range(column + 1))):
            raise DataError(f"{sheet.name}: column {column + 1} has values but no name. Name it, or remove it.")


def _warn_of_false_units(sheet: Sheet, units: list[str], grid: Array, in_units: Array) -> None:
    """A counter, an indicator or a total among the units would silently become a donor."""
    steps = np.diff(grid, axis=0)
    counter = (steps == 1).all(0) if len(grid) > 3 else np.zeros(len(units), bool)
    indicator = np.isin(grid, (0, 1)).all(0) & (steps >= 0).all(0) & (steps > 0).any(0) & (mean(np.abs(grid)) > 2)
    for i in np.flatnonzero(in_units):
        if counter[i] or indicator[i] or fold(units[i]) in _TOTALS:
            message = f"'{units[i]}' is read as a unit, but does not look like one. If not, put it in donors.exclude."
            sheet.notices.append(Notice("not_a_unit", message))
