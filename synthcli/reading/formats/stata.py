"""Stata files. A value is its code; its label is kept beside it."""

import io
import re
import struct
import warnings
from dataclasses import replace
from functools import partial

import pandas as pd

from synthcli.reading.formats.frames import damaged, from_frame
from synthcli.reading.formats.table import Sheet
from synthcli.reading.text import tidy

_IN_A_YEAR = {"w": 52, "m": 12, "q": 4, "h": 2}


def open_stata(content: bytes, name: str) -> Sheet:
    try:
        with warnings.catch_warnings(), pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            warnings.simplefilter("ignore")  # about legacy encodings
            frame = reader.read(convert_categoricals=False)
            label_sets = reader.value_labels()
            # pandas has no public way to each column's display format, or to the name of its labels.
            formats = reader._fmtlist
            label_names = reader._lbllist
    except (ValueError, struct.error, KeyError, OverflowError, StopIteration) as error:
        raise damaged(name, "Stata", error) from error
    for title, display in zip(frame.columns, formats):
        # pandas converts no format that is aligned to the left.
        if (left := re.match(r"%-t?([dwmqhcC])", display)) and frame[title].dtype.kind in "iuf":
            frame[title] = frame[title].map(partial(_since_1960, left[1]), na_action="ignore")
        elif display.startswith("%tw") and frame[title].dtype.kind == "M":
            frame[title] = frame[title].map(_week_label, na_action="ignore")
    value_labels = {
        column: {str(code): tidy(label) for code, label in label_sets[label_name].items()}
        for column, label_name in enumerate(label_names)
        if label_name in label_sets
    }
    return replace(from_frame(frame, name, "Stata"), value_labels=value_labels)


def _since_1960(unit: str, number: float) -> str | pd.Timestamp:
    """The period that Stata stores as a number of days, weeks, months, quarters, half-years or milliseconds
    since 1960.
    """
    if unit in _IN_A_YEAR:
        years, part = divmod(int(number), _IN_A_YEAR[unit])
        return f"{1960 + years}{unit}{part + 1}"
    return pd.Timestamp(1960, 1, 1) + pd.Timedelta(number, "D" if unit == "d" else "ms")


def _week_label(day: pd.Timestamp) -> str:
    """A week's label as Stata shows it. Its weeks count from 1 January."""
    return f"{day.year}w{min(52, (day.day_of_year - 1) // 7 + 1)}"
