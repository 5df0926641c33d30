"""Gibbs sampling of y_t = level_t + x_t'b + noise, with the priors of Brodersen et al. (2015).

Chains and targets share an array axis. Every target sees the same random numbers as it would alone, so a placebo
drawn in a batch equals a direct run.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.special import gammaincc, gammainccinv

from synthcli.engines.cim.spike_and_slab import Regression, coefficient_posterior, update_indicators
from synthcli.numerics.arrays import Array, Indices, Mask
from synthcli.numerics.lapack import check
from synthcli.support import progress

LEVEL_SHAPE, LEVEL_SD, LEVEL_MOST = 16.0, 0.01, 1.0
NOISE_SHAPE, NOISE_RATE, NOISE_MOST = 25.0, 5.0, 1.2
EXPECTED_SIZE, SLAB_WEIGHT = 3.0, 0.01


@dataclass(frozen=True)
class Chains:
    chains: int
    warmup: int
    kept: int  # in each chain


@dataclass(frozen=True)
class Samples:
    """The sampler's draws, on the standardised scale. The axes are target, draw, chain and period."""

    expected: Array  # level + regression, the level held flat after the pre-period
    outcomes: Array  # the same with the level's drift and the noise
    coefficients: Array  # (targets, p) posterior mean
    inclusion: Array  # (targets, p)


def regression(X: Array, n_pre: int, p: int) -> Regression:
    """Prepares the regression on X (T, columns) over all periods. Any one target may use p of its columns."""
    gram = X.T @ X
    # A constant donor is all zeros here. It is never included; any positive diagonal keeps its odds finite.
    slab = SLAB_WEIGHT / len(X) * (gram + np.diag(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))) / 2
    odds = math.log(EXPECTED_SIZE / (p - EXPECTED_SIZE)) if p > EXPECTED_SIZE else math.inf
    return Regression(np.stack([X[:n_pre].T @ X[:n_pre] + slab, slab]), NOISE_SHAPE + n_pre / 2, NOISE_RATE, odds)


def sample(X: Array, targets: Array, open_columns: Indices, schedule: Chains, rng: np.random.Generator) -> Samples:
    """Runs the Gibbs sampler.

    X (T, columns) with the intercept; targets (K, T0); open_columns (K, p) are those that each target may use.
    """
    K, n_pre = targets.shape
    T, width = X.shape
    C = schedule.chains
    p = open_columns.shape[1]
    model = regression(X, n_pre, p)
    pre = X[:n_pre]
    y = targets.repeat(C, 0)
    chain = np.tile(np.arange(C), K)
    closed, source = _columns_of(X, open_columns)
    closed = closed.repeat(C, 0)
    spread_out = (chain[:, None], source.repeat(C, 0))

    included = np.zeros((K * C, width), bool)
    level = np.zeros_like(y)
    level_sd = np.full((K * C, 1), LEVEL_SD)
    expected, outcomes = np.empty((2, schedule.kept, K * C, T))
    coefficients, inclusion = np.zeros((2, K * C, width))
    for step in progress.track(range(-schedule.warmup, schedule.kept), "Sampling"):
        rest = y - level
        c = rest @ pre
        squares = np.einsum("bt,bt->b", rest, rest)
        thresholds = np.where(closed, np.inf, rng.logistic(size=(C, p))[spread_out])
        update_indicators(model, included, c, squares, thresholds)
        normals = rng.standard_normal((C, p))[spread_out]
        uniforms = 1 - rng.random((2, C))[:, chain]
        centre, spread, rate = coefficient_posterior(model, included, c, squares, normals)
        noise_sd = _deviation(model.shape, rate, NOISE_MOST, uniforms[0])
        fitted = (centre + noise_sd * spread) @ X.T

        shocks = rng.standard_normal((3, C, T))[:, chain]
        level = draw_level(y - fitted[:, :n_pre], y[:, 0], noise_sd, level_sd, shocks[:2, :, :n_pre])
        steps = level[:, 1:] - level[:, :-1]
        rate = LEVEL_SHAPE * LEVEL_SD**2 + np.einsum("bt,bt->b", steps, steps) / 2
        level_sd = _deviation(LEVEL_SHAPE + (n_pre - 1) / 2, rate, LEVEL_MOST, uniforms[1])
        if step >= 0:
            fitted[:, :n_pre] += level
            fitted[:, n_pre:] += level[:, -1:]
            expected[step] = fitted
            outcomes[step] = fitted + noise_sd * shocks[2]
            outcomes[step, :, n_pre:] += level_sd * shocks[1, :, n_pre:].cumsum(1)
            coefficients += centre
            inclusion += included

    paths = (draws.reshape(-1, K, C, T).swapaxes(0, 1) for draws in (expected, outcomes))
    return Samples(*paths, *(total.reshape(K, C, -1).mean(1) / schedule.kept for total in (coefficients, inclusion)))


def _columns_of(X: Array, open_columns: Indices) -> tuple[Mask, Indices]:
    """The columns that a target may not use, and which of a chain's p random numbers each takes.

    Both are (K, columns).
    """
    shape = (len(open_columns), X.shape[1])
    is_constant = np.logical_not(X.any(0))
    closed = np.ones(shape, bool)
    np.put_along_axis(closed, open_columns, is_constant[open_columns], 1)
    source = np.zeros(shape, np.intp)
    np.put_along_axis(source, open_columns, np.arange(open_columns.shape[1]), 1)
    return closed, source


def draw_level(rest: Array, start: Array, noise_sd: Array, level_sd: Array, shocks: Array) -> Array:
    """Draws the level, a random walk from N(start, 1), given rest = level + noise (B, T0). The shocks (2, B, T0) are
    standard normal.

    Its precision is tridiagonal. Solving with each term's target perturbed by that term's own noise gives a draw.
    """
    link = np.broadcast_to(level_sd**-2, rest.shape).copy()
    link[:, -1] = 0.0  # which also separates one chain from the next
    diagonal = noise_sd**-2 + link
    diagonal[:, 1:] += link[:, :-1]
    diagonal[:, 0] += 1.0
    shift = rest / noise_sd**2 + shocks[0] / noise_sd
    pull = shocks[1, :, 1:] / level_sd
    shift[:, 1:] += pull
    shift[:, :-1] -= pull
    shift[:, 0] += start + shocks[1, :, 0]
    _, _, level, info = lapack.dptsv(diagonal.ravel(), -link.ravel()[:-1], shift.ravel())
    check(info, "the level's precision is not positive definite")
    return level.reshape(rest.shape)


def _deviation(shape: float, rate: Array, most: float, uniforms: Array) -> Array:
    """Draws sigma (B, 1), with 1 / sigma^2 ~ Gamma(shape, rate) cut off at sigma <= most, by inverting the
    distribution.
    """
    tail = np.maximum(uniforms * gammaincc(shape, rate / most**2), np.finfo(float).tiny)
    return np.minimum(np.sqrt(rate / gammainccinv(shape, tail)), most)[:, None]


def split_r_hat(draws: Array) -> float:
    """Gelman and Rubin's ratio for draws (n, chains), with each chain split in two."""
    half = len(draws) // 2
    parts = np.hstack([draws[:half], draws[-half:]])
    within = parts.var(0, ddof=1).mean()
    return math.sqrt((half - 1) / half + parts.mean(0).var(ddof=1) / within)
