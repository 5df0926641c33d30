"""Covariances over the calendar: a series' own noise, with a straight trend, its seasons and its holidays."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy.linalg import lapack

from synthcli.engines.gp.kernels import Kernel
from synthcli.engines.sts.calendar import SEASON_PERSISTENCE, Grid, holiday_columns, season_columns
from synthcli.numerics.arrays import Array
from synthcli.numerics.lapack import check, solve_triangular
from synthcli.panel import Calendar, Panel

# The variances are multiples of that of the noise's steps. They were chosen on half of the panels of `make accuracy`.
_NOISES = (
    Kernel(persistence=0.6, white=1.0),
    Kernel(persistence=1.0, white=0.5),
    Kernel(persistence=1.0, white=0.01, momentum=0.7),
)
_LEAST_DRIFT = 0.02  # a random walk that is added to each, since no real series keeps its level for ever
_SEASON_VARIANCES = (0.3, 30.0)
_DETAIL, _CHANGING_SEASON = 0.1, 0.15  # shares of a season's variance: in its fast waves, and in what changes slowly
_HOLIDAY_VARIANCES = {"any_holiday": 30.0, "each_holiday": 5.0, "around_holidays": 1.0}
_TREND = 0.3  # of the variance that the noise has at the length of the history
_FREE_LEVEL = 1e3  # of the same
_LONGEST_HISTORY = 800  # periods, which hold two years of days. The cost is cubic in them.


@dataclass(frozen=True)
class Dates:
    """What the covariances need of a panel, in a form that a cache can take."""

    n_periods: int
    position: tuple[float, ...] | None
    days: tuple[float, ...] | None
    holidays: tuple[tuple[str, tuple[float, ...]], ...]

    @classmethod
    def of(cls, panel: Panel) -> Self:
        holidays = tuple((name, tuple(days)) for name, days in panel.holidays.items())
        return cls(len(panel.periods), panel.position, panel.dates, holidays)

    def until(self, stop: int) -> Self:
        """The first periods alone, which studies that end at different times have in common."""
        position, days = (axis and axis[:stop] for axis in (self.position, self.days))
        return replace(self, n_periods=stop, position=position, days=days)

    @property
    def grid(self) -> Grid:
        return Grid.of(Calendar(periods=("",) * self.n_periods, position=self.position, dates=self.days))

    def has_pattern(self, n_pre: int) -> bool:
        """Whether there are holidays, or a season that so long a history can show."""
        return bool(self.holidays) or any(season.history_needed <= n_pre for season in self.grid.seasons(None))


@dataclass(frozen=True)
class Factorised:
    """One covariance, over the latest n periods before the start and the T1 periods after it."""

    root: Array  # (n, n): its Cholesky factor
    gain: Array  # (n, T1): from the whitened periods to the forecast

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self.root.diagonal()).sum())

    @property
    def persistence(self) -> Array:
        """(T1,): the share of the last value before the start in the forecast of each later one."""
        return self.gain[-1] / self.root[-1, -1]

    def whitened(self, pre: Array) -> Array:
        """The whitened form (N, n) of some series (T0, N)."""
        return solve_triangular(self.root, pre[-len(self.root) :], lower=True).T

    def left_out_errors(self, whitened: Array) -> Array:
        """(N, n): each period's error when it is predicted from all the others."""
        return whitened @ self._inverse_root / (self._inverse_root**2).sum(0)

    @cached_property
    def _inverse_root(self) -> Array:
        inverse, info = lapack.dtrtri(self.root, lower=True)
        check(info, "a covariance is singular")
        return inverse


@lru_cache(maxsize=3)  # a study, and its two backtests
def factorised(dates: Dates, n_pre: int, n_periods: int) -> list[Factorised]:
    """Factorises every kind of noise, with weak and with strong seasons."""
    found = []
    for covariance in _covariances(dates, n_pre, n_periods):
        past, with_future = np.split(covariance, [covariance.shape[1]])
        root, info = lapack.dpotrf(past.T, lower=True, overwrite_a=True)  # the transpose spares a copy
        check(info, "a covariance is singular")
        found.append(Factorised(root, solve_triangular(root, with_future.T, lower=True)))
    return found


def _covariances(dates: Dates, n_pre: int, n_periods: int) -> Iterator[Array]:
    """The covariance (n + T1, n) of each kernel.

    With a free level, a process is known by the variance of its change over each lag.
    """
    grid = dates.grid
    n_fitted = min(n_pre, _LONGEST_HISTORY)
    slots = grid.slots[n_pre - n_fitted : n_periods]
    span = int(slots[n_fitted - 1] - slots[0]) + 1
    distances = np.abs(slots[:, None] - slots[:n_fitted])
    lags = np.arange(distances.max() + 2)

    def products(columns: Array) -> Array:
        return columns[slots] @ columns[slots[:n_fitted]].T

    seasons = [season for season in grid.seasons(None) if season.history_needed <= span]
    waves = season_columns(grid, seasons)
    of_seasons = sum(products(wave) * (_DETAIL if "detail" in name else 1) for name, wave in waves.items())
    holidays = holiday_columns(grid, dict(dates.holidays))
    of_holidays = sum(products(indicator) * _HOLIDAY_VARIANCES[name] for name, indicator in holidays.items())
    of_trend = products((np.arange(len(grid))[:, None] - slots[0]) / span - 0.5)
    changing = np.zeros(len(lags))
    if seasons and seasons[0].may_change:
        cycles, offset = np.divmod(lags, seasons[0].length)
        changing = _CHANGING_SEASON * (offset == 0) * SEASON_PERSISTENCE**cycles

    for noise in _NOISES:
        changes = noise.change_variance(len(lags)) + _LEAST_DRIFT * lags
        common = changes[span] * (_FREE_LEVEL + _TREND * of_trend) + of_holidays
        for variance in _SEASON_VARIANCES if seasons else (0.0,):
            yield (min(variance, 1.0) * changing - changes / 2)[distances] + variance * of_seasons + common
