"""The papers' data-generating processes. Each draws a panel with no effect in it."""

from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from synthcli import limits
from synthcli.numerics.arrays import Array
from synthcli.panel.model import Panel
from synthcli.strict import Strict

_BURN_IN = 50
Donors = Annotated[int, Field(ge=1, description="Untreated units.")]
Treated = Annotated[int, Field(ge=1, description="Treated units.")]
Pre = Annotated[int, Field(ge=2, description="Periods before the treatment.")]
Post = Annotated[int, Field(ge=1, description="Periods from the treatment on.")]


class Design(Strict):
    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Panel: ...


class Sized(Design):
    n_donors: Donors
    n_pre: Pre
    n_post: Post

    @property
    def n_periods(self) -> int:
        return self.n_pre + self.n_post

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if (self.n_donors + getattr(self, "n_treated", 1)) * (self.n_periods + _BURN_IN) > limits.CELLS:
            raise ValueError(f"asks for over {limits.CELLS:,} cells. Use fewer units or periods.")
        return self


def autoregression(shocks: Array, coefficient: float) -> Array:
    """z_t = coefficient z_{t-1} + shock_t down the first axis, from zero."""
    series = shocks.copy()
    for t in range(1, len(series)):
        series[t] += coefficient * series[t - 1]
    return series


class SparseBlock(Sized):
    """Shen, Song and Abadie's AR(1) donors, with a block of treated units."""

    n_donors: Donors = 40
    n_pre: Pre = 100
    n_post: Post = 10
    n_treated: Treated = 5
    setting: int = Field(2, ge=1, le=2, description="1: the treated are AR(1) too. 2: they are sparse mixes of donors.")
    nonzeros: int | None = Field(None, ge=1, description="Weights above zero, in all; by default 5 for each unit.")
    noise: float = Field(0.5, ge=0, description="Standard deviation of a treated unit's own noise, in setting 2.")

    def draw(self, rng: np.random.Generator) -> Panel:
        X, m = self._units(self.n_donors, rng), self.n_treated
        if self.setting == 1:
            return Panel.from_arrays(self._units(m, rng), X, self.n_pre)
        each, extra = divmod(self.nonzeros or 5 * m, m)
        Y = self.noise * rng.standard_normal((self.n_periods, m))
        for j in range(m):
            chosen = rng.choice(self.n_donors, np.clip(each + (j < extra), 1, self.n_donors), replace=False)
            weights = rng.random(len(chosen))
            Y[:, j] += X[:, chosen] @ weights / weights.sum()
        return Panel.from_arrays(Y, X, self.n_pre)

    def _units(self, n: int, rng: np.random.Generator) -> Array:
        """Y_t = 0.1 c + 0.9 Y_{t-1} + N(0, 1), with c cycling through 1 to 10."""
        deviations = autoregression(rng.standard_normal((_BURN_IN + self.n_periods, n)), 0.9)
        return 1 + np.arange(n) % 10 + deviations[_BURN_IN:]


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

    def draw(self, rng: np.random.Generator) -> Panel:
        T, N, m = _BURN_IN + self.n_periods, self.n_treated + self.n_donors, self.n_treated
        x1, x2 = (
            autoregression(rng.standard_normal((T, N)), 0.5) * np.sqrt(0.75) + self.confounding * (np.arange(N) < m)
            for _ in range(2)
        )
        along = autoregression(rng.standard_normal((_BURN_IN + N, T)), self.spatial)[_BURN_IN:]
        errors = np.sqrt(1 - self.spatial**2) * along[np.arange(N) if self.clustered else rng.permutation(N)].T
        y = autoregression(4 + np.sin(np.arange(T) / 4)[:, None] + x1 + 0.5 * x2 + errors, self.rho)[_BURN_IN:]
        return Panel.from_arrays(y[:, :m], y[:, m:], self.n_pre, {"x1": x1[_BURN_IN:], "x2": x2[_BURN_IN:]})


class SmallAutoregression(Design):
    """The eight-unit AR(1) example for DSCAR, with one covariate."""

    def draw(self, rng: np.random.Generator) -> Panel:
        x, errors = (scale * rng.standard_normal((8, 30)).T for scale in (0.5, 0.3))
        y = autoregression((0.5 * x + errors) * (np.arange(30) > 0)[:, None], 0.6)
        return Panel.from_arrays(y[:, 0], y[:, 1:], 20, {"x1": x})


class StateSpace(Sized):
    """TASC's own model: x_t = A x_{t-1} + N(0, qI) and y_t = H x_t + N(0, rI)."""

    n_donors: Donors = 37
    n_pre: Pre = 50
    n_post: Post = 50
    d: int = Field(5, ge=1, le=100, description="Hidden states.")
    q: float = Field(0.1, gt=0, description="Variance of the states' shocks.")
    r: float = Field(1.0, gt=0, description="Variance of the observation noise.")

    def draw(self, rng: np.random.Generator) -> Panel:
        A, H = rng.standard_normal((self.d, self.d)), rng.standard_normal((1 + self.n_donors, self.d))
        A *= 0.95 / np.abs(np.linalg.eigvals(A)).max()
        states = np.sqrt(self.q) * rng.standard_normal((1 + self.n_periods, self.d))
        for t in range(self.n_periods):
            states[t + 1] += A @ states[t]
        y = states[1:] @ H.T + np.sqrt(self.r) * rng.standard_normal((self.n_periods, len(H)))
        return Panel.from_arrays(y[:, 0], y[:, 1:], self.n_pre)


class ThreeFactors(Sized):
    """Li and Shankar's Figure 2: every unit is 1, plus a trend and two stationary factors, plus noise."""

    n_donors: Donors = 10
    n_pre: Pre = 100
    n_post: Post = 20

    def draw(self, rng: np.random.Generator) -> Panel:
        T = self.n_periods
        u, t, drive = rng.standard_normal((3, T)), np.arange(1, T), np.zeros((2, T))
        drive[0, 1:] = 0.2 * t - 0.8 * np.sqrt(t) + u[0, :-1]
        drive[1, 1:] = u[1, 1:] + 0.8 * u[1, :-1]
        third = np.convolve(u[2], [1, 0.9, 0.4])[:T] * (np.arange(T) > 0)
        common = 1 + autoregression(drive[0], 0.8) + autoregression(drive[1], -0.6) + third
        y = common[:, None] + rng.standard_normal((T, 1 + self.n_donors))
        return Panel.from_arrays(y[:, 0], y[:, 1:], self.n_pre)


class HullExample(Design):
    """The four examples for TSSC, which share eight donors on a shallow trend."""

    panel: Literal["A", "B", "C", "D"] = Field("A", description="A: inside the hull. B: shifted. C: steeper. D: both.")

    def draw(self, rng: np.random.Generator) -> Panel:
        t = np.arange(30)
        donors = (1 + 0.05 * t + 0.3 * rng.standard_normal((8, 30))).T
        inside = donors.mean(1) + 0.1 * rng.standard_normal(30)
        steep, both = 0.2 * t + 0.3 * rng.standard_normal((2, 30))
        return Panel.from_arrays({"A": inside, "B": inside + 8, "C": steep + 1, "D": both + 5}[self.panel], donors, 20)
