"""Periods made coarser, and periods that no row has put back."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from synthcli.numerics.arrays import Array
from synthcli.reading.cells.dates import Span, moment_at, months, seconds
from synthcli.reading.cells.periods import Periods
from synthcli.reading.cells.records import Records
from synthcli.reading.formats.log import Log
from synthcli.reading.formats.table import Codes
from synthcli.reading.request import Frequency
from synthcli.reading.text import cell_text
from synthcli.support import limits
from synthcli.support.errors import DataError
from synthcli.support.wording import count

_DAY = 86_400
_MONTHS = {"month": 1, "quarter": 3, "year": 12}


def coarsened(records: Records, frequency: Frequency, log: Log) -> tuple[Records, list[str]]:
    """The records in longer periods, with the labels of a first or last period that the data covers only in part.

    A week begins on Monday.
    """
    fine = records.periods
    if not fine.style.dated or fine.style.fiscal:
        raise DataError(
            f"data.frequency needs dates, and periods such as {fine.labels[0]} do not say which dates they cover. "
            "Remove it, or set data.time_format.",
            key="data.frequency",
        )
    spans = [_containing(moment_at(begin), frequency) for begin in fine.begins]
    distinct = sorted(set(spans))
    position = {span: place for place, span in enumerate(distinct)}
    coarse_of = np.array([position[span] for span in spans], np.int32)
    coarse = Periods(
        labels=[_label(begin, frequency) for begin, _ in distinct],
        begins=[seconds(begin) for begin, _ in distinct],
        ends=[seconds(end) for _, end in distinct],
        style=replace(fine.style, kind="dates"),
    )
    step = _usual_step(fine)
    length = coarse.ends[0] - coarse.begins[0]
    if max(step, fine.ends[0] - fine.begins[0]) > 1.5 * length and len(fine) > 2 and _are_even(fine):
        raise DataError(
            f"data.frequency is {frequency}, but the data's periods are longer than that. Raise it.",
            key="data.frequency",
        )
    if step == 7 * _DAY and frequency in _MONTHS:
        message = (
            f"Weeks do not fit into a {frequency}. Each week is counted in the {frequency} in which it begins, so "
            f"some {frequency}s have more weeks than others."
        )
        log.warn("uneven_sums", message)
    log.steps.append(
        f"frequency: made {count(len(coarse), frequency)}, from {coarse.labels[0]} to {coarse.labels[-1]}."
    )
    partial = _partial_ends(fine, coarse, coarse_of, frequency)
    return replace(records, periods=coarse, period=coarse_of[records.period], fine=records), partial


def _containing(moment: datetime, frequency: Frequency) -> Span:
    day = datetime(moment.year, moment.month, moment.day)
    if frequency in _MONTHS:
        length = _MONTHS[frequency]
        return months(day.year, day.month - (day.month - 1) % length, length)
    if frequency == "week":
        monday = day - timedelta(day.weekday())
        return monday, monday + timedelta(7)
    return day, day + timedelta(1)


def _label(begin: datetime, frequency: str) -> str:
    if frequency == "quarter":
        return f"{begin.year}Q{(begin.month + 2) // 3}"
    return begin.date().isoformat()[: {"year": 4, "month": 7}.get(frequency, 10)]


def _usual_step(periods: Periods) -> float:
    return float(np.median(np.diff(periods.begins))) if len(periods) > 1 else 0.0


def _are_even(periods: Periods) -> bool:
    return bool(np.mean(np.abs(np.diff(periods.begins) / _usual_step(periods) - 1) < 0.11) > 0.8)


def _partial_ends(fine: Periods, coarse: Periods, coarse_of: Codes, frequency: Frequency) -> list[str]:
    """The first and the last period, where the data covers them only in part.

    An end is partial if it has fewer of the data's steps than is usual, and room for another.
    """
    if len(coarse) < 2:
        return []
    begins = np.array(fine.begins)
    if frequency != "day":
        begins, first = np.unique(begins // _DAY * _DAY, return_index=True)
        coarse_of = coarse_of[first]
    elif not _are_even(fine):  # events, which need not fill a day
        return []
    step = np.median(np.diff(begins))
    sizes = np.bincount(coarse_of)
    usual = np.median(sizes[1:-1]) if len(sizes) > 2 else np.inf
    has_room = {0: begins[0] - step >= coarse.begins[0], -1: begins[-1] + step < coarse.ends[-1]}
    return [coarse.labels[end] for end, room in has_room.items() if room and sizes[end] < usual]


def with_absent_periods(records: Records, log: Log) -> Records:
    """Adds the periods that have no row, for `missing: zero`. A day on which no unit sold anything has none."""
    periods = records.periods
    if len(periods) < 3 or periods.style.fiscal or periods.style.kind in ("Stata weeks", "split years"):
        return records
    line, period_at = _even_line(periods)
    step = np.diff(line).min()
    places = (line - line[0]) / step
    n_periods = round(places[-1]) + 1
    on_grid = np.allclose(places, places.round(), atol=1e-6) and n_periods * len(records.units.texts) <= limits.CELLS
    if n_periods == len(periods) or not on_grid:
        return records
    place_of = places.round().astype(np.int32)
    known = dict(zip(place_of.tolist(), zip(periods.labels, periods.begins, periods.ends)))
    labels, begins, ends = zip(*(known.get(place) or period_at(line[0] + place * step) for place in range(n_periods)))
    log.steps.append(f"missing: zero added {count(n_periods - len(periods), 'period')} in which no unit has a row.")
    complete = Periods(labels=list(labels), begins=list(begins), ends=list(ends), style=periods.style)
    return replace(records, periods=complete, period=place_of[records.period])


def _even_line(periods: Periods) -> tuple[Array, Callable[[float], tuple[str, float, float]]]:
    """The periods on a line where their steps are whole, and the label, begin and end for a new point on it."""
    begins = np.array(periods.begins)
    if not periods.style.dated:  # where digits pack a year and a part of it, the jump between two years is one step
        steps = np.diff(begins)
        steps[list(periods.jumps)] = steps.min()
        closed = begins[0] + np.append(0.0, steps.cumsum())

        def number_at(place: float) -> tuple[str, float, float]:
            number = round(float(np.interp(place, closed, begins)), 9)
            return cell_text(number), number, number

        return closed, number_at
    length = periods.ends[0] - periods.begins[0]
    if np.diff(begins).min() < 28 * _DAY or not (np.diff(begins) % (7 * _DAY)).any():
        return begins, lambda begin: (cell_text(moment_at(begin)), begin, begin + length)
    moments = list(map(moment_at, periods.begins))
    line = np.array([12.0 * moment.year + moment.month - 1 for moment in moments])
    step = int(np.diff(line).min())

    def month_at(number: float) -> tuple[str, float, float]:
        begin, end = months(int(number) // 12, int(number) % 12 + 1, step)
        return _label(begin, {3: "quarter", 12: "year"}.get(step, "month")), seconds(begin), seconds(end)

    return line, month_at
