"""xlsx workbooks. Only cells that hold something are kept, however far the sheet's formatting reaches."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING
from xml.etree.ElementTree import ParseError

import pandas as pd

from synthcli.reading.formats.frames import as_texts, check_unpacked_size, damaged, require, typed_rows
from synthcli.reading.formats.table import HEAD_ROWS, Rows, Sheet, Wanted, find_header
from synthcli.reading.request import Reading
from synthcli.reading.text import cell_text, fold
from synthcli.support import limits
from synthcli.support.errors import DataError
from synthcli.support.wording import count, listing, suggest

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell.read_only import ReadOnlyCell


@dataclass
class _Cells:
    """Rows and columns count from 1, as on the sheet."""

    title: str
    values: dict[int, dict[int, object]] = field(default_factory=dict)
    percent: set[int] = field(default_factory=set)  # columns
    unsaved: list[tuple[int, int, str]] = field(default_factory=list)  # formulas with no value: row, column, address


def open_xlsx(content: bytes, name: str, reading: Reading, hints: Collection[str]) -> Sheet:
    try:
        has_formulas = _inspect(content, name)
        require("openpyxl", "excel", name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            book = _workbook(content, formulas=False)
            cells = _read(book, _choose_sheet(book, name, reading.sheet, hints))
            if has_formulas:
                _find_unsaved(cells, book, _workbook(content, formulas=True))
    except (zipfile.BadZipFile, zlib.error, ParseError, KeyError, ValueError, EOFError) as error:
        raise damaged(name, "xlsx", error) from error
    return _sheet(cells, name, reading.header_row, hints)


def _inspect(content: bytes, name: str) -> bool:
    """Refuses what is no workbook or too large, and says whether it has formulas."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise DataError(f"{name} is a zip archive, not an xlsx workbook. Unpack it, or save it as xlsx or CSV.")
        check_unpacked_size(sum(member.file_size for member in archive.infolist()), name)
        sheets = (member for member in archive.namelist() if member.startswith("xl/worksheets/"))
        return any(re.search(rb"<(\w+:)?f[ >]", archive.read(member)) for member in sheets)


def _workbook(content: bytes, *, formulas: bool) -> "Workbook":
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=not formulas)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly
    return book


def _choose_sheet(book: "Workbook", name: str, wanted: str | None, hints: Collection[str]) -> str:
    """The named sheet; else the only one with data; else the only one with all the spec's columns."""
    words = {
        sheet.title: {fold(cell_text(cell)) for row in sheet.iter_rows(max_row=50, values_only=True) for cell in row}
        for sheet in book.worksheets
    }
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


def _find_unsaved(cells: _Cells, values: "Workbook", formulas: "Workbook") -> None:
    """A formula whose result is the empty text has been calculated, and has the type `str`."""
    for saved, written in zip(values[cells.title].iter_rows(), formulas[cells.title].iter_rows()):
        for value, cell in zip(saved, written):
            if cell.data_type == "f" and value.value is None and value.data_type != "str":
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
                "that wrote it did not calculate them. Open it in Excel or LibreOffice, and save it again."
            )
        return typed_rows(frame, wanted, lambda row: f"row {lines[at + 1 + row]}")

    return Sheet(
        name=name,
        header=texts[at],
        first_rows=lambda: as_texts(frame.head(HEAD_ROWS)),
        read=read,
        how={"format": "xlsx", "sheet": cells.title, "header_row": lines[at]},
        percent_columns=[place for place, column in enumerate(columns) if column in cells.percent],
    )
