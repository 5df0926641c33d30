"""The columns that say which unit and period a row is about."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthcli.reading.cells.parsing import parse_periods
from synthcli.reading.cells.parts import joined
from synthcli.reading.cells.periods import Periods
from synthcli.reading.cells.selection import Selection
from synthcli.reading.formats.table import Coded, Codes
from synthcli.reading.request import Data
from synthcli.support.errors import DataError


def check_any(table: Selection, n_columns: int = 1) -> None:
    if not len(table) or not n_columns:
        raise DataError(f"{table.sheet.name} has no data under its header. Check data.path and data.header_row.")


def unit_keys(data: Data) -> dict[str, str]:
    """The spec's key for each column that names the unit."""
    columns = data.unit_columns
    return {f"data.unit: {name}" if len(columns) > 1 else "data.unit": name for name in columns}


def read_units(table: Selection, column: int) -> tuple[Coded, dict[str, str]]:
    """Reads the units, with each name's code, where the column has value labels.

    Codes that share a label stay apart.
    """
    units = table.labels(column)
    meanings = table.sheet.value_labels.get(column)
    if not meanings:
        return units, {}
    labels = [meanings.get(code) or code for code in units.texts]
    shared = Counter(labels)
    names = [label if shared[label] == 1 else f"{label} ({code})" for label, code in zip(labels, units.texts)]
    return Coded(units.codes, names), dict(zip(names, units.texts))


def read_compound_units(table: Selection, columns: Sequence[int]) -> tuple[Coded, dict[str, str]]:
    """Reads the units from one column, or from several as `Norland / Ash`."""
    if len(columns) == 1:
        return read_units(table, columns[0])
    parts = [read_units(table, column)[0] for column in columns]
    shape = [len(part.texts) for part in parts]
    distinct, codes = np.unique(np.ravel_multi_index([part.codes for part in parts], shape), return_inverse=True)
    combinations = zip(*np.unravel_index(distinct, shape))
    return Coded.of(
        codes, [" / ".join(part.texts[code] for part, code in zip(parts, combination)) for combination in combinations]
    ), {}


def read_periods(table: Selection, columns: Sequence[int], time_format: str | None) -> tuple[Periods, Codes]:
    """Reads the periods, with each row's period."""
    titles = [table.sheet.header[column] for column in columns]
    times = joined([table.labels(column) for column in columns], titles)

    def place(text: int) -> str:
        row = int((times.codes == text).argmax())
        return f"{table.sheet.name}, {table.place(row)}, column '{' + '.join(titles)}'"

    periods, period_of = parse_periods(_period_texts(table, columns, times.texts), time_format, place)
    if table.sheet.how["format"] == "Stata":
        periods = replace(periods, style=replace(periods.style, from_stata=True))
    return periods, period_of.astype(np.int32)[times.codes]


def _period_texts(table: Selection, columns: Sequence[int], codes: list[str]) -> list[str]:
    """The texts of the periods.

    Value labels stand for the periods where every code has one of its own, and they are periods.
    """
    meanings = table.sheet.value_labels.get(columns[0], {}) if len(columns) == 1 else {}
    if not meanings or not all(code in meanings for code in codes):
        return codes
    labels = [meanings[code] for code in codes]
    try:
        return labels if len(parse_periods(labels, None, str)[0]) == len(codes) else codes
    except DataError:  # words such as "baseline", which only describe the codes
        return codes
