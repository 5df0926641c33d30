"""An outcome that is a running total: its differences, and the signs of one that the spec does not mention."""

import re
from dataclasses import replace

import numpy as np

from synthcli.numerics.arrays import Array, median, ratio
from synthcli.panel import Panel
from synthcli.reading.cells.records import Records
from synthcli.reading.formats.log import Log
from synthcli.reading.request import Data
from synthcli.reading.shaping.cells import Cells
from synthcli.reading.text import fold
from synthcli.support.wording import count, listing

_NAME = re.compile(r"(?<![a-z])(cum(?!b)|[ymq]td(?![a-z]))|to[ _.-]?date|running|so[ _.-]?far|kumul|acumul|lifetime")
_LIKE_A_STEP = 3  # times the largest of the next few
_FEWEST_PERIODS = 8


def differenced(records: Records, data: Data, log: Log) -> Records:
    """Takes the differences of a running total.

    Each cell's first record gets what is new in it. Rows that repeat a cell are added up first.
    """
    cells = Cells(records)
    totals = cells.total(records.outcome.values)
    periods = np.arange(len(totals))[:, None]
    if data.missing == "zero":  # no news is no change
        latest = np.maximum.accumulate(np.where(np.isnan(totals), 0, periods))
        totals = np.take_along_axis(totals, latest, 0)
    known = np.where(np.isinf(totals), np.nan, totals)
    steps = np.diff(known, axis=0, prepend=np.nan)
    # The first total is all new if it is no larger than a step. Otherwise it holds earlier periods too.
    begins_here = not (known[0] > _LIKE_A_STEP * np.fmax.reduce(steps[:6])).any()
    if begins_here:
        steps[0] = known[0]
    first = "The first value counts as new" if begins_here else "The first period has none, and is left out"
    log.steps.append(f"cumulative: took the differences of {records.outcome.title}. {first}.")
    if (steps < 0).any():
        falls = sorted(
            f"{records.units.texts[unit]} in {records.periods.labels[at]}" for at, unit in np.argwhere(steps < 0)
        )
        message = (
            f"The running total falls in {count(len(falls), 'cell')}, which therefore get a negative value: "
            f"{listing(falls, 4)}. If it was reset or revised there, correct it, or use data.skip_periods."
        )
        log.warn("running_total_falls", message)
    values = np.where(np.isnan(steps), np.nan, 0.0).ravel()[cells.of_record]
    distinct, firsts = np.unique(cells.of_record, return_index=True)
    values[firsts] = steps.ravel()[distinct]
    values[np.isinf(records.outcome.values)] = np.inf
    return replace(records, outcome=replace(records.outcome, values=values))


def warn_of_a_running_total(panel: Panel, log: Log) -> None:
    """Warns of an outcome that looks like a running total.

    Either it is named like one and seldom falls, or it never falls and has grown by even steps from about one step.
    """
    values = panel.outcomes[:, :200]
    steps = np.diff(values, axis=0)
    n_rises, n_falls = (steps > 0).sum(), (steps < 0).sum()
    if len(values) < _FEWEST_PERIODS or n_rises < (~np.isnan(steps)).sum() / 3:
        return
    is_named = _NAME.search(fold(re.sub(r"([a-z])([A-Z])", r"\1 \2", panel.names.outcome)))
    if n_falls <= (0.15 if is_named else 0.01) * n_rises and (is_named or _grows_from_nothing(values, steps)):
        message = (
            f"'{panel.names.outcome}' almost only rises, as a running total does. Each period then holds all the "
            "earlier ones, and an average or a sum of its effects means little. To study what is new in each period, "
            "set data.cumulative to true; if it is not a running total, set it to false."
        )
        log.warn("looks_cumulative", message)


def _grows_from_nothing(values: Array, steps: Array) -> bool:
    """Whether a series rises as a running total does.

    Prices and populations rise too, but by a few percent a period.
    """
    early = np.fmax.reduce(steps[: max(3, len(steps) // 4)])
    return bool(median(ratio(values[0], early)) < 5)
