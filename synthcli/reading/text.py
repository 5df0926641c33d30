"""Cells as text: how a typed cell would be written, and when two names count as the same."""

import datetime
import math
import re
import unicodedata

import numpy as np
import pandas as pd

from synthcli.reading.numbers import PLAIN

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
TOTAL = re.compile(r"(grand |sub-?)?totals?( ?[:(-].*| for .*| all.*)?|sum|summe|(ins)?gesamt|totale|overall")


def tidy(text: str) -> str:
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE).strip()


def fold(text: str) -> str:
    """The form in which two names count as the same."""
    return " ".join((text if text.isascii() else tidy(text).replace("’", "'")).casefold().split())


def escaped(text: str) -> str:
    """A text with an apostrophe before what a spreadsheet would take for a formula."""
    return "'" + text if _FORMULA.match(text) and not PLAIN.fullmatch(text) else text


def unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def says_total(text: str) -> bool:
    return bool(TOTAL.fullmatch(fold(text)))


def cell_text(value: object) -> str:
    """A typed cell, as it would be written."""
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, bytes):
        return tidy(value.decode("utf-8", "replace"))
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return ""
        return str(int(value)) if float(value).is_integer() else str(value)
    if isinstance(value, datetime.datetime):
        is_day = value.time() == datetime.time() and not value.tzinfo
        return value.date().isoformat() if is_day else value.isoformat(" ")
    if isinstance(value, pd.Period) and re.fullmatch(r"[QYA]E?-(?!DEC)\w+", value.freqstr):
        return f"FY{value}"  # its year does not end in December
    return str(value)
