"""What series (periods, units) have in common, and how much each moves on its own."""

import numpy as np

from synthcli.numerics.arrays import Array, interpolated, mean, median, or_one, ratio, rms

_ROUNDS = 30
_FEWEST_STEPS = 4  # a line through fewer would fit them almost exactly


def common_path(series: Array) -> Array:
    """(T,): the median of the series, each standardised, so that no large unit decides it."""
    centred = series - mean(series, 0)
    return median(ratio(centred, rms(centred, 0)), axis=1)


def fitted_to(path: Array, series: Array, n_fitted: int) -> Array:
    """(T, N): each series as a + b x path, by least squares on what it has of the first `n_fitted` periods."""
    y = series[:n_fitted]
    x = np.where(np.isnan(y), np.nan, path[:n_fitted, None])
    y = np.where(np.isnan(x), np.nan, y)
    x_mean = mean(x, 0)
    y_mean = mean(y, 0)
    slope = mean((x - x_mean) * (y - y_mean), 0) / or_one(mean((x - x_mean) ** 2, 0))
    return y_mean + slope * (path[:, None] - x_mean)


def own_steps(series: Array, donors: Array) -> Array:
    """(T - 1, N): each series' change from period to period, less the part that moves with the donors'."""
    steps = np.diff(series, axis=0)
    if len(steps) < _FEWEST_STEPS:
        return steps - np.nan_to_num(median(np.diff(donors, axis=0), 1))[:, None]
    common = np.nan_to_num(common_path(np.diff(donors, axis=0)))
    return steps - fitted_to(common, steps, len(steps))


def common_trend(series: Array, n_pre: int) -> Array:
    """(T,): the median step of the series, added up. A unit that enters or leaves does not make it jump.

    Steps are in units of each series' own typical step before `n_pre`.
    """
    steps = np.diff(series, axis=0)
    typical = median(ratio(steps, rms(steps[: n_pre - 1], 0)), axis=1)
    return np.concatenate([[0.0], np.nan_to_num(typical).cumsum()])


def filled_along(path: Array, series: Array, n_fitted: int) -> Array:
    """The `series` with its holes filled: each follows `path` as it did early on, plus its interpolated deviation.

    A hole in the first `n_fitted` periods is filled from those alone. Each series needs a value there.
    """
    filled = series.copy()
    holed = np.flatnonzero(np.isnan(series).any(0))
    expected = fitted_to(path, series[:, holed], n_fitted)
    for unit, along in zip(holed, expected.T):
        deviation = series[:, unit] - along
        deviation[:n_fitted] = interpolated(deviation[:n_fitted])
        filled[:, unit] = along + interpolated(deviation)
    return np.where(np.isnan(series), filled, series)


def unit_levels(series: Array) -> Array:
    """(..., N): each series' level against the others', from series (T, ..., N) that may have holes."""
    levels = np.zeros(series.shape[1:])
    for _ in range(_ROUNDS if np.isnan(series).any() else 1):  # unit and period effects, in turn
        common = mean(series - levels, series.ndim - 1)
        levels = np.nan_to_num(mean(series - common[..., None], 0))
    return levels


def filled_from_peers(series: Array, n_pre: int) -> Array:
    """The `series` with each hole filled from the others in that period, allowing for each one's level
    before `n_pre`.
    """
    levels = unit_levels(series[:n_pre])
    expected = mean(series - levels, 1)[:, None] + levels
    return np.where(np.isnan(series), expected, series)
