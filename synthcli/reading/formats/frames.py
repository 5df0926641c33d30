"""A DataFrame as a sheet. The other typed formats come through here too."""

from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Protocol, TypeAlias, runtime_checkable

import pandas as pd

from synthcli.reading.formats.table import HEAD_ROWS, Rows, Sheet, Wanted
from synthcli.reading.text import cell_text
from synthcli.support import limits
from synthcli.support.errors import DataError

_MANY_ROWS = 50_000


@runtime_checkable
class ArrowTable(Protocol):
    """A table of any library that speaks Arrow, such as Polars."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


Frame: TypeAlias = pd.DataFrame | ArrowTable


def as_pandas(frame: Frame) -> pd.DataFrame:
    if isinstance(frame, pd.DataFrame):
        return frame
    kind = f"{type(frame).__module__.split('.')[0]} {type(frame).__name__}".removeprefix("builtins ")
    if not isinstance(frame, ArrowTable) or isinstance(frame, pd.Series):
        raise DataError(f"data is a {kind}. Pass a pandas or Polars DataFrame or an Arrow table, or set data.path.")
    require("pyarrow", "parquet", f"a {kind}")
    import pyarrow

    try:
        return pyarrow.table(frame).to_pandas()
    except pyarrow.ArrowException as error:
        raise DataError(f"The {kind} cannot be read ({error}). Keep only the columns that the study uses.") from error


def from_frame(frame: pd.DataFrame, name: str = "The DataFrame", kind: str = "DataFrame") -> Sheet:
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
    if wanted.days is not None and len(frame) > _MANY_ROWS and _has_clocks(frame[wanted.days]):
        columns = frame.copy(deep=False)
        columns[wanted.days] = frame[wanted.days].dt.tz_localize(None).dt.floor("D")  # on the data's own clock
    return Rows(columns, place or (lambda row: f"row {row + 1}"), whole)


def _has_clocks(column: pd.Series) -> bool:
    """Whether a column has times of day. Arrow's dates have the kind of timestamps too."""
    return column.dtype.kind == "M" and not str(column.dtype).startswith(("date32", "date64"))


def as_texts(frame: pd.DataFrame) -> list[list[str]]:
    return [[cell_text(cell) for cell in row] for row in frame.to_numpy(object)]


def with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its index as columns. A named index holds data; an unnamed one only numbers the rows."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return (frame.reset_index(levels) if levels else frame).reset_index(drop=True)


def require(package: str, extra: str, name: str) -> None:
    if not find_spec(package):
        raise DataError(f"Reading {name} needs the '{extra}' extra. Run: pip install {package}")


def check_unpacked_size(size: int, name: str, packed: int | None = None) -> None:
    if size > limits.DATA_BYTES:
        raise DataError(f"{name} unpacks to over {limits.DATA_BYTES:,} bytes. Keep only the data that you need.")
    if packed and size > max(limits.UNPACKED_BYTES, limits.UNPACKED_TIMES * packed):
        raise DataError(
            f"{name} unpacks to over {limits.UNPACKED_TIMES} times its size, which is the limit: real data does not "
            "pack so well. If it is what you meant, unpack it first, or save it as CSV."
        )


def damaged(name: str, kind: str, error: Exception) -> DataError:
    return DataError(f"{name} cannot be read as {kind} ({error}). Save it again, or export it as CSV.")
