"""How hard a series is to predict, judged from its own pre-period alone.

Three signs are averaged, because each alone is noisy: its backtest errors, its volatility, and its size. The placebos
give the rates at which the last two convert into the first. All three grow with the series, so its scale does too.
Where the series have moved only a few times, the signs say little, and each scale is shrunk toward the usual one for
its size. The constants were chosen on the panels of `make accuracy`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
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
_ENOUGH_MOVES = 12  # changes from one period to the next, from which on a scale is not shrunk


@dataclass(frozen=True, kw_only=True)
class History:
    """What the pre-period shows of k series in each of D draws. NaN for what is not known."""

    backtests: Array  # (periods, D, k) held-out errors
    steps: Array  # (periods, D, k) changes that the donors do not share
    late_gap: Array  # (D, k) the mean in-sample gap at the end of the pre-period
    size: Array  # (D, k) the recent level
    shrinkage: float  # the share of each squared scale that comes from the placebos' usual one

    @classmethod
    def of(cls, block: Block, gaps: Gaps, *, offsets: bool) -> Self:
        """The history of the series in some gaps.

        Without `offsets`, a gap at the end of the pre-period cannot last, because the estimator carries it.
        """
        pre = block.outcomes[: block.n_pre]
        recent = block.measure.sizes(pre[-max(1, block.n_pre // 4) :])
        if block.n_pre == 1:  # nothing tells the units apart, so a mean's scale follows their number and weights alone
            recent = np.ones_like(recent)
        n_late = len(gaps.backtests[0]) if gaps.backtests else 1
        late_gap = mean(gaps.values[: block.n_pre][-n_late:], 0)
        if block.characteristics:  # a trend that they explain is no noise
            steps = np.diff(gaps.values[: block.n_pre], axis=0)
        else:
            steps = of_units(own_steps(pre, pre[:, block.n_treated :]), gaps.units)
        return cls(
            backtests=gaps.held_out,
            steps=steps,
            late_gap=late_gap if offsets else np.zeros_like(late_gap),
            size=of_units(np.where(np.isnan(recent), block.measure.sizes(pre), recent), gaps.units),
            shrinkage=_shrinkage(pre[:, block.n_treated :]),
        )

    def one_by_one(self, most: int) -> Self:
        """The same history, with each series of each draw as a draw of its own."""

        def flat(values: Array) -> Array:
            return values.reshape(*values.shape[:-2], self.size.size, 1)[..., :most, :]

        return replace(
            self,
            backtests=flat(self.backtests),
            steps=flat(self.steps),
            late_gap=flat(self.late_gap),
            size=flat(self.size),
        )

    def mixed(self, weights: Array) -> Self:
        """The history of the weighted means (means, k) of the series. Sizes add as independent errors do."""
        shares = ratio(weights, np.abs(weights).sum(1, keepdims=True)).T

        def mix(values: Array) -> Array:
            return ratio(np.nan_to_num(values) @ shares, ~np.isnan(values) @ np.abs(shares))

        return replace(
            self,
            backtests=mix(self.backtests),
            steps=mix(self.steps),
            late_gap=mix(self.late_gap),
            size=ratio(np.sqrt(np.nan_to_num(self.size) ** 2 @ shares**2), ~np.isnan(self.size) @ np.abs(shares)),
        )


@dataclass(frozen=True)
class Scales:
    """The scales (D, k) of k series in D draws. An error's score is (its size - the size of `bias`) / `spread`."""

    spread: Array
    bias: Array  # signed: a miss that showed in the backtests and in the fit alike, and that no averaging removes
    size: Array
    backtest_error: Array  # the root mean square over the held-out periods; 0 without any
    backtest_mean: Array  # their signed mean

    @classmethod
    def of_sum(cls, parts: Sequence[tuple[Array, Self]]) -> Self:
        """The scales of a weighted sum of series. Signed misses add up, and the rest add as independent errors do."""
        rows = np.array([weight * scales.stacked for weight, scales in parts])
        added, independent = cls(*rows.sum(0)), cls(*np.sqrt((rows**2).sum(0)))
        return replace(independent, bias=added.bias, backtest_mean=added.backtest_mean)

    @property
    def stacked(self) -> Array:
        return np.array(list(vars(self).values()))

    def at(self, index: tuple[slice, ...] | None) -> Self:
        return type(self)(*(values[index] for values in vars(self).values()))


class ScaleModel:
    """Gives any history its scale, at the rates that the placebos' histories set."""

    def __init__(self, placebos: History) -> None:
        scatter = _scatter(placebos)
        volatility = rms(placebos.steps, 0)
        reference = volatility if np.isnan(scatter).all() else scatter
        self._per_volatility = _typical(ratio(reference, volatility))
        self._per_size = _typical(ratio(reference, placebos.size))
        self._by_size = _SpreadBySize.of(self._own_spread(placebos), placebos.size) if placebos.shrinkage else None
        difficulties = self.difficulty(placebos)
        self.difficulties = known = difficulties[~np.isnan(difficulties)]
        self._unlike_from = max(_UNLIKE, float(np.quantile(known, 0.9))) if len(known) else np.inf
        spreads = self._spread(placebos)
        self._usual = _typical(spreads[spreads > 1e-12 * np.nan_to_num(placebos.size)])
        self.placebos = self.scales(placebos)

    def scales(self, history: History, *, cautious: bool = False) -> Scales:
        """The scales of some series.

        With `cautious`, a series that is unlike the placebos gets the scatter of its backtests in full.
        """
        spread = self._spread(history)
        if cautious:
            spread = np.where(self.is_unlike(history), np.fmax(spread, _scatter(history)), spread)
        offset, share = _offset(history)
        bias = offset * (1 + _OFFSET_GROWTH * share)
        if np.isnan(self._usual):  # no placebo ever moved, so none has a scale of its own
            spread, bias = np.ones_like(spread) if len(history.steps) else history.size, np.zeros_like(spread)
        else:  # a series that never moved has shown nothing of its errors
            spread = np.where(spread > _NEGLIGIBLE * self._usual, spread, self._usual)
        return Scales(
            spread=spread,
            bias=bias,
            size=history.size,
            backtest_error=np.nan_to_num(rms(history.backtests, 0)),
            backtest_mean=np.nan_to_num(mean(history.backtests, 0)),
        )

    def is_unlike(self, history: History) -> Mask:
        """(D, k): whether the estimator does so much worse here than on the placebos that they say little."""
        return self.difficulty(history) > self._unlike_from

    def difficulty(self, history: History) -> Array:
        """How hard a series is to forecast: its backtest error, over what its volatility suggests."""
        return ratio(rms(history.backtests, 0), self._per_volatility * rms(history.steps, 0))

    def _spread(self, history: History) -> Array:
        unshrunk = self._own_spread(history)
        if self._by_size is None:
            return unshrunk
        variance = (1 - history.shrinkage) * np.nan_to_num(unshrunk) ** 2 + history.shrinkage * self._by_size(
            history.size
        ) ** 2
        return np.fmax(np.sqrt(variance), _LEAST_OF_BACKTESTS * _scatter(history))

    def _own_spread(self, history: History) -> Array:
        scatter = _scatter(history)
        from_volatility = self._per_volatility * rms(history.steps, 0)
        low = np.fmin(scatter, from_volatility)
        high = _MOST_FOR_SIZE * np.fmax(scatter, from_volatility)
        from_size = np.clip(self._per_size * history.size, low, high)
        return np.fmax(mean(np.array([scatter, from_volatility, from_size]), 0), _LEAST_OF_BACKTESTS * scatter)


@dataclass(frozen=True)
class _SpreadBySize:
    """The placebos' usual spread, as a power of their size."""

    size: float  # the median one
    spread: float  # at that size
    power: float

    @classmethod
    def of(cls, spreads: Array, sizes: Array) -> Self | None:
        """Fits the power law to the placebos' spreads.

        The power lies between 0 and 1, and is near a half where the sizes differ too little to show it.
        """
        is_known = (spreads > 0) & (sizes > 0)
        if is_known.sum() < 2:
            return None
        x = np.log(sizes[is_known]) - np.log(sizes[is_known]).mean()
        power = float(np.clip((x @ np.log(spreads[is_known]) + 0.5) / (x @ x + 1), 0, 1))
        shape = cls(_typical(sizes[is_known]), 1.0, power)
        rates = (spreads / shape(sizes))[~np.isnan(spreads + sizes)]
        return replace(shape, spread=rms(np.minimum(rates, np.quantile(rates, 0.9))))

    def __call__(self, sizes: Array) -> Array:
        return self.spread * np.maximum(sizes / self.size, 0.01) ** self.power


def _shrinkage(donors: Array) -> float:
    """How far scales are shrunk toward the usual one, by how often the median donor changed before the start."""
    n_moves = float(median((np.abs(np.diff(donors, axis=0)) > 0).sum(0) * 1.0))
    return float(np.fmax(1 - n_moves / _ENOUGH_MOVES, 0.0)) ** 2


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
