"""Workbooks. Only cells that hold something are kept, however far the sheet's formatting reaches."""

import io
import re
import warnings
import zipfile
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING
from xml.etree.ElementTree import ParseError

import pandas as pd

from synthcli.reading.formats.frames import as_texts, damaged, require, typed_rows
from synthcli.reading.formats.table import HEAD_ROWS, Rows, Sheet, Wanted, find_header
from synthcli.reading.formats.workbook import Archive
from synthcli.reading.request import Reading
from synthcli.reading.text import cell_text, fold
from synthcli.support import limits
from synthcli.support.errors import DataError
from synthcli.support.wording import count, listing, suggest

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.read_only import ReadOnlyCell

_FIRST_ROWS = 50


@dataclass
class _Cells:
    """The cells of a sheet. Rows and columns count from 1, as on the sheet."""

    title: str
    kind: str = "xlsx"
    values: dict[int, dict[int, object]] = field(default_factory=dict)
    percent: set[int] = field(default_factory=set)  # columns
    unsaved: list[tuple[int, int, str]] = field(default_factory=list)  # formulas with no value: row, column, address
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # a column, its top row and its bottom row


def open_workbook(content: bytes, name: str, reading: Reading, hints: Collection[str]) -> Sheet:
    """Opens a workbook. xlsx goes to openpyxl, which shows formulas, errors and formats.

    Other kinds go to calamine, which does not.
    """
    try:
        archive = Archive(content, name) if content.startswith(b"PK") else None
        if archive and archive.is_xlsx:
            cells = _from_xlsx(archive, name, reading.sheet, hints)
        else:
            cells = _from_other_kinds(content, name, reading.sheet, hints)
    except (zipfile.BadZipFile, zlib.error, ParseError, KeyError, ValueError, TypeError, EOFError) as error:
        raise damaged(name, "xlsx", error) from error
    return _sheet(cells, name, reading.header_row, hints)


def _from_xlsx(archive: Archive, name: str, wanted: str | None, hints: Collection[str]) -> _Cells:
    require("openpyxl", "excel", name)
    from openpyxl.utils import range_boundaries

    content = archive.repaired()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        book = _workbook(content, formulas=False)
        heads = {sheet.title: list(sheet.iter_rows(max_row=_FIRST_ROWS, values_only=True)) for sheet in book.worksheets}
        cells = _read(book, _choose_sheet(heads, name, wanted, hints))
        if archive.has_formulas:
            _find_unsaved(cells, book, _workbook(content, formulas=True), zeros_too=archive.awaits_calculation)
    # openpyxl has no public way to a read-only sheet's merged cells, or to its place in the archive.
    for left, top, _, bottom in map(range_boundaries, archive.merged(book[cells.title]._worksheet_path)):
        cells.merged.append((left, top, bottom))
    return cells


def _from_other_kinds(content: bytes, name: str, wanted: str | None, hints: Collection[str]) -> _Cells:
    require("python_calamine", "excel", name)
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {title: book.get_sheet_by_name(title) for title in book.sheet_names}
        heads = {title: sheet.to_python(nrows=_FIRST_ROWS) for title, sheet in sheets.items()}
        sheet = sheets[_choose_sheet(heads, name, wanted, hints)]
        rows = sheet.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise DataError(
            f"{name} is a damaged, very old or password-protected workbook ({error}). Save it as plain xlsx or as CSV."
        ) from error
    cells = _Cells(sheet.name, "ods" if b"opendocument" in content[:200] else "xls")
    for line, row in enumerate(rows, 1):
        if filled := {column: cell for column, cell in enumerate(row, 1) if cell != ""}:
            cells.values[line] = dict(filled)
    cells.merged = [(left + 1, top + 1, bottom + 1) for (top, left), (bottom, _) in sheet.merged_cell_ranges or ()]
    return cells


def _workbook(content: bytes, *, formulas: bool) -> "Workbook":
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=not formulas)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly
    return book


def _choose_sheet(
    heads: Mapping[str, Sequence[Sequence[object]]], name: str, wanted: str | None, hints: Collection[str]
) -> str:
    """The named sheet; else the only one with data; else the only one with all the spec's columns."""
    words = {title: {fold(cell_text(cell)) for row in rows for cell in row} for title, rows in heads.items()}
    if not words:
        raise DataError(f"{name} has no sheet that can be read. Save it again as plain xlsx, or as CSV.")
    titles = [title for title in words if words[title] - {""}] or list(words)[:1]
    if wanted is not None:
        titles = [title for title in words if fold(title) == fold(wanted)]
        if not titles:
            raise DataError(f"{name} has no sheet '{wanted}' (data.sheet). {suggest(wanted, words)}")
    elif len(titles) > 1:
        titles = [title for title in titles if hints and set(map(fold, hints)) <= words[title]] or titles
    if len(titles) != 1:
        raise DataError(f"{name} has several sheets with data: {listing(titles)}. Name one in data.sheet.")
    return titles[0]


def _filled(book: "Workbook", title: str) -> Iterator["ReadOnlyCell"]:
    return (cell for row in book[title].iter_rows() if row for cell in row if cell.value is not None)


def _read(book: "Workbook", title: str) -> _Cells:
    cells = _Cells(title)
    for cell in _filled(book, title):
        cells.values.setdefault(cell.row, {})[cell.column] = cell.value
        # A percent sign in quotation marks, or after a backslash, is only a caption.
        if cell.data_type == "n" and cell.has_style and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
            cells.percent.add(cell.column)
    return cells


def _find_unsaved(cells: _Cells, values: "Workbook", formulas: "Workbook", *, zeros_too: bool) -> None:
    """Finds the formulas that have no saved value.

    A formula whose result is the empty text has been calculated, and has the type `str`.
    """
    for saved, written in zip(values[cells.title].iter_rows(), formulas[cells.title].iter_rows()):
        for value, cell in zip(saved, written):
            lacks_one = (value.value is None and value.data_type != "str") or (zeros_too and value.value == 0)
            if cell.data_type == "f" and lacks_one:
                cells.unsaved.append((cell.row, cell.column, cell.coordinate))


def _sheet(cells: _Cells, name: str, header_row: int | None, hints: Collection[str]) -> Sheet:
    lines = list(cells.values)
    columns = sorted({column for row in cells.values.values() for column in row})
    if len(lines) * len(columns) > limits.CELLS:
        raise DataError(f"{name} spans over {limits.CELLS:,} cells. Keep only the table on its sheet.")
    grid = [[row.get(column) for column in columns] for row in cells.values.values()]
    texts = [[cell_text(cell) for cell in row] for row in islice(grid, HEAD_ROWS)]
    if header_row and header_row not in lines:
        raise DataError(f"{name}: line {header_row} is empty or too far down. Check data.header_row.")
    at = find_header(texts, hints, name, header_row and lines.index(header_row) + 1)
    frame = pd.DataFrame(grid[at + 1 :], columns=range(len(columns)), dtype=object)

    def read(wanted: Wanted) -> Rows:
        used = {columns[column] for column in (*wanted.labels, *wanted.numbers)}
        if unsaved := [address for row, column, address in cells.unsaved if row > lines[at] and column in used]:
            raise DataError(
                f"{name} has {count(len(unsaved), 'formula')} with no saved value: {listing(unsaved, 5)}. The program "
                "that wrote it did not calculate them. Recalculate it in Excel or LibreOffice, and save it again."
            )
        # A merged label is on all its rows. A merged number would be counted several times.
        labelled = frame.copy() if cells.merged else frame
        for place in wanted.labels:
            for column, top, bottom in (
                merged for merged in cells.merged if merged[0] == columns[place] and merged[1] > lines[at]
            ):
                rows = slice(bisect_left(lines, top) - at - 1, bisect_right(lines, bottom) - at - 1)
                labelled.iloc[rows, place] = cells.values.get(top, {}).get(column)
        return typed_rows(labelled, wanted, lambda row: f"row {lines[at + 1 + row]}")

    return Sheet(
        name=name,
        header=texts[at],
        first_rows=lambda: as_texts(frame.head(HEAD_ROWS)),
        read=read,
        how={"format": cells.kind, "sheet": cells.title, "header_row": lines[at]},
        above=texts[at - 1] if at else (),
        percent_columns=[place for place, column in enumerate(columns) if column in cells.percent],
    )
