"""How large Parquet columns become in memory. Their stored size does not say: a value that repeats is stored once."""

from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING

from synthcli.reading.formats.frames import check_unpacked_size

if TYPE_CHECKING:
    from pyarrow import Schema
    from pyarrow.dataset import Dataset, Fragment
    from pyarrow.parquet import ColumnChunkMetaData, FileMetaData

_LEAST_WIDTH = 4  # bytes for each cell
_BATCH_BYTES = 1 << 28


def texts_to_share(schema: "Schema", files: Sequence["FileMetaData"]) -> list[str]:
    """The columns of text that can be read as a dictionary, in which a value that repeats stays one value."""
    from pyarrow import types

    kinds = (types.is_string, types.is_large_string, types.is_binary, types.is_large_binary, types.is_string_view)
    delta = {chunk.path_in_schema for file in files for chunk in _chunks(file) if _is_delta_text(chunk)}
    return [field.name for field in schema if field.name not in delta and any(is_(field.type) for is_ in kinds)]


def check_size(source: "Dataset", titles: Collection[str], name: str) -> None:
    from pyarrow import types

    size = 0
    for fragment in source.get_fragments():
        metadata = fragment.metadata
        size += _LEAST_WIDTH * metadata.num_rows * len(titles)
        repeating: dict[str, int] = {}  # the longest that a value can be, in text that is read in full
        for chunk in _chunks(metadata):
            title = chunk.path_in_schema
            if title not in titles:
                continue
            size += chunk.total_uncompressed_size
            kind = source.schema.field(title).type
            if chunk.physical_type == "FIXED_LEN_BYTE_ARRAY":
                size += chunk.num_values * getattr(kind, "storage_type", kind).bit_width // 8
            elif chunk.physical_type == "BYTE_ARRAY" and not types.is_dictionary(kind):
                repeating[title] = max(repeating.get(title, 0), chunk.total_uncompressed_size)
        check_unpacked_size(size, name)
        for part in _sizes_in_memory(fragment, repeating):
            size += part
            check_unpacked_size(size, name)


def _sizes_in_memory(fragment: "Fragment", longest: dict[str, int]) -> Iterator[int]:
    """Measures the unpacked size, a few rows at a time: so few that they fit, however long their values
    turn out to be.
    """
    from pyarrow import parquet

    if longest:
        n_rows = max(1, _BATCH_BYTES // sum(longest.values()))
        for batch in parquet.ParquetFile(fragment.open()).iter_batches(n_rows, columns=list(longest)):
            yield batch.nbytes


def _chunks(file: "FileMetaData") -> Iterator["ColumnChunkMetaData"]:
    groups = map(file.row_group, range(file.num_row_groups))
    return (group.column(column) for group in groups for column in range(file.num_columns))


def _is_delta_text(chunk: "ColumnChunkMetaData") -> bool:
    return any(encoding.startswith("DELTA") and "BYTE_ARRAY" in encoding for encoding in chunk.encodings)
