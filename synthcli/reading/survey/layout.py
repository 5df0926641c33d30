"""Which columns say what a row is about: its unit, its period, and any further dimension."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from synthcli.reading.cells.parts import form_of, joined, part_named
from synthcli.reading.cells.wide_header import TIME_NAMES
from synthcli.reading.survey.columns import LIKELY_OUTCOME, SURE_OUTCOME, ColumnProfile, looks_dated, n_distinct
from synthcli.reading.survey.guess import Guess
from synthcli.reading.text import fold

_UNIT_NAMES = re.compile(r"unit|id|state|country|region|city|county|market|store|station|geo|name|firm|dma|fips|code")
_MOST_KEYS = 12  # columns tried as the unit, and as the period
_MOST_LEVELS = 100  # of a dimension to choose from


def with_layout(columns: Sequence[ColumnProfile], guess: Guess) -> Guess:
    if series := _one_series(columns, guess):
        return series
    if guess.layout == "long" or (guess.layout is None and not _is_wide(columns, guess)):
        given = (guess.unit, *guess.time)
        keys = [column for column in columns if not looks_dated(column.title) or column.title in given]
        units = _unit_candidates(keys, guess)
        times = _time_candidates(keys, guess)
        found = _one_row_each(units, times, guess) or _several_rows_each(units, times, columns, guess)
        if found or guess.layout == "long":
            return replace(found or guess, layout="long")
    return _wide(columns, replace(guess, layout="wide"))


def _one_series(columns: Sequence[ColumnProfile], guess: Guess) -> Guess | None:
    """The layout of one series, with a row for each period, where the other columns are measures and not units."""
    if guess.unit or guess.units or guess.layout == "wide" or _has_periods_across(columns):
        return None
    times = [time for time in _time_candidates(columns, guess) if guess.time or time.timelike > 1]
    time = next((time for time in times if time.size == len(time.cells.codes)), None)
    if time is None:
        return None
    values = [column for column in columns if (column.numeric or column.is_flag) and column.title not in time.titles]
    n_outcomes = sum(column.named(SURE_OUTCOME) or column.named(LIKELY_OUTCOME) for column in values)
    is_told = guess.layout == "long" or guess.column or guess.outcome in [column.title for column in values]
    is_evident = (
        len(values) == 1 or any(column.is_flag for column in values) or 0 < n_outcomes < len(values) <= _MOST_KEYS
    )
    return replace(guess, layout="long", one_series=True, time=time.titles) if is_told or is_evident else None


def period_column(parts: Sequence[ColumnProfile]) -> ColumnProfile:
    titles = tuple(part.title for part in parts)
    return ColumnProfile(titles, joined([part.cells for part in parts], titles))


def _is_wide(columns: Sequence[ColumnProfile], guess: Guess) -> bool:
    """Whether a file is wide, by the names of its columns: periods, or the treated unit."""
    if guess.unit and guess.time:
        return False
    titles = {fold(column.title) for column in columns}
    if any(fold(unit) in titles for unit in guess.units):
        return True
    return _has_periods_across(columns) and not _are_attributes(columns, guess)


def _are_attributes(columns: Sequence[ColumnProfile], guess: Guess) -> bool:
    """Whether the columns with a year in their names repeat on all the rows of a unit, as a census's figures do."""
    dated = [column for column in columns if column.numeric and looks_dated(column.title)]
    units = _unit_candidates([column for column in columns if column not in dated], guess)
    return any(all(column.follows(unit) for column in dated) for unit in units)


def _has_periods_across(columns: Sequence[ColumnProfile]) -> bool:
    values = [column for column in columns if column.numeric]
    dated = sum(looks_dated(column.title) for column in values)
    return dated >= max(4, 0.6 * len(values)) and not any(column.timelike > 3 for column in columns)


def _unit_candidates(columns: Sequence[ColumnProfile], guess: Guess) -> list[ColumnProfile]:
    if guess.unit:
        return [column for column in columns if column.title == guess.unit]
    repeating = [column for column in columns if 1 < column.size <= 0.6 * len(column.cells.codes)]
    found = [column for column in repeating if not column.is_flag and not _is_period_part(column)]
    found = [column for column in found if not column.has_decimals or column.named(_UNIT_NAMES)]
    found.sort(key=lambda column: (column.numeric and not column.named(_UNIT_NAMES), column.size))
    return found[:_MOST_KEYS]


def _is_period_part(column: ColumnProfile) -> bool:
    return column.timelike > 2 and part_named(column.title) is not None


def _time_candidates(columns: Sequence[ColumnProfile], guess: Guess) -> list[ColumnProfile]:
    if guess.time:
        return [column for column in columns if column.titles == guess.time]
    single = [column for column in columns if column.timelike and column.size > 1 and not column.is_flag]
    single = [column for column in single if column.timelike > 1 or not column.has_decimals]
    single.sort(key=lambda column: (-column.timelike, column.size))
    parts = [column for column in columns if part_named(column.title)][:_MOST_KEYS]
    groups = [group for size in (2, 3, 4) for group in combinations(parts, size) if _make_a_period(group)]
    return single[:_MOST_KEYS] + [period_column(group) for group in groups]


def _make_a_period(parts: Sequence[ColumnProfile]) -> bool:
    """Whether several columns make up one period.

    They do not where one of them says it all, as the month 2020-03 does.
    """
    whole = any(column.follows(other) for column, other in product(parts, parts) if column is not other)
    return bool(form_of([part_named(part.title) for part in parts])) and not whole


def _one_row_each(units: Sequence[ColumnProfile], times: Sequence[ColumnProfile], guess: Guess) -> Guess | None:
    """A unit and a period whose pairs fill a grid once."""
    merits = []
    for unit, time in product(units, times):
        pairs = n_distinct([unit, time])
        fill = pairs / (unit.size * time.size)
        is_grid = fill > 0.4 and time.size <= 0.6 * pairs
        if unit.title not in time.titles and pairs > 0.95 * len(unit.cells.codes) and is_grid:
            merits.append(((unit.holds(guess.units), round(fill, 1), *_merit(unit, time)), unit, time))
    if not merits:
        return None
    _, unit, time = max(merits, key=lambda entry: entry[0])
    return replace(guess, unit=unit.title, time=time.titles)


def _merit(unit: ColumnProfile, time: ColumnProfile) -> tuple[int, ...]:
    """The key by which candidate columns are ranked.

    Then one column before several, names before their codes, and of two numbers the first.
    """
    looks = time.timelike - unit.timelike + unit.named(_UNIT_NAMES)
    return looks, -len(time.titles), not unit.numeric, 0 if unit.numeric else len(unit.sample[0])


def _several_rows_each(
    units: Sequence[ColumnProfile], times: Sequence[ColumnProfile], columns: Sequence[ColumnProfile], guess: Guess
) -> Guess | None:
    """A file with further dimensions, or one of single events."""
    times = [time for time in times if guess.time or time.timelike > (2 if time.numeric else 1)]
    units = [unit for unit in units if guess.unit or (unit.timelike < 2 and _names_things(unit))]
    if not units or not times:
        return None
    time = max(times, key=lambda time: (time.size, -len(time.titles)))
    units = [unit for unit in units if guess.unit or not unit.follows(time) or time.size > 0.6 * len(time.cells.codes)]
    if not units:
        return None
    unit = _likeliest_unit(units, guess)
    guess = replace(guess, unit=unit.title, time=time.titles)
    sparse = n_distinct([unit, time]) < 0.4 * unit.size * time.size
    dimensions = None if sparse else _dimensions([unit, time], columns)
    if dimensions is None:
        return replace(guess, needs_aggregate=True, needs_frequency=sparse and not time.numeric)
    return replace(guess, where=dict.fromkeys(dimensions))


def _names_things(column: ColumnProfile) -> bool:
    return not column.numeric or column.named(_UNIT_NAMES)


def _likeliest_unit(columns: Sequence[ColumnProfile], guess: Guess) -> ColumnProfile:
    def merit(column: ColumnProfile) -> tuple[int, ...]:
        named = column.named(_UNIT_NAMES)
        return column.holds(guess.units), named, named and not column.numeric, column.size, not column.numeric

    return max(columns, key=merit)


def _dimensions(keys: Sequence[ColumnProfile], columns: Sequence[ColumnProfile]) -> list[str] | None:
    """The fewest columns that tell apart the rows with the same keys. None if there are no such."""
    n_rows = len(keys[0].cells.codes)
    most = min(_MOST_LEVELS, n_rows / 2)
    options = [column for column in columns if 1 < column.size <= most and (not column.numeric or column.size < 10)]
    chosen: list[ColumnProfile] = []
    while (told := n_distinct([*keys, *chosen])) < n_rows:
        gains = [(n_distinct([*keys, *chosen, column]), not column.numeric) for column in options]
        if not gains or max(gains)[0] == told:
            return None
        chosen.append(options[gains.index(max(gains))])
    return [column.title for column in chosen]


def _wide(columns: Sequence[ColumnProfile], guess: Guess) -> Guess:
    if not columns:
        return guess
    if not guess.unit and not guess.time:
        guess = _wide_key(columns, guess)
    keys = [column for column in columns if column.title in (guess.unit, *guess.time)]
    others = [column for column in columns if not column.numeric]
    return replace(guess, where=dict.fromkeys(_dimensions(keys, others) or [])) if keys else guess


def _wide_key(columns: Sequence[ColumnProfile], guess: Guess) -> Guess:
    """The column of units or the column of periods, whichever the file has."""
    first = columns[0]
    if _has_periods_across(columns) and not first.named(TIME_NAMES):
        labels = [column for column in columns if not looks_dated(column.title)]
        return replace(guess, unit=_likeliest_unit(labels or [first], guess).title)
    times = _time_candidates(columns, guess)
    if parted := [time for time in times if len(time.titles) > 1]:
        return replace(guess, time=max(parted, key=lambda time: time.size).titles)
    if named := [column for column in columns if column.timelike > 2]:
        return replace(guess, time=named[0].titles)
    if not first.numeric and not first.timelike:
        return replace(guess, unit=first.title)
    whole = [int(text) for text in first.sample if text.isdigit()]
    counting = len(whole) == len(first.sample) > 3 and set(np.diff(sorted(whole))) == {1}
    return replace(guess, time=first.titles) if counting or not first.numeric or first.timelike > 1 else guess
