"""A start, an end or an edge of the window that cuts through a period, which then counts whole or not at all."""

from bisect import bisect_left

import numpy as np

from synthcli.reading.cells.periods import Periods
from synthcli.reading.formats.log import Log
from synthcli.reading.request import Data, Treatment
from synthcli.reading.shaping.grid import Grid
from synthcli.reading.shaping.roles import Roles
from synthcli.reading.shaping.starts import means_never
from synthcli.support.wording import listing

_DAY = 86_400


def warn_of_cut_periods(grid: Grid, roles: Roles, data: Data, treatment: Treatment, log: Log) -> None:
    if not grid.periods.style.dated or grid.periods.style.fiscal:
        return
    noun = data.frequency or "period"
    _warn_of_starts(grid, _starts(grid, roles, treatment), noun, log)
    _warn_of_switches(grid, roles, noun, log)
    periods = grid.periods
    for key, text in {"treatment.end": treatment.end, "data.to": data.to}.items():
        at = periods.stop_after(text, key) - 1
        if text and at > 0 and _has_data_between(grid, periods.bounds(text, key)[1], periods.ends[at]):
            message = (
                f"{key}, {text}, lies inside the {noun} of {periods.labels[at]}, and the whole {noun} counts, with the "
                f"days after it. To leave it out, set {key} to {periods.labels[at - 1]}."
            )
            log.warn("end_inside_period", message)
    at = periods.window(data.from_, None).start
    if (
        data.from_
        and at < len(periods) - 1
        and _has_data_between(grid, periods.begins[at], periods.bounds(data.from_, "data.from")[0])
    ):
        message = (
            f"data.from, {data.from_}, lies inside the {noun} of {periods.labels[at]}, and the whole {noun} is used, "
            f"with the days before it. To leave it out, set data.from to {periods.labels[at + 1]}."
        )
        log.warn("from_inside_period", message)


def _has_data_between(grid: Grid, begin: float, end: float) -> bool:
    """Whether the file has data between two moments.

    A week that ends on a Friday is whole, if there is never a Saturday.
    """
    fine = (grid.records.fine or grid.records).periods
    at = bisect_left(fine.ends, begin + 1)
    return end - begin >= _DAY / 24 and at < len(fine) and fine.begins[at] < end


def _starts(grid: Grid, roles: Roles, treatment: Treatment) -> list[str]:
    if grid.records.starts is not None:
        texts = grid.of_units(grid.records.starts)
        given = [text for place in roles.assignment.treated for text in texts[roles.units[place]]]
        return [text for text in dict.fromkeys(given) if not means_never(text)]
    starts = [*treatment.own_starts.values(), treatment.start]
    return list(dict.fromkeys(filter(None, starts)))


def _warn_of_starts(grid: Grid, starts: list[str], noun: str, log: Log) -> None:
    periods = grid.periods
    inside, between = {}, {}
    for text in starts:
        at = periods.first_from(text, "treatment.start")
        begin, end = periods.bounds(text, "treatment.start")
        if at < len(periods) - 1 and _has_data_between(grid, periods.begins[at], begin):
            inside[text] = at
        elif 0 < at < len(periods) and end <= periods.begins[at] and _is_in_a_long_step(periods, begin):
            between[text] = at
    for text, at in list(inside.items())[:1]:
        message = (
            f"The start, {text}, lies inside the {noun} of {periods.labels[at]}, which counts as treated although "
            f"only a part of it was. To leave it out, start in {periods.labels[at + 1]} with treatment.washout: 1."
        )
        log.warn("start_inside_period", message + _others(inside))
    for text, at in list(between.items())[:1]:
        message = (
            f"The start, {text}, lies between the periods {periods.labels[at - 1]} and {periods.labels[at]}, so the "
            "first of them counts as untreated. If each date marks the beginning of a period, a part of that period "
            "was in fact treated. In that case, set treatment.washout to 1."
        )
        log.warn("start_between_periods", message + _others(between))


def _is_in_a_long_step(periods: Periods, moment: float) -> bool:
    """Whether a moment falls between two periods that are longer than a day.

    Where the periods are days, a start on a day without data cuts none.
    """
    is_skipped = any(begin <= moment < end for begin, end in periods.skipped)
    return not is_skipped and float(np.median(np.diff(periods.begins))) > 1.5 * _DAY


def _others(starts: dict[str, int]) -> str:
    return f" The same holds for {listing(list(starts)[1:], 5)}." if len(starts) > 1 else ""


def _warn_of_switches(grid: Grid, roles: Roles, noun: str, log: Log) -> None:
    """Warns of a 0/1 column that has both values within one period."""
    if grid.partly_on is None or grid.flags is None:
        return
    units = [roles.units[place] for place in roles.assignment.treated]
    partly_on = grid.partly_on[: roles.window.stop, units]
    is_first = np.cumsum(grid.flags[: roles.window.stop, units] == 1, 0) == 1
    for code, marked in {
        "start_inside_period": partly_on & is_first,
        "end_inside_period": partly_on & ~is_first,
    }.items():
        cells = sorted(
            f"{grid.units[units[unit]]} in {grid.periods.labels[period]}" for period, unit in np.argwhere(marked)
        )
        remedy = (
            f"start in the next {noun} with treatment.washout: 1" if code.startswith("start") else "set treatment.end"
        )
        if cells:
            message = (
                f"treatment.column switches inside the {noun} for {listing(cells, 4)}, which counts as treated "
                f"although only a part of it was. To leave it out, {remedy}."
            )
            log.warn(code, message)
