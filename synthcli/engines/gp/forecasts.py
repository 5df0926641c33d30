"""The interface of a member of a blend, and the donors on which the members are validated."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from synthcli.numerics.arrays import Array, Indices

_MOST_VALIDATION_DONORS, _FEWEST_VALIDATION_DONORS = 60, 3
VALIDATION_PERIODS = 32
# Doing better than this share of a validation donor's usual squared error earns no more. Otherwise a copied
# donor would decide.
_PERFECT = 1e-3


@dataclass(frozen=True, kw_only=True)
class Forecasts:
    """One member's forecasts of k targets."""

    paths: Array  # (T, k)
    validation_loss: Array  # (k or 1, validation donors): mean squared errors; NaN for one that was left out
    weights: Array  # (N, k), summing to one
    coefficients: Array  # (N, k): the multipliers of the donors' own outcomes
    persistence: Array  # (T1,): the share of a target's last pre-period gap that is carried to each later period


class Member(Protocol):
    def predict(self, pre: Array, sets: Indices | None = None) -> Forecasts:
        """Predicts new series from their complete pre-periods (T0, k).

        With `sets` (k, m), each series is predicted from the donors outside its own set.
        """

    def predict_left_out(self, sets: Indices) -> tuple[Array, Array]:
        """Paths (T, P, m) for each member of the sets of donors (P, m), and the validation errors (P, validation
        donors).
        """


def validation_donors_among(n_donors: int) -> Indices:
    """The donors that are each left out in turn, to see how well the others predict them."""
    return _spread(n_donors, _MOST_VALIDATION_DONORS if n_donors >= _FEWEST_VALIDATION_DONORS else 0)


def validation_periods(n_counted: int) -> Indices:
    return _spread(n_counted, VALIDATION_PERIODS)


def log_loss(squares: Array, *, axis: int) -> Array:
    """The logs of mean squared errors that are compared along `axis`. If all of them are zero, they tie."""
    return np.log(squares + _PERFECT * squares.mean(axis, keepdims=True) + np.finfo(float).tiny)


def _spread(n: int, most: int) -> Indices:
    """Up to `most` of 0, ..., n - 1, evenly spaced."""
    return np.linspace(0, n - 1, min(n, most)).round().astype(np.intp)
