"""How hard a series is to predict, judged from its own pre-period alone.

Three signs are averaged, because each alone is noisy: its backtest errors, its volatility, and its size. The placebos
give the rates at which the last two convert into the first. All three grow with the series, so its scale does too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array, Mask, mean, median, ratio, rms

_LEAST_OF_BACKTESTS = 0.6  # a scale is never under this share of the backtest error
_MOST_FOR_SIZE = 3.0  # size speaks for at most this multiple of the other two signs
_OFFSET_GROWTH = 0.5  # a miss that is all offset is expected to grow by this share
_OFFSET_TRUST = 0.9  # the rest of a squared offset stays in the scatter
_NEGLIGIBLE = 1e-6  # of the placebos' typical scale
_UNLIKE = 4.0  # backtest errors this many times what the volatility suggests, and beyond nine placebos in ten


@dataclass(frozen=True, kw_only=True)
class History:
    """What the pre-period shows of n series. NaN for what is not known."""

    backtests: Array  # (periods, n) held-out errors
    steps: Array  # (periods, n) changes that the donors do not share
    late_gap: Array  # (1, n) the mean in-sample gap at the end of the pre-period
    size: Array  # (n,) the recent level

    def mixed(self, weights: Array) -> Self:
        """Of the weighted means (targets, n) of the series. Sizes add as independent errors do."""
        shares = ratio(weights, weights.sum(1, keepdims=True))

        def mix(values: Array) -> Array:
            return ratio(np.nan_to_num(values) @ shares.T, ~np.isnan(values) @ shares.T)

        return type(self)(
            backtests=mix(self.backtests),
            steps=mix(self.steps),
            late_gap=mix(self.late_gap),
            size=np.sqrt(shares**2 @ np.nan_to_num(self.size) ** 2),
        )


@dataclass(frozen=True)
class Scales:
    """For n series. An error is measured as (its size - `offset`) / `spread`."""

    spread: Array
    offset: Array  # signed: a miss that showed in the backtests and in the fit alike, and that no averaging removes
    unlike: Mask  # the estimator does so much worse here than on the placebos that they say little


class Yardstick:
    """The rates that the placebos' histories set."""

    def __init__(self, placebos: History) -> None:
        scatter = _scatter(placebos)
        volatility = rms(placebos.steps, 0)
        self.has_backtests = not np.isnan(scatter).all()
        reference = scatter if self.has_backtests else volatility
        self._per_volatility = _typical(ratio(reference, volatility))
        self._per_size = _typical(ratio(reference, placebos.size))
        excess = self._excess(placebos)
        known = excess[~np.isnan(excess)]
        self._unlike_from = max(_UNLIKE, float(np.quantile(known, 0.9))) if len(known) else np.inf
        spreads = self._spread(placebos)
        self._usual = _typical(spreads[spreads > 1e-12 * np.nan_to_num(placebos.size)])

    def scales(self, history: History, *, cautious: bool = False) -> Scales:
        """With `cautious`, a series that is unlike the placebos gets the scatter of its backtests in full."""
        spread = self._spread(history)
        unlike = self._excess(history) > self._unlike_from
        if cautious:
            spread = np.where(unlike, np.fmax(spread, _scatter(history)), spread)
        if np.isnan(self._usual):  # no placebo ever moved, so none has a scale of its own
            return Scales(np.ones_like(spread), np.zeros_like(spread), unlike)
        # A series that never moved has shown nothing of its errors.
        spread = np.where(spread > _NEGLIGIBLE * self._usual, spread, self._usual)
        offset, share = _offset(history)
        return Scales(spread, offset * (1 + _OFFSET_GROWTH * share), unlike)

    def _excess(self, history: History) -> Array:
        """The backtest error, over what the volatility suggests."""
        return ratio(rms(history.backtests, 0), self._per_volatility * rms(history.steps, 0))

    def _spread(self, history: History) -> Array:
        scatter = _scatter(history)
        from_volatility = self._per_volatility * rms(history.steps, 0)
        low = np.fmin(scatter, from_volatility)
        high = _MOST_FOR_SIZE * np.fmax(scatter, from_volatility)
        from_size = np.clip(self._per_size * history.size, low, high)
        return np.fmax(mean(np.array([scatter, from_volatility, from_size]), 0), _LEAST_OF_BACKTESTS * scatter)


def history_of(gaps: Array, backtests: Sequence[Array], steps: Array, size: Array) -> History:
    """From in-sample gaps (T0, n), and each backtest's errors (periods, n)."""
    n_late = len(backtests[0]) if backtests else 1
    return History(
        backtests=np.vstack([np.empty((0, len(size))), *backtests]),
        steps=steps,
        late_gap=mean(gaps[-n_late:], 0)[None],
        size=size,
    )


def _offset(history: History) -> tuple[Array, Array]:
    """The miss on which the backtests and the fit agree, and its share of the squared backtest error.

    A miss that is a small share may be chance, and is discounted by that share.
    """
    held_out = mean(history.backtests, 0)
    fitted = history.late_gap[0]
    agreed = np.where(held_out * fitted > 0, np.sign(fitted) * np.minimum(np.abs(held_out), np.abs(fitted)), 0.0)
    share = np.nan_to_num(ratio(agreed, rms(history.backtests, 0))) ** 2
    return agreed * share, share


def _scatter(history: History) -> Array:
    """The backtest error that the offset leaves."""
    offset, _ = _offset(history)
    return np.sqrt(mean(history.backtests**2, 0) - _OFFSET_TRUST * offset**2)


def _typical(values: Array) -> float:
    return float(median(values))
