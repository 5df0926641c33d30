"""A fitted TASC model as tables and a figure."""

import numpy as np
from scipy.special import ndtri

from synthcli.engines.tasc.forecast import Forecaster
from synthcli.engines.tasc.smoother import Posterior
from synthcli.numerics.arrays import Array, Labels, labels
from synthcli.panel import Block
from synthcli.support.exhibits import Band, Chart, Column, Figure, Layer, Line, Table, time_chart

_STATES_SHOWN = 6


def implied_weights(forecaster: Forecaster) -> Array:
    """Each donor's coefficient, were the treated unit estimated from one period's donors alone."""
    H = forecaster.theta.H
    weighted = H[1:] / forecaster.theta.noise_variances[1:, None]
    return np.asarray(weighted @ np.linalg.lstsq(H[1:].T @ weighted, H[0])[0])


def model_tables(block: Block, forecaster: Forecaster, posterior: Posterior) -> list[Table]:
    """The learned parameters in the outcome's own unit, and the smoothed states."""
    theta = forecaster.theta
    units = labels(block.units)
    states = labels([f"x{k + 1}" for k in range(forecaster.model.d)])
    R = theta.R * forecaster.scale**2
    parts = [
        _entries("A", theta.A, states, states),
        _entries("Q", theta.Q, states, states),
        _entries("P0", theta.P0, states, states),
        _entries("m0", theta.m0[:, None], states, labels([""])),
        _entries("H", theta.H * forecaster.scale, units, states),
        (labels(["R"] * len(R)), units, units, R) if forecaster.model.diagonal_R else _entries("R", R, units, units),
    ]
    parameters = dict(zip(("parameter", "row", "column", "value"), map(np.concatenate, zip(*parts))))
    smoothed = {
        "time": block.times.repeat(len(states)),
        "state": np.tile(states, len(block.periods)),
        "mean": posterior.means[1:].ravel(),
        "sd": _state_deviations(posterior).ravel(),
    }
    return [Table("parameters", parameters), Table("states", smoothed), _covariances(block, states, posterior)]


def _covariances(block: Block, states: Labels, posterior: Posterior) -> Table:
    """The table of the states' covariances. Step 0 is the initial state, which comes before the first period."""
    n_steps, d = posterior.means.shape
    columns: dict[str, Column] = {
        "step": np.arange(n_steps).repeat(d * d),
        "period": labels(["initial", *block.periods]).repeat(d * d),
        "row": np.tile(states.repeat(d), n_steps),
        "column": np.tile(states, n_steps * d),
        "row_mean": posterior.means.ravel().repeat(d),
        "covariance": posterior.covariances.ravel(),
        "with_previous_step": np.append(np.full(d * d, np.nan), posterior.lagged.ravel()),
    }
    return Table("state_covariances", columns)


def _which(d: int) -> str:
    return f": the first {_STATES_SHOWN} of {d}" if d > _STATES_SHOWN else ""


def _entries(name: str, matrix: Array, rows: Labels, columns: Labels) -> tuple[Labels, Labels, Labels, Array]:
    return labels([name]).repeat(matrix.size), rows.repeat(len(columns)), np.tile(columns, len(rows)), matrix.ravel()


def model_figure(block: Block, posterior: Posterior, trace: Array) -> Figure:
    means = posterior.means[1:].T[:_STATES_SHOWN]
    deviations = _state_deviations(posterior).T
    layers: list[Layer] = [Band("", path - 2 * sd, path + 2 * sd, "series") for path, sd in zip(means, deviations)]
    layers += [Line(f"x{k}", path) for k, path in enumerate(means, 1)]
    climb = Line("", trace, "estimate", np.arange(1, len(trace) + 1))
    charts = [
        time_chart(block.timeline, f"Smoothed states{_which(posterior.means.shape[1])}", layers, "state"),
        Chart("Progress of EM", "iteration", "log-likelihood", [climb]),
    ]
    caption = "The hidden states that all units share, within two standard deviations, and the fit as EM ran."
    return Figure("states", charts, caption, columns=2)


def qq_exhibits(residuals: Array) -> tuple[Table, Figure]:
    """Standardised state residuals (n, d) against the quantiles that normal ones would have."""
    n, d = residuals.shape
    expected = ndtri((np.arange(n) + 0.5) / n)
    ordered = np.sort(residuals, 0).T
    states = labels([f"x{k + 1}" for k in range(d)])
    table = Table("qq", {"state": states.repeat(n), "normal": np.tile(expected, d), "residual": ordered.ravel()})
    layers = [Line("", expected, "background", expected)]
    layers += [
        Line(name, quantiles, x=expected, marks="points") for name, quantiles in zip(states[:_STATES_SHOWN], ordered)
    ]
    chart = Chart(
        f"The states' shocks against normal ones{_which(d)}", "normal quantile", "standardised residual", layers
    )
    return table, Figure("qq", [chart], "Points that leave the line at its ends are shocks too large for the model.")


def _state_deviations(posterior: Posterior) -> Array:
    return np.sqrt(np.maximum(np.einsum("tii->ti", posterior.covariances[1:]), 0.0))
