"""The paper's placebo study: panels that mimic a real one, and treated units that mimic a real policy."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import expit

from synthcli.numerics.arrays import Array
from synthcli.panel import Block

_RANK, _MOST_TREATED, _N_POST = 4, 10, 10
_NEWTON_STEPS = 25


@dataclass(frozen=True, kw_only=True)
class PlaceboModel:
    signal: Array  # (T, N)
    autoregression: Array  # the noise's two coefficients
    noise_root: Array  # (T, T)
    chances: Array  # (N,) of being treated

    @classmethod
    def of(cls, outcomes: Array, policy: Array) -> Self:
        """Fits the model from a real panel (T, N), and which of its units have some policy."""
        Y = (outcomes - outcomes.mean()) / outcomes.std()
        U, values, Vt = np.linalg.svd(Y, full_matrices=False)
        signal = U[:, :_RANK] * values[:_RANK] @ Vt[:_RANK]
        E = Y - signal
        lags = np.column_stack([E[1:-1].ravel(), E[:-2].ravel()])
        coefficients = np.linalg.lstsq(lags, E[2:].ravel())[0].round(2)
        correlation = _correlation(coefficients, len(Y))
        covariance = correlation * np.linalg.norm(E @ E.T / Y.shape[1]) / np.linalg.norm(correlation)
        return cls(
            signal=signal,
            autoregression=coefficients,
            noise_root=np.linalg.cholesky(covariance),
            chances=_logit_chances(Vt[:_RANK].T, policy),
        )

    def draw(self, rng: np.random.Generator) -> Block:
        """Draws a panel in which there is no effect."""
        Y = self.signal + self.noise_root @ rng.standard_normal(self.signal.shape)
        N = len(self.chances)
        drawn = np.flatnonzero(rng.random(N) < self.chances)
        treated = rng.permutation(drawn if len(drawn) else np.arange(N))[:_MOST_TREATED]
        return Block.from_arrays(Y[:, treated], np.delete(Y, treated, 1), len(Y) - _N_POST)


def _correlation(coefficients: Array, n_periods: int) -> Array:
    first, second = coefficients
    by_lag = [1.0, first / (1 - second)]
    while len(by_lag) < n_periods:
        by_lag.append(first * by_lag[-1] + second * by_lag[-2])
    return np.asarray(toeplitz(by_lag), float)


def _logit_chances(traits: Array, policy: Array) -> Array:
    X = np.column_stack([np.ones(len(policy)), traits])
    beta = np.zeros(X.shape[1])
    for _ in range(_NEWTON_STEPS):
        chances = expit(X @ beta)
        beta += np.linalg.lstsq(X.T * (chances * (1 - chances)) @ X, (policy - chances) @ X)[0]
    return np.asarray(expit(X @ beta), float)
