"""The simulated panels of Zheng and Chen (2024)."""

import numpy as np
from pydantic import Field

from synthcli.panel import Block
from synthcli.replicate.generators import BURN_IN, Donors, Generator, Post, Pre, Sized, Treated, autoregression


class Stations(Sized):
    """Zheng and Chen's model: an autoregressive outcome, two moving confounders, and errors shared by neighbours."""

    n_donors: Donors = 60
    n_pre: Pre = 24
    n_post: Post = 12
    n_treated: Treated = 15
    rho: float = Field(0.6, gt=-1, lt=1, description="The outcome's autoregressive coefficient.")
    spatial: float = Field(0.5, ge=0, lt=1, description="Correlation of the errors of neighbours, along a line.")
    confounding: float = Field(0.3, description="How much higher the treated units' covariates are.")
    clustered: bool = Field(False, description="The treated stand side by side, and not scattered among the donors.")

    def draw(self, rng: np.random.Generator) -> Block:
        T = BURN_IN + self.n_periods
        N = self.n_treated + self.n_donors
        m = self.n_treated
        x1, x2 = (
            autoregression(rng.standard_normal((T, N)), 0.5) * np.sqrt(0.75) + self.confounding * (np.arange(N) < m)
            for _ in range(2)
        )
        along = autoregression(rng.standard_normal((BURN_IN + N, T)), self.spatial)[BURN_IN:]
        errors = np.sqrt(1 - self.spatial**2) * along[np.arange(N) if self.clustered else rng.permutation(N)].T
        y = autoregression(4 + np.sin(np.arange(T) / 4)[:, None] + x1 + 0.5 * x2 + errors, self.rho)[BURN_IN:]
        return Block.from_arrays(y[:, :m], y[:, m:], self.n_pre, {"x1": x1[BURN_IN:], "x2": x2[BURN_IN:]})


class SmallAutoregression(Generator):
    """The eight-unit AR(1) example for DSCAR, with one covariate."""

    def draw(self, rng: np.random.Generator) -> Block:
        x, errors = (scale * rng.standard_normal((8, 30)).T for scale in (0.5, 0.3))
        y = autoregression((0.5 * x + errors) * (np.arange(30) > 0)[:, None], 0.6)
        return Block.from_arrays(y[:, 0], y[:, 1:], 20, {"x1": x})
