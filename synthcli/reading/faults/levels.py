"""Each unit's level in logs, less the movement that all units share and less its own season."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask, mean, median

_DEPTH_OF_ZERO = 1e-3  # a zero counts as this share of the unit's smallest positive value
_SEASONS = (4, 5, 6, 7, 12, 24, 52)  # the lengths that are tried, in periods
_FEWEST_CYCLES = 4
_EXPLAINED = 0.25  # of the mean step, for a season to be taken out
_SHUT = np.log(0.02)  # a part of the season that is this far below the rest is one in which the unit is always shut
_SD_PER_MEDIAN_STEP = 1.048  # of independent normal noise


@dataclass(frozen=True)
class Level:
    """One unit. Periods that say nothing about it, such as holes and days on which it is always shut, are left out."""

    periods: Indices
    values: Array  # in natural units
    logs: Array
    n_untreated: int  # how many of these periods come before any effect could
    noise: float  # the standard deviation of its logs from period to period, before any effect
    least: float  # the smallest distance from its level, in logs, that can be a fault
    tail: float  # the distance, in logs, that chance can reach in a panel with tails as heavy as this one's
    zeros_are_usual: bool  # in the panel as a whole

    @property
    def is_zero(self) -> Mask:
        return self.values <= 0

    def only(self, kept: Mask) -> Self:
        n_untreated = int(kept[: self.n_untreated].sum())
        return replace(
            self, periods=self.periods[kept], values=self.values[kept], logs=self.logs[kept], n_untreated=n_untreated
        )


def logs_of(values: Array, untreated: Mask) -> Array:
    """The logs (T, N) of the values. Zero and negative values lie far below all the others."""
    if not (values <= 0).any():
        return np.log(values)
    smallest = np.fmin.reduce(np.where((values > 0) & untreated, values, np.nan), 0)
    floor = _DEPTH_OF_ZERO * np.nan_to_num(smallest, nan=1.0)
    return np.log(np.where(values <= 0, floor, values))


def typical_unit(values: Array) -> Array:
    """(T,): the median of the units, each as a share of its own usual value. It is 0 where most of them are."""
    positive = np.where(values > 0, values, np.nan)
    is_shut = (values <= 0).sum(1) > (values > 0).sum(1)
    return np.where(is_shut, 0.0, median(positive / median(positive), 1))


def steps_of(series: Array) -> Array:
    """(T, N): each cell less the latest earlier one that has a value. The first row is NaN."""
    earlier = series[:-1]
    if (holes := np.isnan(earlier)).any():
        latest = np.maximum.accumulate(np.where(holes, 0, np.arange(len(earlier))[:, None]))
        earlier = np.take_along_axis(earlier, latest, 0)
    return np.vstack([np.full((1, series.shape[1]), np.nan), series[1:] - earlier])


def noise_of(steps: Array) -> Array:
    """(N,): a standard deviation that a few faults cannot move."""
    return _SD_PER_MEDIAN_STEP * median(np.abs(steps))


def season_length(logs: Array) -> int:
    """The shortest season that accounts for much of these units' steps, or 0 if there is none."""
    steps = np.diff(logs, axis=0)
    best, least = 0, mean(np.abs(steps))
    for length in _SEASONS:
        if len(steps) >= _FEWEST_CYCLES * length:
            left = mean(np.abs(np.diff(logs - season_of(logs, length), axis=0)))
            left /= 1 - length / len(steps)  # a longer season fits more noise
            if left < (1 - _EXPLAINED) * least:
                best, least = length, left
    return best


def season_of(logs: Array, length: int) -> Array:
    """(T, N): each unit's median pattern over cycles of this length."""
    T, N = logs.shape
    cycles = np.pad(logs, ((0, -T % length), (0, 0)), constant_values=np.nan).reshape(-1, length, N)
    pattern = np.nan_to_num(median(cycles - median(cycles, 1)[:, None]))
    return np.tile(pattern, (len(cycles), 1))[:T]


def without_season(logs: Array, untreated: Mask, length: int) -> Array:
    """The logs less each unit's season, with NaN in the parts of the season in which a unit is always shut."""
    if not length:
        return logs
    season = season_of(np.where(untreated, logs, np.nan), length)
    return np.where(season - season.max(0) < _SHUT, np.nan, logs - season)
