"""Prediction intervals of Cattaneo, Feng, Palomba and Titiunik (2025), for any estimator.

All bounds here are on the prediction error: the untreated outcome minus its prediction.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import lapack

from synthcli.numerics.arrays import Array, mean, rms
from synthcli.numerics.least_norm import RANK_TOLERANCE
from synthcli.numerics.ranks import Interval

TimeDependence = Literal["iid", "general"]
Bounds = tuple[Array, Array]
_SIMULATIONS = 1000


@dataclass(frozen=True)
class Noise:
    """The out-of-sample error of each treated unit: sub-Gaussian, with the pre-period residuals' moments."""

    mu: Array
    sigma: Array
    n_post: int
    time_dependence: TimeDependence

    @classmethod
    def of(
        cls, residuals: Array, n_post: int, time_dependence: TimeDependence = "iid", *, zero_mean: bool = False
    ) -> "Noise":
        """Estimates the noise from residuals (T0, m)."""
        if zero_mean:
            return cls(np.zeros(residuals.shape[1]), rms(residuals, 0), n_post, time_dependence)
        mu = mean(residuals, 0)
        n = (~np.isnan(residuals)).sum(0)
        return cls(mu, rms(residuals - mu, 0) * np.sqrt(n / np.maximum(n - 1, 1)), n_post, time_dependence)

    def bounds(self, alpha: float, *, over_units: bool = False, over_time: bool = False) -> Bounds:
        """The bounds of one predictand: TSUS with neither average, TAUS over time, TSUA over units, TAUA over both."""
        mu, sigma = self._moments(over_units=over_units, over_time=over_time)
        half = sigma * math.sqrt(2 * math.log(2 / alpha))
        return mu - half, mu + half

    def simultaneous(self, alpha: float) -> Bounds:
        """The bounds for all of a unit's post periods at once, by Bonferroni."""
        return self.bounds(alpha / self.n_post)

    def interval(self, att: float, alpha: float) -> Interval:
        """The interval of the effect averaged over time and units (TAUA).

        The p-value is the smallest alpha at which the interval leaves out zero.
        """
        low, high = (bound.item() for bound in self.bounds(alpha, over_units=True, over_time=True))
        mu, sigma = (moment.item() for moment in self._moments(over_units=True, over_time=True))
        p_value = min(1.0, 2 * math.exp(-(((att - mu) / sigma) ** 2) / 2)) if sigma > 0 else float(att == mu)
        method = "prediction interval (Cattaneo et al. 2025), out-of-sample error only"
        return Interval(att - high, att - low, 1 - alpha, p_value, method)

    def _moments(self, *, over_units: bool, over_time: bool) -> tuple[Array, Array]:
        mu = self.mu
        sigma = self.sigma
        if over_units:
            mu = mu.mean(keepdims=True)
            sigma = sigma.mean(keepdims=True)
        return mu, sigma / math.sqrt(self.n_post if over_time and self.time_dependence == "iid" else 1)


def in_sample_bounds(
    pre: Array, post: Array, residuals: Array, alpha: float, rng: np.random.Generator
) -> Bounds | None:
    """Bounds on the error that comes from estimating the weights of a least-squares fit, for each row of `post`.

    pre (T0, J), post (L, J), residuals (T0,). Sign constraints are relaxed, which can only widen the bounds and
    gives them a closed form: a'Q^-1 G +- sqrt(G'Q^-1 G a'Q^-1 a), G ~ N(0, Sigma). None where the pre-period does
    not pin the regression down: under two periods for each free coefficient, or `post` outside the span of `pre`.
    """
    lengths = np.linalg.norm(np.vstack([pre, post]), axis=0)
    pre, post = (part[:, lengths > 0] / lengths[lengths > 0] for part in (pre, post))
    if not pre.shape[1]:
        return np.zeros(len(post)), np.zeros(len(post))
    most = len(pre) // 2
    if pre.shape[1] > most and _are_independent(pre[:, : most + 1]):  # too many, as is seen without the SVD
        return None
    U, values, Vt = np.linalg.svd(pre, full_matrices=False)
    rank = int((values > RANK_TOLERANCE * values[0]).sum())
    coordinates = post @ Vt[:rank].T
    if rank > most or np.abs(post - coordinates @ Vt[:rank]).max() > 1e-8:
        return None
    a = coordinates / values[:rank]
    errors = (residuals - residuals.mean()) * math.sqrt(len(pre) / (len(pre) - rank))
    G = rng.standard_normal((_SIMULATIONS, rank)) @ np.linalg.qr(U[:, :rank] * errors[:, None], mode="r")
    centre = G @ a.T
    radius = np.outer(np.linalg.norm(G, axis=1), np.linalg.norm(a, axis=1))
    return -np.quantile(centre + radius, 1 - alpha / 2, axis=0), -np.quantile(centre - radius, alpha / 2, axis=0)


def _are_independent(columns: Array) -> bool:
    """Whether the columns are independent beyond doubt. False may also mean that they are only nearly dependent."""
    gram = columns.T @ columns
    factor, failed = lapack.dpotrf(gram)
    return not failed and lapack.dpocon(factor, np.abs(gram).sum(0).max())[0] > 1e-12
