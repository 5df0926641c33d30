"""Parquet: one file, or a folder that is partitioned as `key=value`. Only the wanted columns are read."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from synthcli.reading.formats.frames import as_texts, check_unpacked_size, damaged, from_frame, require, typed_rows
from synthcli.reading.formats.table import HEAD_ROWS, Rows, Sheet, Wanted
from synthcli.reading.text import tidy
from synthcli.support.errors import DataError

if TYPE_CHECKING:
    from pyarrow.dataset import Dataset


def open_parquet(content: bytes, name: str) -> Sheet:
    require("pyarrow", "parquet", name)
    import pyarrow
    from pyarrow import dataset

    with _reported(name):
        kind = dataset.ParquetFileFormat()
        fragment = kind.make_fragment(pyarrow.BufferReader(content))
        source = dataset.FileSystemDataset([fragment], fragment.physical_schema, kind)
        indexes = (source.schema.pandas_metadata or {}).get("index_columns", [])
        if any(isinstance(index, dict) and index["name"] for index in indexes):  # a range, which no column holds
            _check_size(source, source.schema.names, name)
            return from_frame(source.to_table().to_pandas(), name, "Parquet")
        return _sheet(source, name)


def open_folder(folder: Path) -> tuple[Sheet, str]:
    """With a SHA-256 over its files' names and contents."""
    name = folder.name
    files = sorted(
        file
        for file in folder.rglob("*")
        if file.is_file() and not any(part.startswith((".", "_")) for part in file.relative_to(folder).parts)
    )
    digest = hashlib.sha256()
    with _reported(name):
        for file in files:
            with file.open("rb") as stream:
                if stream.read(4) != b"PAR1":
                    raise DataError(
                        f"{name} is a folder, and {file.name} in it is not Parquet. Set data.path to a file."
                    )
                digest.update(file.relative_to(folder).as_posix().encode("utf-8", "replace"))
                digest.update(hashlib.file_digest(stream, "sha256").digest())
        if not files:
            raise DataError(f"{name} is a folder with no Parquet file in it. Set data.path to a file.")
        return _sheet(_partitioned(folder, files), name), digest.hexdigest()


def _partitioned(folder: Path, files: list[Path]) -> "Dataset":
    """The keys in the folders' names stay text, so that 06270 keeps its zero."""
    import pyarrow
    from pyarrow import dataset, parquet

    parts = [part for file in files for part in file.relative_to(folder).parts[:-1]]
    keys = pyarrow.schema(dict.fromkeys((part.split("=")[0] for part in parts if "=" in part), pyarrow.string()))
    stored = pyarrow.unify_schemas([parquet.read_schema(file) for file in files], promote_options="permissive")
    schema = pyarrow.schema([*(field for field in stored if field.name not in keys.names), *keys])
    partitioning = dataset.partitioning(keys, flavor="hive")
    paths = list(map(str, files))
    return dataset.dataset(paths, schema, "parquet", partitioning=partitioning, partition_base_dir=str(folder))


def _sheet(source: "Dataset", name: str) -> Sheet:
    titles = [title for title in source.schema.names if not re.fullmatch(r"__index_level_\d+__", title)]

    def first_rows() -> list[list[str]]:
        with _reported(name):
            _check_size(source, titles, name)
            return as_texts(source.head(HEAD_ROWS, columns=titles).to_pandas(ignore_metadata=True))

    def read(wanted: Wanted) -> Rows:
        columns = sorted({*wanted.labels, *wanted.numbers})
        chosen = [titles[column] for column in columns]
        with _reported(name):
            _check_size(source, chosen, name)
            frame = source.to_table(columns=chosen).to_pandas(ignore_metadata=True)
        return typed_rows(frame.set_axis(columns, axis=1), wanted)

    header = [tidy(title) for title in titles]
    return Sheet(name=name, header=header, first_rows=first_rows, read=read, how={"format": "Parquet"})


def _check_size(source: "Dataset", titles: list[str], name: str) -> None:
    chosen = set(titles)
    stored = n_rows = 0
    for fragment in source.get_fragments():
        metadata = fragment.metadata
        n_rows += metadata.num_rows
        groups = (metadata.row_group(group) for group in range(metadata.num_row_groups))
        chunks = (group.column(column) for group in groups for column in range(metadata.num_columns))
        stored += sum(chunk.total_uncompressed_size for chunk in chunks if chunk.path_in_schema in chosen)
    check_unpacked_size(max(stored, 4 * n_rows * len(titles)), name)


@contextmanager
def _reported(name: str) -> Iterator[None]:
    require("pyarrow", "parquet", name)
    import pyarrow

    pd.io.parquet.get_engine("pyarrow")  # which teaches Arrow the types of pandas, such as its periods
    try:
        yield
    except (pyarrow.ArrowException, OSError) as error:
        raise damaged(name, "Parquet", error) from error
