"""What a fitted TASC model says about its own assumptions, and its parameters as tables."""

from typing import Any

import numpy as np
from scipy.special import chdtrc

from synthcli.engines.shared import texts, time_chart
from synthcli.engines.tasc.forecast import Forecaster
from synthcli.engines.tasc.smoother import Posterior
from synthcli.exhibits import Band, Chart, Figure, Line, Notice, Table
from synthcli.numerics.arrays import Array, or_one
from synthcli.panel.model import Panel
from synthcli.wording import listing

_STILL_CLIMBING = 1e-3  # gain in log-likelihood for each observed cell, in the last iteration
_AUTOCORRELATED = 0.01
_EXPLOSIVE = 2.0  # growth of the leading mode over the post-period


def diagnose(panel: Panel, forecaster: Forecaster, posterior: Posterior) -> tuple[dict[str, Any], list[Notice]]:
    learned, model, theta = forecaster.learned, forecaster.model, forecaster.theta
    cells = int((~np.isnan(panel.outcomes[: panel.n_pre])).sum())
    trace = np.array(learned.log_likelihoods) - cells * np.log(forecaster.scale)
    gain = abs(trace[-1] - trace[-2]) / cells if len(trace) > 1 else np.inf
    converged = gain < _STILL_CLIMBING if model.tolerance is None else learned.last_change < model.tolerance
    states = posterior.means[1 : panel.n_pre + 1]
    box = ljung_box(states[1:] - states[:-1] @ theta.A.T)
    radius = float(np.abs(np.linalg.eigvals(theta.A)).max())
    first, second = (_transition(posterior, half) for half in np.array_split(np.arange(1, panel.n_pre + 1), 2))
    details = {
        "d": model.d,
        "iterations": len(trace),
        "converged": bool(converged),
        "last_change": learned.last_change,
        "log_likelihood": trace,
        "spectral_radius": radius,
        "ljung_box": box,
        "A_halves": {"first": first, "second": second, "max_difference": np.abs(first - second).max()},
        "R_shrinkage": learned.shrinkage,
        "R_treated": theta.noise_variances[0] * forecaster.scale**2,
        "R_median": np.median(theta.noise_variances) * forecaster.scale**2,
    }

    notices = []
    if not converged:
        rule = "the likelihood was still rising" if model.tolerance is None else "options.em_tol was not reached"
        message = (
            f"EM stopped after {len(trace)} iterations and {rule} (A or H last moved by {learned.last_change:.2g}). "
            "Raise options.n_em_iter to see whether the estimate holds."
        )
        notices.append(Notice("not_converged", message))
    if learned.shrinkage:
        message = (
            f"A full R is singular with {len(panel.units)} units and {panel.n_pre} pre-periods, so its off-diagonal "
            f"entries were shrunk by {learned.shrinkage:.0%} toward zero."
        )
        notices.append(Notice("r_shrunk", message))
    if learned.at_floor.any():
        message = (
            f"The model fits {listing(sorted(texts(panel.units)[learned.at_floor]))} without noise, so they alone "
            "steer the states. Remove constant or copied series with donors.exclude, or lower options.d."
        )
        notices.append(Notice("variance_floor", message))
    if min(box["p_values"]) < _AUTOCORRELATED / model.d:
        message = (
            f"The state residuals are autocorrelated (Ljung-Box p = {min(box['p_values']):.2g}), so the dynamics "
            "miss some structure and the model's own band is too narrow. A larger options.d may help."
        )
        notices.append(Notice("state_autocorrelation", message))
    if radius > _EXPLOSIVE ** (1 / panel.n_post) and radius > 1.05:
        message = f"The learned dynamics are explosive (spectral radius {radius:.3f}); distrust the late periods."
        notices.append(Notice("explosive_dynamics", message))
    return details, notices


def ljung_box(residuals: Array) -> dict[str, Any]:
    """The test of no autocorrelation, for each column of residuals (T, d)."""
    T = len(residuals)
    lags = np.arange(1, max(1, min(10, T // 5)) + 1)
    centred = residuals - residuals.mean(0)
    correlations = np.array([(centred[k:] * centred[:-k]).sum(0) for k in lags]) / or_one((centred**2).sum(0))
    statistics = T * (T + 2) * (correlations**2 / (T - lags)[:, None]).sum(0)
    return {"lags": len(lags), "statistics": statistics, "p_values": chdtrc(len(lags), statistics)}


def _transition(posterior: Posterior, periods: Array) -> Array:
    """The M-step's A on these periods alone. The states are the whole fit's, so both halves share one basis."""
    now, before = posterior.means[periods], posterior.means[periods - 1]
    C = posterior.lagged[periods - 1].sum(0) + now.T @ before
    return np.linalg.lstsq(posterior.covariances[periods - 1].sum(0) + before.T @ before, C.T)[0].T


def model_tables(panel: Panel, forecaster: Forecaster, posterior: Posterior) -> list[Table]:
    """The learned parameters in the outcome's own unit, and the smoothed states."""
    theta, scale, d = forecaster.theta, forecaster.scale, forecaster.model.d
    units, states = texts(panel.units), texts([f"x{k + 1}" for k in range(d)])
    blocks = [("A", theta.A, states, states), ("Q", theta.Q, states, states), ("P0", theta.P0, states, states)]
    blocks += [("m0", theta.m0[:, None], states, texts([""])), ("H", theta.H * scale, units, states)]
    parts = [
        (texts([name]).repeat(values.size), rows.repeat(len(columns)), np.tile(columns, len(rows)), values.ravel())
        for name, values, rows, columns in blocks
    ]
    row, column = np.indices(theta.R.shape).reshape(2, -1) if theta.R.ndim == 2 else np.indices(units.shape)[[0, 0]]
    parts.append((texts(["R"]).repeat(len(row)), units[row], units[column], theta.R.ravel() * scale**2))
    parameters = dict(zip(("parameter", "row", "column", "value"), map(np.concatenate, zip(*parts))))
    smoothed = {
        "time": panel.times.repeat(d),
        "state": np.tile(states, len(panel.periods)),
        "mean": posterior.means[1:].ravel(),
        "sd": _state_deviations(posterior).ravel(),
    }
    return [Table("parameters", parameters), Table("states", smoothed)]


def model_figure(panel: Panel, posterior: Posterior, trace: Array) -> Figure:
    means, deviations = posterior.means[1:], _state_deviations(posterior)
    shown = range(min(6, means.shape[1]))
    bands = [Band("", means[:, k] - 2 * deviations[:, k], means[:, k] + 2 * deviations[:, k], "series") for k in shown]
    lines = [Line(f"x{k + 1}", means[:, k]) for k in shown]
    climb = Line("", trace, "estimate", np.arange(1, len(trace) + 1))
    charts = [
        time_chart(panel, "Smoothed states", [*bands, *lines], "state"),
        Chart("Progress of EM", "iteration", "log-likelihood", [climb]),
    ]
    caption = "The hidden states that all units share, within two standard deviations, and the fit as EM ran."
    return Figure("states", charts, caption, columns=2)


def _state_deviations(posterior: Posterior) -> Array:
    return np.sqrt(np.maximum(np.einsum("tii->ti", posterior.covariances[1:]), 0.0))
