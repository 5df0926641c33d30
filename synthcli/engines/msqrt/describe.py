"""MSQRT's figure of weights, and its warnings."""

import numpy as np

from synthcli.engines.exhibits import donor_figure
from synthcli.engines.msqrt.validation import Curve
from synthcli.numerics.arrays import Array, Mask, labels, largest_first, mean
from synthcli.numerics.prediction_intervals import Noise
from synthcli.numerics.sqrt_lasso import Solution
from synthcli.panel import Block
from synthcli.support.exhibits import SHOWN, Chart, Column, Figure, Heatmap, Notice, Table
from synthcli.support.wording import count, number, percent

_BELOW, _ABOVE = 5.0, 2.0  # times beyond the range; the search itself may go some way below it
_HEADINGS = {
    "unit": "unit",
    "att": "ATT",
    "sigma": "sigma",
    "error_lower": "error from",
    "error_upper": "to",
    "held_out_rmse": "held-out RMSE",
    "active_donors": "active donors",
}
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
    caption = f"The weights of {len(units)} of {block.n_treated:,} treated units on the {len(donors)} heaviest donors."
    return Figure("weights", [Chart("Donor weights", "donor", "treated unit", [heatmap])], caption)


def solver_notices(optimum: Solution, curve: Curve | None, tolerance: float, *, own_grid: bool) -> list[Notice]:
    notices = []
    if optimum.gap > tolerance:
        message = (
            "The solver stopped before it reached the optimum, so the weights may not be exact. Its duality gap is "
            f"{optimum.gap:.2g}, above {tolerance:g}. {_REMEDY}"
        )
        notices.append(Notice("not_converged", message))
    if curve and curve.unconverged:
        message = (
            f"{count(curve.unconverged, 'solve')} in the cross-validation did not converge, so the penalty that was "
            f"chosen may not be the best one. {_REMEDY}"
        )
        notices.append(Notice("validation_not_converged", message))
    if curve and own_grid and len(curve.penalties) > 1 and curve.best in curve.penalties[[0, -1]]:
        notices.append(
            Notice(
                "lambda_at_edge",
                "The best penalty is the smallest or the largest of options.lambdas, so a better one may lie beyond "
                "it. Add more values at that end.",
            )
        )
    if empty := int((~optimum.theta.any(0)).sum()):
        message = (
            f"No donor has any weight for {count(empty, 'treated unit')}, so the forecast there is a flat line. The "
            "penalty may be too large for the outcome's unit. Remove or lower options.lambda."
        )
        notices.append(Notice("no_active_donors", message))
    return notices


def range_notices(penalty: float, low: float, high: float) -> list[Notice]:
    """Warns of a penalty in the spec that lies outside the range from `low` to `high`, which suits the panel."""
    if low / _BELOW < penalty < high * _ABOVE:
        return []
    harm = "fits the noise of the pre-period" if penalty < low else "shrinks the weights so far that they follow little"
    message = (
        f"options.lambda is {penalty:g}, and this panel calls for {number(low, 2)} to {number(high, 2)}, because "
        f"lambda is in the outcome's unit. Your value {harm}, which can change the effect greatly. Remove "
        "options.lambda to have it chosen by cross-validation."
    )
    return [Notice("lambda_out_of_range", message)]


def units_table(block: Block, effects: Array, noise: Noise, alpha: float, active: Mask, held_out: Array) -> Table:
    """The table of each treated unit's fit. `held_out` is each unit's error in the cross-validation."""
    low, high = noise.bounds(alpha)
    columns = {
        "att": mean(effects, 0),
        "sigma": noise.sigma,
        "error_lower": low,
        "error_upper": high,
        "held_out_rmse": held_out,
        "active_donors": active.sum(0),
    }
    order = np.argsort(block.treated_names)
    ordered: dict[str, Column] = {name: column[order] for name, column in columns.items()}
    title = f"Each unit's noise, and {percent(1 - alpha)} bounds on its out-of-sample error in one period"
    return Table("units", {"unit": labels(block.treated_names)[order], **ordered}, title, _HEADINGS, for_paper=True)
