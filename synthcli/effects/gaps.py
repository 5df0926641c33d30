"""Each unit's gaps in one cohort, for the real study or for its placebos. Every figure is made from these."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array, Indices, weighted_mean
from synthcli.numerics.groups import in_roles
from synthcli.numerics.series import unit_levels
from synthcli.panel import Block, Measure, Window

NOBODY = -1  # fills up a draw that has fewer units than the largest


@dataclass(frozen=True, kw_only=True)
class Gaps:
    """The gaps between observed and counterfactual, for D draws of m units each.

    The real study is one draw. A gap is NaN where there is none, or where a refit failed.
    """

    units: Indices  # (D, m) columns of the block
    values: Array  # (T, D, m)
    backtests: Sequence[Array]  # (periods, D, m) in each of the block's windows
    n_pre: int
    pooled: bool  # they were fitted as their mean

    @classmethod
    def of(cls, block: Block, units: Indices, gaps: Array, backtests: Sequence[Array]) -> Self:
        """Builds the gaps from the fitted series (periods, D, k): one for each unit, or one for their mean."""
        whole = Window(block.n_pre, len(block.periods))
        return cls(
            units=units,
            values=by_unit(block, units, gaps, whole),
            backtests=[by_unit(block, units, errors, window) for errors, window in zip(backtests, block.windows)],
            n_pre=block.n_pre,
            pooled=gaps.shape[2] < units.shape[1],
        )

    @property
    def held_out(self) -> Array:
        """(periods, D, m): the backtests, one after another."""
        return np.concatenate([self.values[:0], *self.backtests])

    def unit_mean(self, values: Array, block: Block) -> Array:
        """(periods, D): the mean of values (periods, D, m), in which each unit has the weight of its role."""
        return weighted_mean(values, in_roles(block.treated_weights, self.units.shape[1]), 2)

    def smeared(self, measure: Measure) -> Array:
        """The gaps (T, D, m) with Duan's smearing correction, so that they add up rightly in natural units."""
        return self.values - measure.smearing(self.values[: self.n_pre], self.held_out)

    def one_by_one(self, most: int) -> Self:
        """The same gaps, with each unit of each draw as a draw of its own."""

        def flat(values: Array) -> Array:
            return values.reshape(len(values), self.units.size, 1)[:, :most]

        units = self.units.reshape(-1, 1)[:most]
        return replace(self, units=units, values=flat(self.values), backtests=list(map(flat, self.backtests)))

    def in_latest_backtest(self, windows: Sequence[Window]) -> Self:
        """The latest backtest as a study of its own, whose scale knows only what came before its window.

        Before that, the gaps are those of the whole fit.
        """
        latest, *earlier = self.backtests
        origin = windows[0].origin
        return replace(
            self,
            values=np.concatenate([self.values[:origin], latest]),
            backtests=[errors[: origin - window.origin] for errors, window in zip(earlier, windows[1:])],
            n_pre=origin,
        )


def of_units(values: Array, units: Indices) -> Array:
    """Picks the values (..., D, m) of each draw's units from those (..., N) of all the block's units."""
    return np.where(units == NOBODY, np.nan, values[..., units])


def by_unit(block: Block, units: Indices, gaps: Array, window: Window) -> Array:
    """Each unit's gaps (periods, D, m), from series that end with the window.

    A pooled fit gives each unit the pooled path plus its own offset before the window. The gaps of the units that
    report then average to the pooled gap.
    """
    if gaps.shape[2] == units.shape[1]:
        return gaps
    outcomes = of_units(block.outcomes[: window.stop], units)
    centred = (outcomes - unit_levels(outcomes[: window.origin]))[-len(gaps) :]
    roles = in_roles(block.treated_weights, units.shape[1])
    return gaps + (centred - weighted_mean(centred, roles, 2)[:, :, None])
