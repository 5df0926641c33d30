"""A constrained least-squares fit of one treated unit, with its band and ATT interval. Serves `sc` and `tssc`."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from pydantic import Field

from synthcli import limits
from synthcli.engines.base import Engine, Failure, Prediction, attempt
from synthcli.engines.shared import BandOptions, band_details, with_band
from synthcli.errors import SpecError
from synthcli.exhibits import Notice
from synthcli.numerics.arrays import Array, batches, rms, stream
from synthcli.numerics.least_squares import OPTIMAL, Problems, Restrictions
from synthcli.numerics.prediction_intervals import Bounds, in_sample_bounds
from synthcli.numerics.ranks import Interval, equal_tailed_interval
from synthcli.numerics.resampling import refit_on_resamples
from synthcli.panel.model import Panel

_ROWS, _NOISE, _BOUND = range(3)  # random streams
_FEW_POST = 5  # under this many post periods, their gaps cannot give a variance
Refits = tuple[Array, Array]


class LinearOptions(BandOptions):
    draws: int = Field(500, ge=20, le=limits.DRAWS, description="Resamples of the pre-period.")
    subsample_size: int | None = Field(None, ge=2, description="Periods in each resample; by default, as many as T0.")


@dataclass(frozen=True)
class LinearFit:
    panel: Panel
    restrictions: Restrictions
    weights: Array
    intercept: float
    optimality: float
    ties_settled: bool

    @classmethod
    def of(cls, panel: Panel, restrictions: Restrictions) -> "LinearFit":
        fit = Problems(panel.donors[None, : panel.n_pre], panel.treated[None, : panel.n_pre, 0], restrictions)
        settled = fit.settle_ties()[0]
        return cls(panel, restrictions, fit.weights[0], fit.intercept[0], fit.optimality[0], settled)

    @classmethod
    def of_donors(cls, panel: Panel, targets: Sequence[int], restrictions: Restrictions) -> "list[LinearFit]":
        """`of` each of these donors on the others, solved in batches."""
        fits, pre = [], panel.donors[: panel.n_pre]
        for batch in batches(np.array(targets), pre.size):
            others = np.arange(panel.n_donors - 1) + (np.arange(panel.n_donors - 1) >= batch[:, None])
            solved = Problems(pre[:, others].swapaxes(0, 1), pre[:, batch].T, restrictions)
            settled = solved.settle_ties()
            parts = zip(batch, solved.weights, solved.intercept, solved.optimality, settled)
            fits += [cls(panel.placebo([target]), restrictions, *rest) for target, *rest in parts]
        return fits

    @property
    def counterfactual(self) -> Array:
        return self.panel.donors @ self.weights + self.intercept

    @property
    def residuals(self) -> Array:
        return (self.panel.treated[:, 0] - self.counterfactual)[: self.panel.n_pre]

    @property
    def effects(self) -> Array:
        return (self.panel.treated[:, 0] - self.counterfactual)[self.panel.n_pre :]

    @property
    def converged(self) -> bool:
        return bool(self.optimality < OPTIMAL and self.ties_settled)

    def describe(self) -> dict[str, Any]:
        return {
            "att": self.effects.mean(),
            "pre_rmse": rms(self.residuals),
            "intercept": self.intercept,
            "weight_sum": self.weights.sum(),
            "active_donors": np.count_nonzero(self.weights),
            "optimality": self.optimality,
            "converged": self.converged,
        }

    def notices(self) -> list[Notice]:
        message = (
            f"The weights are {self.optimality:.1g} from optimal, or a tie between them was not settled. "
            "Remove donors that nearly copy one another with donors.exclude."
        )
        return [] if self.converged else [Notice("not_converged", message)]

    def refits(self, size: int | None, draws: int, seed: int) -> Refits:
        """Weights and intercepts on resamples of `size` pre-periods, drawn with replacement."""
        panel, size = self.panel, size or self.panel.n_pre
        rows = stream(seed, _ROWS, size).integers(panel.n_pre, size=(draws, size))
        return refit_on_resamples(panel.donors[: panel.n_pre], panel.treated[: panel.n_pre, 0], self.restrictions, rows)

    def interval(self, refits: Refits, size: int | None, alpha: float, seed: int) -> Interval:
        """Li (2020): the error is -sqrt(m / T1) xbar'(b* - b), plus the mean of T2 fresh noises."""
        panel, (weights, intercepts) = self.panel, refits
        moved = (weights - self.weights) @ panel.donors[panel.n_pre :].mean(0) + intercepts - self.intercept
        deviation = self.effects.std() if panel.n_post >= _FEW_POST else rms(self.residuals)
        noise = stream(seed, _NOISE).standard_normal(len(moved)) * deviation / math.sqrt(panel.n_post)
        errors = noise - math.sqrt((size or panel.n_pre) / panel.n_pre) * moved
        return equal_tailed_interval(float(self.effects.mean()), errors, alpha, "subsampling (Li 2020)")

    def banded(self, options: BandOptions, alpha: float, seed: int) -> tuple[Prediction, dict[str, object]]:
        """The prediction, and the errors that its band covers. Two errors share alpha equally."""
        noise = options.noise(self.residuals[:, None], self.panel.n_post)
        weights_error = self._in_sample(alpha / 2, seed)
        if weights_error is None:
            errors = noise.bounds(alpha)
        else:
            low, high = noise.bounds(alpha / 2)
            errors = low + weights_error[0][:, None], high + weights_error[1][:, None]
        covered = band_details(weights_error is not None)
        return with_band(self.panel, self.counterfactual[:, None], errors, self.converged), covered

    def _in_sample(self, alpha: float, seed: int) -> Bounds | None:
        design, n_pre = self.panel.donors, self.panel.n_pre
        if self.restrictions.sum_to_one:
            design = design[:, 1:] - design[:, :1]
        if self.restrictions.intercept:
            design = np.column_stack([np.ones(len(design)), design - design[0]])
        return in_sample_bounds(design[:n_pre], design[n_pre:], self.residuals, alpha, stream(seed, _BOUND))


OptionsT = TypeVar("OptionsT", bound=LinearOptions)


class LinearEngine(Engine[OptionsT]):
    @abstractmethod
    def fixed_restrictions(self) -> Restrictions | None:
        """None where they are chosen from the data."""

    def check(self, panel: Panel) -> None:
        super().check(panel)
        if (self.options.subsample_size or 0) > panel.n_pre:
            raise SpecError(
                f"options.subsample_size is {self.options.subsample_size}, but there are {panel.n_pre} pre-periods. "
                f"Choose between {math.ceil(panel.n_pre / 2)} and {panel.n_pre}."
            )

    def predict_donors(self, panel: Panel, targets: Sequence[int], band: bool = True) -> list[Prediction | Failure]:
        restrictions = self.fixed_restrictions()
        usable = restrictions and not attempt(self.check, panel.placebo([0]))
        fits = attempt(LinearFit.of_donors, panel, targets, restrictions) if usable else None
        if not isinstance(fits, list):  # one by one, so that a failure is that target's alone
            return super().predict_donors(panel, targets, band)
        return [self._prediction(fit, band) for fit in fits]

    def _prediction(self, fit: LinearFit, band: bool) -> Prediction:
        if band:
            return fit.banded(self.options, self.alpha, self.seed)[0]
        return Prediction(fit.counterfactual[:, None], converged=fit.converged)
