"""Parquet: one file, or a folder that is partitioned as `key=value`. Only the wanted columns are read."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from synthcli.reading.formats.frames import as_texts, damaged, require, typed_rows
from synthcli.reading.formats.parquet_size import check_size, texts_to_share
from synthcli.reading.formats.table import HEAD_ROWS, Rows, Sheet, Wanted
from synthcli.reading.text import tidy
from synthcli.support.errors import DataError

if TYPE_CHECKING:
    from pyarrow import Schema
    from pyarrow.dataset import Dataset

_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}


def open_parquet(content: bytes, name: str) -> Sheet:
    with _reported(name):
        import pyarrow
        from pyarrow import dataset, parquet

        given, content = content, _with_known_types(content)
        stored = parquet.ParquetFile(pyarrow.BufferReader(content))
        kind = dataset.ParquetFileFormat(dictionary_columns=texts_to_share(stored.schema_arrow, [stored.metadata]))
        fragment = kind.make_fragment(pyarrow.py_buffer(content))
        source = dataset.FileSystemDataset([fragment], fragment.physical_schema, kind)
        sheet = _sheet(source, name, _named_range(stored.schema_arrow))
    raw = [
        field.name for field in source.schema if content is not given and pyarrow.types.is_fixed_size_binary(field.type)
    ]
    unusable = {sheet.header.index(tidy(title)): "holds numbers of 128 bits" for title in raw}
    return replace(sheet, unusable={**sheet.unusable, **unusable})


def _with_known_types(content: bytes) -> bytes:
    """Opens a Parquet file that has a type which Arrow lacks.

    Arrow refuses a whole file for one type that it lacks, such as Int128. Parquet's own types then serve.
    """
    import pyarrow
    from pyarrow import parquet

    try:
        parquet.read_schema(pyarrow.BufferReader(content))
    except pyarrow.ArrowNotImplementedError:
        return b"ARROW:unused".join(content.rsplit(b"ARROW:schema", 1))
    return content


def _named_range(schema: "Schema") -> pd.RangeIndex | None:
    """The index that pandas saved as a range. pandas saves an evenly spaced index, such as the years, in no column."""
    for index in (schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index["name"] and index["name"] not in schema.names:
            return pd.RangeIndex(index["start"], index["stop"], index["step"], name=index["name"])
    return None


def open_folder(folder: Path) -> tuple[Sheet, str]:
    """Opens a folder of Parquet files, with a SHA-256 over its files' names and contents."""
    name = folder.name
    files = sorted(
        file
        for file in folder.rglob("*")
        if file.is_file() and not any(part.startswith((".", "_")) for part in file.relative_to(folder).parts)
    )
    if logs := [log for place in (folder, *folder.parents) for log in _LOGS if (place / log).is_dir()] or [
        log for log in _LOGS if any(folder.rglob(log))
    ]:
        raise DataError(
            f"{name} holds a {_LOGS[logs[0]]} table, or a part of one. Its folder keeps old files that only its log "
            "tells apart, so rows would be read twice. Read it with its own library, and save it as one Parquet file."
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
    """The files of a folder as one data set. The keys in the folders' names stay text, so that 06270 keeps its zero."""
    import pyarrow
    from pyarrow import dataset, parquet

    parts = [part for file in files for part in file.relative_to(folder).parts[:-1]]
    keys = pyarrow.schema(dict.fromkeys((part.split("=")[0] for part in parts if "=" in part), pyarrow.string()))
    stored = pyarrow.unify_schemas([parquet.read_schema(file) for file in files], promote_options="permissive")
    shared = texts_to_share(stored, [parquet.read_metadata(file) for file in files])
    fields = [
        field.with_type(pyarrow.dictionary(pyarrow.int32(), field.type)) if field.name in shared else field
        for field in stored
        if field.name not in keys.names
    ]
    return dataset.dataset(
        list(map(str, files)),
        pyarrow.schema([*fields, *keys]),
        dataset.ParquetFileFormat(dictionary_columns=shared),
        partitioning=dataset.partitioning(keys, flavor="hive"),
        partition_base_dir=str(folder),
    )


def _sheet(source: "Dataset", name: str, index: pd.RangeIndex | None = None) -> Sheet:
    titles = [title for title in source.schema.names if not re.fullmatch(r"__index_level_\d+__", title)]
    nested = {field.name for field in source.schema if field.type.num_fields}
    if index is not None:
        titles.insert(0, index.name)

    def columns_of(chosen: list[str], n_rows: int | None = None) -> pd.DataFrame:
        stored = [title for title in chosen if title in source.schema.names and title not in nested]
        with _reported(name):
            check_size(source, stored, name)
            table = source.to_table(columns=stored) if n_rows is None else source.head(n_rows, columns=stored)
            frame = table.to_pandas(ignore_metadata=True)
        if index is not None:
            frame = frame.reindex(range(table.num_rows))
            frame[index.name] = index.start + index.step * frame.index
        return frame.reindex(columns=chosen)  # lists and records are read as empty

    def read(wanted: Wanted) -> Rows:
        columns = sorted({*wanted.labels, *wanted.numbers})
        frame = columns_of([titles[column] for column in columns])
        return typed_rows(frame.set_axis(columns, axis=1), wanted)

    return Sheet(
        name=name,
        header=[tidy(title) for title in titles],
        first_rows=lambda: as_texts(columns_of(titles, HEAD_ROWS)),
        read=read,
        how={"format": "Parquet"},
        unusable={titles.index(title): "holds lists or records" for title in nested},
    )


@contextmanager
def _reported(name: str) -> Iterator[None]:
    require("pyarrow", "parquet", name)
    import pyarrow

    pd.io.parquet.get_engine("pyarrow")  # which teaches Arrow the types of pandas, such as its periods
    try:
        yield
    except (pyarrow.ArrowException, OSError) as error:
        raise damaged(name, "Parquet", error) from error
