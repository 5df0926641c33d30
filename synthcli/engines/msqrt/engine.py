"""MSQRT: all treated units at once, each a sparse mix of donors, under one penalty."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from synthcli.engines.bands import AveragedBandOptions, band_details, with_band
from synthcli.engines.base import Calibrating, Cost, Engine, Estimate, Prediction
from synthcli.engines.exhibits import (
    block_details,
    own_unit_columns,
    predictands,
    tuning_figure,
    tuning_table,
    weight_matrix,
)
from synthcli.engines.msqrt.describe import range_notices, solver_notices, units_table, weights_figure
from synthcli.engines.msqrt.path import Path, Solver
from synthcli.engines.msqrt.validation import Curve, Fold, cross_validate, default_grid, folds, useful_range
from synthcli.numerics.admm import Tuning
from synthcli.numerics.arrays import Array, rms
from synthcli.numerics.sqrt_lasso import Solution
from synthcli.panel import Accepts, Block
from synthcli.support import limits
from synthcli.support.errors import DataError, SpecError
from synthcli.support.exhibits import Notice
from synthcli.support.strict import as_list
from synthcli.support.wording import number

Penalty = Annotated[float, Field(gt=0)]
_LEAST_VARIATION = 2e-6  # of the level: below it, the solver's certificate drowns in rounding
_REFIT_TOLERANCE = 1e-3  # a placebo's error need not be known to four digits


class MsqrtOptions(AveragedBandOptions):
    lambda_: Penalty | None = Field(None, alias="lambda", description="A fixed penalty, in the outcome's unit.")
    n_lambda: int = Field(15, ge=2, le=1000, description="Size of the grid taken from the data.")
    lambdas: Annotated[list[Penalty], Field(min_length=1, max_length=1000), BeforeValidator(as_list)] | None = Field(
        None, description="A grid of your own."
    )
    cv_initial_train: int | None = Field(None, ge=2, description="First training window; by default 0.6 T0.")
    cv_val_window: int | None = Field(None, ge=1, description="Validation window; by default T0 // 5.")
    cv_step: int | None = Field(None, ge=1, description="Step between folds; by default the validation window.")
    cv_folds: int | None = Field(None, ge=1, description="Use at most this many folds, the earliest.")
    solver: Literal["admm", "cvxpy"] = Field("admm", description="cvxpy is the slow reference.")
    tol: float = Field(1e-4, ge=1e-12, lt=1, description="Relative duality gap at which ADMM stops.")
    max_iter: int = Field(20_000, ge=1, le=limits.ITERATIONS, description="The most ADMM iterations in one solve.")
    rho: float = Field(1.0, ge=1e-3, le=1e3, description="ADMM's penalty parameter, as a multiple of its own choice.")
    over_relax: float = Field(1.7, gt=0, lt=2, description="ADMM's over-relaxation; 1 turns it off.")
    adaptive_rho: bool = Field(True, description="Let rho follow the iterates.")
    accelerate: bool = Field(True, description="Speed ADMM up with Anderson's mixing.")
    intercept: bool = Field(False, description="Give each treated unit an intercept, which is not penalised.")
    active_above: float = Field(0.01, ge=0, description="A donor counts as active if its weight is larger in size.")


@dataclass(frozen=True)
class MsqrtSolution:
    penalty: float
    optimum: Solution
    intercepts: Array  # zeros without that option
    curve: Curve | None  # where the penalty was searched for


class Msqrt(Engine[MsqrtOptions, MsqrtSolution]):
    title = "MSQRT"
    when = "Many units treated at the same time, and a wide donor pool."
    brief = (
        "The multivariate square-root lasso fits all treated units at once, each as a sparse combination of untreated "
        "units, with one penalty that is chosen on held-out periods before the treatment."
    )
    citation = "Shen, Song and Abadie (2025), arXiv:2510.22828. Intervals: Cattaneo et al. (2025), arXiv:2210.05026."
    reference = "shen2025"
    Options = MsqrtOptions
    accepts = Accepts(takes="block")
    calibration = Calibrating(placebo_groups=39)

    @property
    def follows_level(self) -> bool:
        return self.options.intercept

    def check(self, block: Block) -> None:
        if self.options.lambda_ is not None and self.options.lambdas:
            raise SpecError(
                "options.lambda fixes the penalty, and options.lambdas searches for it. Keep one.", key="options.lambda"
            )
        super().check(block)
        pre = block.outcomes[: block.n_pre]
        level, variation = rms(pre.mean(0)), rms(pre - pre.mean(0))
        if not self.options.intercept and 0 < variation < _LEAST_VARIATION * level:
            raise DataError(
                f"The outcome lies near {number(level, 3)} and moves by only {number(variation, 3)}. Without an "
                "intercept, MSQRT cannot resolve such movements beside such a level. Set options.intercept: true, or "
                "subtract a constant from the outcome.",
                key="options.intercept",
            )

    def cost(self, block: Block) -> Cost:
        cells = block.outcomes.size
        each = 3e-3 + 3e-7 * cells if block.n_treated == 1 else 1e-3 + 4e-8 * cells
        refit = block.n_treated * each
        return Cost(refit=refit, tuning=0.0 if self.options.lambda_ else 3 * refit)

    def solve(self, block: Block) -> MsqrtSolution:
        options = self.options
        X = block.donors[: block.n_pre]
        Y = block.treated[: block.n_pre]
        solver = self._solver()
        penalty = options.lambda_
        curve = None
        if penalty is None:
            grid = self._grid(X, Y)
            penalty = float(grid[-1])
            if schedule := self._folds(block.n_pre):
                curve = cross_validate(X, Y, grid, schedule, solver, extend=not options.lambdas)
                penalty = curve.best
        path = Path(X, Y, solver)
        optimum = path.solve_uniquely(penalty)
        return MsqrtSolution(penalty, optimum, path.intercepts(optimum.theta), curve)

    def predict_from(self, block: Block, solution: MsqrtSolution, *, band: bool = True) -> Prediction:
        counterfactual = block.donors @ solution.optimum.theta + solution.intercepts
        prediction = Prediction(counterfactual, converged=solution.optimum.gap <= self.options.tol)
        return with_band(prediction, block.n_pre, self.options.noise(block, counterfactual).bounds(self.alpha))

    def describe(self, block: Block, solution: MsqrtSolution) -> Estimate:
        prediction = self.predict_from(block, solution)
        theta = solution.optimum.theta
        effects = prediction.effects(block)
        noise = self.options.noise(block, prediction.counterfactual)
        active = np.abs(theta) > self.options.active_above
        details = {
            "lambda": solution.penalty,
            "objective": solution.optimum.objective,
            "duality_gap": solution.optimum.gap,
            "iterations": solution.optimum.iterations,
            "converged": prediction.converged,
            **block_details(block, effects, active),
            "nonzero_donors": dict(sorted(zip(block.treated_names, np.count_nonzero(theta, 0)))),
            "intercepts": dict(sorted(zip(block.treated_names, solution.intercepts))),
            "sigma": dict(sorted(zip(block.treated_names, noise.sigma))),
            "time_dependence": self.options.time_dependence,
            **band_details(in_sample=False),
        }
        tables = [weight_matrix(block, theta), predictands(block, effects, noise, self.alpha)]
        figures = [weights_figure(block, theta)]
        held_out = np.full(block.n_treated, np.nan)
        if curve := solution.curve:
            held_out = curve.by_unit[curve.penalties == solution.penalty][0]
            tables.append(tuning_table("lambda", curve.penalties, curve.errors))
            figures.append(tuning_figure("lambda", curve.penalties, curve.errors, solution.penalty, log=True))
        tables.append(units_table(block, effects, noise, self.alpha, active, held_out))
        how = "chosen on held-out pre-periods" if curve else "fixed"
        notices = solver_notices(solution.optimum, curve, self.options.tol, own_grid=bool(self.options.lambdas))
        if self.options.lambda_:
            pre = slice(block.n_pre)
            notices += range_notices(solution.penalty, *useful_range(block.donors[pre], block.treated[pre]))
        elif not curve:
            how = "the smallest on the grid"
            notices.append(_untuned(block))
        finding = (
            f"Lambda is {number(solution.penalty, 3)}, {how}. On average a treated unit has "
            f"{active.sum(0).mean():.1f} donors with a weight above {self.options.active_above:g}."
        )
        return Estimate(
            prediction=prediction,
            interval=noise.interval(prediction.att(block), self.alpha),
            influence=np.abs(theta).sum(1),
            details=details,
            findings=[finding],
            notices=notices,
            tables=tables,
            figures=figures,
            by_unit=own_unit_columns(effects, active, noise, self.alpha),
            tuning={"lambda_": solution.penalty, "lambdas": None, "tol": max(self.options.tol, _REFIT_TOLERANCE)},
        )

    def _solver(self) -> Solver:
        options = self.options
        tuning = Tuning(
            rho=options.rho,
            relaxation=options.over_relax,
            adaptive=options.adaptive_rho,
            accelerated=options.accelerate,
        )
        return Solver(options.solver, options.tol, options.max_iter, tuning, options.intercept)

    def _grid(self, X: Array, Y: Array) -> Array:
        """The penalties to cross-validate, with the largest first."""
        if self.options.lambdas:
            return np.unique(self.options.lambdas)[::-1]
        if self.options.intercept:
            return default_grid(X - X.mean(0), Y - Y.mean(0), self.options.n_lambda)
        return default_grid(X, Y, self.options.n_lambda)

    def _folds(self, n_pre: int) -> list[Fold]:
        options = self.options
        return folds(
            n_pre,
            initial=options.cv_initial_train,
            window=options.cv_val_window,
            step=options.cv_step,
            most=options.cv_folds,
        )


def _untuned(block: Block) -> Notice:
    message = (
        f"The {block.words.length(block.n_pre)} before the treatment are too few to choose the penalty by "
        "cross-validation. The smallest one was used, which may overfit. Lower options.cv_initial_train or "
        "options.cv_val_window, or fix options.lambda."
    )
    return Notice("not_tuned", message)
