"""The simulated panels of Shen, Song and Abadie (2025)."""

import numpy as np
from pydantic import Field

from synthcli.numerics.arrays import Array
from synthcli.panel import Block
from synthcli.replicate.generators import BURN_IN, Donors, Post, Pre, Sized, Treated, autoregression


class SparseBlock(Sized):
    """Shen, Song and Abadie's AR(1) donors, with a block of treated units."""

    n_donors: Donors = 40
    n_pre: Pre = 100
    n_post: Post = 10
    n_treated: Treated = 5
    setting: int = Field(2, ge=1, le=2, description="1: the treated are AR(1) too. 2: they are sparse mixes of donors.")
    nonzeros: int | None = Field(None, ge=1, description="Weights above zero, in all; by default 5 for each unit.")
    noise: float = Field(0.5, ge=0, description="Standard deviation of a treated unit's own noise, in setting 2.")
    burn_in: int = Field(BURN_IN, ge=0, le=1000, description="Periods that are drawn first, and dropped.")

    def draw(self, rng: np.random.Generator) -> Block:
        X = self._units(self.n_donors, rng)
        m = self.n_treated
        if self.setting == 1:
            return Block.from_arrays(self._units(m, rng), X, self.n_pre)
        each, extra = divmod(self.nonzeros or 5 * m, m)
        Y = self.noise * rng.standard_normal((self.n_periods, m))
        for j in range(m):
            chosen = rng.choice(self.n_donors, np.clip(each + (j < extra), 1, self.n_donors), replace=False)
            weights = rng.random(len(chosen))
            Y[:, j] += X[:, chosen] @ weights / weights.sum()
        return Block.from_arrays(Y, X, self.n_pre)

    def _units(self, n: int, rng: np.random.Generator) -> Array:
        """Draws units from Y_t = 0.1 c + 0.9 Y_{t-1} + N(0, 1), with c cycling through 1 to 10."""
        deviations = autoregression(rng.standard_normal((self.burn_in + self.n_periods, n)), 0.9)
        return 1 + np.arange(n) % 10 + deviations[self.burn_in :]
