"""`estimator: auto`: the members of `gp`, with the same on each unit's nearest donors.

Given covariates it is DSCAR. Without donors, or with controls or holidays, it is the structural time series model.
"""

from dataclasses import replace

from pydantic import Field

from synthcli.engines.base import AnyEngine, Estimate
from synthcli.engines.gp.engine import ALL_DONORS, EnsembleEngine
from synthcli.engines.gp.ensemble import Ensemble
from synthcli.engines.gp.member import Recipe
from synthcli.engines.gp.ridge import NearestDonors
from synthcli.panel import Block, Panel
from synthcli.support.strict import Strict, Texts


class AutoOptions(Strict):
    exog_covariates: Texts = Field([], description="Time-varying columns. With them, DSCAR is used.")
    lagged_outcome: str | None = Field(None, description="As for dscar. With it, DSCAR is used.")
    standardize: bool = Field(True, description="As for dscar, where that is used.")


class Auto(EnsembleEngine[AutoOptions]):
    title = "Auto"
    when = "You have no reason to prefer one method. It takes units of any size, any design, holes and one series."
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

    def for_panel(self, panel: Panel, *, has_donors: bool) -> AnyEngine:
        if has_donors and not panel.controls and not panel.holidays:
            return self
        from synthcli.engines.sts.engine import ChosenSts

        return ChosenSts(ChosenSts.Options(), self.alpha, self.seed)

    def describe(self, block: Block, solution: Ensemble) -> Estimate:
        estimate = super().describe(block, solution)
        members = estimate.tables[0].columns
        details = {
            "chosen": "stack",
            "reason": "no covariates are given",
            **estimate.details,
            "weights": dict(zip(members["member"], members["weight"])),
        }
        return replace(estimate, details=details)
