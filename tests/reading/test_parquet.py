"""A small Parquet file can hold very large columns."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from made_up import assert_read, long, read, wide

from synthcli.support import limits
from synthcli.support.errors import DataError

LONG_TEXT = "x" * 1_000_000
POOLS = []


def save(column, place="file.parquet", **options):
    Path(place).parent.mkdir(exist_ok=True)
    table = pa.Table.from_pandas(long()).append_column("notes", column)
    pq.write_table(table, place, compression="zstd", store_schema=False, **options)
    assert Path(place).stat().st_size < 20_000
    return Path(place)


@pytest.fixture
def allocated():
    """The most that Arrow has held at once, in bytes."""
    usual = pa.default_memory_pool()
    counting = pa.proxy_memory_pool(usual)
    POOLS.append(counting)  # buffers may outlive the test
    pa.set_memory_pool(counting)
    yield counting.max_memory
    pa.set_memory_pool(usual)


@pytest.mark.parametrize("folder", ["", "folder/"])
@pytest.mark.parametrize("used", [False, True])
def test_a_long_text_that_repeats_is_held_once(folder, used, request):
    path = save(pa.array([LONG_TEXT] * 60), f"{folder}file.parquet", dictionary_pagesize_limit=1 << 22)
    most = request.getfixturevalue("allocated")
    assert_read(read(Path(folder or path), "2013", where={"notes": [LONG_TEXT]} if used else {}))
    assert most() < 15_000_000


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (pa.string(), {"use_dictionary": False, "column_encoding": {"notes": "DELTA_BYTE_ARRAY"}}),
        (pa.binary(len(LONG_TEXT)), {"dictionary_pagesize_limit": 1 << 22}),
    ],
)
def test_a_column_that_must_be_unpacked_counts_at_its_full_size(kind, options, monkeypatch):
    path = save(pa.array([LONG_TEXT.encode()] * 60, kind), **options)
    monkeypatch.setattr(limits, "DATA_BYTES", 20_000_000)
    assert_read(read(path, "2013"))
    with pytest.raises(DataError, match="unpacks to over"):
        read(path, "2013", where={"notes": ["x"]})


def test_lists_are_never_unpacked():
    path = save(pa.array([np.zeros(10_000)] * 60))
    assert_read(read(path, "2013"))
    with pytest.raises(DataError, match="'notes' .* holds lists or records"):
        read(path, "2013", outcome="notes")


def test_an_index_of_years_that_no_column_holds():
    frame = wide()
    frame.index = pd.RangeIndex(2005, 2017, name="time")
    frame.to_parquet("file.parquet")
    assert "time" not in pq.read_schema("file.parquet").names
    assert_read(read(Path("file.parquet"), "2013", layout="wide", time="time"))
