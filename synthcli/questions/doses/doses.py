"""The dose that each treated cell got, beyond what it would have had without the treatment."""

import numpy as np

from synthcli.numerics.arrays import Array, mean, ratio
from synthcli.panel import Block


def additional_doses(block: Block, key: str) -> Array:
    """The additional dose (T, treated), from the block's amounts under this key.

    Where the untreated cells are all 0, it is the amount.

    Otherwise a unit's usual amount is its own before the start, moved as the donors' moved. A column that never changes
    within a unit holds the dose that the unit will get, and says nothing of its past.
    """
    amounts = np.where(block.departed, np.nan, block.amounts[key])
    treated = amounts[:, : block.n_treated]
    of_donors = np.nan_to_num(mean(amounts[:, block.n_treated :], 1))[:, None]
    if not (np.fmax.reduce(amounts, 0) > np.fmin.reduce(amounts, 0)).any():
        return np.fmax.reduce(treated, 0) - of_donors
    own_before, donors_before = np.nan_to_num(mean(treated[: block.n_pre], 0)), mean(of_donors[: block.n_pre])
    if donors_before > 0:
        return treated - own_before * of_donors / donors_before
    return treated - own_before - of_donors


def by_unit(doses: Array, weights: Array) -> Array:
    """Each unit's mean over the cells that count, in all of its cells."""
    means = ratio((np.nan_to_num(doses) * weights).sum(0), weights.sum(0))
    return np.broadcast_to(means, doses.shape)


def group_edges(doses: Array, n_groups: int) -> Array:
    """The doses from which each later group begins, so that the groups have about as many cells. Ties stay together."""
    distinct, counts = np.unique(doses, return_counts=True)
    if len(distinct) <= n_groups:
        return distinct[1:]
    below = np.cumsum(counts)[:-1] / len(doses)
    nearest = np.abs(below[:, None] - np.arange(1, n_groups) / n_groups).argmin(0)
    return distinct[1:][np.unique(nearest)]
