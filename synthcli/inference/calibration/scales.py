"""How hard a series is to predict, judged from its own pre-period alone.

Three signs are averaged, because each alone is noisy: its backtest errors, its volatility, and its size. The placebos
give the rates at which the last two convert into the first. All three grow with the series, so its scale does too.
The constants were chosen on the panels of `make accuracy`.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.effects.gaps import Gaps, of_units
from synthcli.numerics.arrays import Array, Mask, mean, median, ratio, rms
from synthcli.numerics.series import own_steps
from synthcli.panel import Block

_LEAST_OF_BACKTESTS = 0.6  # a scale is never under this share of the backtest error
_MOST_FOR_SIZE = 3.0  # size speaks for at most this multiple of the other two signs
_OFFSET_GROWTH = 0.5  # bias = offset x (1 + this x the offset's share of the squared backtest error)
_OFFSET_TRUST = 0.9  # scatter^2 = backtest error^2 - this x offset^2
_NEGLIGIBLE = 1e-6  # of the placebos' typical scale
_UNLIKE = 4.0  # backtest errors this many times what the volatility suggests, and beyond nine placebos in ten


@dataclass(frozen=True, kw_only=True)
class History:
    """What the pre-period shows of k series in each of D draws. NaN for what is not known."""

    backtests: Array  # (periods, D, k) held-out errors
    steps: Array  # (periods, D, k) changes that the donors do not share
    late_gap: Array  # (D, k) the mean in-sample gap at the end of the pre-period
    size: Array  # (D, k) the recent level

    @classmethod
    def of(cls, block: Block, gaps: Gaps, *, offsets: bool) -> Self:
        """Without `offsets`, a gap at the end of the pre-period cannot last, because the estimator carries it."""
        pre = block.outcomes[: block.n_pre]
        recent = block.measure.sizes(pre[-max(1, block.n_pre // 4) :])
        if block.n_pre == 1:  # nothing tells the units apart, so a mean's scale follows their number and weights alone
            recent = np.ones_like(recent)
        n_late = len(gaps.backtests[0]) if gaps.backtests else 1
        late_gap = mean(gaps.values[: block.n_pre][-n_late:], 0)
        return cls(
            backtests=gaps.held_out,
            steps=of_units(own_steps(pre, pre[:, block.n_treated :]), gaps.units),
            late_gap=late_gap if offsets else np.zeros_like(late_gap),
            size=of_units(np.where(np.isnan(recent), block.measure.sizes(pre), recent), gaps.units),
        )

    def one_by_one(self, most: int) -> Self:
        """With each series of each draw as a draw of its own."""
        flat = {name: values.reshape(*values.shape[:-2], self.size.size, 1) for name, values in vars(self).items()}
        return type(self)(**{name: values[..., :most, :] for name, values in flat.items()})

    def mixed(self, weights: Array) -> Self:
        """Of the weighted means (means, k) of the series. Sizes add as independent errors do."""
        shares = ratio(weights, np.abs(weights).sum(1, keepdims=True)).T

        def mix(values: Array) -> Array:
            return ratio(np.nan_to_num(values) @ shares, ~np.isnan(values) @ np.abs(shares))

        return type(self)(
            backtests=mix(self.backtests),
            steps=mix(self.steps),
            late_gap=mix(self.late_gap),
            size=ratio(np.sqrt(np.nan_to_num(self.size) ** 2 @ shares**2), ~np.isnan(self.size) @ np.abs(shares)),
        )


@dataclass(frozen=True)
class Scales:
    """(D, k) each. An error's score is (its size - the size of `bias`) / `spread`."""

    spread: Array
    bias: Array  # signed: a miss that showed in the backtests and in the fit alike, and that no averaging removes
    unlike: Mask  # the estimator does so much worse here than on the placebos that they say little


class ScaleModel:
    """Gives any history its scale, at the rates that the placebos' histories set."""

    def __init__(self, placebos: History) -> None:
        scatter = _scatter(placebos)
        volatility = rms(placebos.steps, 0)
        reference = volatility if np.isnan(scatter).all() else scatter
        self._per_volatility = _typical(ratio(reference, volatility))
        self._per_size = _typical(ratio(reference, placebos.size))
        excess = self._excess(placebos)
        known = excess[~np.isnan(excess)]
        self._unlike_from = max(_UNLIKE, float(np.quantile(known, 0.9))) if len(known) else np.inf
        spreads = self._spread(placebos)
        self._usual = _typical(spreads[spreads > 1e-12 * np.nan_to_num(placebos.size)])
        self.placebos = self.scales(placebos)

    def scales(self, history: History, *, cautious: bool = False) -> Scales:
        """With `cautious`, a series that is unlike the placebos gets the scatter of its backtests in full."""
        spread = self._spread(history)
        unlike = self._excess(history) > self._unlike_from
        if cautious:
            spread = np.where(unlike, np.fmax(spread, _scatter(history)), spread)
        if np.isnan(self._usual):  # no placebo ever moved, so none has a scale of its own
            return Scales(np.ones_like(spread) if len(history.steps) else history.size, np.zeros_like(spread), unlike)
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


def _offset(history: History) -> tuple[Array, Array]:
    """The miss on which the backtests and the fit agree, and its share of the squared backtest error.

    A miss that is a small share may be chance, and is discounted by that share.
    """
    held_out = mean(history.backtests, 0)
    fitted = history.late_gap
    agreed = np.where(held_out * fitted > 0, np.sign(fitted) * np.minimum(np.abs(held_out), np.abs(fitted)), 0.0)
    share = np.nan_to_num(ratio(agreed, rms(history.backtests, 0))) ** 2
    return agreed * share, share


def _scatter(history: History) -> Array:
    """The backtest error that the offset leaves."""
    offset, _ = _offset(history)
    return np.sqrt(mean(history.backtests**2, 0) - _OFFSET_TRUST * offset**2)


def _typical(values: Array) -> float:
    return float(median(values.ravel()))
