"""The outcome as it is studied: holes as zeros, divided by a population, logged."""

import re
from dataclasses import replace
from typing import Literal

import numpy as np

from synthcli.numerics.arrays import Array, Mask, interpolated
from synthcli.panel import Panel
from synthcli.reading.formats.log import Log
from synthcli.reading.request import Data
from synthcli.reading.shaping.measure import measure_of
from synthcli.reading.shaping.zeros import could_be_zeros
from synthcli.reading.text import fold
from synthcli.support.errors import DataError
from synthcli.support.wording import count, listing

_MAGNITUDE = 1e100  # squares must stay well inside what a float holds
_LARGEST_LOG = 50
_FEW = 0.05  # of the cells
_LOG_NAME = re.compile(
    r"(log\d*|ln|l)[_ .(].+|.+[_ .(](log\d*|ln)\)?|ln(?!g\b|g_)\w{3,}|log(?!in|on|o|ged|ist|s)\w{3,}"
)


def shaped(panel: Panel, per: Array | None, n_rows: Array | None, data: Data, log: Log) -> Panel:
    """The panel after `per`, the weights and any transform.

    `n_rows` is how many rows each cell is the mean of, where they are to be added up again.
    """
    if data.missing == "zero":
        panel = _with_zeros(panel, log)
    if per is not None:
        panel = _divided(panel, per, str(data.per), log)
    if n_rows is not None:
        log.steps.append("adds_up: totals count each mean as many times as it has rows.")
        panel = replace(panel, denominator=_without_holes(n_rows if per is None else n_rows * per))
    if panel.weights is not None:
        panel = _weighted(panel, panel.weights, data, log)
    looks_logged = data.logged is None and not data.transform and _looks_logged(panel)
    if data.transform:
        panel = _logged(panel, data.transform, log)
    elif data.logged:
        _check_is_log(panel)
    elif looks_logged:
        message = (
            f"'{panel.names.outcome}' is named like a log. If it is a natural log, set data.logged to true: as it "
            "stands, the percentage and the totals are those of the log, and mean little. If not, set it to false."
        )
        log.warn("looks_logged", message)
    measure = measure_of(panel.names.outcome, data.per, data, looks_logged=looks_logged)
    is_never_negative = measure.transform != "log" and not looks_logged and not (panel.outcomes < 0).any()
    panel = replace(panel, measure=replace(measure, least=0.0) if is_never_negative else measure)
    largest = np.fmax.reduce(np.abs(panel.outcomes), axis=None)
    if largest > _MAGNITUDE or 0 < largest < 1 / _MAGNITUDE:
        raise DataError(
            f"The largest {panel.names.outcome} is {largest:g}. Numbers of that size cannot be used in the "
            "calculations. Rescale the outcome, or correct that value."
        )
    return panel


def _with_zeros(panel: Panel, log: Log) -> Panel:
    holes = np.isnan(panel.outcomes)
    n_units = int(holes.any(0).sum())
    log.steps.append(f"missing: zero set {count(int(holes.sum()), 'cell')} to 0, in {count(n_units, 'unit')}.")
    made = f"missing: zero made up {int(holes.sum()):,} of {count(holes.size, 'cell')}"
    if n_added := int(holes.all(1).sum()):
        made += f", and added {count(n_added, 'period')} of nothing but zeros"
    if holes.any() and not could_be_zeros(panel.outcomes, holes):
        message = (
            f"{made}. Those units' other values never come near 0, so these are probably not zeros, and they distort "
            "the effect. Remove data.missing, or set it to interpolate."
        )
        log.warn("zeros_unlikely", message)
    elif holes.mean() > _FEW:
        log.warn("many_zeros", f"{made}. Check that an absent row or an empty cell always means 0.")
    return replace(panel, outcomes=np.where(holes, 0.0, panel.outcomes), made_up=holes if holes.any() else None)


def _divided(panel: Panel, per: Array, title: str, log: Log) -> Panel:
    zero = (per == 0) & ~np.isnan(panel.outcomes)
    if zero.any():
        raise DataError(
            f"data.per: {title} is 0 for {_cells(panel, zero)}, and nothing can be divided by that. Empty those cells, "
            "leave the unit out with donors.exclude, or narrow data.from and data.to.",
            key="data.per",
        )
    # An absent row has no population either, but none of anything is still none.
    outcomes = np.where(panel.outcomes == 0, 0.0, panel.outcomes / np.where(per == 0, np.nan, per))
    lost = int((np.isnan(outcomes) & ~np.isnan(panel.outcomes)).sum())
    unknown = f" {count(lost, 'cell')} without it became missing." if lost else ""
    log.steps.append(f"per: divided {_extent(panel)} by {title}.{unknown}")
    return replace(panel, outcomes=outcomes, denominator=_without_holes(per))


def _weighted(panel: Panel, weights: Array, data: Data, log: Log) -> Panel:
    """The panel with the units' weights in its denominator.

    A total counts each unit by its weight. A rate that was made with that same column is so multiplied already.
    """
    if data.per is not None and fold(data.per) == fold(str(data.weight)):
        log.steps.append(f"weight: averages count each unit by its {data.weight}.")
        return panel
    log.steps.append(f"weight: averages count each unit by its {data.weight}, and totals multiply its values by that.")
    denominator = np.ones(panel.outcomes.shape) if panel.denominator is None else panel.denominator
    return replace(panel, denominator=denominator * weights)


def _without_holes(denominator: Array) -> Array:
    """The denominator with its holes filled, since a cell whose outcome is filled in needs one too.

    Each is taken from the unit's periods around it.
    """
    filled = np.where(denominator == 0, np.nan, denominator)
    holes = np.isnan(filled)
    for unit in np.flatnonzero(holes.any(0) & ~holes.all(0)):
        filled[:, unit] = interpolated(filled[:, unit])
    return np.nan_to_num(filled)


def _logged(panel: Panel, transform: Literal["log", "log1p"], log: Log) -> Panel:
    least = 0 if transform == "log" else -1
    if (impossible := panel.outcomes <= least).any():
        only_zeros = transform == "log" and (panel.outcomes[impossible] == 0).all()
        remedy = "Set it to log1p, which takes log(1 + y)" if only_zeros else "Remove it"
        raise DataError(
            f"data.transform is {transform}, but {panel.names.outcome} is {least} or less for "
            f"{_cells(panel, impossible)}. {remedy}; coarsen the periods with data.frequency; or leave the unit out "
            "with donors.exclude. If such values stand for missing ones, list them in data.missing_values.",
            key="data.transform",
        )
    log.steps.append(f"transform: took the {transform} of {_extent(panel)}.")
    outcomes = np.log(panel.outcomes) if transform == "log" else np.log1p(panel.outcomes)
    return replace(panel, outcomes=outcomes)


def _check_is_log(panel: Panel) -> None:
    if (huge := np.abs(panel.outcomes) > np.log(_MAGNITUDE)).any():
        raise DataError(
            f"data.logged is true, but {panel.names.outcome} is too large to be a log for {_cells(panel, huge)}. To "
            "take the log, set data.transform to log in its place.",
            key="data.logged",
        )


def _looks_logged(panel: Panel) -> bool:
    name = fold(re.sub(r"([a-z])([A-Z])", r"\1 \2", panel.names.outcome))
    return bool(_LOG_NAME.fullmatch(name)) and not (np.abs(panel.outcomes) > _LARGEST_LOG).any()


def _extent(panel: Panel) -> str:
    return f"{count(int((~np.isnan(panel.outcomes)).sum()), 'value')} of {count(len(panel.units), 'unit')}"


def _cells(panel: Panel, marked: Mask) -> str:
    named = sorted(f"{panel.units[unit]} in {panel.periods[period]}" for period, unit in np.argwhere(marked)[:200])
    return listing(named, 4, int(marked.sum()))
