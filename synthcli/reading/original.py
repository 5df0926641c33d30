"""The data as it was given, as far as a run must record it."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from synthcli.reading.formats.frames import with_index_as_columns


@dataclass(frozen=True)
class StoredData:
    """A file or a folder, which the spec can point to again."""

    sha256: str


@dataclass(frozen=True)
class PipedData:
    """Standard input, which the run directory must keep."""

    content: bytes

    @property
    def sha256(self) -> str:
        return digest(self.content)


class FrameData:
    """A DataFrame, which the run directory keeps as CSV. That text takes longer than most fits, so it can wait."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame.copy()

    @cached_property
    def content(self) -> bytes:
        return with_index_as_columns(self._frame).to_csv(index=False, lineterminator="\n").encode()

    @cached_property
    def sha256(self) -> str:
        return digest(self.content)


Original = StoredData | PipedData | FrameData


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
