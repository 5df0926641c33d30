"""Long files: a row for each unit and period."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from synthcli.numerics.arrays import Array
from synthcli.panel import Names
from synthcli.reading.cells.numbers import is_missing, parse_number
from synthcli.reading.cells.periods import parse_periods
from synthcli.reading.cells.units import spelling
from synthcli.reading.cells.values import read_values
from synthcli.reading.formats.table import Rows, Sheet
from synthcli.reading.request import Data, Treatment
from synthcli.reading.shaping.grid import (
    Grid,
    Reader,
    check_size,
    data_rows,
    in_use,
    is_header_again,
    rows_with,
    without_notes,
)
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing

FLAGS = dict.fromkeys(["true", "t", "yes", "y", "wahr", "vrai", "ja", "oui"], 1.0) | dict.fromkeys(
    ["false", "f", "no", "n", "falsch", "faux", "nein", "non"], 0.0
)


def long_grid(sheet: Sheet, data: Data, treatment: Treatment, covariates: Sequence[str]) -> Grid:
    flag = treatment.column
    wanted = {"data.unit": data.unit, "data.time": data.time, "data.outcome": data.outcome, "treatment.column": flag}
    wanted["treatment.start_column"] = treatment.start_column
    wanted |= {f"options: {name}": name for name in covariates}
    at = sheet.find({key: name for key, name in wanted.items() if name is not None})
    _check_distinct(sheet, at)
    unit, time, outcome = at["data.unit"], at["data.time"], at["data.outcome"]
    numbers = [outcome, *(at[f"options: {name}"] for name in covariates)]
    rows = sheet.read([column for column in at.values() if column not in numbers], numbers)

    (unit_codes, units), (time_codes, times) = rows.labels(unit), rows.labels(time)
    keep = data_rows(sheet, rows, unit_codes, units, [outcome], "unit")
    keep &= data_rows(sheet, rows, time_codes, times, [outcome], "period")
    keep &= ~rows_with(time_codes, [is_header_again(text, sheet.header[time]) for text in times])
    keep = without_notes(sheet, rows, keep, [outcome])
    kept = slice(None) if keep.all() else keep  # a slice copies nothing
    (unit_codes, units), (time_codes, times) = in_use(unit_codes[kept], units), in_use(time_codes[kept], times)
    check_size(sheet, len(units), len(times))

    def places(chosen: Array) -> list[str]:
        return [rows.place(row) for row in np.flatnonzero(keep)[chosen][:2]]

    def place(text: int) -> str:
        return f"{sheet.name}, {places(time_codes == text)[0]}, column '{sheet.header[time]}'"

    periods, period_of = parse_periods(times, data.time_format, place)
    period = period_of.astype(np.int32)[time_codes]
    unit_codes, units = _merge_spellings(sheet, unit_codes, units, period)
    shape, cell = (len(periods.labels), len(units)), period * len(units) + unit_codes
    _check_unique(sheet, places, cell, units, periods.labels)

    def reader(column: int, is_flag: bool = False) -> Reader:
        def read(in_periods: Array, in_units: Array) -> Array:
            used, grid = np.zeros(len(rows.frame), bool), np.full(shape, np.nan)
            used[kept] = (in_periods.all() and in_units.all()) or in_periods[period] & in_units[unit_codes]
            values = (
                _flags(sheet, rows, column, used) if is_flag else read_values(sheet, rows, [column], used, data.decimal)
            )
            grid.ravel()[cell] = values.ravel()[kept]
            return grid

        return read

    names = Names(*(sheet.header[column] for column in (unit, time, outcome)))
    readers = {name: reader(at[f"options: {name}"]) for name in covariates}
    starts = None
    if treatment.start_column is not None:
        codes, texts = rows.labels(at["treatment.start_column"])
        starts = [[] for _ in units]
        for pair in np.unique(unit_codes.astype(np.int64) * len(texts) + codes[kept]).tolist():
            starts[pair // len(texts)].append(texts[pair % len(texts)])
    flags = None if flag is None else reader(at["treatment.column"], True)
    return Grid(units, periods, names, reader(outcome), readers, flags, starts)


def flag_value(text: str) -> float | None:
    """1, 0, NaN for missing, or None."""
    if text.casefold() in FLAGS:
        return FLAGS[text.casefold()]
    value = parse_number(text, "," if "," in text else ".")
    return value if is_missing(text) or value in (0, 1) else None


def _flags(sheet: Sheet, rows: Rows, column: int, used: Array) -> Array:
    codes, texts = rows.labels(column)
    values = np.array([np.inf if (value := flag_value(text)) is None else value for text in texts])[codes]
    bad = np.isinf(values) & used
    if bad.any():
        raise DataError(
            f"{sheet.name}, {rows.place(int(bad.argmax()))}: '{texts[codes[bad.argmax()]]}' in column "
            f"'{sheet.header[column]}' (treatment.column) is not 0/1, true/false or yes/no. Correct it."
        )
    return np.where(used, values, np.nan)


def _check_distinct(sheet: Sheet, at: dict[str, int]) -> None:
    first: dict[int, str] = {}
    for key, column in at.items():
        if first.setdefault(column, key) != key:
            raise DataError(f"{first[column]} and {key} both name the column '{sheet.header[column]}'. Change one.")


def _merge_spellings(sheet: Sheet, codes: Array, units: list[str], period: Array) -> tuple[Array, list[str]]:
    """`Utah` and `UTAH` are one unit if they never share a period, and two if they do."""
    spellings = list(map(spelling, units))
    if len(set(spellings)) == len(units):
        return codes, units
    groups = defaultdict(list)
    for i, key in enumerate(spellings):
        groups[key].append(i)
    seen = np.zeros((len(units), period.max() + 1), bool)
    seen[codes, period] = True
    target, merged = np.arange(len(units)), []
    for group in groups.values():
        if len(group) > 1 and seen[group].sum(0).max() == 1:
            target[group] = max(group, key=lambda i: (seen[i].sum(), units[i]))
            merged.append(" = ".join(sorted(f"'{units[i]}'" for i in group)))
    if merged:
        sheet.notices.append(Notice("units_merged", f"Read as one unit each: {listing(sorted(merged))}."))
    return in_use(target[codes], units)


def _check_unique(
    sheet: Sheet, places: Callable[[Array], list[str]], cell: Array, units: list[str], periods: list[str]
) -> None:
    filled = np.zeros(len(units) * len(periods), bool)
    filled[cell] = True
    if filled.sum() == len(cell):
        return
    repeated = np.flatnonzero(np.bincount(cell) > 1)
    named = [
        f"{units[c % len(units)]} in {periods[c // len(units)]} ({' and '.join(places(cell == c))})"
        for c in repeated[:3]
    ]
    raise DataError(
        f"{sheet.name} has duplicate rows for {count(len(repeated), 'unit-period pair')}: "
        f"{listing(named, 3, len(repeated))}. Remove or combine them, or check data.unit and data.time."
    )
