"""Causal Impact: standardise, sample, and read off the posterior predictive."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field

from synthcli.engines.base import Calibrating, Cost, Engine, Estimate, Failure, Prediction, attempt
from synthcli.engines.cim.sampler import Chains, Samples, sample, split_r_hat
from synthcli.engines.exhibits import donor_figure, weights_table
from synthcli.numerics.arrays import Array, or_one, stream
from synthcli.numerics.ranks import equal_tailed_interval
from synthcli.panel import Block
from synthcli.panel.draws import Group
from synthcli.support import limits
from synthcli.support.errors import DataError, EstimationError
from synthcli.support.exhibits import Notice
from synthcli.support.strict import Strict

_MIXED = 1.1  # R-hat
_BATCH_CELLS = 8_000_000  # draws x periods x targets held at once
_CONSTANT = "Causal Impact standardises the treated unit on its pre-period, which is constant. Use estimator: sc."


class CimOptions(Strict):
    draws: int = Field(900, ge=100, le=limits.DRAWS, description="Draws kept, over all chains.")
    warmup: int = Field(100, ge=0, le=limits.DRAWS, description="Draws discarded at the start of each chain.")
    chains: int = Field(4, ge=1, le=16, description="Independent chains.")


@dataclass(frozen=True)
class Standardised:
    """Series that are standardised on the pre-period.

    One that is constant there has a spread of zero, and becomes all zeros.
    """

    series: Array
    centre: Array
    spread: Array

    @classmethod
    def of(cls, outcomes: Array, n_pre: int) -> Self:
        centre = outcomes[:n_pre].mean(0)
        spread = (outcomes[:n_pre] - outcomes[0]).std(0, ddof=1)
        return cls((outcomes - centre) / or_one(spread) * (spread > 0), centre, spread)

    def restored(self, values: Array, column: int) -> Array:
        return self.centre[column] + self.spread[column] * values


@dataclass(frozen=True)
class CimSolution:
    data: Standardised
    draws: Samples


class Cim(Engine[CimOptions, CimSolution]):
    title = "Causal Impact"
    when = "A long pre-period; a Bayesian answer; few donors that matter."
    brief = (
        "Causal Impact models the treated unit as a slowly drifting level plus a regression on a few untreated units, "
        "and averages its forecast over which units those are."
    )
    citation = "Brodersen, Gallusser, Koehler, Remy and Scott (2015), The Annals of Applied Statistics 9(1)."
    reference = "brodersen2015"
    Options = CimOptions
    calibration = Calibrating(batch=40, placebo_groups=39)

    @property
    def fewest_pre(self) -> int:
        return 3

    def check(self, block: Block) -> None:
        super().check(block)
        if block.n_donors > limits.CIM_DONORS:
            raise DataError(
                f"Causal Impact takes at most {limits.CIM_DONORS:,} donors, and there are {block.n_donors:,}. Choose "
                "fewer donors with donors.include, or set estimator to tasc or rsc."
            )
        if not np.ptp(block.treated[: block.n_pre]):
            raise EstimationError(f"{block.label}: {_CONSTANT}")

    def cost(self, block: Block) -> Cost:
        sweeps = self.options.draws + self.options.chains * self.options.warmup
        return Cost(refit=sweeps * (2e-4 + 2e-9 * block.outcomes.size))

    def solve(self, block: Block) -> CimSolution:
        data = Standardised.of(block.outcomes, block.n_pre)
        data.series[block.n_pre :, 0] = 0.0
        return CimSolution(data, self._sample(data.series, [Group((0,), (0,))], block.n_pre))

    def predict_from(self, block: Block, solution: CimSolution, *, band: bool = True) -> Prediction:
        return self._prediction(solution, row=0, column=0, band=band)

    def predict_groups(self, block: Block, groups: Sequence[Group], *, band: bool = True) -> list[Prediction | Failure]:
        if refusal := attempt(super().check, block.placebo(groups[0].targets, groups[0].left_out)):
            return [refusal] * len(groups)
        data = Standardised.of(block.donors, block.n_pre)
        size = max(1, _BATCH_CELLS // (self.options.draws * len(block.periods)))
        results: list[Prediction | Failure] = []
        for first in range(0, len(groups), size):
            batch = groups[first : first + size]
            solution = CimSolution(data, self._sample(data.series, batch, block.n_pre))
            for row, group in enumerate(batch):
                column = group.targets[0]
                if data.spread[column]:
                    results.append(self._prediction(solution, row=row, column=column, band=band))
                else:
                    results.append(Failure(_CONSTANT))
        return results

    def describe(self, block: Block, solution: CimSolution) -> Estimate:
        prediction = self.predict_from(block, solution)
        draws = solution.draws
        spread = solution.data.spread
        means = solution.data.restored(draws.outcomes[0][:, :, block.measured].mean(2), column=0)
        errors = means.ravel() - prediction.counterfactual[block.measured].mean()
        r_hat = split_r_hat(draws.expected[0][:, :, block.measured].mean(2))
        coefficients = draws.coefficients[0, 1:-1]
        inclusion = draws.inclusion[0, 1:-1]
        details = {
            "r_hat": r_hat,
            "converged": r_hat < _MIXED,
            "draws": errors.size,
            "mean_model_size": inclusion.sum(),
            "inclusion_probabilities": dict(sorted(zip(block.donor_names, inclusion))),
        }
        message = (
            f"The sampler has not converged, so the estimate may change with the seed (R-hat is {r_hat:.2f}, and "
            f"should be under {_MIXED}). Raise options.draws and options.warmup."
        )
        return Estimate(
            prediction=prediction,
            interval=equal_tailed_interval(prediction.att(block), errors, self.alpha, "posterior predictive"),
            influence=np.abs(coefficients),
            details=details,
            findings=[f"A draw uses {inclusion.sum():.1f} donors on average. R-hat is {r_hat:.2f}."],
            notices=[] if r_hat < _MIXED else [Notice("not_converged", message)],
            tables=[weights_table(block, coefficients * spread[0] / or_one(spread[1:]), inclusion=inclusion)],
            figures=[donor_figure(block, inclusion, name="inclusion", label="inclusion probability")],
        )

    def _sample(self, series: Array, groups: Sequence[Group], n_pre: int) -> Samples:
        """Samples the regression of each group's target on an intercept and the columns that the group leaves."""
        X = np.column_stack([series, np.ones(len(series))])
        targets = [group.targets[0] for group in groups]
        open_columns = np.array([np.delete(np.arange(X.shape[1]), group.left_out) for group in groups])
        kept = math.ceil(self.options.draws / self.options.chains)
        schedule = Chains(self.options.chains, self.options.warmup, kept)
        return sample(X, series[:n_pre, targets].T, open_columns, schedule, stream(self.seed))

    def _prediction(self, solution: CimSolution, *, row: int, column: int, band: bool) -> Prediction:
        """The prediction of the target that is `row` of the draws and `column` of the data."""
        path = solution.data.restored(solution.draws.expected[row].mean((0, 1)), column)
        if not band:
            return Prediction(path[:, None])
        quantiles = np.quantile(solution.draws.outcomes[row], [self.alpha / 2, 1 - self.alpha / 2], axis=(0, 1))
        lower, upper = solution.data.restored(quantiles, column)
        return Prediction(path[:, None], lower[:, None], upper[:, None])
