"""The data as it was given, as far as a run must record it."""

import csv
import hashlib
import io
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import pandas as pd

from synthcli.reading.formats.frames import with_index_as_columns
from synthcli.reading.text import escaped

_MAY_BE_A_FORMULA = re.compile(r"""(?m)(?:^|,)"?(?:['=+@\t\r]|-(?![\d.]+(?:e[-+]\d+)?(?:,|$)))""")


class Original(ABC):
    joined: Sequence["Original"] = ()  # those of data.join

    @property
    def sha256(self) -> str:
        checksums = [self._own_sha256, *(other.sha256 for other in self.joined)]
        return digest(" ".join(checksums).encode()) if self.joined else self._own_sha256

    @property
    @abstractmethod
    def _own_sha256(self) -> str: ...


class StoredData(Original):
    """A file or a folder, which the spec can point to again."""

    def __init__(self, sha256: str) -> None:
        self._sha256 = sha256

    @property
    def _own_sha256(self) -> str:
        return self._sha256


class PipedData(Original):
    """Standard input, which the run directory must keep."""

    def __init__(self, content: bytes) -> None:
        self.content = content

    @cached_property
    def _own_sha256(self) -> str:
        return digest(self.content)


class QueriedData(PipedData):
    """The rows of a query as CSV, which the run directory must keep."""

    def __init__(self, content: bytes, query: str, *, is_escaped: bool) -> None:
        super().__init__(content)
        self.query = query
        self.is_escaped = is_escaped  # some text in it had to be kept from a spreadsheet's formulas


class FrameData(Original):
    """A DataFrame, which the run directory keeps as CSV. That text takes longer than most fits, so it can wait."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame.copy()

    @property
    def content(self) -> bytes:
        return self._as_csv[0]

    @property
    def is_escaped(self) -> bool:
        """Whether some text in it had to be kept from a spreadsheet's formulas."""
        return self._as_csv[1]

    @cached_property
    def _as_csv(self) -> tuple[bytes, bool]:
        text = with_index_as_columns(self._frame).to_csv(index=False, lineterminator="\n")
        if not _MAY_BE_A_FORMULA.search(text):
            return text.encode(), False
        safe = io.StringIO()
        rows = csv.reader(io.StringIO(text, newline=""))
        csv.writer(safe, lineterminator="\n").writerows(map(escaped, row) for row in rows)
        return safe.getvalue().encode(), safe.getvalue() != text

    @cached_property
    def _own_sha256(self) -> str:
        return digest(self.content)


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
