"""What the header of a wide file says: which columns are units, which are periods, and which hold no data."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from synthcli.reading.cells.parsing import parse_periods
from synthcli.reading.cells.selection import Selection
from synthcli.reading.formats.log import Log
from synthcli.reading.formats.table import Sheet
from synthcli.reading.numbers import is_missing, looks_numeric, without_flag
from synthcli.reading.request import Data
from synthcli.reading.text import fold
from synthcli.support.errors import DataError
from synthcli.support.wording import count, listing

TIME_NAMES = re.compile(
    r"t|time|year|yr|date|datetime|timestamp|day|week|month|quarter|qtr|period|hour|jahr|datum|fecha"
)
UNNAMED_UNIT = "(first column)"
_UNNAMED = re.compile(r"|unnamed: \d+|\.\.\.\d+|index|_")


def is_unnamed(title: str) -> bool:
    return bool(_UNNAMED.fullmatch(fold(title)))


def own_columns(sheet: Sheet) -> list[int]:
    """The columns that hold a unit or a period each.

    That leaves out one that packs several, its parts, and those of another file.
    """
    packed = {*sheet.parts_of, *sheet.parts_of.values(), *sheet.joined}
    return [column for column in range(len(sheet.header)) if column not in packed]


def column_titles(sheet: Sheet, columns: Sequence[int], form: str | None) -> dict[int, str]:
    """The unit or period that each column stands for. With a `form`, only columns that have it."""
    if form is None:
        return {column: sheet.header[column] for column in columns}
    before, after = re.split("{(?:time|unit)}", form, maxsplit=1)
    pattern = re.compile(f"{re.escape(before)}(.+){re.escape(after)}", re.IGNORECASE)
    matches = {column: pattern.fullmatch(sheet.header[column]) for column in columns}
    titles = {column: match[1].strip() for column, match in matches.items() if match}
    if not titles:
        examples = listing([sheet.header[column] for column in columns], 5)
        raise DataError(
            f"data.columns is '{form}', and no column of {sheet.name} has that form. It has {examples}.",
            key="data.columns",
        )
    return titles


def period_titles(sheet: Sheet, columns: Sequence[int], data: Data, log: Log) -> dict[int, str]:
    """The titles of the columns that are periods. A column that is named like them is one, whatever its cells hold."""

    def shape(column: int) -> str:
        return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", sheet.header[column]))

    numbered = [column for column in columns if re.search(r"\d", sheet.header[column])]
    shapes = {shape(column) for column in numbered if has_numbers(sheet, column, data.missing_values)}
    chosen = [column for column in numbered if data.time_format or shape(column) in shapes]
    note_skipped(sheet, [column for column in columns if column not in chosen], "not named like a period", log)
    return {column: sheet.header[column] for column in chosen}


def find_time_columns(sheet: Sheet, data: Data, log: Log) -> list[int]:
    wanted = data.time_columns
    if len(wanted) == 1 and not sheet.matches(wanted[0]) and _unnamed_first_column_has_periods(sheet, or_counts=True):
        message = f"{sheet.name} has no column '{wanted[0]}', so its unnamed first column was read as the periods."
        log.warn("time_column_assumed", message)
        return [0]
    if wanted:
        return [sheet.find({"data.time": title})["data.time"] for title in wanted]
    for title in sheet.header:
        if TIME_NAMES.fullmatch(fold(title)) and title != "T":
            raise DataError(
                f"{sheet.name} has a column '{title}', which would be read as a unit. Set data.time to {title}."
            )
    return [0] if _unnamed_first_column_has_periods(sheet) else []


def _unnamed_first_column_has_periods(sheet: Sheet, *, or_counts: bool = False) -> bool:
    """Whether the unnamed first column holds years or dates, as opposed to row numbers.

    `or_counts`: or numbers that are not those of the rows.
    """
    if not is_unnamed(sheet.header[0]):
        return False
    cells = [row[0] for row in sheet.head if row[0]]
    counting = all(cell.isdigit() and int(cell) < 1000 for cell in cells)
    counting &= not or_counts or _are_row_numbers(cells)
    return len(cells) > len(sheet.head) / 2 and not counting and bool(re.search(r"\d", cells[0]))


def _are_row_numbers(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(row + first) for row in range(len(cells))] for first in (0, 1))


def warn_of_unread_periods(table: Selection, log: Log) -> None:
    cells = [row[0] for row in table.sheet.head if row[0].isdigit()]
    if not _are_row_numbers(cells):
        message = (
            f"{table.sheet.name}: its unnamed first column ({listing(cells, 3)}) was not read as the periods, and the "
            "rows count from 1. If it holds the periods, set data.time to any name for it."
        )
        log.warn("first_column_not_read", message)


def with_unit_column_named(sheet: Sheet, data: Data, log: Log) -> Sheet:
    """The sheet with a name for its column of units.

    An unnamed first column holds the units, if the other columns are named like periods and its cells are not.
    """
    if (
        not is_unnamed(sheet.header[0])
        or data.time
        or data.unit_columns[1:]
        or any(map(sheet.matches, data.unit_columns))
    ):
        return sheet
    cells = [row[0] for row in sheet.head if any(row[1:]) and row[0]]
    titles = [title for title in sheet.header[1:] if title]
    holds_names = not _are_periods(cells, dated=False)
    holds_codes = data.unit and not _are_periods(cells, dated=True) and _are_periods(titles, dated=True)
    if not (holds_codes or (holds_names and _are_periods(titles, dated=False))):
        return sheet
    log.warn("unit_column_assumed", f"{sheet.name}: its unnamed first column was read as the units.")
    return replace(sheet, header=[*(data.unit_columns or [UNNAMED_UNIT]), *sheet.header[1:]])


def _are_periods(texts: Sequence[str], *, dated: bool) -> bool:
    if len(texts) < 2:
        return False
    try:
        periods, _ = parse_periods(texts, None, str)
    except DataError:
        return False
    return not dated or periods.style.dated or 1000 <= periods.begins[0] <= periods.begins[-1] < 2200


def with_two_row_header(sheet: Sheet, log: Log) -> Sheet:
    """The sheet with a header of two rows joined into one.

    Where the columns' names repeat, each takes the nearest word above it, or to the left of that.
    """
    repeats = Counter(filter(None, sheet.header))
    repeated = [column for column, title in enumerate(sheet.header) if repeats[title] > 1]
    if not repeated or sum(map(bool, sheet.above)) < 2:
        return sheet
    above = [*sheet.above, *[""] * len(sheet.header)]
    for column in range(1, len(above)):
        above[column] = above[column] or above[column - 1]
    first = next(column for column, cell in enumerate(sheet.above) if cell and column)
    header = [f"{above[at]} {title}" if at >= first and title else title for at, title in enumerate(sheet.header)]
    log.steps.append(f"The header has two rows, which were joined: {listing(header[first:], 3)}.")
    return replace(sheet, header=header)


def check_for_a_second_row(sheet: Sheet, first: int) -> None:
    """Refuses a header that seems to have two rows.

    Years over their quarters leave most of the columns without a name.
    """
    cells = {column: [row[column] for row in sheet.head if column < len(row)] for column in own_columns(sheet)}
    for column, cell in cells.items():
        if column > first and is_unnamed(sheet.header[column]) and sum(map(looks_numeric, cell)) > len(cell) / 2:
            raise DataError(
                f"{sheet.name}: column {column + 1} has values but no name. If the header has two rows, put the units' "
                "column's name in the lower one. Otherwise name the column, or remove it."
            )


def has_numbers(sheet: Sheet, column: int, missing_values: Collection[str]) -> bool:
    cells = [row[column] for row in sheet.head if column < len(row)]
    known = [cell for cell in cells if not is_missing(without_flag(cell)) and cell not in missing_values]
    return not known or any(map(looks_numeric, known))


def note_skipped(sheet: Sheet, columns: Sequence[int], why: str, log: Log) -> None:
    if columns:
        titles = [sheet.header[column] for column in columns]
        log.warn("columns_skipped", f"{sheet.name}: left out {count(len(titles), 'column')} {why}: {listing(titles)}.")


def check_unnamed(table: Selection, unnamed: list[int]) -> None:
    """Refuses an unnamed column that holds data.

    An unnamed column may be empty or number the rows. Anything else in it would be lost.
    """
    for column in unnamed:
        values = [text for text in table.labels(column).texts if looks_numeric(text)]
        numbers_rows = all(map(str.isdigit, values)) and unnamed[: column + 1] == list(range(column + 1))
        if values and not numbers_rows:
            raise DataError(f"{table.sheet.name}: column {column + 1} has values but no name. Name it, or remove it.")
