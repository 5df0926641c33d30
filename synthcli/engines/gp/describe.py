"""The members of a blend, as a table and a figure."""

from collections.abc import Sequence

import numpy as np

from synthcli.engines.gp.ensemble import Blend
from synthcli.numerics.arrays import mean, or_one, rms, weighted_mean
from synthcli.panel import Block
from synthcli.support.exhibits import Column, Figure, Line, Table, time_chart


def members_table(block: Block, blend: Blend, names: Sequence[str]) -> Table:
    """The table of the blend's members.

    `contribution` is `weight` x `att`, and adds up to the ATT. A member's `att` counts each unit by the member's weight
    there.
    """
    gaps = (block.treated - blend.paths)[:, block.horizon].reshape(len(names), -1)
    say = np.where(np.isnan(gaps), np.nan, np.tile(blend.shares, len(block.horizon)))
    cells = block.cell_weights[block.horizon].ravel()
    weight = weighted_mean(say, cells, 1)
    contribution = weighted_mean(say * gaps, cells, 1)
    columns: dict[str, Column] = {
        "member": names,
        "weight": weight,
        "att": np.where(weight > 0, contribution / or_one(weight), weighted_mean(gaps, cells, 1)),
        "contribution": contribution,
    }
    errors = np.concatenate([np.empty((len(names), 0, block.n_treated)), *blend.errors], 1)
    columns["backtest_rmse"] = rms(errors.reshape(len(names), -1), 1)
    return Table("members", columns, "The models in the blend", shares=("weight", "contribution"))


def members_figure(block: Block, blend: Blend, names: Sequence[str]) -> Figure:
    """Draws each member's forecast over the cells that are observed, so that every line covers the same units."""
    lines = [Line(block.label, mean(block.treated, 1), "observed")]
    for name, share, path in zip(names, blend.shares.mean(1), blend.paths):
        if share:
            lines.append(Line(f"{name} ({share:.0%})", mean(np.where(np.isnan(block.treated), np.nan, path), 1)))
    chart = time_chart(block.timeline, "The members of the blend", lines)
    return Figure("members", [chart], "The forecast of each model in the blend, with its weight.")
