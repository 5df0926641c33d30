"""The estimator `mc`."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from synthcli.engines.base import Calibrating, Cost, Description, Estimate, FittedStudy, Prediction
from synthcli.engines.exhibits import tuning_figure, tuning_table
from synthcli.engines.mc.validation import PenaltyCurve, search
from synthcli.engines.two_way.engine import TwoWayEngine, TwoWayOptions, implied_weights
from synthcli.engines.two_way.resampling import placebo_spread
from synthcli.numerics.arrays import Array
from synthcli.numerics.completion import Completer, Completion
from synthcli.numerics.two_way import TwoWay
from synthcli.panel import Accepts, Block
from synthcli.support import limits
from synthcli.support.exhibits import Notice
from synthcli.support.wording import number

_REFIT_GAP = 1e-4  # far below the error that a placebo or a backtest measures


class McOptions(TwoWayOptions):
    lambda_: float | None = Field(
        None, gt=0, alias="lambda", description="A fixed penalty, in the outcome's unit; by default, cross-validated."
    )
    draws: int = Field(50, ge=0, le=limits.DRAWS, description="Placebos for the standard error; 0 turns it off.")
    tol: float = Field(1e-10, ge=1e-12, lt=1, description="Stop at this duality gap, as a share of the objective.")
    max_iter: int = Field(20_000, ge=1, le=limits.ITERATIONS, description="The most iterations.")


@dataclass(frozen=True, kw_only=True)
class McSolution:
    counterfactual: Array
    coefficients: Array
    completion: Completion
    penalty: float  # 0 where the levels and covariates leave nothing to complete
    search: PenaltyCurve | None


class Mc(TwoWayEngine[McOptions, McSolution]):
    title = "Matrix completion"
    when = "Panels with many holes, or about as many periods as units; covariates."
    brief = (
        "Matrix completion treats the treated cells as missing. It fills them in from a level for each unit and "
        "period, and the simplest set of common patterns that fits all the untreated cells."
    )
    citation = (
        "Athey, Bayati, Doudchenko, Imbens and Khosravi (2021), Journal of the American Statistical Association "
        "116(536)."
    )
    reference = "athey2021"
    Options = McOptions
    accepts = Accepts(takes="block", holes="all", fewest_values=1)
    calibration = Calibrating(additive=True, retunes=False, batch=10, placebo_groups=39)

    def check(self, block: Block) -> None:
        super().check(block)
        self.check_linked(block, self.untreated(block), block.units)

    def cost(self, block: Block) -> Cost:
        return Cost(refit=2e-3 + 6e-7 * block.outcomes.size + 3e-9 * min(block.outcomes.shape) ** 3)

    def solve(self, block: Block) -> McSolution:
        seen = self.untreated(block)
        values = np.where(seen, block.outcomes, 0.0)
        covariates = self.regressors(block)
        two_way = TwoWay(seen, covariates)
        completer = Completer(values, two_way)
        penalty = self.options.lambda_
        tried = None
        if penalty is None and (largest := completer.largest_penalty):
            tried = search(values, covariates, seen, largest, self.seed)
            penalty = tried.best
        completion = completer.solve(penalty or 0.0, self.options.tol, self.options.max_iter)
        rest = values - completion.low_rank
        return McSolution(
            counterfactual=(completion.low_rank + two_way.fitted(rest))[:, : block.n_treated],
            coefficients=two_way.coefficients(rest),
            completion=completion,
            penalty=penalty or 0.0,
            search=tried,
        )

    def predict_from(self, block: Block, solution: McSolution, *, band: bool = True) -> Prediction:
        converged = solution.completion.gap <= self.options.tol
        return self.banded(block, solution.counterfactual, band=band, converged=converged)

    def describe(self, block: Block, solution: McSolution) -> Estimate:
        completion = solution.completion
        prediction = self.predict_from(block, solution)
        details, tables, notices = self.shared_parts(block, solution.coefficients)
        details |= {
            "lambda": solution.penalty,
            "rank": completion.rank,
            "objective": completion.objective,
            "duality_gap": completion.gap,
            "iterations": completion.iterations,
            "converged": prediction.converged,
        }
        figures = []
        if tried := solution.search:
            tables.append(tuning_table("lambda", tried.penalties, tried.errors))
            figures.append(tuning_figure("lambda", tried.penalties, tried.errors, tried.best, log=True, on="cells"))
        return Estimate(
            prediction=prediction,
            interval=None,
            influence=np.abs(implied_weights(completion.low_rank, block.n_treated)),
            details=details,
            findings=[f"A matrix of rank {completion.rank}, at lambda {number(solution.penalty, 3)}."],
            notices=[*notices, *self._notices(solution)],
            tables=tables,
            figures=figures,
            tuning={"lambda_": solution.penalty or None, "tol": max(self.options.tol, _REFIT_GAP)},
        )

    def describe_study(self, study: FittedStudy, description: Description) -> Description:
        engines = [self.with_options(tuning) for tuning in study.tunings]

        def refit(cohort: int, block: Block) -> Array:
            return engines[cohort].refit(block, band=False).counterfactual

        spread = placebo_spread(study.blocks, refit, self.options.draws, self.seed)
        return self.with_spread(description, study, spread)

    def _notices(self, solution: McSolution) -> list[Notice]:
        notices = []
        if solution.completion.gap > self.options.tol:
            message = (
                "The estimate may not be exact, because the solver stopped before it reached the best fit. Its "
                f"objective is up to {solution.completion.gap:.1e} above the minimum. Raise options.max_iter."
            )
            notices.append(Notice("not_converged", message))
        if solution.search and solution.search.at_edge:
            message = (
                "The smallest penalty that was tried predicts best, so a still smaller one may be better. Try one in "
                "options.lambda."
            )
            notices.append(Notice("lambda_at_edge", message))
        return notices
