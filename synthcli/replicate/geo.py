"""Simulated daily sales in markets of unequal size, to plan a geo test on."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from synthcli.panel import Block
from synthcli.replicate.generators import BURN_IN, Donors, Post, Pre, Sized, Treated, autoregression

_FIRST_DAY = date(2025, 1, 6)


class GeoSales(Sized):
    """Daily sales in markets that share a weekly cycle and three trends, each with noise of its own."""

    n_donors: Donors = 27
    n_pre: Pre = 182
    n_post: Post = 28
    n_treated: Treated = 3

    @property
    def market_names(self) -> tuple[str, ...]:
        return tuple(f"market {number:02}" for number in range(1, self.n_treated + self.n_donors + 1))

    def draw(self, rng: np.random.Generator) -> Block:
        n_units = self.n_treated + self.n_donors
        days = np.arange(self.n_periods)
        cycle = np.outer(np.sin(2 * np.pi * days / 7), rng.uniform(0.08, 0.16, n_units))
        trends = 0.008 * rng.standard_normal((self.n_periods, 3)).cumsum(0) @ rng.uniform(0.2, 1.4, (3, n_units))
        shocks = rng.uniform(0.02, 0.07, n_units) * rng.standard_normal((BURN_IN + self.n_periods, n_units))
        logs = rng.normal(6, 0.6, n_units) + cycle + trends + autoregression(shocks, 0.5)[BURN_IN:]
        sales = rng.poisson(np.exp(logs)).astype(float)
        block = Block.from_arrays(sales[:, : self.n_treated], sales[:, self.n_treated :], self.n_pre)
        return replace(
            block,
            units=self.market_names,
            periods=tuple((_FIRST_DAY + timedelta(day)).isoformat() for day in days.tolist()),
            position=None,
        )
