"""The rows under a text file's header, parsed by pandas a chunk at a time."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from synthcli.reading.formats.labels import LabelCodes, TextCells, bytes_for, without_clocks
from synthcli.reading.formats.table import Wanted
from synthcli.reading.numbers import MISSING
from synthcli.reading.text import says_total, tidy
from synthcli.support.errors import DataError

_CHUNK_CELLS = 1 << 18
_SAMPLED = 100  # lines
_FEWEST_ROWS = 500  # in a chunk, since each of its columns costs as much as that many cells


@dataclass(frozen=True, kw_only=True)
class Body:
    content: bytes
    offset: int  # of the first row
    skipped: int  # lines before it
    delimiter: str
    name: str
    width: int  # of the header
    widest: int  # of the first rows

    def as_text(self, wanted: Wanted) -> pd.DataFrame:
        """Every wanted cell exactly as it was typed."""
        return self._parse(
            wanted, dict.fromkeys([*wanted.numbers, *wanted.labels, *self._spare], object), na_filter=False
        )

    def with_plain_numbers(self, wanted: Wanted, mark: str) -> pd.DataFrame | None:
        """The cells with their numbers parsed at once.

        It is None where a number is not plain or not finite, and the cell-by-cell reader then reads or names it.
        """
        marks = [form for text in MISSING for form in (text, text.upper())] + ["NaN"]
        parse = partial(self._parse, wanted, decimal=mark, na_values=dict.fromkeys(wanted.numbers, marks))
        types: dict[int, type | str] = dict.fromkeys(wanted.numbers, float)
        types |= dict.fromkeys([*wanted.labels, *self._spare], object)
        # Labels that are read as bytes need no Python object each, which halves the time.
        short = {column: bytes_for(self._sample(column)) for column in wanted.labels if column != wanted.days}
        try:
            try:
                frame = parse(types | short | dict.fromkeys(self._spare, "S1"))
            except _CutShort:
                frame = parse(types)
        except ValueError:
            return None
        return None if any(np.isinf(frame[column].to_numpy()).any() for column in wanted.numbers) else frame

    def place(self, row: int) -> str:
        line = row + 1 if b'"' not in self.content else next(islice(self._records(), row, None))[0]
        return f"line {self.skipped + line}"

    def whole(self, rows: Sequence[int]) -> list[list[str]]:
        chosen = set(rows)
        numbered = enumerate(islice(self._records(), max(rows, default=-1) + 1))
        return [[tidy(cell) for cell in cells] for row, (_, cells) in numbered if row in chosen]

    def _sample(self, column: int) -> list[bytes]:
        """Some cells of a column from all over the file, split without regard to quotation marks."""
        cells = []
        for place in np.linspace(self.offset, len(self.content), _SAMPLED, endpoint=False, dtype=int).tolist():
            start = self.content.rfind(b"\n", 0, place) + 1
            line = self.content[start : self.content.find(b"\n", place)]
            cells += line.split(self.delimiter.encode(), column + 1)[column : column + 1]
        return cells

    @property
    def _spare(self) -> range:
        """Columns after the last. Anything in them means that cells have shifted."""
        return range(self.width, max(self.width, self.widest) + 1)

    def _parse(self, wanted: Wanted, types: Mapping[int, type | str], **options: object) -> pd.DataFrame:
        labels = {column: LabelCodes() for column in wanted.labels}
        numbers = []
        n_rows = 0
        for chunk in self._chunks(self._spare.stop, dtype=types, **options):
            for column in self._spare:
                self._check_spare(_cells(chunk[column], types[column]), n_rows)
            n_rows += len(chunk)
            for column, gathered in labels.items():
                texts = without_clocks(chunk[column]) if column == wanted.days else chunk[column]
                gathered.add(_cells(texts, types[column]))
            numbers.append(chunk[[column for column in wanted.numbers if column not in labels]])
        frame = pd.concat(numbers, ignore_index=True)
        coded = pd.DataFrame({column: gathered.column() for column, gathered in labels.items()}, frame.index)
        return pd.concat([coded, frame], axis=1)

    def _chunks(self, width: int, **options: object) -> Iterator[pd.DataFrame]:
        try:
            with pd.read_csv(
                self._stream(),
                sep=self.delimiter,
                header=None,
                names=range(width),
                index_col=False,
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=self._has_leading_spaces(),  # which slows the parser by a third
                low_memory=False,
                chunksize=max(_FEWEST_ROWS, _CHUNK_CELLS // width),
                **options,
            ) as reader:
                yield from reader
        except pd.errors.ParserError as error:
            if found := re.search(r"fields in line (\d+)", str(error)):
                raise self._overlong(int(found[1]) - 1) from error
            found = re.search(r"starting at row (\d+)", str(error))
            where = f" near line {self.skipped + int(found[1]) + 1}" if found else ""
            raise DataError(
                f"{self.name} cannot be split into cells{where}. Look for a quotation mark that is opened and never "
                "closed."
            ) from error

    def _has_leading_spaces(self) -> bool:
        if b" " not in self.content:
            return False
        return f"{self.delimiter} ".encode() in self.content or b"\n " in self.content

    def _check_spare(self, cells: TextCells, first_row: int) -> None:
        """Refuses cells beyond the last column.

        Some exports write the word Total after the last column of their total row.
        """
        if cells.dtype.kind == "S":  # of one byte, and not cut short, so all empty
            return
        for row in np.flatnonzero(cells != "").tolist():
            if isinstance(cells[row], str) and cells[row].strip() and not says_total(cells[row]):
                raise self._overlong(first_row + row)

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        return records(io.TextIOWrapper(self._stream(), "utf-8", newline=""), self.delimiter, self.name)

    def _stream(self) -> io.BytesIO:
        stream = io.BytesIO(self.content)
        stream.seek(self.offset)
        return stream

    def _overlong(self, row: int) -> DataError:
        mark = "a comma" if self.delimiter == "," else repr(self.delimiter)
        return DataError(
            f"{self.name}, {self.place(row)}: the row has more cells than the header. Put quotation marks around a "
            f"name or number that contains {mark}, or check data.delimiter and data.header_row."
        )


def _cells(column: pd.Series, kind: type | str) -> TextCells:
    cells = np.ascontiguousarray(column.to_numpy(), kind)
    if cells.dtype.kind == "S" and cells.view(np.uint8)[cells.itemsize - 1 :: cells.itemsize].any():
        raise _CutShort
    return cells


class _CutShort(Exception):
    """Raised where a cell may have been cut off. A cell filled its bytes to the last, so it may have had more."""


def records(lines: Iterable[str], delimiter: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line on which it starts."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(
            f"{name}, line {line}: {error}. Close any open quotation mark, or set data.delimiter."
        ) from error
