"""Each unit left out in turn, with the periods' weights kept and the other donors' scaled up. Nothing is refitted."""

from collections.abc import Sequence

import numpy as np

from synthcli.engines.sdid.weights import Weights
from synthcli.engines.two_way.resampling import Spread
from synthcli.numerics.arrays import Array, or_one
from synthcli.panel import Block


def jackknife_spread(cohorts: Sequence[tuple[Block, Array, Weights]]) -> Spread | str:
    """From each cohort's block, adjusted outcomes and weights; or why there is none."""
    if any(block.n_treated < 2 or np.count_nonzero(weights.units) < 2 for block, _, weights in cohorts):
        return "the jackknife needs two treated units and two weighted donors in every cohort"
    names = dict.fromkeys(name for block, _, _ in cohorts for name in block.units)
    place = {name: position for position, name in enumerate(names)}
    totals, n_cells = np.zeros((2, len(place)))
    for block, values, weights in cohorts:
        gaps = (values[:, : block.n_treated] - weights.counterfactual(block, values))[block.horizon]
        seen = ~np.isnan(gaps)
        totals += np.nansum(gaps)
        n_cells += seen.sum()
        columns = np.array([place[name] for name in block.units])
        totals[columns[: block.n_treated]] -= np.nansum(gaps, 0)
        n_cells[columns[: block.n_treated]] -= seen.sum(0)

        donors = values[:, block.n_treated :]
        changes = seen.sum(1) @ (donors[block.horizon] - weights.periods @ donors[: block.n_pre])
        with_all = weights.units @ changes
        without = (with_all - weights.units * changes) / or_one(1 - weights.units)
        totals[columns[block.n_treated :]] += with_all - without
    atts = totals / or_one(n_cells)
    return Spread(float(np.sqrt((len(atts) - 1) * atts.var())), "jackknife")
