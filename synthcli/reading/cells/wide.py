"""Wide files: a column for each unit or, where `data.unit` names a column, a column for each period."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from synthcli.panel import Names
from synthcli.reading.cells.keys import check_any, read_compound_units, read_periods, unit_keys
from synthcli.reading.cells.notes import without_notes
from synthcli.reading.cells.parsing import parse_periods
from synthcli.reading.cells.records import Records
from synthcli.reading.cells.rows import data_rows, filtered, where_columns
from synthcli.reading.cells.selection import Selection
from synthcli.reading.cells.values import read_quantity
from synthcli.reading.formats.log import Log
from synthcli.reading.formats.table import Coded, Sheet, Wanted
from synthcli.reading.numbers import is_missing, looks_numeric, without_flag
from synthcli.reading.request import Columns, Data, Treatment
from synthcli.reading.text import cell_text, fold
from synthcli.support.errors import DataError, SpecError
from synthcli.support.wording import count, listing

TIME_NAMES = re.compile(
    r"t|time|year|yr|date|datetime|timestamp|day|week|month|quarter|qtr|period|hour|jahr|datum|fecha"
)
_UNNAMED_UNIT = "(first column)"
_UNNAMED = re.compile(r"|unnamed: \d+|\.\.\.\d+|index|_")


def is_unnamed(title: str) -> bool:
    return bool(_UNNAMED.fullmatch(fold(title)))


def wide_records(
    sheet: Sheet, data: Data, treatment: Treatment, covariates: Sequence[str], columns: Columns, log: Log
) -> Records:
    sheet = _with_two_row_header(_with_unit_column_named(sheet, data, log), log)
    has_units = any(map(sheet.matches, data.unit_columns or [_UNNAMED_UNIT]))
    across = has_units or "{time}" in (data.columns or "")
    needs_unit_columns = treatment.start_column is not None or columns.labels or data.weight is not None
    needs_more_columns = covariates or data.per or data.row_weight or columns.amounts or treatment.column is not None
    if data.controls:
        raise SpecError(
            "data.controls needs data.layout: long. For one series with its controls beside it, remove data.layout, "
            "and name its column in data.outcome.",
            key="data.controls",
        )
    only_long = {
        "donors.until": columns.until,
        "treatment.dose": treatment.dose,
        "treatment.eligible": treatment.eligible,
    }
    for key in filter(only_long.get, only_long):
        raise SpecError(
            f"{key} needs a long file, with a row for each unit and period. Remove it, or reshape.", key=key
        )
    if needs_more_columns or (needs_unit_columns and not across):
        raise SpecError(
            "A wide file holds only the outcome. Use treatment.units, with no covariates, data.per or treatment.spend, "
            "or a long file. A weight, a cluster, a stratum or a subgroup needs a row for each unit."
        )
    if has_units and any(map(sheet.matches, data.time_columns)):
        raise DataError(f"{sheet.name} has both a '{data.unit}' and a '{data.time}' column. Set data.layout to long.")
    names = Names(
        " / ".join(data.unit_columns) or "unit",
        " and ".join(data.time_columns) or "period",
        data.outcome_column or "outcome",
    )
    if across:
        return _periods_across(sheet, data, treatment, columns.labels, names, log)
    return _units_across(sheet, data, names, log)


def _units_across(sheet: Sheet, data: Data, names: Names, log: Log) -> Records:
    time = _time_columns(sheet, data, log)
    where = where_columns(sheet, data.where)
    free = [column for column in _own_columns(sheet) if column not in time and column not in where]
    unnamed = [column for column in free if is_unnamed(sheet.header[column])]
    titles = _titles(sheet, [column for column in free if column not in unnamed], data.columns)
    if time:
        notes = [column for column in titles if not _has_numbers(sheet, column, data.missing_values)]
        _note_skipped(sheet, notes, "with no numbers", log)
        titles = {column: title for column, title in titles.items() if column not in notes}
    columns = list(titles)
    table = Selection(sheet, sheet.read(Wanted([*unnamed, *time, *where], columns)), slice(None))
    check_any(table, len(columns))
    _check_unnamed(table, unnamed)
    if not time and 0 in unnamed:
        _warn_of_unread_periods(table, log)
    table = filtered(table, where, None, log)
    table = data_rows(table, columns, log, time=time) if time else _filled_rows(table, columns, log)
    check_any(table)
    if time:
        periods, period = read_periods(table, time, data.time_format)
    else:
        periods, _ = parse_periods([str(row + 1) for row in range(len(table))], None, str)
        period = np.arange(len(table), dtype=np.int32)
    units = list(titles.values())
    if len(set(units)) < len(units):
        twice = next(unit for unit in units if units.count(unit) > 1)
        raise DataError(f"{sheet.name} has more than one column called '{twice}'. Rename or remove one.")
    width = len(columns)
    return Records(
        source=sheet.name,
        names=names,
        units=Coded(np.tile(np.arange(width, dtype=np.int32), len(table)), units),
        periods=periods,
        period=period.repeat(width),
        outcome=read_quantity(table, columns, data, log),
        place=lambda record: table.place(record // width),
        differences=lambda groups: table.differences([group // width for group in groups], besides=[*time, *columns]),
        noun="cell",
    )


def _periods_across(
    sheet: Sheet, data: Data, treatment: Treatment, attributes: Mapping[str, str], names: Names, log: Log
) -> Records:
    wanted = {
        **(unit_keys(data) or {"data.unit": _UNNAMED_UNIT if sheet.matches(_UNNAMED_UNIT) else names.unit}),
        "treatment.start_column": treatment.start_column,
        **attributes,
    }
    at = sheet.find({key: title for key, title in wanted.items() if title is not None})
    unit_parts = [column for key, column in at.items() if key.startswith("data.unit")]
    unit = unit_parts[-1]
    where = where_columns(sheet, data.where)
    weight = [] if data.weight is None else list(sheet.find({"data.weight": data.weight}).values())
    labels = {*at.values(), *where}
    free = [
        column
        for column in _own_columns(sheet)
        if column not in (*labels, *weight) and not is_unnamed(sheet.header[column])
    ]
    titles = _titles(sheet, free, data.columns) if data.columns else _period_titles(sheet, free, data, log)
    _check_for_a_second_row(sheet, min(titles, default=0))
    columns = list(titles)
    table = filtered(Selection(sheet, sheet.read(Wanted(labels, [*columns, *weight])), slice(None)), where, unit, log)
    table = data_rows(table, columns, log, unit=unit)
    check_any(table, len(columns))

    texts = list(titles.values())
    periods, period = parse_periods(texts, data.time_format, lambda i: f"{sheet.name}, column {columns[i] + 1}")
    if len(periods) < len(columns):
        twice = periods.labels[np.bincount(period).argmax()]
        raise DataError(f"{sheet.name} has more than one column for {twice}. Remove one, or choose with data.columns.")
    units, codes = read_compound_units(table, unit_parts)
    width = len(columns)

    def for_each_cell(coded: Coded) -> Coded:
        return Coded(coded.codes.repeat(width), coded.texts)

    def other_labels() -> dict[str, Coded]:
        found = table.other_labels(unit_parts, besides=[*(labels - {*unit_parts[:-1]}), *columns])
        return {title: for_each_cell(coded) for title, coded in found.items()}

    named = {key: for_each_cell(table.labels(column)) for key, column in at.items()}
    return Records(
        source=sheet.name,
        names=names,
        units=for_each_cell(units),
        aliases=list(codes.values()),
        periods=periods,
        period=np.tile(period.astype(np.int32), len(table)),
        outcome=read_quantity(table, columns, data, log),
        starts=named.get("treatment.start_column"),
        weight=read_quantity(table, weight * width, data, log) if weight else None,
        attributes={key: named[key] for key in attributes},
        other_labels=other_labels,
        place=lambda record: table.place(record // width),
        differences=lambda groups: table.differences([group // width for group in groups], besides=[unit, *columns]),
        noun="cell",
    )


def _own_columns(sheet: Sheet) -> list[int]:
    """The columns that hold a unit or a period each.

    That leaves out one that packs several, its parts, and those of another file.
    """
    packed = {*sheet.parts_of, *sheet.parts_of.values(), *sheet.joined}
    return [column for column in range(len(sheet.header)) if column not in packed]


def _titles(sheet: Sheet, columns: Sequence[int], form: str | None) -> dict[int, str]:
    """The unit or period that each column stands for. With a `form`, only columns that have it."""
    if form is None:
        return {column: sheet.header[column] for column in columns}
    before, after = re.split("{(?:time|unit)}", form, maxsplit=1)
    pattern = re.compile(f"{re.escape(before)}(.+){re.escape(after)}", re.IGNORECASE)
    matches = {column: pattern.fullmatch(sheet.header[column]) for column in columns}
    titles = {column: match[1].strip() for column, match in matches.items() if match}
    if not titles:
        examples = listing([sheet.header[column] for column in columns], 5)
        raise DataError(
            f"data.columns is '{form}', and no column of {sheet.name} has that form. It has {examples}.",
            key="data.columns",
        )
    return titles


def _period_titles(sheet: Sheet, columns: Sequence[int], data: Data, log: Log) -> dict[int, str]:
    """The titles of the columns that are periods. A column that is named like them is one, whatever its cells hold."""

    def shape(column: int) -> str:
        return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", sheet.header[column]))

    numbered = [column for column in columns if re.search(r"\d", sheet.header[column])]
    shapes = {shape(column) for column in numbered if _has_numbers(sheet, column, data.missing_values)}
    chosen = [column for column in numbered if data.time_format or shape(column) in shapes]
    _note_skipped(sheet, [column for column in columns if column not in chosen], "not named like a period", log)
    return {column: sheet.header[column] for column in chosen}


def _time_columns(sheet: Sheet, data: Data, log: Log) -> list[int]:
    wanted = data.time_columns
    if len(wanted) == 1 and not sheet.matches(wanted[0]) and _unnamed_first_column_has_periods(sheet, or_counts=True):
        message = f"{sheet.name} has no column '{wanted[0]}', so its unnamed first column was read as the periods."
        log.warn("time_column_assumed", message)
        return [0]
    if wanted:
        return [sheet.find({"data.time": title})["data.time"] for title in wanted]
    for title in sheet.header:
        if TIME_NAMES.fullmatch(fold(title)) and title != "T":
            raise DataError(
                f"{sheet.name} has a column '{title}', which would be read as a unit. Set data.time to {title}."
            )
    return [0] if _unnamed_first_column_has_periods(sheet) else []


def _unnamed_first_column_has_periods(sheet: Sheet, *, or_counts: bool = False) -> bool:
    """Whether the unnamed first column holds years or dates, as opposed to row numbers.

    `or_counts`: or numbers that are not those of the rows.
    """
    if not is_unnamed(sheet.header[0]):
        return False
    cells = [row[0] for row in sheet.head if row[0]]
    counting = all(cell.isdigit() and int(cell) < 1000 for cell in cells)
    counting &= not or_counts or _are_row_numbers(cells)
    return len(cells) > len(sheet.head) / 2 and not counting and bool(re.search(r"\d", cells[0]))


def _are_row_numbers(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(row + first) for row in range(len(cells))] for first in (0, 1))


def _warn_of_unread_periods(table: Selection, log: Log) -> None:
    cells = [row[0] for row in table.sheet.head if row[0].isdigit()]
    if not _are_row_numbers(cells):
        message = (
            f"{table.sheet.name}: its unnamed first column ({listing(cells, 3)}) was not read as the periods, and the "
            "rows count from 1. If it holds the periods, set data.time to any name for it."
        )
        log.warn("first_column_not_read", message)


def _with_unit_column_named(sheet: Sheet, data: Data, log: Log) -> Sheet:
    """The sheet with a name for its column of units.

    An unnamed first column holds the units, if the other columns are named like periods and its cells are not.
    """
    if (
        not is_unnamed(sheet.header[0])
        or data.time
        or data.unit_columns[1:]
        or any(map(sheet.matches, data.unit_columns))
    ):
        return sheet
    cells = [row[0] for row in sheet.head if any(row[1:]) and row[0]]
    titles = [title for title in sheet.header[1:] if title]
    holds_names = not _are_periods(cells, dated=False)
    holds_codes = data.unit and not _are_periods(cells, dated=True) and _are_periods(titles, dated=True)
    if not (holds_codes or (holds_names and _are_periods(titles, dated=False))):
        return sheet
    log.warn("unit_column_assumed", f"{sheet.name}: its unnamed first column was read as the units.")
    return replace(sheet, header=[*(data.unit_columns or [_UNNAMED_UNIT]), *sheet.header[1:]])


def _are_periods(texts: Sequence[str], *, dated: bool) -> bool:
    if len(texts) < 2:
        return False
    try:
        periods, _ = parse_periods(texts, None, str)
    except DataError:
        return False
    return not dated or periods.style.dated or 1000 <= periods.begins[0] <= periods.begins[-1] < 2200


def _with_two_row_header(sheet: Sheet, log: Log) -> Sheet:
    """The sheet with a header of two rows joined into one.

    Where the columns' names repeat, each takes the nearest word above it, or to the left of that.
    """
    repeats = Counter(filter(None, sheet.header))
    repeated = [column for column, title in enumerate(sheet.header) if repeats[title] > 1]
    if not repeated or sum(map(bool, sheet.above)) < 2:
        return sheet
    above = [*sheet.above, *[""] * len(sheet.header)]
    for column in range(1, len(above)):
        above[column] = above[column] or above[column - 1]
    first = next(column for column, cell in enumerate(sheet.above) if cell and column)
    header = [f"{above[at]} {title}" if at >= first and title else title for at, title in enumerate(sheet.header)]
    log.steps.append(f"The header has two rows, which were joined: {listing(header[first:], 3)}.")
    return replace(sheet, header=header)


def _check_for_a_second_row(sheet: Sheet, first: int) -> None:
    """Refuses a header that seems to have two rows.

    Years over their quarters leave most of the columns without a name.
    """
    cells = {column: [row[column] for row in sheet.head if column < len(row)] for column in _own_columns(sheet)}
    for column, cell in cells.items():
        if column > first and is_unnamed(sheet.header[column]) and sum(map(looks_numeric, cell)) > len(cell) / 2:
            raise DataError(
                f"{sheet.name}: column {column + 1} has values but no name. If the header has two rows, put the units' "
                "column's name in the lower one. Otherwise name the column, or remove it."
            )


def _filled_rows(table: Selection, columns: list[int], log: Log) -> Selection:
    """The rows that hold something. Without a time column, every row that holds something is a period."""
    cells = table.rows.frame[columns].iloc[table.kept].to_numpy(object)
    table = without_notes(table.only(np.array([any(map(cell_text, row)) for row in cells])), columns[1:], log)
    rows = table.in_file(np.arange(len(table)))
    if len(rows) and 0 < rows[-1] - rows[0] + 1 - len(rows) < len(rows) - 1:
        log.warn("blank_rows", f"{table.sheet.name}: empty rows were skipped, not counted as periods.")
    return table


def _has_numbers(sheet: Sheet, column: int, missing_values: Collection[str]) -> bool:
    cells = [row[column] for row in sheet.head if column < len(row)]
    known = [cell for cell in cells if not is_missing(without_flag(cell)) and cell not in missing_values]
    return not known or any(map(looks_numeric, known))


def _note_skipped(sheet: Sheet, columns: Sequence[int], why: str, log: Log) -> None:
    if columns:
        titles = [sheet.header[column] for column in columns]
        log.warn("columns_skipped", f"{sheet.name}: left out {count(len(titles), 'column')} {why}: {listing(titles)}.")


def _check_unnamed(table: Selection, unnamed: list[int]) -> None:
    """Refuses an unnamed column that holds data.

    An unnamed column may be empty or number the rows. Anything else in it would be lost.
    """
    for column in unnamed:
        values = [text for text in table.labels(column).texts if looks_numeric(text)]
        numbers_rows = all(map(str.isdigit, values)) and unnamed[: column + 1] == list(range(column + 1))
        if values and not numbers_rows:
            raise DataError(f"{table.sheet.name}: column {column + 1} has values but no name. Name it, or remove it.")
