"""What the papers' data-generating processes share. Each draws a block with no effect in it."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from synthcli.numerics.arrays import Array, Indices, Mask
from synthcli.panel import Block
from synthcli.support import limits
from synthcli.support.strict import Strict

BURN_IN = 50
Donors = Annotated[int, Field(ge=1, description="Untreated units.")]
Treated = Annotated[int, Field(ge=1, description="Treated units.")]
Pre = Annotated[int, Field(ge=2, description="Periods before the treatment.")]
Post = Annotated[int, Field(ge=1, description="Periods from the treatment on.")]


class Generator(Strict):
    float_format: ClassVar[str] = "%.6f"

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Block: ...

    def delays(self, n_treated: int) -> Indices:
        """How many periods after the block's start each treated unit is first treated."""
        return np.zeros(n_treated, np.intp)

    def frame(self, rng: np.random.Generator, effect: float) -> pd.DataFrame:
        block = self.draw(rng)
        delays = self.delays(block.n_treated)
        return long_frame(with_effect(block, effect, delays), delays)


class Sized(Generator):
    n_donors: Donors
    n_pre: Pre
    n_post: Post

    @property
    def n_periods(self) -> int:
        return self.n_pre + self.n_post

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if (self.n_donors + getattr(self, "n_treated", 1)) * (self.n_periods + BURN_IN) > limits.CELLS:
            raise ValueError(f"asks for over {limits.CELLS:,} cells. Use fewer units or periods.")
        return self


def autoregression(shocks: Array, coefficient: float) -> Array:
    """The series z_t = coefficient z_{t-1} + shock_t down the first axis, from zero."""
    series = shocks.copy()
    for t in range(1, len(series)):
        series[t] += coefficient * series[t - 1]
    return series


def treated_cells(block: Block, delays: Indices | int = 0) -> Mask:
    """The treated cells (T, N), with each treated unit starting `delays` periods after the block does."""
    cells = np.zeros(block.outcomes.shape, bool)
    cells[:, : block.n_treated] = np.arange(len(cells))[:, None] >= block.n_pre + delays
    return cells


def with_effect(block: Block, effect: float, delays: Indices | int = 0) -> Block:
    return replace(block, outcomes=block.outcomes + effect * treated_cells(block, delays))


def long_frame(block: Block, delays: Indices | int = 0) -> pd.DataFrame:
    T, N = block.outcomes.shape
    grids = {"outcome": block.outcomes, "treated": treated_cells(block, delays).astype(int), **block.covariates}
    index = {"unit": np.repeat(block.units, T), "time": np.tile(block.times, N)}
    return pd.DataFrame(index | {name: grid.T.ravel() for name, grid in grids.items()})
