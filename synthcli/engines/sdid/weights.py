"""The weights of units and of periods (Arkhangelsky et al. 2021)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array, weighted_mean
from synthcli.numerics.ridge_simplex import ridge_simplex
from synthcli.panel import Block

_PERIOD_PENALTY = 1e-6  # in noise levels: it only settles ties


@dataclass(frozen=True)
class Penalties:
    noise: float  # the deviation of the donors' steps before the start
    zeta: float

    @classmethod
    def of(cls, block: Block, values: Array) -> Self:
        steps = np.diff(values[: block.n_pre, block.n_treated :], axis=0)
        noise = float(steps.std(ddof=1)) if steps.size > 1 else 0.0
        return cls(noise, (block.n_treated * len(block.horizon)) ** 0.25 * noise)


@dataclass(frozen=True)
class Weights:
    units: Array  # (donors,)
    periods: Array  # (T0,)

    @classmethod
    def plain(cls, block: Block, *, last: bool) -> Self:
        """The donors by their own weights; and the periods evenly, or the `last` alone."""
        units = np.ones(block.n_donors) if block.weights is None else block.weights[block.n_treated :]
        periods = np.append(np.zeros(block.n_pre - 1), 1.0) if last else np.full(block.n_pre, 1 / block.n_pre)
        return cls(units / units.sum(), periods)

    @classmethod
    def fitted(cls, block: Block, values: Array, penalties: Penalties) -> Self:
        """To the block's adjusted outcomes `values`. Each regression has a free intercept, which is centring."""
        pre = values[: block.n_pre]
        over_time = pre - pre.mean(0)
        treated_mean = np.average(over_time[:, : block.n_treated], 1, block.treated_weights)
        units = ridge_simplex(over_time[:, block.n_treated :], treated_mean, block.n_pre * penalties.zeta**2)

        donors = values[:, block.n_treated :]
        over_units = donors - donors.mean(1, keepdims=True)
        penalty = block.n_donors * (_PERIOD_PENALTY * penalties.noise) ** 2
        periods = ridge_simplex(over_units[: block.n_pre].T, over_units[block.horizon].mean(0), penalty)
        return cls(units, periods)

    def counterfactual(self, block: Block, values: Array) -> Array:
        """(T, treated): the weighted donors, moved to each treated unit's level in the weighted periods."""
        donors = values[:, block.n_treated :]
        if block.off is None:
            synthetic = donors @ self.units
        else:  # each from its own level, so that a donor which departs leaves no step
            synthetic = weighted_mean(donors - self.periods @ donors[: block.n_pre], self.units, 1)
        gaps = values[: block.n_pre, : block.n_treated] - synthetic[: block.n_pre, None]
        return np.add.outer(synthetic, self.periods @ gaps)
