"""The column that says who is treated, where one leaves no doubt."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthcli.numerics.arrays import Indices
from synthcli.reading.cells.units import is_one_of
from synthcli.reading.cells.values import flag_value
from synthcli.reading.shaping.starts import means_never
from synthcli.reading.survey.columns import ColumnProfile, looks_dated
from synthcli.reading.survey.guess import Guess
from synthcli.reading.text import fold

_TREATMENT = re.compile("treat|interven|policy|exposed")
_START = re.compile(r"(treat|adopt|launch|rollout|start|eff|policy|law)\w*[ ._]?(year|date|week|month|period|time)")
_COHORT = re.compile(r"first[ ._]?treat|(treat\w*|policy)[ ._]start|^(gvar|cohort|start|adoption)$")


def with_treatment(
    columns: Sequence[ColumnProfile], unit: ColumnProfile, time: ColumnProfile, when: Indices, guess: Guess
) -> Guess:
    """The guess with a column that seems to mark the treatment. `when` gives each row's place in time."""
    if guess.column:
        given = [column for column in columns if column.title == guess.column]
        return replace(guess, needs_start=all(column.follows(unit) for column in given))
    flags = indicators(columns, time)
    switching = [column for column in flags if not column.follows(unit)]
    called = [column for column in flags if _TREATMENT.search(fold(column.title))]
    lasting = [column for column in switching if _stays_on(column, unit, when)]
    starts = [column for column in columns if _gives_starts(column, unit, time)]
    starts = starts or [column for column in columns if _has_periods_for_some(column, unit, time) and not switching]
    if both := [column for column in switching if column in called]:
        return replace(guess, column=both[0].title, needs_start=False) if len(both) == 1 else guess
    if len(starts) == 1 and not guess.start:
        return replace(guess, start_column=starts[0].title, needs_start=False)
    if len(called) == 1:
        return replace(guess, column=called[0].title)
    if len(lasting) == 1 and not called and not guess.start:
        return replace(guess, column=lasting[0].title, needs_start=False)
    return guess


def indicators(columns: Sequence[ColumnProfile], time: ColumnProfile) -> list[ColumnProfile]:
    """The 0/1 columns that differ between units."""
    return [column for column in columns if column.is_flag and not column.follows(time)]


def _stays_on(flag: ColumnProfile, unit: ColumnProfile, when: Indices) -> bool:
    order = np.lexsort((when, unit.cells.codes))
    on = flag.cells.where(lambda text: flag_value(text) == 1)[order].astype(int)
    same_unit = np.diff(unit.cells.codes[order]) == 0
    return bool((np.diff(on)[same_unit] >= 0).all())


def _gives_starts(column: ColumnProfile, unit: ColumnProfile, time: ColumnProfile) -> bool:
    title = fold(column.title)
    if column.is_flag or not (_START.search(title) or _COHORT.search(title)):
        return False
    return column.size > 1 and column.follows(unit) and not set(column.sample).isdisjoint(time.cells.texts)


def _has_periods_for_some(column: ColumnProfile, unit: ColumnProfile, time: ColumnProfile) -> bool:
    """Whether a column has one period for each of some units, and nothing for the others, whatever its name."""
    given = [text for text in column.cells.texts if not means_never(text) and text != "0"]
    is_period = is_one_of(time.cells.texts)
    are_periods = all(is_period(text) or (looks_dated(text) and looks_dated(time.sample[0])) for text in given)
    has_never = len(given) < column.size
    return bool(given) and has_never and are_periods and not column.is_flag and column.follows(unit)
