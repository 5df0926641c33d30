"""SQUAREM (Varadhan and Roland 2008): two EM steps show a direction, and a long step along it saves many more."""

from collections.abc import Callable

import numpy as np

from synthcli.engines.tasc.smoother import Parameters
from synthcli.numerics.arrays import Array

_GROWTH = 4.0  # of the longest step that is allowed, after one that long has succeeded

EmStep = Callable[[Parameters], tuple[Parameters, float]]  # the next parameters, and the given ones' log-likelihood


class Squarem:
    def __init__(self, em_step: EmStep) -> None:
        self._em_step = em_step
        self._longest = _GROWTH

    def step(self, theta: Parameters) -> tuple[Parameters, float]:
        """One accelerated EM step. A long step that lowers the likelihood is taken back."""
        first, log_likelihood = self._em_step(theta)
        second, to_beat = self._em_step(first)
        points = [_unconstrained(parameters) for parameters in (theta, first, second)]
        slopes = [b - a for a, b, _ in zip(*points)]
        bends = [c - 2 * b + a for a, b, c in zip(*points)]
        length = float(np.clip(_norm(slopes) / (_norm(bends) or np.inf), 1, self._longest))
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                leap = _parameters([a + 2 * length * r + length**2 * v for a, r, v in zip(points[0], slopes, bends)])
                steadied, reached = self._em_step(leap)
        except (np.linalg.LinAlgError, FloatingPointError):
            steadied, reached = second, -np.inf
        if not reached >= to_beat:
            self._longest = max(_GROWTH, length / _GROWTH)
            return second, log_likelihood
        self._longest *= _GROWTH if length == self._longest else 1
        return steadied, log_likelihood


def _norm(parts: list[Array]) -> float:
    return float(np.sqrt(sum((part**2).sum() for part in parts)))


def _unconstrained(theta: Parameters) -> list[Array]:
    """Variances as their logarithms, so that any step leaves them positive."""
    return [
        theta.A,
        theta.H,
        theta.m0,
        *(_of_variances(np.log, covariance) for covariance in (theta.Q, theta.R, theta.P0)),
    ]


def _parameters(parts: list[Array]) -> Parameters:
    A, H, m0, *logs = parts
    Q, R, P0 = (_of_variances(np.exp, log) for log in logs)
    return Parameters(A, H, Q, R, m0, P0)


def _of_variances(function: Callable[[Array], Array], variances: Array) -> Array:
    """Applies a function to variances. A matrix has the function applied to its eigenvalues."""
    if variances.ndim == 1:
        return function(variances)
    values, vectors = np.linalg.eigh(variances)
    return (vectors * function(values.clip(1e-300) if function is np.log else values)) @ vectors.T
