"""The simulated panels of Li and Shankar (2024)."""

from typing import Literal

import numpy as np
from pydantic import Field

from synthcli.panel import Block
from synthcli.replicate.generators import Donors, Generator, Post, Pre, Sized, autoregression


class ThreeFactors(Sized):
    """Li and Shankar's Figure 2: every unit is 1, plus a trend and two stationary factors, plus noise."""

    n_donors: Donors = 10
    n_pre: Pre = 100
    n_post: Post = 20

    def draw(self, rng: np.random.Generator) -> Block:
        T = self.n_periods
        u = rng.standard_normal((3, T))
        t = np.arange(1, T)
        drive = np.zeros((2, T))
        drive[0, 1:] = 0.2 * t - 0.8 * np.sqrt(t) + u[0, :-1]
        drive[1, 1:] = u[1, 1:] + 0.8 * u[1, :-1]
        third = np.convolve(u[2], [1, 0.9, 0.4])[:T] * (np.arange(T) > 0)
        common = 1 + autoregression(drive[0], 0.8) + autoregression(drive[1], -0.6) + third
        y = common[:, None] + rng.standard_normal((T, 1 + self.n_donors))
        return Block.from_arrays(y[:, 0], y[:, 1:], self.n_pre)


class HullExample(Generator):
    """The four examples for TSSC, which share eight donors on a shallow trend."""

    panel: Literal["A", "B", "C", "D"] = Field("A", description="A: inside the hull. B: shifted. C: steeper. D: both.")

    def draw(self, rng: np.random.Generator) -> Block:
        t = np.arange(30)
        donors = (1 + 0.05 * t + 0.3 * rng.standard_normal((8, 30))).T
        inside = donors.mean(1) + 0.1 * rng.standard_normal(30)
        steep, both = 0.2 * t + 0.3 * rng.standard_normal((2, 30))
        return Block.from_arrays({"A": inside, "B": inside + 8, "C": steep + 1, "D": both + 5}[self.panel], donors, 20)
