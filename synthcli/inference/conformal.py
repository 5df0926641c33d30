"""Intervals from placebo gaps that are exchangeable with the real one after scaling."""

from dataclasses import dataclass

import numpy as np

from synthcli.numerics.arrays import Array, mean, or_one, rms
from synthcli.numerics.ranks import Interval, conformal_bound, symmetric_interval

_EXACT = 1e-4  # a pre-period error this much smaller than the post-period ones carries no information


@dataclass(frozen=True)
class Bands:
    """Half-widths for the L post periods, and the errors behind them on the treated's own scale."""

    interval: Interval
    cells: Array  # (L, k) each treated unit in each period
    periods: Array  # (L,) the treated mean in each period
    path: Array  # (L,) the treated mean in all periods at once
    att_errors: Array  # (n,)
    cell_errors: Array  # (n, L, k)


def scales(gaps: Array, n_pre: int, groups: bool = False) -> Array:
    """s_i = pre-RMSE_i + the median pre-RMSE, for gaps (n, T); all 1 where most fits are exact.

    For `groups`, a fit worse than the median counts in full. Treated units that stand together share their shocks,
    which randomly drawn groups do not, and only the pre-period shows by how much.
    """
    own = rms(gaps[:, :n_pre], 1)
    if np.isnan(own).any() or not np.median(own) > _EXACT * np.median(rms(gaps[1:, n_pre:], 1)):
        return np.ones(len(gaps))
    return own + np.maximum(np.median(own), own * groups)


def from_placebos(
    gap: Array, placebos: Array, n_pre: int, alpha: float, method: str, groups: bool = False
) -> Bands | None:
    """gap (T,) is the real one; placebos (n, T). None with fewer than two that cover the real gap's periods."""
    observed = ~np.isnan(gap[n_pre:])
    placebos = placebos[~np.isnan(placebos[:, n_pre:][:, observed]).all(1)]
    if len(placebos) < 2:
        return None
    s = scales(np.vstack([gap, placebos]), n_pre, groups)
    errors = placebos[:, n_pre:] * (s[0] / s[1:, None])
    att_errors, sizes = mean(errors[:, observed], 1), np.abs(errors)
    periods = np.array([conformal_bound(column, alpha) for column in sizes.T])
    interval = symmetric_interval(float(mean(gap[n_pre:])), att_errors, alpha, method)
    path = np.maximum(_whole_path(sizes, alpha), periods)
    return Bands(interval, periods[:, None], periods, path, att_errors, errors[:, :, None])


def _whole_path(sizes: Array, alpha: float) -> Array:
    """Scores each placebo by its worst period, against the other placebos' mean size there."""
    seen, values = ~np.isnan(sizes), np.nan_to_num(sizes)
    others = (values.sum(0) - values) / np.maximum(seen.sum(0) - seen, 1)
    typical = mean(sizes, 0)
    others = np.where(others > 1e-9 * typical, others, or_one(typical))
    return conformal_bound((values / others).max(1), alpha) * typical
