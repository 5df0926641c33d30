"""Rows that are about a table and not in it: units of measure under its header, and notes at its foot."""

import re
from collections.abc import Sequence

import numpy as np

from synthcli.reading.cells.dates import MONTHS
from synthcli.reading.cells.selection import Selection
from synthcli.reading.formats.log import Log
from synthcli.reading.numbers import is_missing, looks_numeric
from synthcli.reading.text import cell_text, fold
from synthcli.support.errors import DataError
from synthcli.support.wording import listing

_NOTE = re.compile(r"[^\W\d]{3}.*[ :]|^[#*]|^-{3}|^Legend|^\(\w+\)")
_MARK = re.compile(r"[(\[]?(\d{1,2}|[a-zA-Z]|[*†‡¹²³]+)[)\].:/]?|.*:")
_SENTENCE = re.compile(r"(?:\S+ +){3}\S*[^\W\d]|[^\W\d]{3}\.$")
_PART_OF_A_YEAR = re.compile(r"[a-z]{0,4} ?\d{1,2}")
_MOST_NOTES = 200


def without_notes(table: Selection, numbers: Sequence[int], log: Log, time: Sequence[int] = ()) -> Selection:
    """Leaves out the rows after the last that holds data, if they are notes."""
    keep = np.ones(len(table), bool)
    places: list[str] = []
    for position in reversed(range(max(0, len(table) - _MOST_NOTES), len(table)) if numbers else ()):
        cells = _cells(table, position)
        if not any(cells.values()):
            continue
        is_heading = (
            bool(places) and sum(map(bool, cells.values())) == 1 and not any(map(looks_numeric, cells.values()))
        )
        if not (is_heading or _is_note(cells, numbers)) or (
            time and all(_is_shared(table, column, position) for column in time)
        ):
            break
        keep[position] = False
        places.append(table.place(position))
    if places:
        log.how["notes_skipped"] = places
    return table.only(keep)


def _is_note(cells: dict[int, str], numbers: Sequence[int]) -> bool:
    first, *others = filter(None, cells.values())
    values = [cells[column] for column in numbers if cells[column]]
    if not values:
        return bool(_NOTE.search(first) or any(map(_SENTENCE.search, (first, *others))))
    if len(others) > 3 or (any(map(looks_numeric, others)) and not first.endswith(":")):
        return False
    is_in_words = any(map(_SENTENCE.search, (first, *others))) and (len(numbers) > 3 or first in values)
    return is_in_words or bool(others and _MARK.fullmatch(first) and not any(map(is_missing, values)))


def _is_shared(table: Selection, column: int, position: int) -> bool:
    """Whether a row has a period that other rows have too."""
    labels = table.labels(column)
    code = labels.codes[position]
    return bool(re.search(r"\d", labels.texts[code])) and (labels.codes == code).sum() > 1


def without_measures(table: Selection, numbers: Sequence[int], keys: Sequence[int], log: Log) -> Selection:
    """Leaves out a first row that has words in place of every number, and no unit or period in `keys`."""
    cells = _cells(table, 0) if len(table) > 1 else {}
    words = [cells[column] for column in numbers if not is_missing(cells.get(column, ""))]
    if not words or any(map(looks_numeric, words)) or not keys:
        return table
    if any(re.search(r"\d", cells[column]) for column in keys) or not _is_no_name(table, cells, keys):
        return table
    if len(set(words)) > 1 and all(_PART_OF_A_YEAR.fullmatch(fold(word)) or fold(word) in MONTHS for word in words):
        raise DataError(
            f"{table.sheet.name}, {table.place(0)}: the header has two rows, and this one has {listing(words, 4)}. "
            "Put the units' column's name in this row, or join the two rows into names such as 2020 Q1."
        )
    measures = listing([f"'{word}'" for word in dict.fromkeys(words)], 4)
    log.changed("measure_row_skipped", f"Skipped {table.place(0)}, which holds units of measure: {measures}.")
    return table.only(np.arange(len(table)) > 0)


def _is_no_name(table: Selection, cells: dict[int, str], keys: Sequence[int]) -> bool:
    """Whether the key cells of a row hold no name. Where the key is a unit, any word may be one."""
    are_periods = all(any(re.search(r"\d", text) for text in table.labels(column).texts[:5]) for column in keys)
    return are_periods or all(
        re.fullmatch(r"\W*(units?( of measure\w*)?|measure|)\W*", fold(cells[key])) for key in keys
    )


def _cells(table: Selection, position: int) -> dict[int, str]:
    row = table.rows.frame.iloc[int(table.in_file(np.array(position)))]
    return {column: cell_text(cell) for column, cell in sorted(zip(row.index.tolist(), row.tolist()))}
