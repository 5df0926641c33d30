"""What a set of units amounts to: its volume, its share of the whole, and how far it moves like the whole."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array, Indices, or_one
from synthcli.numerics.series import common_trend, filled_along
from synthcli.panel import Panel
from synthcli.support.errors import DataError
from synthcli.support.wording import listing


@dataclass(frozen=True)
class Markets:
    """The units that a test can be planned in. Methods take sets (n, m) of units, and give a figure for each."""

    fitted: Array  # (T, N) the outcomes as they are fitted, with their holes filled
    volumes: Array  # (T, N) the same, in natural units

    @classmethod
    def of(cls, panel: Panel) -> Self:
        outcomes = panel.outcomes
        if (empty := np.isnan(outcomes).all(0)).any():
            names = listing(sorted(panel.units[unit] for unit in np.flatnonzero(empty)))
            raise DataError(f"There is no history for {names}. Add it, or list them in donors.exclude.")
        if np.isnan(outcomes).any():
            outcomes = filled_along(common_trend(outcomes, len(outcomes)), outcomes, len(outcomes))
        volumes = panel.measure.natural(outcomes, panel.denominator)
        if not volumes.sum() > 0:
            raise DataError(
                f"A lift in percent needs an outcome that is positive, and {panel.names.outcome} is not positive "
                "overall. Plan on the outcome's own scale, or set data.logged to true if it is a log."
            )
        return cls(outcomes, volumes)

    def until(self, n_periods: int) -> Self:
        return type(self)(self.fitted[:n_periods], self.volumes[:n_periods])

    def share(self, sets: Indices) -> Array:
        totals = self.volumes.sum(0)
        return totals[sets].sum(1) / totals.sum()

    def volume(self, sets: Indices, duration: int) -> Array:
        """The total to expect of a test: that of the latest run of as many periods."""
        return self.volumes[-duration:].sum(0)[sets].sum(1)

    def resemblance(self, sets: Indices) -> Array:
        """The correlation over time between the set's total and that of all units; 0 where either never moves."""
        centred = self.volumes - self.volumes.mean(0)
        products = centred.T @ centred
        among_members = products[sets[:, :, None], sets[:, None]].sum((1, 2))
        return products.sum(0)[sets].sum(1) / or_one(np.sqrt(np.abs(among_members * products.sum())))


def have_stopped(panel: Panel) -> Indices:
    """The units whose history ends in a run of holes or zeros that is longer than any that they came back from."""
    is_silent = np.nan_to_num(panel.natural()) == 0
    periods = np.arange(len(is_silent))[:, None]
    runs = periods - np.maximum.accumulate(np.where(is_silent, -1, periods))
    earlier = np.where(periods < len(periods) - runs[-1], runs, 0).max(0)
    return np.flatnonzero((runs[-1] > np.maximum(2 * earlier, 1)) & (runs[-1] < len(periods)))


def unlikeness_penalty(resemblance: Array | float) -> Array | float:
    """The factor by which a set's smallest lift is raised in the ranking, for being unlike the whole market.

    A set that does not move with the whole at all must detect half the lift to rank as high as one that does.
    """
    return 2 - resemblance
