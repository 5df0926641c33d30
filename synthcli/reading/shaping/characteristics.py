"""Characteristics before the start, which a file may give in only some of a unit's rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthcli.numerics.arrays import Array
from synthcli.panel import Assignment, Panel
from synthcli.support.errors import DataError
from synthcli.support.wording import listing

_KEY = "options.adjust_for"


def with_characteristics(panel: Panel, assignment: Assignment, columns: Sequence[str], missing: str) -> Panel:
    """The panel with each unit's characteristics.

    Each value holds until the next, and the first also before it. None is taken from a treated period.
    """
    periods = np.arange(len(panel.periods))[:, None]
    starts = np.array([len(periods) if start is None else start for start in assignment.starts])
    covariates = dict(panel.covariates)
    for column in columns:
        names = panel.indicators_of(column)
        is_known = ~np.isnan(covariates[names[0]])
        if is_known.all():
            covariates |= {name: _compact(covariates[name]) for name in names}
            continue
        is_lacking = ~(is_known & (periods < starts)).any(0)
        may_be_dropped = {"drop_units": starts == len(periods), "drop_treated_too": True}.get(missing, False)
        if len(lacking := np.flatnonzero(is_lacking & np.logical_not(may_be_dropped))):
            units = listing(sorted(panel.units[unit] for unit in lacking))
            raise DataError(
                f"{_KEY}: {column} has no value before the start for {units}. Fill it in, or set "
                "data.missing to drop_treated_too to leave such units out.",
                key=_KEY,
            )
        latest = np.maximum.accumulate(np.where(is_known, periods, is_known.argmax(0)))
        for name in names:
            covariates[name] = np.where(is_lacking, np.nan, np.take_along_axis(covariates[name], latest, 0))
    return replace(panel, covariates=covariates, characteristics=panel.regressors_for(columns))


def _compact(values: Array) -> Array:
    """The values (T, N), stored as one period if they never change."""
    return np.broadcast_to(values[0].copy(), values.shape) if (values == values[0]).all() else values
