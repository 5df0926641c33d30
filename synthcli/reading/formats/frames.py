"""A DataFrame as a sheet. The other typed formats come through here too."""

from collections.abc import Callable, Sequence
from importlib.util import find_spec

import pandas as pd

from synthcli.reading.formats.table import HEAD_ROWS, Rows, Sheet, Wanted
from synthcli.reading.text import cell_text
from synthcli.support import limits
from synthcli.support.errors import DataError

_MANY_ROWS = 50_000


def from_frame(frame: pd.DataFrame, name: str = "The DataFrame", kind: str = "DataFrame") -> Sheet:
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"data is a {type(frame).__name__}. Pass a pandas DataFrame, or set data.path.")
    frame = with_index_as_columns(frame)
    header = [cell_text(title) for title in frame.columns]
    frame = frame.set_axis(range(len(header)), axis=1)
    return Sheet(
        name=name,
        header=header,
        first_rows=lambda: as_texts(frame.head(HEAD_ROWS)),
        read=lambda wanted: typed_rows(frame, wanted),
        how={"format": kind},
    )


def typed_rows(frame: pd.DataFrame, wanted: Wanted, place: Callable[[int], str] | None = None) -> Rows:
    def whole(rows: Sequence[int]) -> list[list[str]]:
        return as_texts(frame.iloc[list(rows)])

    columns = frame
    if wanted.days is not None and len(frame) > _MANY_ROWS and frame[wanted.days].dtype.kind == "M":
        columns = frame.copy(deep=False)
        columns[wanted.days] = frame[wanted.days].dt.tz_localize(None).dt.floor("D")  # on the data's own clock
    return Rows(columns, place or (lambda row: f"row {row + 1}"), whole)


def as_texts(frame: pd.DataFrame) -> list[list[str]]:
    return [[cell_text(cell) for cell in row] for row in frame.to_numpy(object)]


def with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """A named index holds data; an unnamed one only numbers the rows."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return (frame.reset_index(levels) if levels else frame).reset_index(drop=True)


def require(package: str, extra: str, name: str) -> None:
    if not find_spec(package):
        raise DataError(f"Reading {name} needs the '{extra}' extra. Run: pip install {package}")


def check_unpacked_size(size: int, name: str) -> None:
    if size > limits.DATA_BYTES:
        raise DataError(f"{name} unpacks to over {limits.DATA_BYTES:,} bytes. Keep only the data that you need.")


def damaged(name: str, kind: str, error: Exception) -> DataError:
    return DataError(f"{name} cannot be read as {kind} ({error}). Save it again, or export it as CSV.")
