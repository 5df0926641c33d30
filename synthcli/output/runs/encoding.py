"""Results as strict JSON, tables as CSV that a spreadsheet cannot run, and other plain data as tagged JSON."""

import base64
import csv
import io
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass

import numpy as np
import pandas as pd

from synthcli.reading.text import escaped, unescaped
from synthcli.results.document import Document, Json
from synthcli.support.exhibits import Table

_KINDS = {"b": "boolean", "i": "integer", "u": "integer", "f": "number"}


def tagged(value: object) -> Json:
    """Dataclasses, arrays and built-in values as strict JSON. What JSON lacks becomes `{its type: its content}`."""
    if isinstance(value, np.ndarray) and value.dtype.kind in _KINDS:
        content = io.BytesIO()
        np.save(content, np.ascontiguousarray(value))
        return {"array": base64.b64encode(content.getvalue()).decode()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value):
        return {type(value).__name__: {field.name: tagged(getattr(value, field.name)) for field in fields(value)}}
    if isinstance(value, Mapping):
        return {"dict": {key: tagged(item) for key, item in value.items()}}
    if isinstance(value, list | tuple | range):
        return [tagged(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    assert value is None or isinstance(value, str | int | float), type(value)
    return value


def untagged(value: object, classes: Sequence[type]) -> object:
    """The inverse of `tagged`, with lists for tuples. It makes no other objects than those of `classes`."""
    if isinstance(value, list):
        return [untagged(item, classes) for item in value]
    if not isinstance(value, dict):
        return value
    [(kind, content)] = value.items()
    if kind == "array":
        return np.load(io.BytesIO(base64.b64decode(content)), allow_pickle=False)
    if kind == "float":
        return float(content)
    make = {known.__name__: known for known in (dict, *classes)}[kind]
    return make(**{name: untagged(item, classes) for name, item in content.items()})


def is_calibrated(document: Document) -> bool:
    return bool(document.get("calibration") or document.get("estimators", [{}])[0].get("calibration"))


def json_bytes(document: object) -> bytes:
    return (json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode("utf-8", "replace")


def to_frame(table: Table) -> pd.DataFrame:
    return pd.DataFrame(dict(table.columns)).replace([np.inf, -np.inf], np.nan)


def column_kinds(frame: pd.DataFrame) -> dict[str, str]:
    return {name: _KINDS.get(dtype.kind, "text") for name, dtype in frame.dtypes.items()}


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """A table as a CSV file.

    Text that a spreadsheet would take for a formula gets a leading apostrophe, which `read_csv` removes.
    """
    safe = _map_text(frame, escaped)
    text = safe.to_csv(index=False, lineterminator="\n")
    if "\r" in text:  # in a name, which the writer does not quote for that alone
        text = safe.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    return text.encode("utf-8", "replace")


def read_csv(content: bytes, kinds: Mapping[str, str]) -> pd.DataFrame:
    """Reads a CSV file that `csv_bytes` wrote.

    Numbers go through `float`, which gives back exactly what was written.
    """
    types = {name: {"text": str, "number": object, "integer": np.int64, "boolean": bool}[kinds[name]] for name in kinds}
    numbers = [name for name, kind in kinds.items() if kind == "number"]
    frame = pd.read_csv(io.BytesIO(content), dtype=types, keep_default_na=False, na_values=dict.fromkeys(numbers, [""]))
    frame = frame.astype(dict.fromkeys(numbers, float))
    return _map_text(frame, unescaped)


def _map_text(frame: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    for name, kind in column_kinds(frame).items():
        distinct = [text for text in frame[name].unique() if isinstance(text, str)] if kind == "text" else []
        if changed := {text: change(text) for text in distinct if change(text) != text}:
            frame = frame.assign(**{name: frame[name].replace(changed)})
    return frame
