"""Bayesian regressions of many series on the same donors, each with some of those donors left out.

The coefficients are a common one, spread evenly over the donors, plus a ridge for each. One decomposition of the
donors serves every penalty and every set that is left out.
"""

from dataclasses import dataclass

import numpy as np

from synthcli.numerics.arrays import Array, Indices


@dataclass(frozen=True)
class Priors:
    """The priors of S settings. The variances are multiples of the residual variance, which is free."""

    common_mean: float
    common_variance: Array  # (S,)
    own_variance: Array  # (S,)


@dataclass(frozen=True)
class Regressions:
    """Ridge regressions for S settings, and k series for each of P sets."""

    log_likelihood: Array  # (S, P, k)
    along_axes: Array  # (S, P, k, rank): the ridge's coefficients, along the donors' principal axes
    common: Array  # (S, P, k)


class SubsetRidge:
    """Ridge regressions on subsets of the donors, for donors X (N, n) and series whose errors are independent over the
    n periods.
    """

    def __init__(self, X: Array, priors: Priors) -> None:
        is_wide = len(X) < X.shape[1]
        squares, vectors = np.linalg.eigh(X @ X.T if is_wide else X.T @ X)
        kept = squares > max(1e-13 * squares[-1], 0.0)
        self._squares = squares[kept]
        self._axes = vectors[:, kept] if is_wide else X @ vectors[:, kept] / np.sqrt(self._squares)
        self._along_axes = X.T @ self._axes
        self._X = X
        self._total = X.sum(0)
        self._priors = priors

    def fit(self, series: Array, sets: Indices) -> Regressions:
        """Fits series (P, k, n), each from the donors outside its set (P, m)."""
        priors = self._priors
        penalties = 1 / priors.own_variance[:, None, None, None]
        donor_mean = (self._total - self._X[sets].sum(1))[:, None] / (len(self._X) - sets.shape[1])
        # The donors' mean is regressed like one more series, which gives the common coefficient (Frisch and Waugh).
        targets = np.concatenate([series - priors.common_mean * donor_mean, donor_mean], 1)
        moments = np.tensordot(targets, self._along_axes, 1)
        inverse = 1 / (self._squares + penalties)
        coefficients = moments * inverse
        explained = np.moveaxis(moments**2 @ inverse[:, 0, 0].T, 2, 0)
        with_mean = np.moveaxis((moments * moments[:, -1:]) @ inverse[:, 0, 0].T, 2, 0)

        # Holding the set's coefficients at zero is a small correction to the regression on all the donors.
        inside = self._axes[sets]
        shrunk = inside * (self._squares * inverse)
        within = np.eye(sets.shape[1]) - shrunk @ inside.mT
        on_the_set = coefficients @ inside.mT
        released = on_the_set @ np.linalg.inv(within)
        coefficients += released @ shrunk
        squares = np.vecdot(targets, targets) - explained + penalties[..., 0] * np.vecdot(released, on_the_set)
        products = (
            np.vecdot(targets, donor_mean) - with_mean + penalties[..., 0] * np.vecdot(released, on_the_set[:, :, -1:])
        )

        variance = priors.common_variance[:, None, None]
        information = 1 + variance * squares[..., -1:].clip(min=0)
        common = variance * products[..., :-1] / information
        residual = (squares[..., :-1] - common * products[..., :-1]).clip(min=1e-9)
        log_determinant = np.log1p(self._squares / penalties).sum(3) + np.linalg.slogdet(within).logabsdet[..., None]
        return Regressions(
            log_likelihood=-(log_determinant + np.log(information) + (series.shape[2] - 1) * np.log(residual)) / 2,
            along_axes=coefficients[:, :, :-1] - common[..., None] * coefficients[:, :, -1:],
            common=priors.common_mean + common,
        )

    def averaged(self, regressions: Regressions, shares: Array, sets: Indices) -> Array:
        """(P, k, N): the sum of the settings' coefficients, each times its share (S, P, k)."""
        along_axes = (shares[..., None] * regressions.along_axes).sum(0)
        common = (shares * regressions.common).sum(0) / (len(self._X) - sets.shape[1])
        coefficients = np.tensordot(along_axes, self._axes.T, 1) + common[..., None]
        np.put_along_axis(coefficients, sets[:, None], 0.0, 2)
        return coefficients
