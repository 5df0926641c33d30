"""The periods' weights, as a table and a figure."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthcli.numerics.arrays import Array
from synthcli.panel import Block
from synthcli.support.exhibits import Figure, Line, Table, time_chart


def period_table(block: Block, weights: Array) -> Table:
    return Table("time_weights", {"time": block.times[: block.n_pre], "weight": weights})


def period_figure(blocks: Sequence[Block], weights: Sequence[Array]) -> Figure:
    """The plot of the periods' weights, with a line for each cohort."""
    longest = max(blocks, key=lambda block: len(block.periods))
    lines = []
    for block, cohort_weights in zip(blocks, weights):
        label = f"cohort {block.periods[block.start]}" if len(blocks) > 1 else "weight"
        padded = np.append(cohort_weights, np.full(len(longest.periods) - len(cohort_weights), np.nan))
        lines.append(Line(label, padded, marks="both"))
    timeline = replace(longest.timeline, starts=[block.start for block in blocks], named=len(blocks) == 1)
    chart = time_chart(timeline, "Weights of the periods before the start", lines, "weight")
    return Figure("time_weights", [chart], "The effect is measured from the weighted mean of these periods.")
