"""exhibits.json: what a report needs besides results.json and the CSV files."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import get_args

import pandas as pd

from synthcli.output.runs.encoding import tagged, untagged
from synthcli.panel import Calendar, Measure, Names
from synthcli.results.run import Exhibits
from synthcli.support.exhibits import Chart, Figure, Layer, Method, Sentence, Standing, Table, Timeline

EXHIBITS = "exhibits.json"
# Runs store the names of these classes and of their fields, so a new field needs a default, and none may be renamed.
_STORED = (Exhibits, Measure, Names, Calendar, Method, Sentence, Standing, Table, Figure, Chart, Timeline)
_STORED_LAYERS = get_args(Layer)


def exhibits_bytes(exhibits: Exhibits) -> bytes:
    without_cells = replace(exhibits, tables=[replace(table, columns={}) for table in exhibits.tables])
    return json.dumps(tagged(without_cells), allow_nan=False).encode() + b"\n"


def read_exhibits(content: bytes, frames: Mapping[str, pd.DataFrame]) -> Exhibits:
    exhibits = untagged(json.loads(content), (*_STORED, *_STORED_LAYERS))
    if not isinstance(exhibits, Exhibits):
        raise TypeError(f"{EXHIBITS} holds no exhibits")
    tables = [
        replace(table, columns={name: column.to_numpy() for name, column in frames[table.name].items()})
        for table in exhibits.tables
    ]
    return replace(exhibits, tables=tables)
