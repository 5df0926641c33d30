"""The member that learns over time: a unit's own trend, seasons and holidays, with a regression on the donors.

It is the model of `sts` on a small grid of variances, so that all units share the factorisations. Each unit averages
over that grid by the likelihood of its own history.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from synthcli.engines.gp.calendar_kernels import Dates, factorised
from synthcli.engines.gp.forecasts import Forecasts, validation_donors_among, validation_periods
from synthcli.numerics.arrays import FOR_THE_CACHE, Array, Indices, batches, median, ratio, rms
from synthcli.numerics.subset_ridge import Priors, SubsetRidge

# The prior variances of a donor's coefficient, times the root of their number; and the prior mean of their sum.
_OWN_VARIANCES = np.array([0.01, 0.1, 1.0, 10.0])
_COMMON_MEAN = 0.7
_LEAST_SHARE = 1e-6  # a setting with less gets none, which spares most of the work


@dataclass(frozen=True)
class _Fit:
    """The fit of k series, each in units of its own steps."""

    paths: Array  # (T, k)
    coefficients: Array  # (k, N)
    shares: Array  # (kernels, k)


class OverTime:
    """A model that learns over time, fitted to complete donors (T, N). The arguments are those of `AcrossUnits`."""

    def __init__(self, donors: Array, dates: Dates, n_pre: int, n_validation_periods: int, in_sample: bool) -> None:
        self._n_pre = n_pre
        self._in_sample = in_sample
        self._outcomes = donors
        self._usual_step = float(np.nan_to_num(median(ratio(_step_sizes(donors[:n_pre]), _levels(donors[:n_pre])))))
        self._centres, self._sizes = self._centres_and_sizes(donors[:n_pre])
        self._donors = _divided(donors - self._centres, self._sizes)
        self._kernels = factorised(dates, n_pre, len(donors))
        self._whitened = [kernel.whitened(self._donors[:n_pre]) for kernel in self._kernels]
        # For each kernel: what the donors' own pasts did not foresee.
        self._later_innovations = [
            self._donors[n_pre:].T - whitened @ k.gain for k, whitened in zip(self._kernels, self._whitened)
        ]
        N = donors.shape[1]
        priors = Priors(_COMMON_MEAN, 1 + 3 * _OWN_VARIANCES, _OWN_VARIANCES / np.sqrt(N))
        self._ridges = [SubsetRidge(history, priors) for history in self._whitened]

        self._validation_donors = validation_donors_among(N)
        self._validation_periods = n_pre + validation_periods(n_validation_periods)
        self._validation_coefficients = np.zeros((0, N))
        self._validation_errors = np.zeros((0, len(self._validation_periods)))
        if len(self._validation_donors):
            fit = self._left_out(self._validation_donors[:, None])
            paths = self._centres[self._validation_donors] + self._sizes[self._validation_donors] * fit.paths
            self._validation_coefficients = _divided(
                fit.coefficients * self._sizes[self._validation_donors, None], self._sizes
            )
            self._validation_errors = (donors[:, self._validation_donors] - paths)[self._validation_periods].T

    def predict(self, pre: Array, sets: Indices | None = None) -> Forecasts:
        """Predicts new series from their complete pre-periods (T0, k).

        With `sets` (k, m), each series is predicted from the donors outside its own set.
        """
        centres, sizes = self._centres_and_sizes(pre)
        pre = _divided(pre - centres, sizes)
        whitened = [kernel.whitened(pre) for kernel in self._kernels]
        if sets is None:
            fit = self._fit(pre, [history[None] for history in whitened], np.empty((1, 0), np.intp))
            validation_loss = (self._validation_errors[None] ** 2).mean(2)
        else:
            fit = self._fit(pre, [history[:, None] for history in whitened], sets)
            _, validation_loss = self.predict_left_out(sets)
        unspent = 1 - fit.coefficients.sum(1)
        return Forecasts(
            paths=centres + sizes * fit.paths,
            validation_loss=validation_loss,
            weights=fit.coefficients.T + unspent / len(self._sizes),
            coefficients=_divided(fit.coefficients * sizes[:, None], self._sizes).T,
            persistence=fit.shares.mean(1) @ np.array([kernel.persistence for kernel in self._kernels]),
        )

    def predict_left_out(self, sets: Indices) -> tuple[Array, Array]:
        """Paths (T, P, m) for each member of the sets of donors (P, m), and the validation errors (P, validation
        donors).
        """
        n_settings = len(self._kernels) * len(_OWN_VARIANCES)
        cells = sets.shape[1] * (n_settings * min(self._n_pre, len(self._sizes)) + sum(self._donors.shape))
        parts = [self._predict_sets(batch) for batch in batches(sets, FOR_THE_CACHE * cells)]
        return np.concatenate([paths for paths, _ in parts], 1), np.concatenate(
            [validation_loss for _, validation_loss in parts]
        )

    def _predict_sets(self, sets: Indices) -> tuple[Array, Array]:
        """The paths of some sets of donors, and their validation errors.

        The validation donors use a set's predictions, so that nothing it did after the start can reach its own blend.
        """
        paths = self._centres[sets] + self._sizes[sets] * self._left_out(sets).paths.reshape(-1, *sets.shape)
        errors = (self._outcomes[:, sets] - paths)[self._validation_periods]
        weights_on_members = self._validation_coefficients[:, sets].swapaxes(0, 1)
        validation_loss = ((self._validation_errors + weights_on_members @ errors.transpose(1, 2, 0)) ** 2).mean(2)
        is_present = (self._validation_donors[:, None] != sets[:, None]).all(2)
        return paths, np.where(is_present, validation_loss, np.nan)

    def _centres_and_sizes(self, pre: Array) -> tuple[Array, Array]:
        """Each series' mean, and the size of its steps. One more step of the usual size keeps that from being tiny."""
        return pre.mean(0), np.hypot(_step_sizes(pre), self._usual_step * _levels(pre) / np.sqrt(len(pre)))

    def _left_out(self, sets: Indices) -> _Fit:
        return self._fit(self._donors[: self._n_pre, sets.ravel()], [history[sets] for history in self._whitened], sets)

    def _fit(self, pre: Array, whitened: list[Array], sets: Indices) -> _Fit:
        """Fits the series `pre` (T0, P x k). `whitened` has the same series (P, k, n) as each kernel whitens them."""
        regressions = [ridge.fit(history, sets) for ridge, history in zip(self._ridges, whitened)]
        log_likelihoods = [
            regression.log_likelihood - k.log_determinant / 2 for k, regression in zip(self._kernels, regressions)
        ]
        shares = softmax(np.array(log_likelihoods), axis=(0, 1))
        shares[shares < _LEAST_SHARE] = 0.0
        shares /= shares.sum((0, 1))
        of_kernels = shares.sum(1).reshape(len(shares), -1)

        k = pre.shape[1]
        coefficients = np.zeros((k, len(self._sizes)))
        post = np.zeros((k, len(self._donors) - self._n_pre))
        recent_gaps = np.zeros((k, whitened[0].shape[2]))
        for place in np.flatnonzero(of_kernels.any(1)):
            kernel = self._kernels[place]
            averaged = self._ridges[place].averaged(regressions[place], shares[place], sets).reshape(k, -1)
            series = of_kernels[place, :, None] * whitened[place].reshape(k, -1)
            coefficients += averaged
            post += series @ kernel.gain + averaged @ self._later_innovations[place]
            if self._in_sample:
                recent_gaps += kernel.left_out_errors(series - averaged @ self._whitened[place])
        return _Fit(np.vstack([self._fitted(pre, coefficients, recent_gaps), post.T]), coefficients, of_kernels)

    def _fitted(self, pre: Array, coefficients: Array, recent_gaps: Array) -> Array:
        """The fitted values (T0, k).

        A period that is older than the kernels reach is predicted from the one before it.
        """
        if not self._in_sample:
            return np.full_like(pre, np.nan)
        n_old = len(pre) - recent_gaps.shape[1]
        old = pre[:n_old] - self._donors[:n_old] @ coefficients.T
        return pre - np.vstack([np.diff(old, axis=0, prepend=old[:1]), recent_gaps.T])


def _step_sizes(pre: Array) -> Array:
    return rms(np.diff(pre, axis=0), 0)


def _levels(pre: Array) -> Array:
    return np.abs(pre).mean(0)


def _divided(values: Array, sizes: Array) -> Array:
    """The values over their sizes. A series of size zero becomes 0, and so takes no part in any regression."""
    return values / np.where(sizes > 0, sizes, np.inf)
