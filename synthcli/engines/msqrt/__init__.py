"""Multivariate square-root lasso synthetic control."""

from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from synthcli import limits
from synthcli.engines.base import Engine, Estimate, Prediction
from synthcli.engines.msqrt.exhibits import predictands, unit_effects, weight_matrix, weights_figure
from synthcli.engines.msqrt.path import Path, Solver
from synthcli.engines.msqrt.validation import Curve, Fold, cross_validate, default_grid, folds
from synthcli.engines.shared import AveragedBandOptions, band_details, tuning_exhibits, with_band
from synthcli.errors import SpecError
from synthcli.exhibits import Notice
from synthcli.numerics.sqrt_lasso import Solution
from synthcli.panel.model import Panel
from synthcli.strict import as_list
from synthcli.wording import count, number

Penalty = Annotated[float, Field(gt=0)]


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


class Msqrt(Engine[MsqrtOptions]):
    title = "MSQRT"
    when = "A block of units treated at the same time; a wide donor pool; an effect for each unit."
    brief = (
        "The multivariate square-root lasso fits all treated units at once, each as a sparse combination of untreated "
        "units, with one penalty that is chosen on held-out periods before the treatment."
    )
    citation = "Shen, Song and Abadie (2025), arXiv:2510.22828. Intervals: Cattaneo et al. (2025), arXiv:2210.05026."
    Options = MsqrtOptions
    many_treated = True

    def check(self, panel: Panel) -> None:
        super().check(panel)
        if self.options.lambda_ is not None and self.options.lambdas:
            raise SpecError("options.lambda fixes the penalty, and options.lambdas searches for it. Keep one.")
        if self.options.lambda_ is None and not self._folds(panel):
            raise SpecError(
                f"No validation fold fits in {count(panel.n_pre, 'pre-period')}. Lower options.cv_initial_train or "
                "options.cv_val_window, or fix options.lambda."
            )

    def predict(self, panel: Panel, band: bool = True) -> Prediction:
        return self._prediction(panel, self._solve(panel)[1])

    def fit(self, panel: Panel) -> Estimate:
        penalty, solution, curve = self._solve(panel)
        prediction, theta = self._prediction(panel, solution), solution.theta
        residuals, effects = np.split(prediction.gaps(panel), [panel.n_pre])
        noise, active = self.options.noise(residuals, panel.n_post), np.count_nonzero(theta, 0)
        details = {
            "lambda": penalty,
            "objective": solution.objective,
            "duality_gap": solution.gap,
            "iterations": solution.iterations,
            "converged": prediction.converged,
            "att_t": dict(zip(panel.periods[panel.n_pre :], effects.mean(1))),
            "unit_att": dict(sorted(zip(panel.treated_names, effects.mean(0)))),
            "active_donors": dict(sorted(zip(panel.treated_names, active))),
            "time_dependence": self.options.time_dependence,
            **band_details(in_sample=False),
        }
        exhibits = [unit_effects(panel, effects, theta, noise, self.alpha)]
        exhibits.append((weight_matrix(panel, theta), weights_figure(panel, theta)))
        if curve:
            exhibits.append(tuning_exhibits("lambda", curve.penalties, curve.errors, penalty, log=True))
        how = "chosen on held-out pre-periods" if curve else "fixed"
        return Estimate(
            prediction,
            noise.interval(prediction.att(panel), self.alpha),
            influence=np.abs(theta).sum(1),
            details=details,
            findings=[
                f"Lambda is {number(penalty, 3)}, {how}. A treated unit uses {active.mean():.1f} donors on average."
            ],
            notices=self._notices(solution, curve),
            tables=[*(table for table, _ in exhibits), predictands(panel, effects, noise, self.alpha)],
            figures=[figure for _, figure in exhibits],
            tuned=self.with_options({"lambda_": penalty, "lambdas": None}),
        )

    def _folds(self, panel: Panel) -> list[Fold]:
        o = self.options
        return folds(panel.n_pre, o.cv_initial_train, o.cv_val_window, o.cv_step, o.cv_folds)

    def _solve(self, panel: Panel) -> tuple[float, Solution, Curve | None]:
        o, X, Y = self.options, panel.donors[: panel.n_pre], panel.treated[: panel.n_pre]
        solver, penalty, curve = Solver(o.solver, o.tol, o.max_iter), o.lambda_, None
        if penalty is None:
            grid = np.unique(o.lambdas)[::-1] if o.lambdas else default_grid(X, Y, o.n_lambda)
            curve = cross_validate(X, Y, grid, self._folds(panel), solver, extend=not o.lambdas)
            penalty = curve.best
        return penalty, Path(X, Y, solver).solve(penalty), curve

    def _prediction(self, panel: Panel, solution: Solution) -> Prediction:
        counterfactual = panel.donors @ solution.theta
        noise = self.options.noise((panel.treated - counterfactual)[: panel.n_pre], panel.n_post)
        return with_band(panel, counterfactual, noise.bounds(self.alpha), solution.gap <= self.options.tol)

    def _notices(self, solution: Solution, curve: Curve | None) -> list[Notice]:
        notices, remedy = [], "Raise options.max_iter, or use solver: admm."
        if solution.gap > self.options.tol:
            message = f"The solver stopped at a duality gap of {solution.gap:.2g}, above {self.options.tol:g}. {remedy}"
            notices.append(Notice("not_converged", message))
        if curve and curve.unconverged:
            message = f"{count(curve.unconverged, 'solve')} in the cross-validation did not converge. {remedy}"
            notices.append(Notice("validation_not_converged", message))
        if curve and self.options.lambdas and len(curve.penalties) > 1 and curve.best in curve.penalties[[0, -1]]:
            notices.append(Notice("lambda_at_edge", "The best lambda is at an end of options.lambdas. Widen the grid."))
        empty = int((~solution.theta.any(0)).sum())
        if empty:
            message = f"No donor has any weight for {count(empty, 'treated unit')}, whose counterfactual is thus zero."
            notices.append(Notice("no_active_donors", f"{message} Lambda may be too large for the outcome's unit."))
        return notices
