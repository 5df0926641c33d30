"""The band that several engines take from `numerics.prediction_intervals`, and its options."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from synthcli.engines.base import Prediction
from synthcli.numerics.arrays import Array
from synthcli.numerics.prediction_intervals import Bounds, Noise, TimeDependence
from synthcli.panel import Block
from synthcli.support.strict import Strict


class BandOptions(Strict):
    assume_zero_mean: bool = Field(False, description="Centre the band on the counterfactual, not its mean residual.")

    def noise(self, block: Block, counterfactual: Array) -> Noise:
        """Estimates the noise from the gaps before the treatment."""
        residuals = (block.treated - counterfactual)[: block.n_pre]
        return Noise.of(residuals, max(1, int(block.measured.sum())), zero_mean=self.assume_zero_mean)


class AveragedBandOptions(BandOptions):
    """The options of a band, for an engine that also takes the ATT's interval from that band."""

    time_dependence: TimeDependence = Field(
        "iid", description="iid lets noise average out over the post-period; general assumes nothing."
    )

    def noise(self, block: Block, counterfactual: Array) -> Noise:
        return replace(super().noise(block, counterfactual), time_dependence=self.time_dependence)


def band_details(*, in_sample: bool) -> dict[str, object]:
    """Which errors such a band covers: always the noise after the treatment, and perhaps the error in the weights."""
    covered = ["in_sample", "out_of_sample"] if in_sample else ["out_of_sample"]
    return {"band_covers": covered, "in_sample_included": in_sample}


def with_band(prediction: Prediction, n_pre: int, errors: Bounds) -> Prediction:
    """The prediction with bounds on its errors after `n_pre`, which broadcast to (periods, series)."""
    lower, upper = np.full((2, *prediction.counterfactual.shape), np.nan)
    lower[n_pre:] = prediction.counterfactual[n_pre:] + errors[0]
    upper[n_pre:] = prediction.counterfactual[n_pre:] + errors[1]
    return replace(prediction, lower=lower, upper=upper)
