"""The simulated panels of Rho et al. (2026)."""

import numpy as np
from pydantic import Field

from synthcli.panel import Block
from synthcli.replicate.generators import Donors, Post, Pre, Sized


class StateSpace(Sized):
    """TASC's own model: x_t = A x_{t-1} + N(0, qI) and y_t = H x_t + N(0, rI)."""

    n_donors: Donors = 37
    n_pre: Pre = 50
    n_post: Post = 50
    d: int = Field(5, ge=1, le=100, description="Hidden states.")
    q: float = Field(0.1, gt=0, description="Variance of the states' shocks.")
    r: float = Field(1.0, gt=0, description="Variance of the observation noise.")

    def draw(self, rng: np.random.Generator) -> Block:
        A, H = rng.standard_normal((self.d, self.d)), rng.standard_normal((1 + self.n_donors, self.d))
        A *= 0.95 / np.abs(np.linalg.eigvals(A)).max()
        states = np.sqrt(self.q) * rng.standard_normal((1 + self.n_periods, self.d))
        for t in range(self.n_periods):
            states[t + 1] += A @ states[t]
        y = states[1:] @ H.T + np.sqrt(self.r) * rng.standard_normal((self.n_periods, len(H)))
        return Block.from_arrays(y[:, 0], y[:, 1:], self.n_pre)
