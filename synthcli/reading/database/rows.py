"""A query's rows as CSV text. They are then read as a file is, so that both give the same panel."""

import datetime
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache

from synthcli.reading.text import escaped
from synthcli.support import limits
from synthcli.support.errors import DataError

_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_FIRST_BATCH, _LARGEST_BATCH = 16, 10_000  # rows. Each batch is a round trip to the server.
_REMEMBERED = 100_000  # texts
_BATCH_BYTES = 8_000_000


class CsvRows:
    """Collects batches of rows, and refuses them as soon as they are over a limit."""

    def __init__(self, titles: Sequence[str], decimal_mark: str, key: str) -> None:
        self.n_rows = 0
        self.next_batch = _FIRST_BATCH  # it stays small where the rows are wide
        self.is_escaped = False  # some text had to be kept from a spreadsheet's formulas
        self._decimal_mark = decimal_mark
        self._key = key
        self._remembered = lru_cache(_REMEMBERED)(self._cell)
        self._parts = [f"{','.join(map(self._cell, titles))}\n".encode("utf-8", "replace")]
        self._n_bytes = 0

    @property
    def content(self) -> bytes:
        return b"".join(self._parts)

    def add(self, rows: Sequence[Sequence[object]]) -> None:
        columns = map(self._column, zip(*rows))
        part = ("\n".join(map(",".join, zip(*columns))) + "\n").encode("utf-8", "replace")
        self._parts.append(part)
        self.n_rows += len(rows)
        self._n_bytes += len(part)
        if self._n_bytes > limits.DATA_BYTES or self.n_rows > limits.CELLS:
            limit = f"{limits.CELLS:,} rows" if self.n_rows > limits.CELLS else f"{limits.DATA_BYTES:,} bytes"
            raise DataError(
                f"{self._key} returns over {limit}, which is the limit, so it was stopped. Select fewer columns, or "
                "add the rows up with GROUP BY.",
                key=self._key,
            )
        self.next_batch = max(1, min(8 * len(rows), _LARGEST_BATCH, _BATCH_BYTES * len(rows) // len(part)))

    def _column(self, cells: Sequence[object]) -> Iterable[str]:
        """The cells of one column as text.

        Names and dates repeat, so each is written once. Plain numbers seldom do, and need no such care.
        """
        kinds = set(map(type, cells))
        if kinds <= {int, float, Decimal} and self._decimal_mark == ".":
            return map(str, cells)
        if kinds <= {str, datetime.date, type(None)}:
            return map(self._remembered, cells)
        return map(self._cell, cells)

    def _cell(self, cell: object) -> str:
        if cell is None:
            return ""
        if isinstance(cell, bool):
            return "true" if cell else "false"
        if isinstance(cell, float | Decimal):
            return str(cell) if self._decimal_mark == "." else f'"{str(cell).replace(".", ",")}"'
        if isinstance(cell, int | datetime.date):
            return str(cell)
        text = cell.hex() if isinstance(cell, bytes | memoryview) else str(cell)
        safe = escaped(text)
        self.is_escaped |= safe != text
        return '"' + safe.replace('"', '""') + '"' if _NEEDS_QUOTES.search(safe) else safe
