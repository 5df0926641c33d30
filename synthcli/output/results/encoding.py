"""Results as strict JSON, and tables as CSV that a spreadsheet cannot run."""

import csv
import io
import json
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from synthcli.reading.text import escaped, unescaped
from synthcli.support.exhibits import Table

Json: TypeAlias = "dict[str, Json] | list[Json] | str | float | None"
Document = dict[str, Any]  # results.json, whose shape its schema gives; callers index it freely

_KINDS = {"b": "boolean", "i": "integer", "u": "integer", "f": "number"}


def plain(value: object, undefined: list[str], path: str) -> Json:
    """Built-in types only. NaN and infinity become None, and their paths are added to `undefined`."""
    if type(value) is float and math.isfinite(value):  # most are
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, undefined, f"{path}.{key}") for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, undefined, path) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        undefined.append(path)
        return None
    assert value is None or isinstance(value, str | int | float), f"{path} is a {type(value).__name__}"
    return value


def is_calibrated(document: Document) -> bool:
    return bool(document.get("calibration") or document.get("estimators", [{}])[0].get("calibration"))


def json_bytes(document: object) -> bytes:
    return (json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode("utf-8", "replace")


def to_frame(table: Table) -> pd.DataFrame:
    return pd.DataFrame(dict(table.columns)).replace([np.inf, -np.inf], np.nan)


def column_kinds(frame: pd.DataFrame) -> dict[str, str]:
    return {name: _KINDS.get(dtype.kind, "text") for name, dtype in frame.dtypes.items()}


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe, which `read_csv` removes."""
    safe = _map_text(frame, escaped)
    text = safe.to_csv(index=False, lineterminator="\n")
    if "\r" in text:  # in a name, which the writer does not quote for that alone
        text = safe.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    return text.encode("utf-8", "replace")


def read_csv(content: bytes, kinds: Mapping[str, str]) -> pd.DataFrame:
    """Numbers go through `float`, which gives back exactly what was written."""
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
