"""Which rows of a table hold data: those that `where` keeps, without blanks, notes, headers and totals."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Indices, Mask
from synthcli.reading.cells.records import Log
from synthcli.reading.cells.units import is_one_of
from synthcli.reading.formats.table import Coded, Rows, Sheet, Wanted
from synthcli.reading.numbers import is_missing, looks_numeric
from synthcli.reading.text import cell_text, fold, says_total
from synthcli.support.errors import DataError
from synthcli.support.wording import count, listing, suggest

_NOTE = re.compile(r"[^\W\d]{3}.*[ :]|^[#*]|^-{3}|^Legend|^\(\w+\)")
_MOST_NOTES = 200
_MOST_COMPARED = 60  # columns


@dataclass(frozen=True)
class Selection:
    """Some rows of a sheet. Positions count among those alone."""

    sheet: Sheet
    rows: Rows
    kept: Indices | slice
    _labels: dict[int, Coded] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.rows) if isinstance(self.kept, slice) else len(self.kept)

    def in_file(self, positions: Indices) -> Indices:
        return positions if isinstance(self.kept, slice) else self.kept[positions]

    def labels(self, column: int) -> Coded:
        if column not in self._labels:
            self._labels[column] = self.rows.labels(column).take(self.kept)
        return self._labels[column]

    def place(self, position: int) -> str:
        return self.rows.place(int(self.in_file(np.array(position))))

    def only(self, keep: Mask) -> Self:
        return self if keep.all() else replace(self, kept=self.in_file(np.flatnonzero(keep)))

    def other_labels(self, unit: int, *, besides: Sequence[int]) -> dict[str, Coded]:
        """The columns that have one value for each unit, and repeat it, as far as the first rows show."""
        sheet = self.sheet
        unused = [column for column in range(len(sheet.header)) if column not in (*besides, *sheet.unusable)]
        columns = []
        for column in unused[:_MOST_COMPARED]:
            pairs = {(row[unit], row[column]) for row in sheet.head if len(row) > max(unit, column)}
            values = {value for _, value in pairs}
            is_constant = len(pairs) == len({name for name, _ in pairs})
            if is_constant and (len(values) < len(sheet.head) or not all(map(looks_numeric, values))):
                columns.append(column)
        others = sheet.read(Wanted(columns)) if columns else self.rows
        return {sheet.header[column]: others.labels(column).take(self.kept) for column in columns}

    def differences(self, groups: Sequence[Indices], *, besides: Sequence[int]) -> list[str]:
        """The columns in which the rows of each group all differ, with their values. Names come before numbers."""
        columns = [column for column in range(len(self.sheet.header)) if column not in besides][:_MOST_COMPARED]
        found = []
        others = self.sheet.read(Wanted(columns)) if columns else self.rows
        for column in columns:
            coded = others.labels(column)
            values = [coded.codes[self.in_file(group)] for group in groups]
            if any(len(set(own.tolist())) > 1 for own in values) and column not in self.sheet.parts_of.values():
                seen = [coded.texts[code] for code in dict.fromkeys(np.concatenate(values).tolist())]
                tells_all = all(len(set(own.tolist())) == len(own) for own in values)
                rank = (len(seen) > 2 * max(map(len, groups)), not tells_all, all(map(looks_numeric, seen)))
                found.append((rank, f"'{self.sheet.header[column]}' ({listing(seen, 4)})"))
        return [text for rank, text in sorted(found) if rank[0] == min(found)[0][0]][:3]


def where_columns(sheet: Sheet, where: Mapping[str, Sequence[str]]) -> dict[int, Sequence[str]]:
    found = sheet.find({f"data.where.{title}": title for title in where})
    return dict(zip(found.values(), where.values()))


def filtered(table: Selection, where: Mapping[int, Sequence[str]], unit: int | None, log: Log) -> Selection:
    for column, wanted in where.items():
        coded = table.labels(column)
        title = table.sheet.header[column]
        meanings = table.sheet.value_labels.get(column, {})
        keep = np.zeros(len(table), bool)
        for value in wanted:
            keep |= _rows_with(value, coded, meanings, title)
        before = _size(table, unit)
        table = table.only(keep)
        log.steps.append(f"where {title} is {listing(wanted)}: kept {_size(table, unit)}, of {before}.")
    return table


def _rows_with(value: str, coded: Coded, meanings: Mapping[str, str], title: str) -> Mask:
    """The exact text, or else one that is spelled like it."""
    is_like = is_one_of([value])
    for test in (value.__eq__, is_like, lambda text: is_like(meanings.get(text, text))):
        if (rows := coded.where(test)).any():
            return rows
    values = [meanings.get(text, text) for text in coded.texts if text]
    raise DataError(
        f"data.where.{title}: no row that is left has '{value}' in that column. {suggest(value, values)}",
        key=f"data.where.{title}",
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
    coded = {column: table.labels(column) for column in keys}
    blank = {column: own.where(_is_no_period if column in time else _is_no_unit) for column, own in coded.items()}
    lacking = np.any([np.zeros(len(table), bool), *blank.values()], 0)
    is_header = np.zeros(len(table), bool)
    for column in keys[-1:]:
        title = fold(sheet.header[column])
        is_header = coded[column].where(lambda text: bool(title) and fold(text) == title)  # noqa: B023
    stray = [row for row in np.flatnonzero(lacking & ~is_header).tolist() if _has_value(table, row, numbers)]
    if stray:
        _check_totals(table, stray, blank, unit, log)
    return without_notes(table.only(~lacking & ~is_header), numbers, log)


def _is_no_unit(text: str) -> bool:
    return not text


def _is_no_period(text: str) -> bool:
    return is_missing(text) or says_total(text)


def _has_value(table: Selection, position: int, numbers: Sequence[int]) -> bool:
    row = int(table.in_file(np.array(position)))
    frame = table.rows.frame
    return any(not is_missing(cell_text(frame[column].iat[row])) for column in numbers)


def _check_totals(table: Selection, stray: list[int], blank: Mapping[int, Mask], unit: int | None, log: Log) -> None:
    """A total says so in some cell, or has no labels at all and stands first or last."""
    for position, cells in zip(stray, table.rows.whole(table.in_file(np.array(stray)).tolist())):
        unlabelled = len(blank) > 1 and all(own[position] for own in blank.values())
        at_an_end = position in (0, len(table) - 1)
        if not any(map(says_total, cells)) and not (unlabelled and at_an_end):
            what = "unit" if unit is not None and blank[unit][position] else "period"
            raise DataError(
                f"{table.sheet.name}, {table.place(position)}: the row has a value but no {what}. Fill it in, remove "
                "the row, or keep only the others with data.where."
            )
    places = listing([table.place(position) for position in stray[:3]], total=len(stray))
    log.changed("total_rows_skipped", f"Skipped {count(len(stray), 'row')} of totals: {places}.")


def without_notes(table: Selection, numbers: Sequence[int], log: Log) -> Selection:
    """Leaves out notes under the table: trailing rows with no value and a sentence in their first cell."""
    keep = np.ones(len(table), bool)
    frame = table.rows.frame
    places = []
    for position in reversed(range(max(0, len(table) - _MOST_NOTES), len(table))):
        row = int(table.in_file(np.array(position)))
        if not numbers or any(cell_text(frame[column].iat[row]) for column in numbers):
            break
        cells = frame.iloc[row].sort_index().map(cell_text)
        if not _NOTE.search(next(filter(None, cells), "")):
            break
        keep[position] = False
        places.append(table.place(position))
    if places:
        log.how["notes_skipped"] = places
    return table.only(keep)
