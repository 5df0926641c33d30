"""The rows under a text file's header, parsed by pandas a chunk at a time."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from synthcli.reading.formats.table import Codes, Wanted
from synthcli.reading.numbers import MISSING
from synthcli.reading.text import says_total, tidy
from synthcli.support.errors import DataError

_CHUNK_CELLS = 1 << 20
_CLOCK = r"(?i)(?:T|,? )\d{1,2}:\d\d.*"
_ISO_DAY = len("2020-01-31")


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
        return self._parse(wanted, object, na_filter=False)

    def with_plain_numbers(self, wanted: Wanted, mark: str) -> pd.DataFrame | None:
        """None where a number is not plain or not finite; the cell-by-cell reader then reads or names it."""
        marks = [form for text in MISSING for form in (text, text.upper())] + ["NaN"]
        try:
            frame = self._parse(wanted, float, decimal=mark, na_values=dict.fromkeys(wanted.numbers, marks))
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

    def _parse(self, wanted: Wanted, number_type: type, **options: object) -> pd.DataFrame:
        spare = range(self.width, max(self.width, self.widest) + 1)  # anything here means that cells have shifted
        types = dict.fromkeys(wanted.numbers, number_type) | dict.fromkeys([*wanted.labels, *spare], object)
        labels = {column: _Labels() for column in wanted.labels}
        numbers = []
        n_rows = 0
        for chunk in self._chunks(spare.stop, dtype=types, **options):
            self._check_spare(chunk, spare, n_rows)
            n_rows += len(chunk)
            for column, gathered in labels.items():
                gathered.add(_days(chunk[column]) if column == wanted.days else chunk[column])
            numbers.append(chunk[[column for column in wanted.numbers if column not in labels]])
        frame = pd.concat(numbers, ignore_index=True)
        texts = pd.DataFrame({column: gathered.column() for column, gathered in labels.items()}, frame.index)
        return pd.concat([texts, frame], axis=1)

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
                skipinitialspace=True,
                low_memory=False,
                chunksize=max(1, _CHUNK_CELLS // width),
                **options,
            ) as reader:
                yield from reader
        except pd.errors.ParserError as error:
            if found := re.search(r"fields in line (\d+)", str(error)):
                raise self._overlong(int(found[1]) - 1) from error
            found = re.search(r"starting at row (\d+)", str(error))
            where = f" near line {self.skipped + int(found[1]) + 1}" if found else ""
            raise DataError(f"{self.name} cannot be split into cells{where}. Close any open quotation mark.") from error

    def _check_spare(self, chunk: pd.DataFrame, spare: Collection[int], first_row: int) -> None:
        """Some exports write the word Total after the last column of their total row."""
        for column in spare:
            cells = chunk[column].to_numpy()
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


class _Labels:
    """A column of text, gathered as codes. pandas' own categories would turn 06270 and 2020.10 into numbers."""

    def __init__(self) -> None:
        self._index: dict[str, int] = {}
        self._codes: list[Codes] = []

    def add(self, cells: pd.Series) -> None:
        codes, texts = pd.factorize(cells)
        known = [self._index.setdefault(text, len(self._index)) for text in texts.tolist()]
        self._codes.append(np.array([*known, -1], np.int32)[codes])

    def column(self) -> pd.Categorical:
        texts = pd.Index(list(self._index), object)
        return pd.Categorical.from_codes(np.concatenate(self._codes), texts, validate=False)


def _days(cells: pd.Series) -> pd.Series:
    """Without their times of day, so that millions of distinct stamps become a few hundred texts."""
    starts = cells.str.slice(0, _ISO_DAY + 1)
    if all(re.fullmatch(r"\d{4}-\d\d-\d\d[T ]?|", text) for text in starts.dropna().unique()):
        return starts.str.slice(0, _ISO_DAY)
    return cells.str.replace(_CLOCK, "", regex=True)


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
