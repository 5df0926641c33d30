"""A quick guess at how noisy each of many sets of units would be in a test.

Each set's total is forecast by a ridge regression on all the other units. With P the inverse of the units' regularised
covariance, the errors of a set g are P_gg^-1 (P y)_g, so one inverse for each window serves every set.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array, Indices, batches, mean, or_one
from synthcli.panel import Measure, Window

_SHARED = 1e3  # the variance of a movement that all units share, in the same unit: a forecast follows it in full


@dataclass(frozen=True)
class _Forecasts:
    """The screen's ridge forecasts for one window."""

    precision: Array  # (N, N)
    moments: Array  # (N, N): the mean products of P y over the window
    weights: Array  # (N,): of each unit in a set's mean

    @classmethod
    def of(cls, outcomes: Array, window: Window, measure: Measure) -> Self:
        past = outcomes[: window.origin]
        sizes = measure.sizes(past)
        relative = (outcomes[: window.stop] - past.mean(0)) / or_one(sizes)
        fitted, held_out = np.split(relative, [window.origin])
        variances = (fitted - np.median(fitted, axis=1, keepdims=True)).var(0)
        usual = float(or_one(np.median(variances)))
        penalties = (variances + usual) / 2  # about as large as the variance that a unit does not share
        precision = np.linalg.inv(fitted.T @ fitted / len(fitted) + np.diag(penalties) + _SHARED * usual)
        scores = held_out @ precision
        return cls(precision, scores.T @ scores / len(scores), sizes)

    def mean_squares(self, sets: Indices) -> Array:
        pairs = sets[:, :, None], sets[:, None]
        weights = self.weights[sets]
        shares = weights / or_one(weights.sum(1, keepdims=True))
        loadings = np.linalg.solve(self.precision[pairs], shares[:, :, None])
        return (loadings.mT @ self.moments[pairs] @ loadings)[:, 0, 0]


class Screen:
    """A quick ranking of many sets of units, on complete outcomes (T, N).

    It sees nothing after the last of its windows.
    """

    def __init__(self, outcomes: Array, windows: Sequence[Window], measure: Measure) -> None:
        self._forecasts = [_Forecasts.of(outcomes, window, measure) for window in windows]

    def noise(self, sets: Indices) -> Array:
        """The root mean square (n,) of a period's error for each of the sets (n, m), as a share of the set's level."""
        parts = [
            mean(np.array([forecast.mean_squares(batch) for forecast in self._forecasts]), 0)
            for batch in batches(sets, sets.shape[1] ** 2)
        ]
        return np.sqrt(np.concatenate(parts).clip(0.0))
