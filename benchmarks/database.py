"""A million rows from a query to a validated panel, against `pandas.read_sql` of the same query.

PostgreSQL is measured too if SYNTHCLI_TEST_POSTGRES holds a server's URL.
"""

import os
import statistics
import tempfile
from datetime import date, timedelta
from functools import partial

import numpy as np
import pandas as pd
import sqlalchemy

from benchmarks.common import duration, publish, timed
from synthcli.numerics.arrays import stream
from synthcli.reading.load import load
from synthcli.reading.request import Data, Donors, Treatment

_UNITS, _DAYS, _REPEATS = 1_000, 1_000, 5
_KINDS = {"floats": sqlalchemy.Double(), "decimals": sqlalchemy.Numeric(12, 2)}


def _with_checksum(data: Data) -> str:
    """The rows as the run directory keeps them are part of the work."""
    return load(data, Treatment(units=["market 0"], start="2024-06-01"), Donors()).original.sha256


def _row(url: str, kind: str) -> dict[str, object]:
    engine = sqlalchemy.create_engine(url)
    days = [date(2022, 1, 1) + timedelta(day) for day in range(_DAYS)]
    columns = {
        "market": np.repeat([f"market {number}" for number in range(_UNITS)], _DAYS),
        "day": days * _UNITS,
        "sales": stream(0).normal(1000, 100, _UNITS * _DAYS).round(2),
    }
    pd.DataFrame(columns).to_sql("timed_sales", engine, index=False, if_exists="replace", dtype={"sales": _KINDS[kind]})
    query = "SELECT market, day, sales FROM timed_sales"
    data = Data(database=url, query=query, unit="market", time="day", outcome="sales")
    readers = partial(_with_checksum, data), partial(pd.read_sql, query, engine)
    times = [[timed(reader, 1e-9)[0] for reader in readers] for _ in range(_REPEATS)]
    ours, theirs = map(statistics.median, zip(*times))
    with engine.begin() as connection:
        connection.exec_driver_sql("DROP TABLE timed_sales")
    return {
        "database": f"{engine.dialect.name}, {kind}",
        "to a validated panel": duration(ours),
        "`pandas.read_sql`": duration(theirs),
        "ratio": f"{ours / theirs:.2f}",
        "target": "1.5",
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        rows = [_row(f"sqlite:///{scratch}/sales.db", "floats")]
    if url := os.environ.get("SYNTHCLI_TEST_POSTGRES"):
        rows += [_row(url, kind) for kind in _KINDS]
    publish("database", rows)


if __name__ == "__main__":
    main()
