"""The standard error of `did` from each unit's influence on it, as Callaway and Sant'Anna (2021) give it."""

from collections.abc import Sequence

import numpy as np

from synthcli.engines.sdid.weights import Weights
from synthcli.numerics.arrays import Array, or_one
from synthcli.panel import Block


def influence_error(cohorts: Sequence[tuple[Block, Weights]], *, by_event_time: bool = False) -> float:
    """Of the ATT, or of the plain mean of the event times. By cluster, with no small-sample factor."""
    blocks = [block for block, _ in cohorts]
    gaps = [block.treated - weights.counterfactual(block, block.outcomes) for block, weights in cohorts]
    cells = [np.where(np.isnan(own), 0.0, block.cell_weights) for block, own in zip(blocks, gaps)]
    gaps = list(map(np.nan_to_num, gaps))
    # Each period of each cohort belongs to one average: its event time's, or the only one.
    averages = [(np.arange(len(block.periods)) - block.start).clip(0) * by_event_time for block in blocks]
    average_of = np.concatenate(averages)
    sizes = np.bincount(average_of, np.concatenate([own.sum(1) for own in cells]))
    sums = np.bincount(average_of, np.concatenate([(weight * gap).sum(1) for weight, gap in zip(cells, gaps)]))
    effects = sums / or_one(sizes.astype(float))

    influences: dict[str, float] = {}
    for (block, weights), gap, weight, own in zip(cohorts, gaps, cells, averages):
        shares = weight / or_one(sizes[own].astype(float))[:, None] / np.count_nonzero(sizes)
        of_treated = (shares * (gap - effects[own, None])).sum(0)
        of_donors = -shares.sum(1) @ _donor_terms(block, weights)
        for cluster, influence in zip(block.clusters, np.concatenate([of_treated, of_donors]).tolist()):
            influences[cluster] = influences.get(cluster, 0.0) + influence
    return float(np.linalg.norm(list(influences.values())))


def _donor_terms(block: Block, weights: Weights) -> Array:
    """(T, donors): each one's share of the donors' weight then, times its change less their mean change."""
    changes = block.donors - weights.periods @ block.donors[: block.n_pre]
    shares = weights.units * ~np.isnan(changes)
    shares = shares / or_one(shares.sum(1, keepdims=True))
    changes = np.nan_to_num(changes)
    return shares * (changes - (shares * changes).sum(1, keepdims=True))
