"""Each treated unit's start: from the spec, from a column of starts, or from a 0/1 column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from synthcli.numerics.arrays import Mask
from synthcli.reading.cells.units import find_units
from synthcli.reading.numbers import is_missing, parse_number
from synthcli.reading.request import Treatment
from synthcli.reading.shaping.grid import Grid
from synthcli.reading.shaping.indicator import Indicator
from synthcli.support.errors import DataError, collect
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing

_NAMED = 50
_NEVER = re.compile(
    r"never( treated)?|\+?inf(inity)?|9999+([.,]0+)?|"
    r"9999[-/.]?\d\d([-/.]?\d\d.*)?|\d\d?[-/.]\d\d?[-/.]9999.*|0000-00-00.*"
)


@dataclass(frozen=True)
class Timing:
    starts: dict[int, int]  # by the grid's columns and periods
    stop: int
    notices: list[Notice]
    off: Mask | None = None


def from_mapping(grid: Grid, treatment: Treatment) -> dict[int, int]:
    key, starts = "treatment.units" if treatment.units else "treatment.arms", treatment.own_starts
    units = [find_units([name], grid.units, key, grid.records.aliases)[0] for name in starts]
    if len(set(units)) < len(units):
        twice = next(unit for unit in units if units.count(unit) > 1)
        raise DataError(f"{key} names {grid.units[twice]} twice. Keep one start.", key=key)
    periods = collect(*(partial(grid.periods.first_from, text, f"{key}.{name}") for name, text in starts.items()))
    return dict(zip(units, periods))


def from_start_column(grid: Grid, name: str, excluded: set[int], stop: int) -> Timing:
    assert grid.records.starts is not None
    never = set(filter(means_never, grid.records.starts.texts))
    given = [[text for text in texts if text not in never] for texts in grid.of_units(grid.records.starts)]
    codes, notices = _codes_for_never(grid, name, given)
    given = [[text for text in texts if text not in codes] for texts in given]
    starts = {}
    period_of: dict[str, int] = {}  # many units share a start
    for unit, texts in enumerate(given):
        if unit in excluded or not texts:
            continue
        key = f"treatment.start_column: the '{name}' of {grid.units[unit]}"
        period_of |= {text: grid.periods.first_from(text, key) for text in texts if text not in period_of}
        periods = {period_of[text] for text in texts}
        if len(periods) > 1:
            raise DataError(f"{key} has several values: {listing(sorted(texts))}. Give each unit one start.", key=key)
        starts[unit] = periods.pop()
    if not starts:
        raise DataError(f"Column '{name}' (treatment.start_column) gives no unit a start. Check it and donors.exclude.")
    return Timing(
        starts, stop, notices + _excluded_though_treated(grid, name, [unit for unit in excluded if given[unit]])
    )


def means_never(text: str) -> bool:
    return is_missing(text) or bool(_NEVER.fullmatch(text.casefold()))


def _codes_for_never(grid: Grid, name: str, given: Sequence[Sequence[str]]) -> tuple[set[str], list[Notice]]:
    """The codes that mean never treated: 0 and negative numbers, unless those can be periods and the never-treated are
    marked in another way.
    """
    numbers = {text: parse_number(text.replace(",", "."), ".") for text in set().union(*given)}
    zeros = {text for text, value in numbers.items() if value == 0}
    negative = {text for text, value in numbers.items() if value is not None and value < 0}
    periods = grid.periods
    first = np.inf if periods.style.dated or periods.begins[0] >= 1000 else periods.begins[0]
    has_never = not all(given)
    if first <= 0 and has_never:
        return set(), []
    if first < 0 or (first < np.inf and (has_never or zeros)):
        negative = set()
    doubtful = sorted(negative | (zeros if first <= 0 else set()))
    units = sorted(grid.units[unit] for unit, texts in enumerate(given) if doubtful and set(texts) & set(doubtful))
    message = (
        f"In column '{name}', {listing(doubtful)} was read as never treated, for {listing(units)}. If it is a start, "
        "leave the cell empty for the units that were never treated."
    )
    return zeros | negative, [Notice("read_as_never", message)] if doubtful else []


def _excluded_though_treated(grid: Grid, name: str, units: Sequence[int]) -> list[Notice]:
    message = (
        f"Column '{name}' marks {listing(sorted(grid.units[unit] for unit in units), _NAMED)} as treated, but "
        "donors.exclude leaves them out of the effect too. Treated units are never donors: to count them, remove them "
        "from that list."
    )
    return [Notice("treated_excluded", message)] if units else []


def from_column(grid: Grid, name: str, window: range, excluded: set[int], *, start: int | None, stop: int) -> Timing:
    """The starts that a 0/1 column gives.

    Excluded units are ignored. Without a start, a unit that is first treated after the window is a donor.
    """
    assert grid.flags is not None and grid.records.flags
    labels = grid.periods.labels
    in_units = np.ones(len(grid.units), bool)
    in_units[list(excluded)] = False
    in_periods = np.arange(len(labels)) < (window.stop if start is None else len(labels))
    used = in_periods[:, None] & in_units
    grid.check_readable(grid.records.flags, used)
    column = Indicator(name, np.where(used, grid.flags, np.nan), grid.units, labels)
    if not len(column.treated):
        raise DataError(f"Column '{name}' marks no unit as treated. Check it, data.to and donors.exclude.")
    is_on = (grid.flags[in_periods] == 1).any(0)
    notices = _excluded_though_treated(grid, name, np.flatnonzero(is_on & ~in_units).tolist())
    end = column.common_end(stop, after=window.start if start is None else -1)
    off = column.off if end is None and column.off[:stop].any() else None
    if end is not None:
        message = (
            f"Column '{name}' switches off for all treated units in {labels[end]}, so the effect is measured up to "
            f"{labels[end - 1]}."
        )
        notices.append(Notice("treatment_ends", message))
    elif off is not None:
        units = sorted(grid.units[unit] for unit in np.flatnonzero(off[:stop].any(0)))
        message = (
            f"Column '{name}' switches off again for {listing(units)}. The effect is measured only while it is on. "
            "Each unit is forecast from before its first start, so an effect that lingers does no harm."
        )
        notices.append(Notice("treatment_switches", message))
    if start is None:
        return Timing(column.starts(), end or stop, notices, off)
    starts = dict.fromkeys(column.treated.tolist(), start)
    return Timing(starts, end or stop, notices + column.differing_from(start), off)
