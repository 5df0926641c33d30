"""A simulated panel whose treated units adopt at different times."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from synthcli.numerics.arrays import Indices
from synthcli.panel import Block
from synthcli.replicate.generators import BURN_IN, Donors, Post, Pre, Sized, Treated, autoregression


class Staggered(Sized):
    """Regions of unequal size that share two trends, of which some adopt a law in waves."""

    n_donors: Donors = 30
    n_pre: Pre = 20
    n_post: Post = 12
    n_treated: Treated = 9
    n_cohorts: int = Field(3, ge=1, description="Waves, evenly spread over the periods from the first start on.")

    @model_validator(mode="after")
    def _waves_fit(self) -> Self:
        if self.n_cohorts > min(self.n_treated, self.n_post):
            raise ValueError("has more cohorts than treated units or post periods. Lower n_cohorts.")
        return self

    def draw(self, rng: np.random.Generator) -> Block:
        n_units = self.n_treated + self.n_donors
        trends = 0.5 * rng.standard_normal((self.n_periods, 2)).cumsum(0)
        loadings = rng.uniform(0.3, 1.7, (2, n_units))
        noise = autoregression(0.4 * rng.standard_normal((BURN_IN + self.n_periods, n_units)), 0.5)[BURN_IN:]
        y = rng.uniform(35, 65, n_units) + trends @ loadings + noise
        return Block.from_arrays(y[:, : self.n_treated], y[:, self.n_treated :], self.n_pre)

    def delays(self, n_treated: int) -> Indices:
        wave = np.arange(n_treated) * self.n_cohorts // n_treated
        return wave * self.n_post // self.n_cohorts
