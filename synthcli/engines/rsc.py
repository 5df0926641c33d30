"""Robust Synthetic Control: ridge regression on the donors' leading singular directions."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from synthcli.engines.bands import AveragedBandOptions, band_details, with_band
from synthcli.engines.base import Calibrating, Cost, Engine, Estimate, Prediction
from synthcli.engines.exhibits import donor_figure, tuning_figure, tuning_table, weights_table
from synthcli.numerics.arrays import Array, Indices
from synthcli.numerics.least_norm import RANK_TOLERANCE
from synthcli.numerics.svd import leading_svd
from synthcli.panel import Accepts, Block
from synthcli.support.errors import DataError, SpecError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, number, percent

_LARGEST_RANK = 30
_RIDGES = (0.001, 0.01, 0.1, 1.0)  # as shares of the last kept singular value, squared
_FOLDS = 4
_ROUNDING = 1e-14


class RscOptions(AveragedBandOptions):
    d: Annotated[int, Field(ge=1)] | Literal["auto"] = Field(
        "auto", description="Singular values to keep; auto picks on held-out pre-periods."
    )
    ridge: Annotated[float, Field(ge=0)] | Literal["auto"] = Field(
        "auto", description="Ridge penalty, in the outcome's unit squared; auto picks on held-out pre-periods."
    )


@dataclass(frozen=True, kw_only=True)
class RscSolution:
    counterfactual: Array  # (T, 1)
    weights: Array
    d: int
    ridge: float
    errors: Array | None  # held out, for each rank from 1, at its best ridge


class Rsc(Engine[RscOptions, RscSolution]):
    title = "Robust SC"
    when = "Many noisy donors that share a few patterns; missing donor cells."
    brief = (
        "Robust Synthetic Control keeps only the strongest common patterns of the untreated units, and regresses the "
        "treated unit's history on them with a ridge penalty."
    )
    citation = "Amjad, Shah and Shen (2018), Robust Synthetic Control, Journal of Machine Learning Research 19(22)."
    reference = "amjad2018"
    Options = RscOptions
    accepts = Accepts(holes="donors")
    calibration = Calibrating(batch=5, placebo_groups=59)

    def check(self, block: Block) -> None:
        super().check(block)
        largest = min(block.donors.shape)
        if self.options.d != "auto" and self.options.d > largest:
            raise SpecError(
                f"options.d is {self.options.d}, but this panel allows {largest}. Lower it, or set it to auto.",
                key="options.d",
            )
        if np.isnan(block.treated[: block.n_pre]).any():
            raise DataError(
                "Robust SC needs every value of the treated unit before the treatment. Set data.missing to "
                "interpolate, or use estimator: auto."
            )

    def cost(self, block: Block) -> Cost:
        return Cost(refit=2e-3 + 2e-7 * block.outcomes.size)

    def solve(self, block: Block) -> RscSolution:
        seen = ~np.isnan(block.donors)
        wanted = _LARGEST_RANK if self.options.d == "auto" else self.options.d
        U, values, Vt = leading_svd(np.where(seen, block.donors, 0.0) / seen.mean(), wanted)
        patterns = U * values
        y = block.treated[: block.n_pre, 0]
        first_origin = (block.n_pre + 1) // 2
        ranks, ridges = self._candidates(values, first_origin)

        errors = None
        row = column = 0
        if ridges.size > 1 and first_origin >= 2:
            grid = _held_out(patterns[: len(y), : ranks[-1]], y, ranks, ridges, first_origin)
            errors = grid.min(1)
            row, column = divmod(int(grid.argmin()), grid.shape[1])
        d = int(ranks[row])
        ridge = float(ridges[row, column])
        coefficients = ridge_regression(patterns[: block.n_pre, :d], y, np.array([ridge]))
        return RscSolution(
            counterfactual=patterns[:, :d] @ coefficients,
            weights=coefficients[:, 0] @ Vt[:d],
            d=d,
            ridge=ridge,
            errors=errors,
        )

    def predict_from(self, block: Block, solution: RscSolution, *, band: bool = True) -> Prediction:
        prediction = Prediction(solution.counterfactual)
        if not band:
            return prediction
        noise = self.options.noise(block, solution.counterfactual)
        return with_band(prediction, block.n_pre, noise.bounds(self.alpha))

    def describe(self, block: Block, solution: RscSolution) -> Estimate:
        prediction = self.predict_from(block, solution)
        noise = self.options.noise(block, solution.counterfactual)
        tables = [weights_table(block, solution.weights)]
        figures = [donor_figure(block, solution.weights)]
        if solution.errors is not None and self.options.d == "auto":
            ranks = np.arange(1, len(solution.errors) + 1)
            tables.append(tuning_table("d", ranks, solution.errors))
            figures.append(tuning_figure("d", ranks, solution.errors, solution.d))
        share = 1 - np.isnan(block.donors).mean()
        details = {"d": solution.d, "ridge": solution.ridge, "observed_share": share}
        return Estimate(
            prediction=prediction,
            interval=noise.interval(prediction.att(block), self.alpha),
            influence=np.abs(solution.weights),
            details={**details, **band_details(in_sample=False)},
            findings=[f"{count(solution.d, 'singular value')} kept, with a ridge of {number(solution.ridge, 3)}."],
            notices=self._notices(solution, share),
            tables=tables,
            figures=figures,
        )

    def _candidates(self, values: Array, first_origin: int) -> tuple[Indices, Array]:
        """The ranks to try, and a row of ridges for each."""
        rank = max(1, int((values > RANK_TOLERANCE * values[0]).sum()))
        if self.options.d == "auto":
            ranks = np.arange(1, max(1, min(rank, _LARGEST_RANK, first_origin - 1)) + 1)
        else:
            ranks = np.array([min(self.options.d, rank)])
        if self.options.ridge == "auto":
            return ranks, np.outer(values[ranks - 1] ** 2, _RIDGES)
        return ranks, np.full((len(ranks), 1), self.options.ridge)

    def _notices(self, solution: RscSolution, observed_share: float) -> list[Notice]:
        notices = []
        if solution.errors is None and "auto" in (self.options.d, self.options.ridge):
            notices.append(
                Notice(
                    "not_tuned",
                    "There are too few periods before the treatment to choose d and ridge, so the smallest values were "
                    "used. Set options.d and options.ridge, or add more history.",
                )
            )
        if observed_share < 1:
            message = (
                f"Robust SC sets the {percent(1 - observed_share)} of donor cells that are missing to zero, which "
                "drags the counterfactual toward zero in those periods. Compare with data.missing: interpolate."
            )
            notices.append(Notice("zero_filled", message))
        return notices


def ridge_regression(X: Array, y: Array, ridges: Array) -> Array:
    """Solves argmin |y - X b|^2 + ridge |b|^2, a column for each ridge; at 0, the solution of least norm."""
    U, values, Vt = np.linalg.svd(X, full_matrices=False)
    kept = values > RANK_TOLERANCE * values[0]
    return Vt[kept].T @ ((values * (y @ U))[kept, None] / (values[kept, None] ** 2 + ridges))


def _held_out(X: Array, y: Array, ranks: Indices, ridges: Array, first_origin: int) -> Array:
    """The error, for each rank and ridge, of forecasts from a few origins to the end of the pre-period."""
    origins = np.unique(np.linspace(first_origin, len(y), _FOLDS, endpoint=False).astype(int))
    is_held_out = np.arange(len(y)) >= origins[:, None]
    grams = np.array([X[:t].T @ X[:t] for t in origins])
    grams += np.diag(_ROUNDING * (X**2).sum(0) + np.finfo(float).tiny)
    products = np.array([y[:t] @ X[:t] for t in origins])[:, :, None]
    errors = []
    for d, ridges_at_rank in zip(ranks, ridges):
        systems = grams[:, :d, :d] + ridges_at_rank[:, None, None, None] * np.eye(d)
        forecasts = np.linalg.solve(systems, products[None, :, :d])[..., 0] @ X[:, :d].T
        errors.append(np.sqrt(((y - forecasts)[:, is_held_out] ** 2).mean(1)))
    return np.array(errors)
