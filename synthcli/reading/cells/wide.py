"""Wide files: a column for each unit or, where `data.unit` names a column, a column for each period."""

from collections.abc import Mapping, Sequence

import numpy as np

from synthcli.panel import Names
from synthcli.reading.cells.keys import check_any, read_compound_units, read_periods, unit_keys
from synthcli.reading.cells.notes import without_notes
from synthcli.reading.cells.parsing import parse_periods
from synthcli.reading.cells.records import Records
from synthcli.reading.cells.rows import data_rows, filtered, where_columns
from synthcli.reading.cells.selection import Selection
from synthcli.reading.cells.values import read_quantity
from synthcli.reading.cells.wide_header import (
    UNNAMED_UNIT,
    check_for_a_second_row,
    check_unnamed,
    column_titles,
    find_time_columns,
    has_numbers,
    is_unnamed,
    note_skipped,
    own_columns,
    period_titles,
    warn_of_unread_periods,
    with_two_row_header,
    with_unit_column_named,
)
from synthcli.reading.formats.log import Log
from synthcli.reading.formats.table import Coded, Sheet, Wanted
from synthcli.reading.request import Columns, Data, Treatment
from synthcli.reading.text import cell_text
from synthcli.support.errors import DataError, SpecError


def wide_records(
    sheet: Sheet, data: Data, treatment: Treatment, covariates: Sequence[str], columns: Columns, log: Log
) -> Records:
    sheet = with_two_row_header(with_unit_column_named(sheet, data, log), log)
    has_units = any(map(sheet.matches, data.unit_columns or [UNNAMED_UNIT]))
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
    time = find_time_columns(sheet, data, log)
    where = where_columns(sheet, data.where)
    free = [column for column in own_columns(sheet) if column not in time and column not in where]
    unnamed = [column for column in free if is_unnamed(sheet.header[column])]
    titles = column_titles(sheet, [column for column in free if column not in unnamed], data.columns)
    if time:
        notes = [column for column in titles if not has_numbers(sheet, column, data.missing_values)]
        note_skipped(sheet, notes, "with no numbers", log)
        titles = {column: title for column, title in titles.items() if column not in notes}
    columns = list(titles)
    table = Selection(sheet, sheet.read(Wanted([*unnamed, *time, *where], columns)), slice(None))
    check_any(table, len(columns))
    check_unnamed(table, unnamed)
    if not time and 0 in unnamed:
        warn_of_unread_periods(table, log)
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
        **(unit_keys(data) or {"data.unit": UNNAMED_UNIT if sheet.matches(UNNAMED_UNIT) else names.unit}),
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
        for column in own_columns(sheet)
        if column not in (*labels, *weight) and not is_unnamed(sheet.header[column])
    ]
    titles = column_titles(sheet, free, data.columns) if data.columns else period_titles(sheet, free, data, log)
    check_for_a_second_row(sheet, min(titles, default=0))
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


def _filled_rows(table: Selection, columns: list[int], log: Log) -> Selection:
    """The rows that hold something. Without a time column, every row that holds something is a period."""
    cells = table.rows.frame[columns].iloc[table.kept].to_numpy(object)
    table = without_notes(table.only(np.array([any(map(cell_text, row)) for row in cells])), columns[1:], log)
    rows = table.in_file(np.arange(len(table)))
    if len(rows) and 0 < rows[-1] - rows[0] + 1 - len(rows) < len(rows) - 1:
        log.warn("blank_rows", f"{table.sheet.name}: empty rows were skipped, not counted as periods.")
    return table
