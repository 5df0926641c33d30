"""What a fitted TASC model says about its own assumptions."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from synthcli.engines.base import Prediction
from synthcli.engines.tasc.forecast import Forecaster
from synthcli.engines.tasc.smoother import Posterior
from synthcli.numerics.arrays import Array, Indices, labels, or_one, rms
from synthcli.numerics.series import own_steps
from synthcli.panel import Block
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing, number

_STILL_CLIMBING = 1e-3  # gain in log-likelihood for each observed cell, in the last iteration
_AUTOCORRELATED = 0.01
_EXPLOSIVE = 2.0  # growth of the leading mode over the post-period
_COLLAPSED = 0.15  # of the unit's own noise


@dataclass(frozen=True)
class LjungBox:
    lags: int
    statistics: Array
    p_values: Array


@dataclass(frozen=True)
class Halves:
    first: Array
    second: Array
    max_difference: float


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """The fields are those of `details` in results.json."""

    d: int
    iterations: int
    converged: bool
    last_change: float
    log_likelihood: Array
    spectral_radius: float
    ljung_box: LjungBox
    A_halves: Halves
    R_shrinkage: float
    R_treated: float
    R_median: float


def diagnose(block: Block, forecaster: Forecaster, posterior: Posterior) -> Diagnostics:
    learned = forecaster.learned
    theta = forecaster.theta
    cells = int((~np.isnan(block.outcomes[: block.n_pre])).sum())
    trace = np.array(learned.log_likelihoods) - cells * np.log(forecaster.scale)
    if forecaster.model.tolerance is None:
        converged = len(trace) > 1 and abs(trace[-1] - trace[-2]) / cells < _STILL_CLIMBING
    else:
        converged = learned.last_change < forecaster.model.tolerance
    states = posterior.means[1 : block.n_pre + 1]
    first, second = (_transition(posterior, half) for half in np.array_split(np.arange(1, block.n_pre + 1), 2))
    return Diagnostics(
        d=forecaster.model.d,
        iterations=len(trace),
        converged=bool(converged),
        last_change=learned.last_change,
        log_likelihood=trace,
        spectral_radius=float(np.abs(np.linalg.eigvals(theta.A)).max()),
        ljung_box=ljung_box(states[1:] - states[:-1] @ theta.A.T),
        A_halves=Halves(first, second, np.abs(first - second).max()),
        R_shrinkage=learned.shrinkage,
        R_treated=theta.noise_variances[0] * forecaster.scale**2,
        R_median=float(np.median(theta.noise_variances)) * forecaster.scale**2,
    )


def ljung_box(residuals: Array) -> LjungBox:
    """The test of no autocorrelation, for each column of residuals (T, d)."""
    T = len(residuals)
    lags = np.arange(1, max(1, min(10, T // 5)) + 1)
    centred = residuals - residuals.mean(0)
    correlations = np.array([(centred[k:] * centred[:-k]).sum(0) for k in lags]) / or_one((centred**2).sum(0))
    statistics = T * (T + 2) * (correlations**2 / (T - lags)[:, None]).sum(0)
    return LjungBox(len(lags), statistics, chdtrc(len(lags), statistics))


def _transition(posterior: Posterior, periods: Indices) -> Array:
    """The M-step's A on these periods alone. The states are the whole fit's, so both halves share one basis."""
    now = posterior.means[periods]
    before = posterior.means[periods - 1]
    C = posterior.lagged[periods - 1].sum(0) + now.T @ before
    Phi = posterior.covariances[periods - 1].sum(0) + before.T @ before
    return np.linalg.lstsq(Phi, C.T)[0].T


def warn_of(found: Diagnostics, block: Block, forecaster: Forecaster, prediction: Prediction) -> list[Notice]:
    notices = _collapse(block, prediction)
    if not found.converged:
        by_likelihood = forecaster.model.tolerance is None
        rule = "the likelihood was still rising" if by_likelihood else "options.em_tol was not reached"
        message = (
            f"EM stopped after {found.iterations} iterations and {rule} (A or H last moved by "
            f"{found.last_change:.2g}). Raise options.n_em_iter to see whether the estimate holds."
        )
        notices.append(Notice("not_converged", message))
    if found.R_shrinkage:
        message = (
            f"A full R is singular with {len(block.units)} units and {block.n_pre} pre-periods, so its off-diagonal "
            f"entries were shrunk by {found.R_shrinkage:.0%} toward zero."
        )
        notices.append(Notice("r_shrunk", message))
    if noiseless := sorted(labels(block.units)[forecaster.learned.at_floor]):
        message = (
            f"The model fits {listing(noiseless)} without noise, so they alone steer the states. Remove constant or "
            "copied series with donors.exclude, or lower options.d."
        )
        notices.append(Notice("variance_floor", message))
    if (p_value := found.ljung_box.p_values.min()) < _AUTOCORRELATED / found.d:
        message = (
            f"The state residuals are autocorrelated (Ljung-Box p = {p_value:.2g}), so the dynamics miss some "
            "structure and the model's own band is too narrow. A larger options.d may help."
        )
        notices.append(Notice("state_autocorrelation", message))
    if found.spectral_radius > max(1.05, _EXPLOSIVE ** (1 / block.n_post)):
        message = (
            f"The learned dynamics are explosive (spectral radius {found.spectral_radius:.3f}); distrust the late "
            "periods."
        )
        notices.append(Notice("explosive_dynamics", message))
    return notices


def _collapse(block: Block, prediction: Prediction) -> list[Notice]:
    """EM can spend a state on a large unit's own noise. The fit is then near perfect, and predicts nothing."""
    error = rms(prediction.gaps(block)[: block.n_pre])
    steps = own_steps(block.treated[: block.n_pre], block.donors[: block.n_pre])
    noise = rms(steps) / np.sqrt(2)  # a step holds the noise of two periods
    if not error < _COLLAPSED * noise:
        return []
    message = (
        f"The fit has collapsed onto {block.label}: its pre-period RMSE is {number(error, 3)}, though the unit's own "
        f"noise is about {number(noise, 3)}. That fit and TASC's own interval say nothing of later periods. Report "
        "the calibrated interval, or use estimator: auto."
    )
    return [Notice("collapsed_fit", message)]
