"""What can be wrong with a control series: a hole where the forecast needs it, or a break at the start."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import stdtr

from synthcli.engines.sts.forecast import forecast
from synthcli.engines.sts.model import FEWEST_VALUES, fitted_model
from synthcli.engines.sts.options import StsOptions
from synthcli.numerics.arrays import Array, interpolated, mean
from synthcli.panel import Block, Measure
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing, number

_BREAK = 0.01  # the chance of a false alarm, over all the controls


def check_controls(block: Block) -> None:
    """Refuse a control that a treated unit lacks in a period that counts."""
    is_needed = block.counted & ~np.isnan(block.treated)
    for name in block.controls:
        holes = np.flatnonzero((np.isnan(block.covariates[name][:, : block.n_treated]) & is_needed).any(1))
        if lacking := [block.periods[period] for period in holes]:
            raise DataError(
                f"data.controls: {name} has no value in {listing(lacking, 5)}, after the start, where the forecast "
                "needs it. Fill it in, set data.missing to interpolate, leave those periods out with "
                "data.skip_periods, or remove the control.",
                key="data.controls",
            )


def control_notices(blocks: Sequence[Block], options: StsOptions, seed: int) -> list[Notice]:
    """Warns of controls that change at the start, or that never change.

    Each control's mean over a cohort's units is forecast from its own history, just as the outcome is.
    """
    notices = []
    for block, name in product(blocks, blocks[0].controls):
        values = mean(block.covariates[name][:, : block.n_treated], 1)
        if np.fmax.reduce(values[: block.n_pre]) == np.fmin.reduce(values[: block.n_pre]):
            message = (
                f"The control {name} never changes before the start, so nothing can be learnt about it, and it was not "
                "used. If it changes afterwards and moves the outcome, that is counted as the treatment's effect."
            )
            notices.append(Notice("control_constant", message))
            continue
        change, p_value = break_at_start(block, values, options, seed)
        if p_value < _BREAK / (len(block.controls) * len(blocks)):
            message = (
                f"The control {name} itself changes from {block.periods[block.start]} on. It lies "
                f"{number(abs(change), 3)} {'above' if change > 0 else 'below'} its own forecast on average, which "
                "chance seldom causes. If the treatment affected it, the estimate is wrong, so remove it from "
                "data.controls. If something else moved it, keep it."
            )
            notices.append(Notice("control_breaks", message))
    return notices


def break_at_start(block: Block, values: Array, options: StsOptions, seed: int) -> tuple[float, float]:
    """A series' mean error over the periods that count, and its p-value. NaN where it cannot be forecast."""
    past = values[: block.n_pre][~np.isnan(values[: block.n_pre])]
    if len(past) < FEWEST_VALUES or np.ptp(past) == 0:
        return np.nan, np.nan
    alone = replace(block.select([0], []), outcomes=values[:, None], controls=(), measure=Measure())
    found = forecast(alone, fitted_model(alone, StsOptions(seasons=options.seasons, log=False)), seed, rolling=True)
    assert found.rolling
    change = mean((interpolated(values) - found.path)[block.n_pre : block.horizon.stop])
    deviation = found.rolling.deviation_of_mean(block.horizon.stop - block.n_pre)
    return change, 2 * stdtr(found.rolling.degrees_of_freedom, -abs(change) / deviation)
