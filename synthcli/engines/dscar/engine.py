"""DSCAR: match the treated mean afresh in every period, on its lags and covariates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field

from synthcli.engines.bands import with_band
from synthcli.engines.base import Calibrating, Cost, Engine, Estimate, Failure, Prediction, attempt
from synthcli.engines.dscar.balance import describe_balance
from synthcli.engines.dscar.describe import (
    describe_dependence,
    describe_matches,
    describe_placebo_test,
    describe_pre_test,
    describe_regressions,
    lag_notices,
)
from synthcli.engines.dscar.recursion import Paths, Variables
from synthcli.engines.dscar.tests import PlaceboTest, normalised_placebos, pre_period_test, treated_dependence
from synthcli.numerics.arrays import Array, stream
from synthcli.numerics.series import filled_from_peers
from synthcli.panel import Accepts, Block, Panel
from synthcli.panel.draws import Group
from synthcli.support import limits
from synthcli.support.errors import EstimationError, SpecError
from synthcli.support.strict import Strict, Texts

_NO_MATCH = (
    "No post period has both a treated outcome and a donor with all its values. Fill in the missing values with "
    "data.missing: interpolate, or drop a sparse column from options.exog_covariates."
)


class DscarOptions(Strict):
    exog_covariates: Texts = Field(
        [], description="Time-varying columns to match on; the treatment must not move them."
    )
    lagged_outcome: str | None = Field(None, description="A column holding the last period's outcome, if you have one.")
    lags: int = Field(1, ge=1, le=50, description="How many lags of the outcome to match on.")
    standardize: bool = Field(
        False, description="Match in standard deviations, so that units of measure do not matter."
    )
    el_tolerance: float = Field(0.01, ge=0, description="The mean absolute miss up to which a match counts as exact.")
    placebo_reps: int = Field(500, ge=0, le=limits.DRAWS, description="Draws of the placebo test; 0 turns it off.")
    fdr_alpha: float = Field(0.05, gt=0, lt=1, description="False discovery rate of the pre-period test.")


@dataclass(frozen=True)
class DscarSolution:
    variables: Variables
    paths: Paths


class Dscar(Engine[DscarOptions, DscarSolution]):
    title = "DSCAR"
    when = "Many units, an autoregressive outcome and time-varying covariates; holes."
    brief = (
        "Dynamic Synthetic Control reweights the untreated units afresh in every period, so that they match the "
        "treated units' covariates and their previous untreated outcome, and takes that weighted mean as the "
        "counterfactual."
    )
    citation = "Zheng and Chen (2024), Journal of the Royal Statistical Society B 86(1), doi:10.1093/jrsssb/qkad103."
    reference = "zheng2024"
    Options = DscarOptions
    accepts = Accepts(takes="mean", holes="all")
    calibration = Calibrating(batch=1_000, placebo_groups=99)

    @property
    def covariates(self) -> list[str]:
        return [*self.options.exog_covariates, *filter(None, [self.options.lagged_outcome])]

    def with_indicators(self, panel: Panel) -> Self:
        return self.with_options({"exog_covariates": panel.regressors_for(self.options.exog_covariates)})

    @property
    def fewest_pre(self) -> int:
        return self.options.lags + 1

    def check(self, block: Block) -> None:
        if self.options.lags >= block.n_pre >= 2:
            raise SpecError(
                f"options.lags is {self.options.lags}, but the data has only {block.words.length(block.n_pre)} before "
                "the treatment. Lower it.",
                key="options.lags",
            )
        super().check(block)
        donors = self._variables(block).of_units(slice(block.n_treated, None))
        known = ~np.isnan(donors.Z)
        complete = ~np.isnan(donors.y) & (known | ~known.any(2, keepdims=True)).all(1)
        if not (complete.any(1) & known.any((1, 2)) & block.measured).any():
            raise EstimationError(_NO_MATCH)

    def for_planning(self) -> Self:
        return self.with_options({"placebo_reps": 0})

    def cost(self, block: Block) -> Cost:
        return Cost(refit=1.5e-3 + 1.5e-6 * block.outcomes.size)

    def solve(self, block: Block) -> DscarSolution:
        variables = self._variables(block)
        treated = np.arange(len(block.units)) < block.n_treated
        paths = Paths(variables, treated[None], keep_weights=True)
        if np.isnan(paths.gaps[0, block.horizon]).all():
            raise EstimationError(_NO_MATCH)
        return DscarSolution(variables, paths)

    def predict_from(self, block: Block, solution: DscarSolution, *, band: bool = True) -> Prediction:
        return _prediction(solution.paths, group=0)

    def predict_groups(self, block: Block, groups: Sequence[Group], *, band: bool = True) -> list[Prediction | Failure]:
        if refusal := attempt(super().check, block.placebo(groups[0].targets, groups[0].left_out)):
            return [refusal] * len(groups)
        members, absent = np.zeros((2, len(groups), block.n_donors), bool)
        for row, group in enumerate(groups):
            members[row, list(group.targets)] = True
            absent[row, list(group.left_out)] = True
        donors = self._variables(block).of_units(slice(block.n_treated, None))
        paths = Paths(donors, members, left_out=absent)
        return [_prediction(paths, group=row) for row in range(len(groups))]

    def describe(self, block: Block, solution: DscarSolution) -> Estimate:
        paths = solution.paths
        prediction = self.predict_from(block, solution)
        test = self._placebo_test(block, solution)
        if test:
            half = test.half_widths(self.alpha)[block.n_pre :, None]
            prediction = with_band(prediction, block.n_pre, (-half, half))
        lags = [f"lag {lag}" for lag in range(1, self.options.lags + 1)]
        parts = [
            describe_matches(block, paths, self.options.el_tolerance),
            describe_regressions(block, paths, [*lags, *self.options.exog_covariates]),
            describe_balance(block, solution.variables, paths, [*lags, *self.options.exog_covariates]),
            describe_dependence(treated_dependence(block, solution.variables, paths)),
            describe_pre_test(block, paths, pre_period_test(paths, block.n_pre), self.options.fdr_alpha),
            describe_placebo_test(block, paths, test, self.alpha, asked=self.options.placebo_reps > 1),
        ]
        lag_column = self.options.lagged_outcome
        return Estimate(
            prediction=prediction,
            interval=test.interval(prediction.att(block), block.measured, self.alpha) if test else None,
            influence=paths.weights[0, block.horizon, block.n_treated :].mean(0),
            details={key: value for part in parts for key, value in part.details.items()},
            findings=[finding for part in parts for finding in part.findings],
            notices=[
                *(notice for part in parts for notice in part.notices),
                *(lag_notices(block, lag_column) if lag_column else []),
            ],
            tables=[table for part in parts for table in part.tables],
            figures=[figure for part in reversed(parts) for figure in part.figures],
        )

    def _placebo_test(self, block: Block, solution: DscarSolution) -> PlaceboTest | None:
        draws = self.options.placebo_reps
        if not draws or len(block.donor_clusters) < 2:
            return None
        test = normalised_placebos(block, solution.variables, solution.paths, draws, stream(self.seed))
        return test if len(test.gaps) >= 2 else None

    def _variables(self, block: Block) -> Variables:
        options = self.options
        y = block.outcomes.copy()
        y[: block.n_pre] = _completed(y, block)[: block.n_pre]
        covariates = {name: _completed(values, block) for name, values in block.covariates.items()}
        first_lag = covariates[options.lagged_outcome] if options.lagged_outcome else _shifted(y, 1)
        lags = [_shifted(first_lag, k) for k in range(options.lags)]
        return Variables(
            y=y,
            Z=np.stack([*lags, *(covariates[name] for name in options.exog_covariates)], 1),
            n_pre=block.n_pre,
            lags=options.lags,
            standardize=options.standardize,
            tolerance=options.el_tolerance,
        )


def _prediction(paths: Paths, *, group: int) -> Prediction:
    return Prediction(paths.counterfactual[group, :, None], converged=bool(paths.converged[group].all()), pooled=True)


def _completed(values: Array, block: Block) -> Array:
    """The `values` (T, N) with the treated units' holes filled from one another, so that every mean is over all of
    them.
    """
    treated = values[:, : block.n_treated]
    if block.n_treated == 1 or not np.isnan(treated).any():
        return values
    return np.hstack([filled_from_peers(treated, block.n_pre), values[:, block.n_treated :]])


def _shifted(values: Array, periods: int) -> Array:
    return np.vstack([np.full((periods, values.shape[1]), np.nan), values[: len(values) - periods]])
