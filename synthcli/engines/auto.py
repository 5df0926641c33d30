"""`estimator: auto`: the members of `gp`, the same on each unit's nearest donors, and a model over time.

Given covariates it is DSCAR. Without donors it is the structural time series model.
"""

from dataclasses import replace

from pydantic import Field

from synthcli.engines.base import AnyEngine, Description, Estimate, FittedStudy
from synthcli.engines.gp.across_units import Recipe
from synthcli.engines.gp.engine import ALL_DONORS, EnsembleEngine
from synthcli.engines.gp.ensemble import Ensemble
from synthcli.engines.gp.members import Members
from synthcli.engines.gp.ridge import NearestDonors
from synthcli.engines.sts.controls import break_at_start, check_controls, control_notices
from synthcli.engines.sts.engine import ChosenSts
from synthcli.engines.sts.options import StsOptions
from synthcli.numerics.arrays import mean
from synthcli.panel import Block
from synthcli.support.exhibits import Notice
from synthcli.support.strict import Strict, Texts

_TOO_FEW_FOR_PLACEBOS = 5  # donors, for a group of treated units
_SELDOM = 0.01  # the chance of a false alarm


class AutoOptions(Strict):
    exog_covariates: Texts = Field([], description="Time-varying columns. With them, DSCAR is used.")
    lagged_outcome: str | None = Field(None, description="As for dscar. With it, DSCAR is used.")
    standardize: bool = Field(True, description="As for dscar, where that is used.")


class Auto(EnsembleEngine[AutoOptions]):
    title = "Auto"
    when = "You have no reason to prefer one method. It takes units of any size, any design, holes and one series."
    brief = (
        "Each treated unit is predicted from its own history and from the untreated units in five ways. Four follow "
        "all the untreated units or the most similar ones, on the outcome as measured or relative to each unit's size. "
        "The fifth forecasts the unit's own trend and seasons, with a regression on the untreated units. The five are "
        "weighted by how well they predict the untreated units, and the treated unit's own past."
    )
    citation = ""
    reference = "rasmussen2006"
    Options = AutoOptions
    accepts = replace(EnsembleEngine.accepts, controls=True)
    members = Members(
        (
            *ALL_DONORS,
            Recipe("similar donors, as measured", NearestDonors, relative=False),
            Recipe("similar donors, relative to size", NearestDonors, relative=True),
        ),
        over_time=True,
    )

    def resolved(self) -> AnyEngine:
        if not self.options.exog_covariates and not self.options.lagged_outcome:
            return self
        from synthcli.engines.dscar.chosen import ChosenDscar

        return ChosenDscar(ChosenDscar.Options(**self.options.model_dump()), self.alpha, self.seed)

    def without_donors(self) -> AnyEngine:
        return ChosenSts(StsOptions(), self.alpha, self.seed)

    def check(self, block: Block) -> None:
        super().check(block)
        check_controls(block)

    def describe_study(self, study: FittedStudy, description: Description) -> Description:
        about_controls = control_notices(study.blocks, StsOptions(), self.seed)
        return replace(description, notices=[*description.notices, *about_controls])

    def describe(self, block: Block, solution: Ensemble) -> Estimate:
        estimate = super().describe(block, solution)
        members = estimate.tables[0].columns
        details = {
            "chosen": "stack",
            "reason": "no covariates are given",
            **estimate.details,
            "weights": dict(zip(members["member"], members["weight"])),
        }
        return replace(estimate, details=details, notices=[*estimate.notices, *self._donors_moved(block, solution)])

    def _donors_moved(self, block: Block, solution: Ensemble) -> list[Notice]:
        """Warns where a few donors left their own forecast after the start.

        The member over time follows the donors only in part. With more donors, the placebos show what that costs.
        """
        over_time = solution.blend.shares[-1].mean()
        if block.n_donors > _TOO_FEW_FOR_PLACEBOS or over_time < 0.5:
            return []
        change, p_value = break_at_start(block, mean(block.donors, 1), StsOptions(), self.seed)
        if not p_value < _SELDOM:
            return []
        passed_on = change * solution.coefficients.sum(0).mean()
        message = (
            f"After the start, the untreated units lie {block.measure.size_of(change)} "
            f"{'above' if change > 0 else 'below'} their own forecast on average, which chance seldom causes. The "
            f"estimate expects a change of {block.measure.size_of(passed_on, signed=True)} in the treated from that. "
            "If the same event moved the treated by more or by less, the difference is counted as the treatment's "
            "effect, and the interval may not allow for it. Compare with estimator: gp, which follows the donors in "
            "full."
        )
        return [Notice("donors_moved", message)]
