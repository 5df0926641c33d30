"""Where donors are too few for placebos: the treated units' own forecast errors on held-out pre-periods.

Whole cross-sections are held out together, so the errors keep their dependence across units.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from synthcli.effects.fits import CohortFit
from synthcli.effects.fitter import Fitter
from synthcli.effects.targets import Targets
from synthcli.engines.base import Failure
from synthcli.inference.calibration.placebos import backtest
from synthcli.numerics.arrays import Array, Indices, ratio, rms
from synthcli.panel import Block, Window
from synthcli.support.workers import Workers

_FEWEST_WINDOWS, _MOST_WINDOWS = 4, 20
_QUANTILES = 1_999  # of Student's t, which stand for draws


@dataclass(frozen=True)
class Backtests:
    origins: Indices  # (K,) how many periods each was trained on
    errors: Array  # (K, window, k)
    failed: dict[str, str]


def run_backtests(fitter: Fitter, block: Block, workers: Workers) -> Backtests:
    """Forecasts of windows that tile the later half of the pre-period, each from the periods before it."""
    span = block.n_pre - max(2, block.n_pre // 2)
    length = max(1, min(block.counted.stop - block.n_pre, span // _FEWEST_WINDOWS))
    origins = [block.n_pre - length * back for back in range(min(_MOST_WINDOWS, span // length), 0, -1)]
    windows = [Window(origin, origin + length) for origin in origins]
    results = dict(zip(origins, workers.map(_forecast, (fitter, block), windows, "Backtests")))
    failed = {block.periods[origin]: why.reason for origin, why in results.items() if isinstance(why, Failure)}
    kept = {origin: errors for origin, errors in results.items() if not isinstance(errors, Failure)}
    kept = {origin: errors for origin, errors in kept.items() if not np.isnan(errors).all()}
    n_series = 1 if fitter.pools(block) else block.n_treated
    return Backtests(np.array(list(kept)), np.reshape(list(kept.values()), (-1, length, n_series)), failed)


def _forecast(shared: tuple[Fitter, Block], window: Window) -> Array | Failure:
    return backtest(*shared, window)


class BacktestNull:
    """Each target's error is Student's t, with the deviation that the windows show. Each cohort needs two of them."""

    def __init__(self, cohorts: Sequence[CohortFit], tests: Sequence[Backtests], alpha: float) -> None:
        self._cohorts = cohorts
        self._errors = [_as_post_period(own, fit.block) for own, fit in zip(tests, cohorts)]
        freedom = min(len(own.origins) for own in tests)
        self._draws = -stdtrit(freedom, np.arange(1, _QUANTILES + 1) / (_QUANTILES + 1) / 2)[:, None]
        self._freedom = freedom
        self._alpha = alpha

    def sizes(self, targets: Targets) -> Array:
        """Cohorts share their few donors, so their errors are not assumed to cancel."""
        total = np.zeros(len(targets.keys))
        for c, (fit, errors) in enumerate(zip(self._cohorts, self._errors)):
            cells = fit.cells[:, :, None]
            sums = targets.collect(c, (cells * np.nan_to_num(errors)).sum(1))
            counts = targets.collect(c, (cells * ~np.isnan(errors)).sum(1))
            n_cells = targets.collect(c, fit.cells.sum(1))
            total += np.where(n_cells > 0, n_cells * rms(ratio(sums, counts), 1), 0.0)
        return self._draws * ratio(total, targets.n_cells(self._cohorts))

    def series_sizes(self, cohort: int) -> Array:
        cells = self._cohorts[cohort].cells[:, :, None]
        errors = self._errors[cohort]
        means = ratio((cells * np.nan_to_num(errors)).sum(0), (cells * ~np.isnan(errors)).sum(0))
        return self._draws * rms(means, 1)

    def cell_bounds(self, cohort: int) -> Array:
        return -stdtrit(self._freedom, self._alpha / 2) * rms(self._errors[cohort], 2)

    def whole_path(self, sizes: Array) -> Array:
        """By Bonferroni."""
        return -stdtrit(self._freedom, self._alpha / 2 / sizes.shape[1]) * sizes[0] / self._draws[0]


def _as_post_period(tests: Backtests, block: Block) -> Array:
    """(T, k, K): each window's errors as they would be after the real start; NaN before it."""
    errors = tests.errors * _learning(tests, block.n_pre)[:, None, None]
    length = errors.shape[1]
    growth = _growth(errors, block.n_post)
    repeated = (errors / growth[:length, None])[:, np.arange(block.n_post) % length]
    post = (repeated * growth[:, None]).transpose(1, 2, 0)
    return np.concatenate([np.full((block.n_pre, *post.shape[1:]), np.nan), post])


def _learning(tests: Backtests, n_pre: int) -> Array:
    """(K,): the real fit trains on more periods than any backtest. Only a gain that is clear of noise is credited."""
    slope, doubt = _power_law(tests.origins, rms(tests.errors.reshape(len(tests.origins), -1), 1))
    return (n_pre / tests.origins) ** np.clip(slope + doubt, -1.0, 0.0)


def _growth(errors: Array, n_post: int) -> Array:
    """(T1,): errors grow with the horizon. Beyond the window that is extrapolated, on the cautious side."""
    length = errors.shape[1]
    horizons = np.arange(1, n_post + 1)
    slope, doubt = _power_law(horizons[:length], rms(errors.swapaxes(0, 1).reshape(length, -1), 1))
    within = np.clip(slope, 0.0, 1.0)
    beyond = np.clip(slope + doubt, 0.0, 1.0) if length > 2 else 0.5
    return np.minimum(horizons, length) ** within * np.maximum(horizons / length, 1) ** beyond


def _power_law(x: Indices, y: Array) -> tuple[float, float]:
    """The slope of log y on log x, and its standard error; zeros where there is too little to fit."""
    if len(x) < 3 or not (y > 0).all():
        return 0.0, 0.0
    u = np.log(x) - np.log(x).mean()
    v = np.log(y) - np.log(y).mean()
    slope = u @ v / (u @ u)
    return slope, math.sqrt(((v - slope * u) ** 2).sum() / (len(x) - 2) / (u @ u))
