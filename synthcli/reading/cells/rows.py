"""Which rows of a table hold data: those that `where` keeps, without blanks, notes, headers and totals."""

from collections.abc import Mapping, Sequence

import numpy as np

from synthcli.numerics.arrays import Mask
from synthcli.reading.cells.notes import without_measures, without_notes
from synthcli.reading.cells.selection import Selection
from synthcli.reading.cells.units import is_one_of
from synthcli.reading.formats.log import Log
from synthcli.reading.formats.table import Coded, Sheet
from synthcli.reading.numbers import is_missing
from synthcli.reading.text import cell_text, fold, says_total
from synthcli.support.errors import DataError
from synthcli.support.wording import count, listing, suggest


def where_columns(
    sheet: Sheet, where: Mapping[str, Sequence[str]], key: str = "data.where"
) -> dict[int, Sequence[str]]:
    found = sheet.find({f"{key}.{title}": title for title in where})
    return dict(zip(found.values(), where.values()))


def filtered(table: Selection, where: Mapping[int, Sequence[str]], unit: int | None, log: Log) -> Selection:
    for column, wanted in where.items():
        title = table.sheet.header[column]
        keep = _rows_with_any(table, column, wanted, "data.where")
        before = _size(table, unit)
        table = table.only(keep)
        log.steps.append(f"where {title} is {listing(wanted)}: kept {_size(table, unit)}, of {before}.")
    return table


def eligible_rows(table: Selection, eligible: Mapping[int, Sequence[str]]) -> Mask:
    """The rows that have one of the wanted values in each column. Every row must say which group it is in."""
    key = "treatment.eligible"
    for column in eligible:
        if (blank := table.labels(column).where(lambda text: not text)).any():
            raise DataError(
                f"{table.sheet.name}, {table.place(int(blank.argmax()))}: column '{table.sheet.header[column]}' "
                f"({key}) is empty, so the row is in neither group. Fill it in, or leave it out with data.where.",
                key=key,
            )
    # Another spelling of an eligible group must not pass for an ineligible one.
    return np.logical_and.reduce(
        [
            _rows_with_any(table, column, wanted, key) | table.labels(column).where(is_one_of(wanted))
            for column, wanted in eligible.items()
        ]
    )


def _rows_with_any(table: Selection, column: int, wanted: Sequence[str], key: str) -> Mask:
    meanings = table.sheet.value_labels.get(column, {})
    key = f"{key}.{table.sheet.header[column]}"
    return np.logical_or.reduce([_rows_with(value, table.labels(column), meanings, key) for value in wanted])


def _rows_with(value: str, coded: Coded, meanings: Mapping[str, str], key: str) -> Mask:
    """The rows that have this exact text, or else those with a text that is spelled like it."""
    is_like = is_one_of([value])
    for test in (value.__eq__, is_like, lambda text: is_like(meanings.get(text, text))):
        if (rows := coded.where(test)).any():
            return rows
    values = [meanings.get(text, text) for text in coded.texts if text]
    raise DataError(
        f"{key}: no row that is left has '{value}' in that column. {suggest(value, values)}",
        key=key,
    )


def _size(table: Selection, unit: int | None) -> str:
    rows = count(len(table), "row")
    return rows if unit is None else f"{rows} in {count(len(table.labels(unit).texts), 'unit')}"


def data_rows(
    table: Selection, numbers: Sequence[int], log: Log, *, unit: int | None = None, time: Sequence[int] = ()
) -> Selection:
    """Rows that have their unit and period. Others must be totals, or have no number in them."""
    sheet = table.sheet
    keys = [*([] if unit is None else [unit]), *time]
    table = without_notes(without_measures(table, numbers, time or keys, log), numbers, log, time)
    coded = {column: table.labels(column) for column in keys}
    blank = {column: cells.where(_is_no_period if column in time else _is_no_unit) for column, cells in coded.items()}
    lacking = np.any([np.zeros(len(table), bool), *blank.values()], 0)
    is_header = np.zeros(len(table), bool)
    for column in keys[-1:]:
        title = fold(sheet.header[column])
        is_header = coded[column].where(lambda text: bool(title) and fold(text) == title)  # noqa: B023
    stray = [row for row in np.flatnonzero(lacking & ~is_header).tolist() if _has_value(table, row, numbers)]
    if stray:
        _check_totals(table, stray, blank, unit, log)
    return table.only(~lacking & ~is_header)


def _is_no_unit(text: str) -> bool:
    return not text


def _is_no_period(text: str) -> bool:
    return is_missing(text) or says_total(text)


def _has_value(table: Selection, position: int, numbers: Sequence[int]) -> bool:
    row = int(table.in_file(np.array(position)))
    frame = table.rows.frame
    return any(not is_missing(cell_text(frame[column].iat[row])) for column in numbers)


def _check_totals(table: Selection, stray: list[int], blank: Mapping[int, Mask], unit: int | None, log: Log) -> None:
    """Refuses rows without a unit or a period, unless they are totals.

    A total says so in some cell, or has no labels at all and stands first or last.
    """
    for position, cells in zip(stray, table.rows.whole(table.in_file(np.array(stray)).tolist())):
        unlabelled = len(blank) > 1 and all(is_blank[position] for is_blank in blank.values())
        at_an_end = position in (0, len(table) - 1)
        if not any(map(says_total, cells)) and not (unlabelled and at_an_end):
            what = "unit" if unit is not None and blank[unit][position] else "period"
            raise DataError(
                f"{table.sheet.name}, {table.place(position)}: the row has a value but no {what}. Fill it in, remove "
                "the row, or keep only the others with data.where."
            )
    places = listing([table.place(position) for position in stray[:3]], total=len(stray))
    log.changed("total_rows_skipped", f"Skipped {count(len(stray), 'row')} of totals: {places}.")
