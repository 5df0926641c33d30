"""Sources whose cells have types: xlsx, Parquet, Stata and DataFrames."""

import io
import struct
import warnings
import zipfile
import zlib
from collections.abc import Collection
from importlib.util import find_spec
from typing import Any
from xml.etree.ElementTree import ParseError

import pandas as pd

from synthcli.reading.formats.table import HEAD_ROWS, Rows, Sheet, cell_text, find_header, fold
from synthcli.reading.request import Reading
from synthcli.support import limits
from synthcli.support.errors import DataError
from synthcli.support.wording import listing, suggest


def from_frame(frame: Any, name: str = "The DataFrame", kind: str = "DataFrame") -> Sheet:
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"data is a {type(frame).__name__}. Pass a pandas DataFrame, or set data.path.")
    frame = with_index_as_columns(frame)
    header = [cell_text(title) for title in frame.columns]
    frame = frame.set_axis(range(len(header)), axis=1)
    head = [[cell_text(cell) for cell in row] for row in frame.head(HEAD_ROWS).to_numpy(object)]
    return Sheet(name, header, head, lambda *_: Rows(frame, lambda row: f"row {row + 1}"), {"format": kind})


def with_index_as_columns(frame: Any) -> Any:
    """A named index holds data; an unnamed one only numbers the rows."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return (frame.reset_index(levels) if levels else frame).reset_index(drop=True)


def open_stata(content: bytes, name: str) -> Sheet:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about value labels and legacy encodings
            return from_frame(pd.read_stata(io.BytesIO(content)), name, "Stata")
    except (ValueError, struct.error, KeyError, OverflowError) as error:
        raise _damaged(name, "Stata", error) from error


def open_parquet(content: bytes, name: str) -> Sheet:
    _require("pyarrow", "parquet", name)
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        stored = sum(file.metadata.row_group(i).total_byte_size for i in range(file.num_row_groups))
        _check_size(max(stored, 4 * file.metadata.num_rows * file.metadata.num_columns), name)
        return from_frame(file.read().to_pandas(), name, "Parquet")
    except (pyarrow.ArrowException, OSError) as error:
        raise _damaged(name, "Parquet", error) from error


def open_xlsx(content: bytes, name: str, reading: Reading, hints: Collection[str]) -> Sheet:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise DataError(f"{name} is a zip archive, not an xlsx workbook. Unpack it, or save it as xlsx or CSV.")
            _check_size(sum(member.file_size for member in archive.infolist()), name)
        _require("openpyxl", "excel", name)
        title, cells = _sheet_cells(content, name, reading.sheet, hints)
    except (zipfile.BadZipFile, zlib.error, ParseError, KeyError, ValueError, EOFError) as error:
        raise _damaged(name, "xlsx", error) from error
    width = max(map(len, cells), default=0)
    rows = [[cell_text(cell) for cell in row] + [""] * (width - len(row)) for row in cells[:HEAD_ROWS]]
    at = find_header(rows, hints, name, reading.header_row)
    frame = pd.DataFrame(cells[at + 1 :], dtype=object).reindex(columns=range(width))
    body = Rows(frame, lambda row: f"row {at + row + 2}")
    how = {"format": "xlsx", "sheet": title, "header_row": at + 1}
    return Sheet(name, rows[at], [row for row in rows[at + 1 :] if any(row)], lambda *_: body, how)


def _sheet_cells(content: bytes, name: str, wanted: str | None, hints: Collection[str]) -> tuple[str, list[Any]]:
    """The named sheet; else the only one with data; else the only one with all the spec's columns."""
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets, words = {sheet.title: sheet for sheet in book.worksheets}, {}
        for title, sheet in sheets.items():
            sheet.reset_dimensions()  # some writers state them wrongly
            words[title] = {fold(cell_text(c)) for row in sheet.iter_rows(max_row=50, values_only=True) for c in row}
        titles = [title for title in sheets if words[title] - {""}] or list(sheets)[:1]
        if wanted is not None:
            titles = [title for title in sheets if fold(title) == fold(wanted)]
            if not titles:
                raise DataError(f"{name} has no sheet '{wanted}' (data.sheet). {suggest(wanted, sheets)}")
        elif len(titles) > 1:
            titles = [title for title in titles if hints and set(map(fold, hints)) <= words[title]] or titles
        if len(titles) != 1:
            raise DataError(f"{name} has several sheets with data: {listing(titles)}. Name one in data.sheet.")
        return titles[0], list(sheets[titles[0]].iter_rows(values_only=True))


def _require(package: str, extra: str, name: str) -> None:
    if not find_spec(package):
        raise DataError(f"Reading {name} needs the '{extra}' extra. Run: pip install {package}")


def _check_size(size: int, name: str) -> None:
    if size > limits.DATA_BYTES:
        raise DataError(f"{name} unpacks to over {limits.DATA_BYTES:,} bytes. Keep only the data that you need.")


def _damaged(name: str, kind: str, error: Exception) -> DataError:
    return DataError(f"{name} cannot be read as {kind} ({error}). Save it again, or export it as CSV.")
