"""The weights of units and of periods (Arkhangelsky et al. 2021)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array, Indices, or_one, weighted_mean
from synthcli.numerics.gram import Quadratic, simplex_among, taken_out
from synthcli.numerics.ridge_simplex import ridge_simplex
from synthcli.panel import Block
from synthcli.panel.draws import Group

_PERIOD_PENALTY = 1e-6  # in noise levels: it only settles ties


@dataclass(frozen=True)
class Penalties:
    noise: float  # the deviation of the donors' steps before the start
    zeta: float

    @classmethod
    def of(cls, block: Block, values: Array) -> Self:
        steps = np.diff(values[: block.n_pre, block.n_treated :], axis=0)
        noise = float(steps.std(ddof=1)) if steps.size > 1 else 0.0
        return cls.with_noise(noise, block.n_treated, len(block.horizon))

    @classmethod
    def with_noise(cls, noise: float, n_treated: int, n_post: int) -> Self:
        return cls(noise, (n_treated * n_post) ** 0.25 * noise)

    def of_units(self, n_pre: int) -> float:
        return n_pre * self.zeta**2

    def of_periods(self, n_donors: int) -> float:
        return n_donors * (_PERIOD_PENALTY * self.noise) ** 2


@dataclass(frozen=True)
class Weights:
    units: Array  # (donors,)
    periods: Array  # (T0,)

    @classmethod
    def plain(cls, block: Block, *, last: bool) -> Self:
        """The weights of plain difference in differences.

        The donors have their own weights. The periods count equally, or with `last` only the last one counts.
        """
        units = np.ones(block.n_donors) if block.weights is None else block.weights[block.n_treated :]
        periods = np.append(np.zeros(block.n_pre - 1), 1.0) if last else np.full(block.n_pre, 1 / block.n_pre)
        return cls(units / units.sum(), periods)

    @classmethod
    def fitted(cls, block: Block, values: Array, penalties: Penalties) -> Self:
        """Fits the weights to the block's adjusted outcomes `values`.

        Each regression has a free intercept, which is centring.
        """
        pre = values[: block.n_pre]
        over_time = pre - pre.mean(0)
        treated_mean = np.average(over_time[:, : block.n_treated], 1, block.treated_weights)
        units = ridge_simplex(over_time[:, block.n_treated :], treated_mean, penalties.of_units(block.n_pre))

        donors = values[:, block.n_treated :]
        over_units = donors - donors.mean(1, keepdims=True)
        penalty = penalties.of_periods(block.n_donors)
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

    def influence(self, block: Block) -> Array:
        """Each unit's influence (T, N) on the expected change: a donor's share of the weight, times its change less the
        mean change.
        """
        changes = block.donors - self.periods @ block.donors[: block.n_pre]
        shares = self.units * ~np.isnan(changes)
        shares = shares / or_one(shares.sum(1, keepdims=True))
        changes = np.nan_to_num(changes)
        of_donors = shares * (changes - (shares * changes).sum(1, keepdims=True))
        return np.pad(of_donors, ((0, 0), (block.n_treated, 0)))


class PlaceboWeights:
    """The weights of one block's placebos, from the donors' inner products over time and over units."""

    def __init__(self, block: Block) -> None:
        self._block = block
        over_units = block.donors - block.donors.mean(1, keepdims=True)
        pre = over_units[: block.n_pre]
        over_time = pre - pre.mean(0)
        self._of_units = over_time.T @ over_time
        self._misses = pre - over_units[block.horizon].mean(0)
        self._of_periods = self._misses @ self._misses.T
        steps = np.diff(block.donors[: block.n_pre], axis=0)
        self._step_means = steps.mean(0)
        self._step_variances = steps.var(0)
        self._guess: Indices | None = None

    def counterfactual(self, group: Group) -> Array | None:
        """The counterfactual (T, targets) of a placebo group, or None where its weights are not clearly unique."""
        block = self._block
        targets = np.array(group.targets)
        left_out = np.array(group.left_out)
        penalties = Penalties.with_noise(self._noise(left_out), len(targets), len(block.horizon))
        periods = self._periods(left_out, penalties.of_periods(block.n_donors - len(left_out)))
        if periods is None:
            return None
        units = simplex_among(self._of_units, targets, left_out, penalties.of_units(block.n_pre))
        if units is None:
            return None
        synthetic = block.donors @ units
        gaps = block.donors[: block.n_pre, targets] - synthetic[: block.n_pre, None]
        return np.add.outer(synthetic, periods @ gaps)

    def _noise(self, left_out: Indices) -> float:
        means = np.delete(self._step_means, left_out)
        n_steps = len(means) * (self._block.n_pre - 1)
        variance = np.delete(self._step_variances, left_out).mean() + means.var()
        return float(np.sqrt(variance * n_steps / max(n_steps - 1, 1)))

    def _periods(self, left_out: Indices, penalty: float) -> Array | None:
        Z = taken_out(self._misses, left_out)
        weights = Quadratic(self._of_periods, Z, Z, penalty).on_simplex(self._guess)
        if weights is not None:
            self._guess = np.flatnonzero(weights)
        return weights
