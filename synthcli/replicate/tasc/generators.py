"""The simulated panels of Rho et al. (2026)."""

from typing import Literal

import numpy as np
from pydantic import Field

from synthcli.numerics.arrays import Array
from synthcli.panel import Block
from synthcli.replicate.generators import Donors, Post, Pre, Sized

NoiseLevel = Literal["small", "large"]
RANGES = {"small": (0.01, 0.1), "large": (0.1, 1.0)}  # of the entries of a covariance's root
_BURN_IN = 3


class StateSpace(Sized):
    """TASC's own model: x_t = A x_{t-1} + N(0, qI) and y_t = H x_t + N(0, rI)."""

    n_donors: Donors = 37
    n_pre: Pre = 50
    n_post: Post = 50
    d: int = Field(5, ge=1, le=100, description="Hidden states.")
    q: float = Field(0.1, gt=0, description="Variance of the states' shocks.")
    r: float = Field(1.0, gt=0, description="Variance of the observation noise.")

    def draw(self, rng: np.random.Generator) -> Block:
        A = rng.standard_normal((self.d, self.d))
        H = rng.standard_normal((1 + self.n_donors, self.d))
        A *= 0.95 / np.abs(np.linalg.eigvals(A)).max()
        states = np.sqrt(self.q) * rng.standard_normal((1 + self.n_periods, self.d))
        for t in range(self.n_periods):
            states[t + 1] += A @ states[t]
        y = states[1:] @ H.T + np.sqrt(self.r) * rng.standard_normal((self.n_periods, len(H)))
        return Block.from_arrays(y[:, 0], y[:, 1:], self.n_pre)


class AuthorsModel(Sized):
    """The TASC authors' own: states that rotate and drift, seen through loadings that sum to one."""

    n_donors: Donors = 49
    n_pre: Pre = 50
    n_post: Post = 50
    d: int = Field(5, ge=1, le=100, description="Hidden states.")
    q: NoiseLevel = Field("large", description="The states' shocks: small or large.")
    r: NoiseLevel = Field("large", description="The observation noise: small or large.")

    def draw(self, rng: np.random.Generator) -> Block:
        return self.with_signal(rng)[0]

    def with_signal(self, rng: np.random.Generator) -> tuple[Block, Array]:
        """Draws a panel, and gives the treated unit's outcome without its observation noise (T,) too."""
        n_units = 1 + self.n_donors
        A = np.linalg.qr(rng.standard_normal((self.d, self.d)))[0]
        H = rng.dirichlet(rng.random(self.d), n_units)
        state = rng.random(self.d) + _noise(self.d, "small", 1, rng)[0]
        states = _noise(self.d, self.q, _BURN_IN + self.n_periods, rng)
        for period in range(len(states)):
            states[period] += A @ state
            state = states[period]
        signal = states[_BURN_IN:] @ H.T
        y = signal + _noise(n_units, self.r, self.n_periods, rng)
        return Block.from_arrays(y[:, 0], y[:, 1:], self.n_pre), signal[:, 0]


def _noise(size: int, level: NoiseLevel, n_draws: int, rng: np.random.Generator) -> Array:
    """Noise (n_draws, size) from a random covariance, whose entries off the diagonal have random signs."""
    M = rng.uniform(*RANGES[level], (size, size)) / np.sqrt(size)
    signs = np.triu(rng.choice([-1.0, 1.0], (size, size)), 1)
    values, vectors = np.linalg.eigh(M @ M.T * (signs + signs.T + np.eye(size)))
    return rng.standard_normal((n_draws, size)) @ (vectors * np.sqrt(np.maximum(values, 1e-6)) @ vectors.T)
