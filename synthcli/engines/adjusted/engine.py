"""The engine that `did` hands a study with `adjust_for` to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcli.engines.adjusted.balance import Balance, balance_figure, balance_table, overlap_notices
from synthcli.engines.adjusted.characteristics import Characteristics
from synthcli.engines.adjusted.comparison import Adjustment, Comparison
from synthcli.engines.base import Cost, Description, FittedStudy
from synthcli.engines.sdid.engine import Did
from synthcli.engines.sdid.weights import Penalties, Weights
from synthcli.numerics.arrays import Array
from synthcli.panel import Block
from synthcli.support.wording import in_words

_HOW: dict[Adjustment, str] = {
    "doubly_robust": "both by regression and by weighting, so that it is enough if one of the two models is right",
    "regression": "by a regression of the untreated units' changes on them",
    "weighting": "by weighting each untreated unit by its odds of being treated",
}


@dataclass(frozen=True)
class AdjustedWeights(Weights):
    """The weights of an adjusted comparison. `units` are the controls' weights at the start."""

    characteristics: Characteristics
    comparisons: Sequence[Comparison]  # one for each set of controls, the fullest first

    @classmethod
    def of(cls, block: Block, values: Array, plain: Weights, columns: Sequence[str], adjustment: Adjustment) -> Self:
        characteristics = Characteristics.of(block, columns)
        changes = values - plain.periods @ values[: block.n_pre]
        unit_weights = np.ones(len(block.units)) if block.weights is None else block.weights / block.weights.mean()
        serves = ~block.departed[:, block.n_treated :]
        n_serving = serves.sum(1)
        comparisons = []
        for n_controls in np.unique(n_serving)[::-1]:
            periods = np.flatnonzero(n_serving == n_controls)
            controls = block.n_treated + np.flatnonzero(serves[periods[0]])
            comparison = Comparison.of(
                changes,
                characteristics.design(controls),
                periods=periods,
                controls=controls,
                n_treated=block.n_treated,
                unit_weights=unit_weights,
                adjustment=adjustment,
            )
            comparisons.append(comparison)
        return cls(comparisons[0].weights[block.n_treated :], plain.periods, characteristics, comparisons)

    def counterfactual(self, block: Block, values: Array) -> Array:
        changes = np.vstack([comparison.expected_changes for comparison in self.comparisons])
        return self.periods @ values[: block.n_pre, : block.n_treated] + changes

    def influence(self, block: Block) -> Array:
        return np.vstack([comparison.influence for comparison in self.comparisons])


class AdjustedDid(Did):
    title = "Adjusted DiD"
    brief = (
        "Difference in differences compares each cohort's change from before its start with the change in untreated "
        "units that had the same characteristics then. It assumes that trends would have been parallel among such "
        "units. No unit serves as a control while it is treated."
    )
    citation = "Sant'Anna and Zhao (2020), Journal of Econometrics 219(1); by cohort, Callaway and Sant'Anna (2021)."
    reference = "santanna2020"

    @property
    def characteristics(self) -> list[str]:
        return self.options.adjust_for

    def resolved(self) -> Self:
        return self

    def cost(self, block: Block) -> Cost:
        return Cost(refit=1e-3 + 1e-7 * len(block.covariates) * block.outcomes.size)

    def describe_study(self, study: FittedStudy, description: Description) -> Description:
        study = replace(study, solutions=self._solutions(study))
        description = super().describe_study(study, description)
        adjustment = self.options.adjustment
        cohorts = [
            Balance.of(block, solution.weights.characteristics, solution.weights.comparisons, adjustment)
            for block, solution in zip(study.blocks, self._solutions(study))
            if isinstance(solution.weights, AdjustedWeights)
        ]
        table = balance_table(cohorts)
        return replace(
            description,
            details={**description.details, "adjustment": adjustment, "adjusted_for": self.characteristics},
            findings=[f"It adjusts for {in_words(self.characteristics)}, {_HOW[adjustment]}.", *description.findings],
            notices=[*description.notices, *overlap_notices(cohorts)],
            tables=[table, *description.tables],
            figures=[balance_figure(table), *description.figures],
        )

    def _weights(self, block: Block, values: Array, penalties: Penalties) -> Weights:
        plain = super()._weights(block, values, penalties)
        return AdjustedWeights.of(block, values, plain, self.characteristics, self.options.adjustment)
