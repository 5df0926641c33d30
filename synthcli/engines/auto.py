"""`estimator: auto`: the members of `gp`, with the same on each unit's nearest donors; or DSCAR, given covariates."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from synthcli.engines.base import AnyEngine, Estimate
from synthcli.engines.gp.describe import validation_exhibits
from synthcli.engines.gp.engine import ALL_DONORS, EnsembleEngine
from synthcli.engines.gp.ensemble import Ensemble
from synthcli.engines.gp.member import Recipe
from synthcli.engines.gp.ridge import NearestDonors
from synthcli.panel import Block
from synthcli.support.strict import Strict, Texts

# Keys that `details.weights` has in format 1, and that programs may look up. These methods have no say.
_OTHER_METHODS = ("sc", "MSCa", "MSCb", "rsc_d2", "tasc_d2", "tasc_d4")


class AutoOptions(Strict):
    exog_covariates: Texts = Field([], description="Time-varying columns. With them, DSCAR is used.")
    lagged_outcome: str | None = Field(None, description="As for dscar. With it, DSCAR is used.")
    standardize: bool = Field(True, description="As for dscar, where that is used.")


class Auto(EnsembleEngine[AutoOptions]):
    title = "Auto"
    when = "You have no reason to prefer one method. It takes units of any size, any design, and holes."
    brief = (
        "Each treated unit is predicted from its own history and from the untreated units in four ways: from all of "
        "them or from the most similar ones, and on the outcome as measured or relative to each unit's size. The four "
        "are weighted by how well they predict the untreated units, and the treated unit's own past."
    )
    citation = ""
    reference = "rasmussen2006"
    Options = AutoOptions
    recipes = (
        *ALL_DONORS,
        Recipe("similar donors, as measured", NearestDonors, relative=False),
        Recipe("similar donors, relative to size", NearestDonors, relative=True),
    )

    def resolved(self) -> AnyEngine:
        if not self.options.exog_covariates and not self.options.lagged_outcome:
            return self
        from synthcli.engines.dscar.chosen import ChosenDscar

        return ChosenDscar(ChosenDscar.Options(**self.options.model_dump()), self.alpha, self.seed)

    def describe(self, block: Block, solution: Ensemble) -> Estimate:
        estimate = super().describe(block, solution)
        members = estimate.tables[0].columns
        if block.n_treated > 1:
            estimate = _with_block_fields(estimate, block)
        details = {
            "chosen": "stack",
            "reason": "no covariates are given",
            **estimate.details,
            "weights": {**dict(zip(members["member"], members["weight"])), **dict.fromkeys(_OTHER_METHODS, 0.0)},
        }
        return replace(estimate, details=details)


def _with_block_fields(estimate: Estimate, block: Block) -> Estimate:
    """Format 1 has MSQRT's for a block. Here there is no lasso penalty, and a closed form leaves no gap."""
    residuals = np.nan_to_num(estimate.prediction.gaps(block)[: block.n_pre])
    objective = np.linalg.norm(residuals, "nuc") / np.sqrt(block.n_pre)
    solver = {"lambda": 0.0, "objective": objective, "duality_gap": 0.0, "iterations": 0}
    table, figure = validation_exhibits(estimate.tables[0], block.measure.axis)
    return replace(
        estimate,
        details={**estimate.details, **solver, "time_dependence": "general"},
        tables=[*estimate.tables, table],
        figures=[*estimate.figures, figure],
    )
