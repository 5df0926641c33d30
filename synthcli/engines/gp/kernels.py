"""How a unit's own noise may behave over time, and what its past then says about its future.

A series has a free level, so only its steps from one period to the next carry information. Each kernel is written as
the autocovariance of those steps.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_triangular, toeplitz

from synthcli.numerics.arrays import Array

_LONGEST_HISTORY = 1_000  # steps; the cost is cubic in them


@dataclass(frozen=True)
class Kernel:
    """Deviations that die away at the rate `persistence`, or at 1 never do; plus white noise."""

    persistence: float
    white: float
    momentum: float = 0.0  # with a persistence of 1: how much of each step is repeated in the next

    def step_covariance(self, n_lags: int) -> Array:
        """The covariance of the steps at lags 0, 1, ..., with a variance of 1 before the white noise is added."""
        lags = np.arange(n_lags + 1, dtype=np.float64)
        if self.persistence == 1:
            covariance = self.momentum**lags
        else:
            covariance = -(1 - self.persistence) / 2 * self.persistence ** np.maximum(lags - 1, 0)
            covariance[0] = 1.0
        covariance[:2] += [2 * self.white, -self.white]
        return np.asarray(covariance[:n_lags], float)

    def change_variance(self, n_lags: int) -> Array:
        """The variance of the change over 0, 1, ... periods."""
        covariance = self.step_covariance(n_lags - 1)
        return np.concatenate([[0.0], (2 * covariance.cumsum() - covariance[0]).cumsum()])


KERNELS = (
    Kernel(persistence=0.0, white=0.01),
    Kernel(persistence=0.6, white=0.5),
    Kernel(persistence=0.9, white=0.5),
    Kernel(persistence=1.0, white=0.01),
    Kernel(persistence=1.0, white=0.01, momentum=0.7),
)


@dataclass(frozen=True)
class Conditioned:
    """Series under one kernel, a row for each."""

    innovations: Array  # (N, steps): the whitened steps of the pre-period, the recent ones counting more
    forecast: Array  # (N, T1): what the series' own past predicts


def condition(kernel: Kernel, pre: Array, n_post: int) -> Conditioned:
    """Conditions the series' pre-periods (T0, N) on one kernel."""
    steps = np.diff(pre[-_LONGEST_HISTORY - 1 :], axis=0)
    root, gain = _factors(kernel, len(steps), n_post)
    whitened = solve_triangular(root, steps, lower=True, check_finite=False).T
    age = np.linspace(1, 0, len(steps))
    recency = np.exp(-age / 2)  # in a sum of squares, the oldest step counts 1/e as much as the latest
    return Conditioned(whitened * recency, pre[-1][:, None] + whitened @ gain)


def innovations(kernel: Kernel, pre: Array, n_post: int) -> Array:
    """(T0, N): each value less its forecast from those before it. The first only sets the level, and gets 0."""
    steps = np.diff(pre, axis=0, prepend=pre[:1])
    recent = steps[1:][-_LONGEST_HISTORY:]
    root, _ = _factors(kernel, len(recent), n_post)
    recent[:] = root.diagonal()[:, None] * solve_triangular(root, recent, lower=True, check_finite=False)
    return steps


def persistence(kernel: Kernel, n_pre: int, n_post: int) -> Array:
    """(T1,): the share of the last pre-period value in the forecast of each later one."""
    root, gain = _factors(kernel, min(n_pre - 1, _LONGEST_HISTORY), n_post)
    return 1 + gain[-1] / root[-1, -1]


@lru_cache(maxsize=3 * len(KERNELS))  # a study, and its two backtests
def _factors(kernel: Kernel, n_steps: int, n_post: int) -> tuple[Array, Array]:
    """The Cholesky factor of the past steps' covariance, and the map from whitened steps to the coming change."""
    covariance = kernel.step_covariance(n_steps + n_post)
    root = np.linalg.cholesky(toeplitz(covariance[:n_steps]))
    with_future = toeplitz(covariance[n_steps:0:-1], covariance[n_steps:])
    return root, solve_triangular(root, with_future.cumsum(1), lower=True, check_finite=False)
