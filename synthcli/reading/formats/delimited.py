"""Text files: find the delimiter and the header in the first lines, then let pandas read the rest."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from synthcli.reading.cells.numbers import MISSING, Evidence
from synthcli.reading.formats.content import as_utf8
from synthcli.reading.formats.table import HEAD_ROWS, Rows, Sheet, find_header, fold, tidy
from synthcli.reading.request import Reading
from synthcli.support.errors import DataError, SpecError

DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma"}
_HEAD_BYTES = 1 << 18
_CHUNK_CELLS = 1 << 20
_LARGE = 1 << 21  # from here, plain numbers are left to pandas' own parser


def open_delimited(content: bytes, name: str, reading: Reading, hints: Collection[str]) -> Sheet:
    content, encoding, notices = as_utf8(content, name, reading.encoding)
    lines = _first_lines(content)
    delimiter = _given(reading.delimiter) or _detect(lines, hints)
    records = list(_records(lines, delimiter, name))
    rows = [[tidy(cell) for cell in cells] for _, cells in records]
    given = reading.header_row and 1 + sum(line < reading.header_row for line, _ in records)
    at = find_header(rows, hints, name, given)
    header, head = rows[at], [row for row in rows[at + 1 :] if any(row)]
    if len(head) > 1 and all(len(row) == len(header) + 1 and row[-1] for row in head) and _are_row_names(head):
        header = ["", *header]  # R's write.table leaves the row names out of the header
    skipped = records[at + 1][0] - 1 if at + 1 < len(records) else len(lines)
    body = _Body(content, sum(len(line.encode()) for line in lines[:skipped]), skipped, delimiter, name)

    def read(labels: Collection[int], numbers: Collection[int]) -> Rows:
        mark = _plain_mark(head, numbers, delimiter, reading.decimal) if len(content) > _LARGE else None
        return Rows(body.parse(len(header), max(map(len, rows)), labels, numbers, mark), body.place)

    how = {"format": "text", "encoding": encoding, "delimiter": DELIMITERS.get(delimiter, delimiter)}
    return Sheet(name, header, head, read, how | {"header_row": records[at][0]}, delimiter, notices)


class _Body:
    """Everything under the header."""

    def __init__(self, content: bytes, offset: int, skipped: int, delimiter: str, name: str) -> None:
        self._content, self._offset, self._skipped, self._delimiter, self._name = (
            content,
            offset,
            skipped,
            delimiter,
            name,
        )

    def parse(
        self, width: int, widest: int, labels: Collection[int], numbers: Collection[int], mark: str | None
    ) -> Any:
        spare = range(width, max(width, widest) + 1)  # anything here means that a row's cells have shifted
        types: dict[int, Any] = dict.fromkeys([*labels, *spare], "category")
        frame = self._plain(spare.stop, types, numbers, mark) if mark else None
        if frame is None:
            frame = self._pandas(spare.stop, dtype=dict.fromkeys(numbers, object) | types, na_filter=False)
        for column in spare:
            extra = [value for value in frame[column].cat.categories if value.strip()]
            if extra:
                raise self._overlong(self.place(int(frame[column].isin(extra).to_numpy().argmax())))
        return frame

    def place(self, row: int) -> str:
        if b'"' not in self._content:
            return f"line {self._skipped + row + 1}"
        lines = io.TextIOWrapper(self._stream(), "utf-8", newline="")
        return f"line {self._skipped + next(islice(_records(lines, self._delimiter, self._name), row, None))[0]}"

    def _plain(self, width: int, types: dict[int, Any], numbers: Collection[int], mark: str) -> Any:
        """None where a number is not plain or not finite; the cell-by-cell reader then reads or names it."""
        marks = [form for text in MISSING for form in (text, text.upper())] + ["NaN"]
        types = dict.fromkeys(numbers, float) | types
        try:
            frame = self._pandas(width, dtype=types, decimal=mark, na_values=dict.fromkeys(numbers, marks))
        except ValueError:
            return None
        return None if any(np.isinf(frame[column].to_numpy()).any() for column in numbers) else frame

    def _pandas(self, width: int, **options: Any) -> Any:
        options |= {"sep": self._delimiter, "header": None, "names": range(width), "index_col": False}
        options |= {"keep_default_na": False, "skip_blank_lines": False, "skipinitialspace": True}
        try:
            # Left to itself, pandas would merge the categories of many small chunks, which takes longer than parsing.
            with pd.read_csv(
                self._stream(), low_memory=False, chunksize=max(1, _CHUNK_CELLS // width), **options
            ) as reader:
                return _joined(list(reader))
        except pd.errors.ParserError as error:
            if found := re.search(r"fields in line (\d+)", str(error)):
                raise self._overlong(self.place(int(found[1]) - 1)) from error
            found = re.search(r"starting at row (\d+)", str(error))
            where = f" near line {self._skipped + int(found[1]) + 1}" if found else ""
            raise DataError(
                f"{self._name} cannot be split into cells{where}. Close any open quotation mark."
            ) from error

    def _stream(self) -> io.BytesIO:
        stream = io.BytesIO(self._content)
        stream.seek(self._offset)
        return stream

    def _overlong(self, place: str) -> DataError:
        return DataError(
            f"{self._name}, {place}: the row has more cells than the header. Put quotation marks around a name or "
            f"number that contains {self._delimiter!r}, or check data.delimiter and data.header_row."
        )


def _joined(chunks: list[Any]) -> Any:
    def column(parts: list[Any]) -> Any:
        if not isinstance(parts[0].dtype, pd.CategoricalDtype):
            return pd.concat(parts, ignore_index=True)
        index: dict[str, int] = {}
        recodes = [[index.setdefault(text, len(index)) for text in part.cat.categories.tolist()] for part in parts]
        codes = [np.array([*own, -1], np.int32).take(part.array.codes) for own, part in zip(recodes, parts)]
        return pd.Categorical.from_codes(np.concatenate(codes), pd.Index(list(index), object), validate=False)

    if len(chunks) == 1:
        return chunks[0]
    return pd.DataFrame({name: column([chunk[name] for chunk in chunks]) for name in chunks[0]}, copy=False)


def _first_lines(content: bytes) -> list[str]:
    stream, lines, size = io.BytesIO(content), list[str](), 0
    while len(lines) < HEAD_ROWS and (size < _HEAD_BYTES or len(lines) < 12) and (line := stream.readline()):
        lines.append(line.decode())
        size += len(line)
    return lines


def _records(lines: Any, delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line on which it starts."""
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"{name}, line {line}: {error}. Close any open quotation mark, or set data.delimiter."
        ) from error


def _given(delimiter: str | None) -> str | None:
    delimiter = {"\\t": "\t", "space": " ", **{word: mark for mark, word in DELIMITERS.items()}}.get(
        delimiter or "", delimiter
    )
    if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\r\n'):
        raise SpecError(f"data.delimiter is '{delimiter}'. Give one character, or tab.")
    return delimiter


def _detect(lines: list[str], hints: Collection[str]) -> str:
    """The one that shows the spec's columns, else the one that splits the lines most evenly. The comma comes last."""
    if lines and (declared := re.match(r'"?sep=(.)"?\s*$', lines[0])) and declared[1] in DELIMITERS:
        return declared[1]
    wanted = {fold(hint) for hint in hints}

    def merit(delimiter: str) -> tuple[int, float]:
        split = (
            re.sub(r'"[^"]*"', lambda m: m[0][1:-1].replace(delimiter, ""), line).split(delimiter) for line in lines
        )
        rows = [row for row in split if "".join(row).strip()] or [[]]
        width, alike = Counter(map(len, rows)).most_common(1)[0]
        named = max(len(wanted.intersection(map(fold, row))) if len(row) > 1 else 0 for row in rows[:30])
        return named, min(0.8, alike / len(rows)) if width > 1 else 0.0

    merits = {delimiter: merit(delimiter) for delimiter in DELIMITERS}
    if not any(any(value) for value in merits.values()):
        return " " if merit(" ")[0] > 1 else ","
    return max(merits, key=merits.__getitem__)


def _are_row_names(head: list[list[str]]) -> bool:
    first = [row[0] for row in head]
    return all(cell.isdigit() for cell in first) and len(set(first)) == len(first) and "1" in first


def _plain_mark(head: list[list[str]], numbers: Collection[int], delimiter: str, given: str | None) -> str | None:
    """The decimal mark of a large file, where its first rows leave no doubt."""
    evidence = Evidence(row[i] for row in head for i in islice(numbers, 200) if i < len(row))
    mark = (
        given or evidence.mark or ("." if delimiter == "," and not evidence.hundreds * len(evidence.unclear) else None)
    )
    return None if mark == delimiter else mark
