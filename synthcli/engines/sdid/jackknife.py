"""Each unit or cluster left out in turn, with the periods' weights kept and the other donors' scaled up."""

from collections.abc import Sequence

import numpy as np

from synthcli.engines.sdid.weights import Weights
from synthcli.engines.two_way.resampling import Spread, resampled
from synthcli.numerics.arrays import Array, or_one
from synthcli.panel import Block


def jackknife_spread(cohorts: Sequence[tuple[Block, Array, Weights]]) -> Spread | str:
    """The jackknife standard error, from each cohort's block, adjusted outcomes and weights; or the reason why there is
    none.
    """
    names = dict.fromkeys(name for block, _, _ in cohorts for name in block.clusters)
    place = {name: position for position, name in enumerate(names)}
    totals, n_cells = np.zeros((2, len(place)))
    for block, values, weights in cohorts:
        treated, donors = np.split(np.array([place[name] for name in block.clusters]), [block.n_treated])
        weight = np.bincount(donors, weights.units, len(place)).astype(float)
        if len(block.treated_clusters) < 2 or np.count_nonzero(weight) < 2:
            return f"the jackknife needs two treated {resampled([block])}s and two weighted donors in every cohort"
        gaps = (values[:, : block.n_treated] - weights.counterfactual(block, values))[block.horizon]
        seen = ~np.isnan(gaps) * block.cell_weights[block.horizon]
        gaps = gaps * seen
        totals += np.nansum(gaps) - np.bincount(treated, np.nansum(gaps, 0), len(place))
        n_remaining = seen.sum() - np.bincount(treated, seen.sum(0), len(place))
        n_cells += n_remaining

        if block.departed.any():
            return "the jackknife needs donors that serve to the end"
        paths = values[:, block.n_treated :]
        changes = seen.sum(1) @ (paths[block.horizon] - weights.periods @ paths[: block.n_pre])
        with_all = weights.units @ changes
        without = (with_all - np.bincount(donors, weights.units * changes, len(place))) / or_one(1.0 - weight)
        totals += (with_all - without) * n_remaining / seen.sum()
    atts = totals / or_one(n_cells)
    return Spread(float(np.sqrt((len(atts) - 1) * atts.var())), "jackknife")
