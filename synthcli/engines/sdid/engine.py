"""The estimators `sdid` and `did`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from synthcli.engines.base import AnyEngine, Calibrating, Cost, Description, Estimate, FittedStudy, Prediction, Shortcut
from synthcli.engines.exhibits import donor_figure, weights_table
from synthcli.engines.sdid.describe import period_figure, period_table
from synthcli.engines.sdid.influence import influence_error
from synthcli.engines.sdid.jackknife import jackknife_spread
from synthcli.engines.sdid.weights import Penalties, PlaceboWeights, Weights
from synthcli.engines.two_way.engine import TwoWayEngine, TwoWayOptions
from synthcli.engines.two_way.resampling import Spread, bootstrap_spread, placebo_or_bootstrap, placebo_spread
from synthcli.numerics.arrays import Array
from synthcli.numerics.gram import suits_a_gram
from synthcli.numerics.two_way import TwoWay
from synthcli.panel import Accepts, Block
from synthcli.panel.draws import Group
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Method
from synthcli.support.strict import Strict, Texts
from synthcli.support.wording import listing

_FEWEST_FOR_THE_FORMULA = 5  # treated clusters


class SdidOptions(TwoWayOptions):
    variance: Literal["auto", "placebo", "bootstrap", "jackknife"] = Field(
        "auto", description="auto is placebo for under ten treated units or clusters, and bootstrap otherwise."
    )
    covariate_cells: Literal["never_treated", "untreated"] = Field(
        "never_treated", description="Where coefficients are fitted: untreated adds the cohort's own pre-period."
    )


class DidOptions(SdidOptions):
    base: Literal["mean", "last"] = Field(
        "mean", description="What changes are measured from: the mean before the start, or the last period before it."
    )
    adjust_for: Texts = Field(
        [], description="Characteristics before the start, as numbers or words. With them, base is last by default."
    )
    adjustment: Literal["doubly_robust", "regression", "weighting"] = Field(
        "doubly_robust", description="How to adjust for them."
    )

    @model_validator(mode="before")
    @classmethod
    def _adjusts_from_the_last_period(cls, values: object) -> object:
        return {"base": "last", **values} if isinstance(values, dict) and values.get("adjust_for") else values

    @model_validator(mode="after")
    def _can_adjust(self) -> Self:
        if self.adjustment != "doubly_robust" and not self.adjust_for:
            raise ValueError("has adjustment, but no adjust_for. List the characteristics there, or remove it.")
        if self.adjust_for and self.variance == "jackknife":
            raise ValueError("has variance: jackknife, which does not allow for adjust_for. Use auto or bootstrap.")
        return self


OptionsT = TypeVar("OptionsT", bound=SdidOptions)


@dataclass(frozen=True, kw_only=True)
class SdidSolution:
    coefficients: Array
    explained: Array  # (T, N) by the covariates
    penalties: Penalties
    weights: Weights


class Sdid(TwoWayEngine[OptionsT, SdidSolution]):
    title = "Synthetic DiD"
    when = "A standard that referees know; trends that are parallel only after reweighting; covariates."
    brief = (
        "Synthetic difference in differences weights the untreated units to run parallel to the treated, and weights "
        "the earlier periods to resemble the later ones. The effect is the change in the gap between the two groups."
    )
    citation = (
        "Arkhangelsky, Athey, Hirshberg, Imbens and Wager (2021), American Economic Review 111(12); for staggered "
        "starts, Clarke, Pailañir, Athey and Imbens (2023)."
    )
    reference = "arkhangelsky2021"
    Options: ClassVar[type[Strict]] = SdidOptions
    accepts = Accepts(takes="block", fits_the_mean=True)
    calibration = Calibrating(additive=True, weights_periods=True, batch=100)
    _fits_weights = True

    def check(self, block: Block) -> None:
        super().check(block)
        lacking = ~self.untreated(block) & ~block.departed
        lacking[block.n_pre :, : block.n_treated] = False
        if lacking.any():
            names = listing(sorted(block.units[unit] for unit in np.flatnonzero(lacking.any(0))))
            raise DataError(
                f"{self.title} needs the outcome and every covariate in each untreated cell, and some are missing for "
                f"{names}. List those in donors.exclude, set data.missing to drop_units or interpolate, or use gsc "
                "or mc."
            )

    def cost(self, block: Block) -> Cost:
        return Cost(refit=4e-4 + 1e-7 * block.outcomes.size + 2e-11 * block.n_pre**3)

    def solve(self, block: Block, penalties: Penalties | None = None) -> SdidSolution:
        coefficients = self._coefficients(block)
        explained = np.tensordot(coefficients, self.regressors(block), 1)
        values = block.outcomes - explained
        penalties = penalties or Penalties.of(block, values)
        weights = self._weights(block, values, penalties)
        return SdidSolution(coefficients=coefficients, explained=explained, penalties=penalties, weights=weights)

    def predict_from(self, block: Block, solution: SdidSolution, *, band: bool = True) -> Prediction:
        adjusted = solution.weights.counterfactual(block, block.outcomes - solution.explained)
        return self.banded(block, adjusted + solution.explained[:, : block.n_treated], band=band)

    def shortcut(self, block: Block, *, band: bool) -> Shortcut | None:
        if not (self._fits_weights and suits_a_gram(block.donors) and suits_a_gram(block.donors.T)):
            return None
        shared = PlaceboWeights(block)

        def predict(group: Group) -> Prediction | None:
            if (counterfactual := shared.counterfactual(group)) is None:
                return None
            return self.banded(block, counterfactual, band=band, observed=block.donors[:, list(group.targets)])

        return predict

    def describe(self, block: Block, solution: SdidSolution) -> Estimate:
        weights = solution.weights
        details, tables, notices = self.shared_parts(block, solution.coefficients, self._first_fitted(block))
        return Estimate(
            prediction=self.predict_from(block, solution),
            interval=None,
            influence=weights.units,
            details={**details, **self._details(solution)},
            notices=notices,
            tables=[weights_table(block, weights.units), period_table(block, weights.periods), *tables],
            figures=[donor_figure(block, weights.units)],
            solution=solution,
        )

    def describe_study(self, study: FittedStudy, description: Description) -> Description:
        blocks, solutions = study.blocks, self._solutions(study)
        figure = period_figure(blocks, [solution.weights.periods for solution in solutions])
        description = replace(description, figures=[*description.figures, figure])
        return self.with_spread(description, study, self._spread(blocks, solutions))

    def _solutions(self, study: FittedStudy) -> list[SdidSolution]:
        known = zip(study.blocks, study.solutions)
        return [
            cohort_solution if isinstance(cohort_solution, SdidSolution) else self.solve(block)
            for block, cohort_solution in known
        ]

    def _weights(self, block: Block, values: Array, penalties: Penalties) -> Weights:
        return Weights.fitted(block, values, penalties)

    def _details(self, solution: SdidSolution) -> dict[str, object]:
        return {"noise_level": solution.penalties.noise, "zeta": solution.penalties.zeta}

    def _first_fitted(self, block: Block) -> int:
        """The first of the units on which the covariates' coefficients are fitted."""
        return 0 if self.options.covariate_cells == "untreated" else block.n_treated

    def _coefficients(self, block: Block) -> Array:
        if not self.covariates:
            return np.empty(0)
        first = self._first_fitted(block)
        two_way = TwoWay(self.untreated(block)[:, first:], self.regressors(block)[:, :, first:])
        return two_way.coefficients(block.outcomes[:, first:])

    def _spread(self, blocks: Sequence[Block], solutions: Sequence[SdidSolution]) -> Spread | str:
        """The standard error, or the reason why there is none.

        Refits keep each cohort's penalties, as the authors' R package does.
        """

        def refit(cohort: int, block: Block) -> Array:
            return self.predict_from(block, self.solve(block, solutions[cohort].penalties), band=False).counterfactual

        method = self.options.variance
        if method == "jackknife":
            cohorts = [
                (block, block.outcomes - solution.explained, solution.weights)
                for block, solution in zip(blocks, solutions)
            ]
            return jackknife_spread(cohorts)
        spread = {"auto": placebo_or_bootstrap, "placebo": placebo_spread, "bootstrap": bootstrap_spread}[method]
        return spread(blocks, refit, self.options.draws, self.seed)


class Did(Sdid[DidOptions]):
    title = "DiD"
    when = "The plainest comparison: treated units that would have moved in parallel with the donors' mean."
    brief = (
        "Difference in differences compares each cohort's change from before its start to after it with the change "
        "in the plain mean of the untreated units. No unit serves as a control while it is treated."
    )
    citation = "Callaway and Sant'Anna (2021), Journal of Econometrics 225(2)."
    reference = "callaway2021"
    Options = DidOptions
    accepts = replace(Sdid.accepts, departures=True)
    calibration = replace(Sdid.calibration, overfits=False)
    _fits_weights = False

    @property
    def is_anchored(self) -> bool:
        return self.options.base == "last"

    @property
    def fewest_pre(self) -> int:
        return 1 if self.is_anchored else 2

    def resolved(self) -> AnyEngine:
        if not self.options.adjust_for:
            return self
        from synthcli.engines.adjusted.engine import AdjustedDid

        return AdjustedDid(self.options, self.alpha, self.seed)

    def method_as_set(self) -> Method:
        """The method's description under its options.

        Callaway and Sant'Anna's estimators measure from the last period. From the mean, the estimate is another.
        """
        method = self.method()
        if self.is_anchored:
            return replace(method, brief=f"{method.brief} Changes are measured from the last period before the start.")
        brief = f"{method.brief} Changes are measured from the mean of all the periods before the start."
        if self.characteristics:
            return replace(method, brief=brief, citation="Sant'Anna and Zhao (2020), Journal of Econometrics 219(1).")
        citation = f"It is synthetic difference in differences with equal weights. {Sdid.citation}"
        return replace(method, brief=brief, citation=citation, reference=Sdid.reference)

    def for_one_pre_period(self) -> Self:
        return self.with_options({"base": "last"})

    def describe_study(self, study: FittedStudy, description: Description) -> Description:
        description = super().describe_study(study, description)
        if description.details.get("variance") != "analytic":
            return description
        cohorts = [(block, solution.weights) for block, solution in zip(study.blocks, self._solutions(study))]
        error = {"event_time_average_standard_error": influence_error(cohorts, by_event_time=True)}
        return replace(description, details={**description.details, **error})

    def _spread(self, blocks: Sequence[Block], solutions: Sequence[SdidSolution]) -> Spread | str:
        """The standard error, or the reason why there is none.

        In Callaway and Sant'Anna's designs, `variance: auto` is their formula. It needs a few treated clusters.
        """
        is_theirs = self.is_anchored or bool(self.characteristics)
        is_theirs = is_theirs or any(block.weights is not None or block.departed.any() for block in blocks)
        n_treated = len({cluster for block in blocks for cluster in block.treated_clusters})
        if self.options.variance != "auto" or not is_theirs or self.covariates or n_treated < _FEWEST_FOR_THE_FORMULA:
            return super()._spread(blocks, solutions)
        return Spread(
            influence_error([(block, solution.weights) for block, solution in zip(blocks, solutions)]), "analytic"
        )

    def cost(self, block: Block) -> Cost:
        return Cost(refit=2e-4 + 1e-8 * block.outcomes.size)

    def _weights(self, block: Block, values: Array, penalties: Penalties) -> Weights:
        return Weights.plain(block, last=self.is_anchored)

    def _details(self, solution: SdidSolution) -> dict[str, object]:
        return {}
