"""The estimator `gsc`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from synthcli.engines.base import (
    Calibrating,
    Cost,
    Description,
    Estimate,
    Failure,
    FittedStudy,
    Prediction,
    Shortcut,
    attempt,
)
from synthcli.engines.gsc.bootstrap import parametric_spread
from synthcli.engines.gsc.describe import choice_exhibits, factor_figures, factor_tables, fragility
from synthcli.engines.gsc.pools import Candidate, DonorPool, best, candidates, most_factors, pools_of
from synthcli.engines.two_way.engine import TwoWayEngine, TwoWayOptions, implied_weights
from synthcli.engines.two_way.resampling import Spread, placebo_or_bootstrap
from synthcli.numerics.arrays import Array, mean
from synthcli.numerics.factors import Extension, FactorModel, PlaceboFactors
from synthcli.panel import Accepts, Block
from synthcli.panel.draws import Group
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing

_MOST_FACTORS = 50


class GscOptions(TwoWayOptions):
    factors: Annotated[int, Field(ge=0, le=_MOST_FACTORS)] | Literal["auto"] = Field(
        "auto", description="Common patterns; auto picks on the treated units' held-out pre-periods."
    )
    max_factors: int = Field(5, ge=0, le=_MOST_FACTORS, description="The most that are tried.")


@dataclass(frozen=True)
class GscSolution:
    n_factors: int  # asked for; a panel of lower rank has fewer
    model: FactorModel
    treated: Extension
    pool: DonorPool


class Gsc(TwoWayEngine[GscOptions, GscSolution]):
    title = "Generalized SC"
    when = "Many donors and a long pre-period; staggered starts; unbalanced panels; covariates."
    brief = (
        "Generalized synthetic control finds a few common patterns in the untreated units, measures how strongly each "
        "treated unit followed them before the treatment, and lets it go on doing so."
    )
    citation = "Xu (2017), Generalized Synthetic Control Method, Political Analysis 25(1)."
    reference = "xu2017"
    Options = GscOptions
    accepts = Accepts(takes="block", holes="all", fewest_values=2)
    calibration = Calibrating(additive=True, batch=100, placebo_groups=99)

    def check(self, block: Block) -> None:
        super().check(block)
        seen = self.untreated(block)
        self.check_linked(block, seen[:, block.n_treated :], block.donor_names)
        if thin := [name for name, n in zip(block.treated_names, seen.sum(0)) if n < self.accepts.fewest_values]:
            raise DataError(
                f"{self.title} needs two periods before the treatment, with outcome and covariates, for "
                f"{listing(sorted(thin))}. Add their data."
            )

    def cost(self, block: Block) -> Cost:
        rounds = 8 if self.covariates else 1
        if np.isnan(block.donors).any():
            rounds = 50
        seconds = 5e-4 + rounds * (2e-4 + 6e-8 * block.outcomes.size)
        return Cost(refit=seconds, tuning=self.options.max_factors * seconds)

    def for_study(self, blocks: Sequence[Block]) -> Self:
        if len(blocks) == 1 or self.options.factors != "auto":
            return self
        return self.with_options({"factors": self._n_factors(pools_of(blocks, self.regressors))})

    def solve(self, block: Block, *, hurry: bool = False) -> GscSolution:
        [pool] = pools_of([block], self.regressors, hurry=hurry)
        n_factors = self._n_factors([pool])
        model = pool.model(n_factors)
        return GscSolution(n_factors, model, pool.cohorts[0].placed(model), pool)

    def predict_from(self, block: Block, solution: GscSolution, *, band: bool = True) -> Prediction:
        return self.banded(block, solution.treated.fitted, band=band, converged=solution.model.converged)

    def shortcut(self, block: Block, *, band: bool) -> Shortcut | None:
        chooses = self.options.factors == "auto"
        wanted = self.options.max_factors if self.options.factors == "auto" else self.options.factors
        if wanted > block.n_pre - 2:
            return None
        shared = PlaceboFactors(block.donors)

        def predict(group: Group) -> Prediction | None:
            if (patterns := shared.without(np.array(group.left_out), wanted)) is None:
                return None
            observed = block.donors[:, list(group.targets)]
            tried = [patterns.first(n_factors) for n_factors in range(wanted + 1)] if chooses else [patterns]
            placed = [trial.extended(observed, np.empty((0, *observed.shape)), block.n_pre) for trial in tried]
            chosen = placed[best([mean(placement.held_out**2) for placement in placed])]
            return self.banded(block, chosen.fitted, band=band, observed=observed)

        return predict

    def predict_blocks(self, blocks: Sequence[Block], *, band: bool = True) -> list[Prediction | Failure]:
        def refit(block: Block) -> Prediction:
            self.check(block)
            return self.predict_from(block, self.solve(block, hurry=True), band=band)

        return [attempt(refit, block) for block in blocks]

    def describe(self, block: Block, solution: GscSolution) -> Estimate:
        model = solution.model
        details, tables, notices = self.shared_parts(block, model.coefficients, block.n_treated)
        if not model.converged:
            message = (
                "The estimation of the factors did not converge, which happens when many values are missing. Lower "
                "options.factors, or use mc."
            )
            notices.append(Notice("not_converged", message))
        loadings = np.hstack([solution.treated.loadings, model.loadings])
        return Estimate(
            prediction=self.predict_from(block, solution),
            interval=None,
            influence=np.abs(implied_weights(np.nan_to_num(loadings), block.n_treated)),
            details={**details, "factors": model.factors.shape[1], "converged": model.converged},
            notices=notices,
            tables=[*factor_tables(block, model.factors, loadings), *tables],
            tuning={"factors": solution.n_factors},
            solution=solution,
        )

    def describe_study(self, study: FittedStudy, description: Description) -> Description:
        blocks = study.blocks
        first, *others = study.solutions
        pools = [first.pool] if isinstance(first, GscSolution) and not others else pools_of(blocks, self.regressors)
        tried = self._candidates(pools)
        asked = self.options.factors
        chosen = self._n_factors(pools)
        spread = self._spread(blocks, pools, chosen)
        notices = fragility(tried, chosen, 0.0 if isinstance(spread, str) else spread.deviation)
        if asked != "auto" and asked > chosen:
            message = (
                f"options.factors is {asked}, but only {chosen} could be used. More factors need more donors, and a "
                "longer history for every treated unit."
            )
            notices.append(Notice("factors_reduced", message))
        table, figure = choice_exhibits(tried, chosen)
        described = replace(
            description,
            details={**description.details, "factors": chosen},
            findings=[f"{count(chosen, 'factor')}, beside a level for each unit and period."],
            notices=[*description.notices, *notices],
            tables=[table, *description.tables],
            figures=[figure, *factor_figures(blocks[0], pools[0].model(chosen).factors)],
        )
        return self.with_spread(described, study, spread)

    def _spread(self, blocks: Sequence[Block], pools: Sequence[DonorPool], n_factors: int) -> Spread | str:
        """The standard error, or the reason why there is none.

        The parametric bootstrap draws each unit's errors independently, so it is not used with clusters.
        """
        if not blocks[0].is_clustered:
            return parametric_spread(pools, n_factors, self.options.draws, self.seed)
        fixed = self.with_options({"factors": n_factors})

        def refit(_: int, block: Block) -> Array:
            return fixed.refit(block, band=False).counterfactual

        return placebo_or_bootstrap(blocks, refit, self.options.draws, self.seed)

    def _candidates(self, pools: Sequence[DonorPool]) -> list[Candidate]:
        wanted = max(self.options.max_factors, 0 if self.options.factors == "auto" else self.options.factors)
        return candidates(pools, min(wanted, most_factors(pools)))

    def _n_factors(self, pools: Sequence[DonorPool]) -> int:
        asked = self.options.factors
        if asked == "auto":
            return best([candidate.held_out for candidate in self._candidates(pools)])
        return min(asked, most_factors(pools))
