"""Intervals for a treated block from its own forecast errors on held-out pre-periods.

Whole cross-sections are held out together, so the errors keep their dependence across units.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

from synthcli.engines.base import Engine, Failure, attempt
from synthcli.inference.conformal import Bands
from synthcli.numerics.arrays import Array, or_one, rms
from synthcli.numerics.ranks import Interval, conformal_bound
from synthcli.panel.model import Panel
from synthcli.parallel import Workers

_FEWEST_WINDOWS, _MOST_WINDOWS = 4, 20


@dataclass(frozen=True)
class Backtests:
    origins: Array  # (K,) how many periods each was trained on
    errors: Array  # (K, window, m)
    failed: dict[str, str]


def run_backtests(engine: Engine[Any], panel: Panel, workers: Workers) -> Backtests:
    """Forecasts of windows that tile the later half of the pre-period, each from the periods before it."""
    span = panel.n_pre - max(2, panel.n_pre // 2)
    window = max(1, min(panel.n_post, span // _FEWEST_WINDOWS))
    origins = [panel.n_pre - window * k for k in range(min(_MOST_WINDOWS, span // window), 0, -1)]
    results = workers.map(_forecast, (engine, panel, window), origins, "Backtests")
    kept = {origin: errors for origin, errors in zip(origins, results) if not isinstance(errors, Failure)}
    failed = {panel.periods[t]: result.reason for t, result in zip(origins, results) if isinstance(result, Failure)}
    return Backtests(np.array(list(kept)), np.reshape(list(kept.values()), (-1, window, panel.n_treated)), failed)


def _forecast(shared: tuple[Engine[Any], Panel, int], origin: int) -> Array | Failure:
    engine, panel, window = shared
    earlier = panel.backdated(origin, origin + window)
    result = attempt(engine.refit, earlier, False)
    return result if isinstance(result, Failure) else result.gaps(earlier)[origin:]


def from_backtests(tests: Backtests, att: float, n_pre: int, n_post: int, alpha: float) -> Bands | None:
    (K, window, _), errors = tests.errors.shape, tests.errors
    if K < 2:
        return None
    # The real fit trains on more periods than any backtest. Only the gain that is clear of noise is credited.
    learning, doubt = _power_law(tests.origins, rms(errors.reshape(K, -1), 1))
    errors = errors * ((n_pre / tests.origins) ** np.clip(learning + doubt, -1.0, 0.0))[:, None, None]

    # Errors grow with the horizon. Beyond the backtests' window that is extrapolated, on the cautious side.
    horizons = np.arange(1, n_post + 1)
    growth, doubt = _power_law(horizons[:window], rms(errors.swapaxes(0, 1).reshape(window, -1), 1))
    beyond = np.clip(growth + doubt, 0.0, 1.0) if window > 2 else 0.5
    by_horizon = np.minimum(horizons, window) ** np.clip(growth, 0.0, 1.0) * np.maximum(horizons / window, 1) ** beyond
    level = errors / by_horizon[:window, None]

    # A window is scored against unit scales from the other windows, as the post-period will be.
    squares = (level**2).mean(1)
    scores = level / _unit_scales((squares.sum(0) - squares) / (K - 1))[:, None]
    cell_scale = by_horizon[:, None] * _unit_scales(squares.mean(0))
    cells = conformal_bound(np.abs(scores), alpha) * cell_scale

    means = level.mean(2)
    freedom, spread = _effective_count(means), float(rms(means)) * by_horizon
    periods, path = (-stdtrit(freedom, share / 2) * spread for share in (alpha, alpha / n_post))

    att_errors = errors.mean((1, 2)) * by_horizon.mean() / by_horizon[:window].mean()
    deviation = float(rms(att_errors))
    half = -stdtrit(K, alpha / 2) * deviation
    p_value = 2 * stdtr(K, -abs(att) / deviation) if deviation else float(att == 0)
    interval = Interval(att - half, att + half, 1 - alpha, p_value, f"{K} backtests on held-out pre-periods")
    return Bands(interval, cells, periods, path, att_errors, scores * cell_scale[:window])


def _power_law(x: Array, y: Array) -> tuple[float, float]:
    """The slope of log y on log x, and its standard error; zeros where there is too little to fit."""
    if len(x) < 3 or not (y > 0).all():
        return 0.0, 0.0
    u, v = np.log(x) - np.log(x).mean(), np.log(y) - np.log(y).mean()
    slope = u @ v / (u @ u)
    return slope, math.sqrt(((v - slope * u) ** 2).sum() / (len(x) - 2) / (u @ u))


def _unit_scales(mean_squares: Array) -> Array:
    own = np.sqrt(np.maximum(mean_squares, 0.0))
    return or_one(own + np.median(own, axis=-1, keepdims=True))


def _effective_count(series: Array) -> float:
    """How many independent values the rows of `series` are worth, for estimating a variance."""
    correlation = (series[:, 1:] * series[:, :-1]).sum() / or_one((series[:, 1:] ** 2).sum())
    return max(len(series), series.size * (1 - correlation**2) / (1 + correlation**2))
