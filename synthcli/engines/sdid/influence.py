"""The standard error of `did` from each unit's influence on it, as Callaway and Sant'Anna (2021) give it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from synthcli.engines.sdid.weights import Weights
from synthcli.numerics.arrays import labels, or_one
from synthcli.panel import Block


def influence_error(cohorts: Sequence[tuple[Block, Weights]], *, by_event_time: bool = False) -> float:
    """The analytic standard error of the ATT, or of the plain mean of the event times.

    It is by cluster, with no small-sample factor.
    """
    blocks = [block for block, _ in cohorts]
    gaps = [block.treated - weights.counterfactual(block, block.outcomes) for block, weights in cohorts]
    cells = [np.where(np.isnan(cohort_gaps), 0.0, block.cell_weights) for block, cohort_gaps in zip(blocks, gaps)]
    gaps = list(map(np.nan_to_num, gaps))
    # Each period of each cohort belongs to one average: its event time's, or the only one.
    averages = [(np.arange(len(block.periods)) - block.start).clip(0) * by_event_time for block in blocks]
    average_of = np.concatenate(averages)
    sizes = np.bincount(average_of, np.concatenate([cell.sum(1) for cell in cells]))
    sums = np.bincount(average_of, np.concatenate([(weight * gap).sum(1) for weight, gap in zip(cells, gaps)]))
    effects = sums / or_one(sizes.astype(float))

    influences = []
    for (block, weights), gap, weight, average in zip(cohorts, gaps, cells, averages):
        shares = weight / or_one(sizes[average].astype(float))[:, None] / np.count_nonzero(sizes)
        of_units = -shares.sum(1) @ weights.influence(block)
        of_units[: block.n_treated] += (shares * (gap - effects[average, None])).sum(0)
        influences.append(of_units)
    clusters, _ = pd.factorize(labels([cluster for block in blocks for cluster in block.clusters]))
    return float(np.linalg.norm(np.bincount(clusters, np.concatenate(influences))))
