"""How well DSCAR's weights balance its variables, and how the weights and the variables' importance move."""

from collections.abc import Sequence

import numpy as np

from synthcli.engines.dscar.describe import Part
from synthcli.engines.dscar.recursion import Paths, Variables
from synthcli.numerics.arrays import labels, largest_first, mean, ratio, rms
from synthcli.panel import Block
from synthcli.support.exhibits import Column, Figure, Line, Table, time_chart

_SHOWN = 5  # donors with a line of their own


def describe_balance(block: Block, variables: Variables, paths: Paths, names: Sequence[str]) -> Part:
    """The details, tables and figures on how well the donors match. `names` are those of the matching variables."""
    return Part(
        details={"matched_on": list(names)},
        tables=[_balance_table(block, variables, paths, names), _mean_weights(block, paths)],
        figures=[_weights_figure(block, paths), _importance_figure(block, paths, names)],
    )


def _balance_table(block: Block, variables: Variables, paths: Paths, names: Sequence[str]) -> Table:
    """The table of how far the donors miss each matching variable.

    A miss is the mean over periods of its size, in standard deviations of the donors in that period.
    """
    Z = variables.Z[:, :, block.n_treated :]
    is_matched = ~np.isnan(paths.counterfactual[0, :, None] + paths.targets[0])
    treated = np.where(is_matched, paths.targets[0], np.nan)
    weighted = np.where(
        is_matched, np.einsum("tkn,tn->tk", np.nan_to_num(Z), paths.weights[0, :, block.n_treated :]), np.nan
    )
    plain = np.where(is_matched, mean(Z, 2), np.nan)
    spread = rms(Z - plain[:, :, None], 2)
    by_period = {
        "treated": treated,
        "weighted_donors": weighted,
        "all_donors": plain,
        "miss_weighted": ratio(np.abs(weighted - treated), spread),
        "miss_unweighted": ratio(np.abs(plain - treated), spread),
    }
    stages = {"before": range(block.n_pre), "after": block.horizon}
    columns: dict[str, Column] = {
        "variable": np.tile(labels(names), len(stages)),
        "periods": labels(list(stages)).repeat(len(names)),
        **{
            key: np.concatenate([mean(values_by_period[rows], 0) for rows in stages.values()]).round(9)
            for key, values_by_period in by_period.items()
        },
    }
    return Table("balance", columns, "Balance, with misses in standard deviations", for_paper=True)


def _mean_weights(block: Block, paths: Paths) -> Table:
    weights = paths.weights[0, :, block.n_treated :]
    after = weights[block.horizon].mean(0)
    order = largest_first(after, block.donor_names)
    columns: dict[str, Column] = {
        "donor": labels(block.donor_names)[order],
        "before": weights[: block.n_pre][weights[: block.n_pre].any(1)].mean(0)[order],
        "after": after[order],
    }
    return Table("mean_weights", columns, "Mean donor weights, before and after the start", for_paper=True)


def _weights_figure(block: Block, paths: Paths) -> Figure:
    weights = paths.weights[0, :, block.n_treated :]
    heaviest = largest_first(weights.mean(0), block.donor_names)[:_SHOWN]
    weights = np.where(weights.any(1, keepdims=True), weights, np.nan)
    lines = [Line(block.donor_names[donor], weights[:, donor]) for donor in heaviest]
    if n_others := block.n_donors - len(heaviest):
        lines.append(Line(f"the other {n_others:,}, together", 1 - weights[:, heaviest].sum(1), "background"))
    chart = time_chart(block.timeline, "Donor weights over time", lines, "weight")
    return Figure(
        "weights_over_time", [chart], "The donors with the largest mean weight, which is set afresh each period."
    )


def _importance_figure(block: Block, paths: Paths, names: Sequence[str]) -> Figure:
    importance = paths.importance[0]
    shares = ratio(importance, importance.sum(1, keepdims=True))
    lines = [Line(name, 100 * importance) for name, importance in zip(names, shares.T)]
    chart = time_chart(block.timeline, "Importance of the variables over time", lines, "share, in percent")
    return Figure("importance", [chart], "How much each variable counts in each period's match: the paper's V.")
