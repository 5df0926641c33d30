"""Robust Synthetic Control: ridge regression on the donors' leading singular directions."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from synthcli.engines.base import Engine, Estimate, Prediction
from synthcli.engines.shared import (
    AveragedBandOptions,
    band_details,
    donor_figure,
    tuning_exhibits,
    weights_table,
    with_band,
)
from synthcli.errors import SpecError
from synthcli.exhibits import Notice
from synthcli.numerics.arrays import Array, rms
from synthcli.numerics.least_norm import RANK_TOLERANCE
from synthcli.panel.model import Panel
from synthcli.wording import count, number, percent

_LARGEST_RANK = 30
_RIDGES = (0.001, 0.01, 0.1, 1.0)  # as shares of the last kept singular value, squared
_FOLDS = 4


class RscOptions(AveragedBandOptions):
    d: Annotated[int, Field(ge=1)] | Literal["auto"] = Field(
        "auto", description="Singular values to keep; auto picks on held-out pre-periods."
    )
    ridge: Annotated[float, Field(ge=0)] | Literal["auto"] = Field(
        "auto", description="Ridge penalty, in the outcome's unit squared; auto picks on held-out pre-periods."
    )


@dataclass(frozen=True)
class _Fit:
    counterfactual: Array
    weights: Array
    d: int
    ridge: float
    errors: Array | None  # held out, for each rank from 1, at its best ridge


class Rsc(Engine[RscOptions]):
    title = "Robust SC"
    when = "One treated unit; many noisy donors that share a few patterns; missing donor cells."
    brief = (
        "Robust Synthetic Control keeps only the strongest common patterns of the untreated units, and regresses the "
        "treated unit's history on them with a ridge penalty."
    )
    citation = "Amjad, Shah and Shen (2018), Robust Synthetic Control, Journal of Machine Learning Research 19(22)."
    Options = RscOptions
    holes = "donors"

    def check(self, panel: Panel) -> None:
        super().check(panel)
        largest = min(panel.donors.shape)
        if self.options.d != "auto" and self.options.d > largest:
            raise SpecError(f"options.d is {self.options.d}, but this panel allows {largest}. Lower it, or set auto.")

    def predict(self, panel: Panel, band: bool = True) -> Prediction:
        fit = self._solve(panel)
        return self._prediction(panel, fit) if band else Prediction(fit.counterfactual[:, None])

    def fit(self, panel: Panel) -> Estimate:
        fit = self._solve(panel)
        prediction = self._prediction(panel, fit)
        noise = self.options.noise(prediction.gaps(panel)[: panel.n_pre], panel.n_post)
        tables, figures, notices = [weights_table(panel, fit.weights)], [donor_figure(panel, fit.weights)], []
        if fit.errors is not None and self.options.d == "auto":
            table, figure = tuning_exhibits("d", np.arange(1, len(fit.errors) + 1), fit.errors, fit.d)
            tables.append(table)
            figures.append(figure)
        if fit.errors is None and "auto" in (self.options.d, self.options.ridge):
            notices.append(Notice("not_tuned", "The pre-period is too short to tune on: d and ridge are the smallest."))
        share = 1 - np.isnan(panel.donors).mean()
        if share < 1:
            message = (
                f"Robust SC sets the {percent(1 - share)} of donor cells that are missing to zero, which drags the "
                "counterfactual toward zero in those periods. Compare with data.missing: interpolate."
            )
            notices.append(Notice("zero_filled", message))
        details = {"d": fit.d, "ridge": fit.ridge, "observed_share": share, "converged": True} | band_details(False)
        findings = [f"{count(fit.d, 'singular value')} kept, with a ridge of {number(fit.ridge, 3)}."]
        interval = noise.interval(prediction.att(panel), self.alpha)
        return Estimate(prediction, interval, np.abs(fit.weights), details, findings, notices, tables, figures)

    def _prediction(self, panel: Panel, fit: _Fit) -> Prediction:
        counterfactual = fit.counterfactual[:, None]
        noise = self.options.noise((panel.treated - counterfactual)[: panel.n_pre], panel.n_post)
        return with_band(panel, counterfactual, noise.bounds(self.alpha))

    def _solve(self, panel: Panel) -> _Fit:
        seen = ~np.isnan(panel.donors)
        U, values, Vt = np.linalg.svd(np.where(seen, panel.donors, 0.0) / seen.mean(), full_matrices=False)
        patterns, y = U * values, panel.treated[: panel.n_pre, 0]
        rank = max(1, int((values > RANK_TOLERANCE * values[0]).sum()))
        first_origin = (panel.n_pre + 1) // 2
        if self.options.d == "auto":
            ranks = np.arange(1, max(1, min(rank, _LARGEST_RANK, first_origin - 1)) + 1)
        else:
            ranks = np.array([min(self.options.d, rank)])
        if self.options.ridge == "auto":
            ridges = np.outer(values[ranks - 1] ** 2, _RIDGES)
        else:
            ridges = np.full((len(ranks), 1), self.options.ridge)

        errors, best = None, (0, 0)
        if ridges.size > 1 and first_origin >= 2:
            grid = np.array([_held_out(patterns[:, :d], y, row, first_origin) for d, row in zip(ranks, ridges)])
            errors, best = grid.min(1), divmod(int(grid.argmin()), grid.shape[1])
        d = int(ranks[best[0]])
        coefficients = ridge_regression(patterns[: panel.n_pre, :d], y, np.array([ridges[best]]))[:, 0]
        return _Fit(patterns[:, :d] @ coefficients, coefficients @ Vt[:d], d, float(ridges[best]), errors)


def ridge_regression(X: Array, y: Array, ridges: Array) -> Array:
    """argmin |y - X b|^2 + ridge |b|^2, a column for each ridge; at 0, the solution of least norm."""
    U, values, Vt = np.linalg.svd(X, full_matrices=False)
    kept = values > RANK_TOLERANCE * values[0]
    return Vt[kept].T @ ((values * (y @ U))[kept, None] / (values[kept, None] ** 2 + ridges))


def _held_out(X: Array, y: Array, ridges: Array, first_origin: int) -> Array:
    """The error of forecasts from a few origins to the end of the pre-period, for each ridge."""
    origins = np.unique(np.linspace(first_origin, len(y), _FOLDS, endpoint=False).astype(int))
    errors = [y[t:, None] - X[t : len(y)] @ ridge_regression(X[:t], y[:t], ridges) for t in origins]
    return rms(np.vstack(errors), 0)
