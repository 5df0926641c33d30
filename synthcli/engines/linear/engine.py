"""What the engines built on a `LinearFit` share: options, band and placebos."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from pydantic import Field

from synthcli.engines.bands import BandOptions, band_details, with_band
from synthcli.engines.base import Calibrating, Engine, Failure, Prediction, attempt
from synthcli.engines.linear.fit import LinearFit, Resamples
from synthcli.numerics.arrays import rms
from synthcli.numerics.least_squares import Restrictions
from synthcli.numerics.ranks import Interval
from synthcli.panel import Block
from synthcli.support import limits
from synthcli.support.errors import SpecError
from synthcli.support.exhibits import Notice


class LinearOptions(BandOptions):
    draws: int = Field(500, ge=20, le=limits.DRAWS, description="Resamples of the pre-period.")
    subsample_size: int | None = Field(None, ge=2, description="Periods in each resample; by default, as many as T0.")
    small_sample: bool = Field(False, description="Widen the ATT's own interval for a variance taken from few gaps.")


OptionsT = TypeVar("OptionsT", bound=LinearOptions)


class LinearEngine(Engine[OptionsT, LinearFit]):
    calibration = Calibrating(batch=50)

    @abstractmethod
    def fixed_restrictions(self) -> Restrictions | None:
        """The restrictions on the weights, or None where they are chosen from the data."""

    @property
    def fewest_pre(self) -> int:
        return self.options.subsample_size or 2

    def check(self, block: Block) -> None:
        if (self.options.subsample_size or 0) > block.n_pre:
            raise SpecError(
                f"options.subsample_size is {self.options.subsample_size}, but the data has "
                f"{block.words.length(block.n_pre)} before the treatment. Choose between {math.ceil(block.n_pre / 2)} "
                f"and {block.n_pre:,}.",
                key="options.subsample_size",
            )
        super().check(block)

    def predict_from(self, block: Block, solution: LinearFit, *, band: bool = True) -> Prediction:
        if band:
            return self.banded(solution)[0]
        return Prediction(solution.counterfactual[:, None], converged=solution.converged)

    def predict_blocks(self, blocks: Sequence[Block], *, band: bool = True) -> list[Prediction | Failure]:
        restrictions = self.fixed_restrictions()
        if restrictions and not attempt(self.check, blocks[0]):
            fits = attempt(LinearFit.of_each, blocks, restrictions)
            if not isinstance(fits, Failure):
                return [self.predict_from(fit.block, fit, band=band) for fit in fits]
        return super().predict_blocks(blocks, band=band)  # one by one, so that a failure is that block's alone

    def banded(self, fit: LinearFit) -> tuple[Prediction, dict[str, object]]:
        """The prediction, and the errors that its band covers. Two errors share alpha equally."""
        prediction = self.predict_from(fit.block, fit, band=False)
        noise = self.options.noise(fit.block, prediction.counterfactual)
        weights_error = fit.weights_error(self.alpha / 2, self.seed)
        if weights_error is None:
            errors = noise.bounds(self.alpha)
        else:
            low, high = noise.bounds(self.alpha / 2)
            errors = low + weights_error[0][:, None], high + weights_error[1][:, None]
        covered = band_details(in_sample=weights_error is not None)
        return with_band(prediction, fit.block.n_pre, errors), covered

    def own_interval(self, fit: LinearFit, resamples: Resamples) -> Interval:
        return fit.interval(resamples, self.alpha, self.seed, small_sample=self.options.small_sample)

    def subsample_size(self, block: Block) -> int:
        return self.options.subsample_size or block.n_pre


def fit_details(fit: LinearFit) -> dict[str, object]:
    return {
        "att": fit.effects.mean(),
        "pre_rmse": rms(fit.residuals),
        "intercept": fit.intercept,
        "weight_sum": fit.weights.sum(),
        "active_donors": np.count_nonzero(fit.weights),
        "optimality": fit.optimality,
        "converged": fit.converged,
    }


def fit_notices(fit: LinearFit) -> list[Notice]:
    if fit.converged:
        return []
    message = (
        "The donors' weights may not be exact. The solver either stopped short of the best fit (by "
        f"{fit.optimality:.1g}), or could not choose between weights that fit equally well. Remove donors that nearly "
        "copy one another with donors.exclude."
    )
    return [Notice("not_converged", message)]
