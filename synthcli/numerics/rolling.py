"""Forecasts from every earlier origin, and how wide an interval their errors call for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array, Indices, mean, rms

_OF_THE_MODEL = 2.5  # degrees of freedom, chosen on other windows than those of `make accuracy`


@dataclass(frozen=True, kw_only=True)
class RollingForecasts:
    """A model's errors at earlier origins, beside the errors that the model itself expects at the real one.

    A lead is one of the periods after the fitted ones. Each backtest's errors are scaled to the real forecast, which
    has more history and may be at another level.
    """

    origins: Indices  # how many of the block's periods lie before each
    errors: Array  # (leads, origins, series), for as many of the first leads as the history allows; NaN at a hole
    factor: Array  # (leads, D, series): for each series, this times its transpose is the model's own covariance
    n_windows: float  # stretches as long as the study that the origins cover, which have independent errors

    @classmethod
    def side_by_side(cls, parts: Sequence[Self]) -> Self:
        """Joins the forecasts of several series with the same periods."""
        width = max(part.factor.shape[1] for part in parts)
        factors = [np.pad(part.factor, ((0, 0), (0, width - part.factor.shape[1]), (0, 0))) for part in parts]
        return cls(
            origins=parts[0].origins,
            errors=np.dstack([part.errors for part in parts]),
            factor=np.dstack(factors),
            n_windows=min(part.n_windows for part in parts),
        )

    @property
    def degrees_of_freedom(self) -> float:
        """The degrees of freedom: half of the independent windows, since real errors have heavy tails, and a few for
        the model itself.
        """
        return self.n_windows / 2 + _OF_THE_MODEL

    def earlier(self, origin: int, n_leads: int) -> Self:
        """The same for a forecast of so many leads from an earlier origin, with the backtests that end before it."""
        errors = self.errors[:n_leads]
        kept = self.origins + len(errors) <= origin
        factor = np.pad(self.factor[:n_leads], ((0, max(0, n_leads - len(self.factor))), (0, 0), (0, 0)), "edge")
        n_windows = float(np.ptp(self.origins[kept]) + 1) / n_leads if kept.any() else 0.0
        return type(self)(origins=self.origins[kept], errors=errors[:, kept], factor=factor, n_windows=n_windows)

    def deviation_of_mean(self, n_leads: int) -> float:
        """The standard deviation of the first series' mean error over its first leads."""
        of_parameters = np.linalg.norm(self.factor[:n_leads, :, 0].mean(0))
        tested = self.errors[:n_leads, :, 0]
        excess = rms(mean(tested, 0)) / np.linalg.norm(self.factor[: len(tested), :, 0].mean(0))
        return float(of_parameters * np.fmax(excess, 1.0))
