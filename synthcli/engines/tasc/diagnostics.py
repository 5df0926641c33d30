"""What a fitted TASC model says about its own assumptions."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from synthcli.engines.base import Prediction
from synthcli.engines.tasc.em import LOOK_BACK, refit_transition
from synthcli.engines.tasc.forecast import DimensionSearch, Forecaster
from synthcli.engines.tasc.smoother import Posterior
from synthcli.numerics.arrays import Array, labels, or_one, rms
from synthcli.numerics.series import own_steps
from synthcli.panel import Block
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing, number

_STILL_CLIMBING = 1e-3  # gain in log-likelihood for each observed cell, in the last iteration
_STILL_MOVING = 0.01  # the ATT's last change, in standard deviations of one period's forecast
_AUTOCORRELATED = 0.01
_NOT_NORMAL = 1e-4  # strict, since the test rejects too often in short series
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


@dataclass(frozen=True)
class Normality:
    """The skewness and kurtosis of each state's residuals, with Jarque and Bera's test. The QQ plot shows the same."""

    skewness: Array
    excess_kurtosis: Array
    p_values: Array


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """The diagnostics of one fit. The fields are those of `details` in results.json."""

    d: int
    iterations: int
    converged: bool
    stopped_at_cap: bool
    att_change: float  # over the last iterations
    likelihood_change: float
    last_change: float
    parameter_changes: list[float]
    log_likelihood: Array
    spectral_radius: float
    ljung_box: LjungBox
    normality: Normality
    A_halves: Halves | None
    R_shrinkage: float
    R_treated: float
    R_median: float
    R_sd: float
    R_max: float
    R_min: float

    @property
    def movement(self) -> str:
        return (
            f"over the last {min(self.iterations, LOOK_BACK)}, the ATT moved by {number(self.att_change, 2)} and the "
            f"log-likelihood by {number(self.likelihood_change, 2)}"
        )


def diagnose(block: Block, forecaster: Forecaster, posterior: Posterior) -> Diagnostics:
    learned = forecaster.learned
    theta = forecaster.theta
    cells = int((~np.isnan(block.outcomes[: block.n_pre])).sum())
    trace = np.array(learned.log_likelihoods) - cells * np.log(forecaster.scale)
    path, deviation = (moment[block.measured] for moment in forecaster.path(0, posterior))
    att_change = float((forecaster.earlier_path()[block.measured] - path).mean())
    converged = not learned.at_cap
    if learned.at_cap and forecaster.model.tolerance is None:
        is_level = len(trace) > 1 and abs(trace[-1] - trace[-2]) / cells < _STILL_CLIMBING
        converged = is_level and abs(att_change) < _STILL_MOVING * deviation.mean()
    residuals = state_residuals(block, forecaster, posterior)
    R = theta.noise_variances * forecaster.scale**2
    return Diagnostics(
        d=forecaster.model.d,
        iterations=len(trace),
        converged=bool(converged),
        stopped_at_cap=learned.at_cap,
        att_change=att_change,
        likelihood_change=trace[-1] - trace[-1 - LOOK_BACK :][0],
        last_change=learned.changes[-1],
        parameter_changes=learned.changes,
        log_likelihood=trace,
        spectral_radius=float(np.abs(np.linalg.eigvals(theta.A)).max()),
        ljung_box=ljung_box(residuals),
        normality=normality(residuals),
        A_halves=_halves(block, forecaster, posterior),
        R_shrinkage=learned.shrinkage,
        R_treated=R[0],
        R_median=float(np.median(R)),
        R_sd=R.std(),
        R_max=R.max(),
        R_min=R.min(),
    )


def state_residuals(block: Block, forecaster: Forecaster, posterior: Posterior) -> Array:
    """(T0 - 1, d): each smoothed state before the treatment less its forecast, in standard deviations."""
    states = posterior.means[1 : block.n_pre + 1]
    residuals = states[1:] - states[:-1] @ forecaster.theta.A.T
    return (residuals - residuals.mean(0)) / or_one(residuals.std(0))


def normality(standardised: Array) -> Normality:
    skewness = (standardised**3).mean(0)
    kurtosis = np.where(standardised.any(0), (standardised**4).mean(0) - 3, 0.0)
    return Normality(skewness, kurtosis, chdtrc(2, len(standardised) / 6 * (skewness**2 + kurtosis**2 / 4)))


def ljung_box(residuals: Array) -> LjungBox:
    """The test of no autocorrelation, for each column of residuals (T, d)."""
    T = len(residuals)
    lags = np.arange(1, max(1, min(10, T // 5)) + 1)
    centred = residuals - residuals.mean(0)
    correlations = np.array([(centred[k:] * centred[:-k]).sum(0) for k in lags]) / or_one((centred**2).sum(0))
    statistics = T * (T + 2) * (correlations**2 / (T - lags)[:, None]).sum(0)
    return LjungBox(len(lags), statistics, chdtrc(len(lags), statistics))


def _halves(block: Block, forecaster: Forecaster, posterior: Posterior) -> Halves | None:
    """The transition matrix, learned on each half of the pre-period.

    It is None where a half is too short for the model.
    """
    y = block.outcomes[: block.n_pre] / forecaster.scale
    middle = (block.n_pre + 1) // 2
    from_middle = replace(forecaster.theta, m0=posterior.means[middle], P0=posterior.covariances[middle])
    try:
        first = refit_transition(y[:middle], forecaster.theta, forecaster.model)
        second = refit_transition(y[middle:], from_middle, forecaster.model)
    except np.linalg.LinAlgError:
        return None
    return Halves(first, second, np.abs(first - second).max())


def warn_of(
    found: Diagnostics, block: Block, forecaster: Forecaster, prediction: Prediction, search: DimensionSearch | None
) -> list[Notice]:
    notices = _collapse(block, prediction)
    if not found.converged:
        unmet = "" if forecaster.model.tolerance is None else ", short of options.em_tol"
        remedy = "Lower options.d" if forecaster.model.converge else "Set options.converge to true"
        message = (
            f"The model had not settled when the EM algorithm stopped at its limit of {found.iterations:,} "
            f"iterations{unmet}: {found.movement}. {remedy} to see whether the estimate changes."
        )
        notices.append(Notice("not_converged", message))
    if found.A_halves is None:
        message = (
            "synthcli could not check whether the model is the same in both halves of the history, because half of "
            f"it is too short to fit {found.d} hidden states. details.A_halves is null."
        )
        notices.append(Notice("halves_not_refitted", message))
    if found.R_shrinkage:
        message = (
            f"A history of {block.words.length(block.n_pre)} is too short to estimate how the noise of "
            f"{len(block.units):,} units is correlated (options.diagonal_R is false). The correlations were therefore "
            f"shrunk by {found.R_shrinkage:.0%} toward zero."
        )
        notices.append(Notice("r_shrunk", message))
    if noiseless := sorted(labels(block.units)[forecaster.learned.at_floor]):
        message = (
            f"The model fits {listing(noiseless)} without any noise, so the forecast follows those units alone. "
            "Remove constant or copied series with donors.exclude, or lower options.d."
        )
        notices.append(Notice("variance_floor", message))
    if (p_value := found.ljung_box.p_values.min()) < _AUTOCORRELATED / found.d:
        remedy = "Report the calibrated interval. " + (
            "No larger d forecasts held-out periods better: see validation.png."
            if search
            else "With options.d set to auto, validation.png shows whether another d forecasts better."
        )
        message = (
            "TASC's own band is too narrow, because the model misses a pattern over time. Its errors in one period "
            f"predict those in the next (Ljung-Box p = {p_value:.2g}). {remedy}"
        )
        notices.append(Notice("state_autocorrelation", message))
    if found.normality.p_values.min() < _NOT_NORMAL / found.d:
        message = (
            "Some of the model's errors before the treatment are far larger than it expects, as happens after a "
            "break or a rare shock (see qq.png). TASC's own band does not allow for that. If the data has a break, "
            "set data.from to a period after it."
        )
        notices.append(Notice("states_not_normal", message))
    if found.spectral_radius > max(1.05, _EXPLOSIVE ** (1 / block.n_post)):
        message = (
            f"The model's hidden series grow without limit (their spectral radius is {found.spectral_radius:.3f}), so "
            "its forecast gets worse the further it reaches. Do not trust the late periods, or shorten the study with "
            "treatment.end."
        )
        notices.append(Notice("explosive_dynamics", message))
    return notices


def _collapse(block: Block, prediction: Prediction) -> list[Notice]:
    """Warns where the fit has collapsed onto the treated unit.

    EM can spend a state on a large unit's own noise. The fit is then near perfect, and predicts nothing.
    """
    error = rms(prediction.gaps(block)[: block.n_pre])
    steps = own_steps(block.treated[: block.n_pre], block.donors[: block.n_pre])
    noise = rms(steps) / np.sqrt(2)  # a step holds the noise of two periods
    if not error < _COLLAPSED * noise:
        return []
    message = (
        f"The model has copied the noise of {block.label}: its error before the treatment is {number(error, 3)}, "
        f"though the unit's own noise is about {number(noise, 3)}. That close fit and TASC's own interval say nothing "
        "about later periods. Report the calibrated interval, or use estimator: auto."
    )
    return [Notice("collapsed_fit", message)]
