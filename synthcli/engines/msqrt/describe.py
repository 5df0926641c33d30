"""MSQRT's figure of weights, and its warnings."""

import numpy as np

from synthcli.engines.exhibits import donor_figure
from synthcli.engines.msqrt.validation import Curve
from synthcli.numerics.arrays import Array, labels, largest_first
from synthcli.numerics.sqrt_lasso import Solution
from synthcli.panel import Block
from synthcli.support.exhibits import SHOWN, Chart, Figure, Heatmap, Notice
from synthcli.support.wording import count

_REMEDY = "Raise options.max_iter, or use solver: admm."


def weights_figure(block: Block, theta: Array) -> Figure:
    if block.n_treated == 1:
        return donor_figure(block, theta[:, 0])
    n_shown = max(1, min(2 * SHOWN, int(theta.any(1).sum())))
    donors = largest_first(np.abs(theta).sum(1), block.donor_names)[:n_shown]
    units = np.argsort(block.treated_names)[: 2 * SHOWN]
    heatmap = Heatmap(
        theta[np.ix_(donors, units)].T,
        rows=list(labels(block.treated_names)[units]),
        columns=list(labels(block.donor_names)[donors]),
        label="weight",
    )
    caption = f"The weights of {len(units)} of {block.n_treated} treated units on the {len(donors)} heaviest donors."
    return Figure("weights", [Chart("Donor weights", "donor", "treated unit", [heatmap])], caption)


def solver_notices(optimum: Solution, curve: Curve | None, tolerance: float, *, own_grid: bool) -> list[Notice]:
    notices = []
    if optimum.gap > tolerance:
        message = f"The solver stopped at a duality gap of {optimum.gap:.2g}, above {tolerance:g}. {_REMEDY}"
        notices.append(Notice("not_converged", message))
    if curve and curve.unconverged:
        message = f"{count(curve.unconverged, 'solve')} in the cross-validation did not converge. {_REMEDY}"
        notices.append(Notice("validation_not_converged", message))
    if curve and own_grid and len(curve.penalties) > 1 and curve.best in curve.penalties[[0, -1]]:
        notices.append(Notice("lambda_at_edge", "The best lambda is at an end of options.lambdas. Widen the grid."))
    if empty := int((~optimum.theta.any(0)).sum()):
        message = (
            f"No donor has any weight for {count(empty, 'treated unit')}, whose counterfactual is thus flat. Lambda "
            "may be too large for the outcome's unit."
        )
        notices.append(Notice("no_active_donors", message))
    return notices
