"""Empirical-likelihood weights: maximise sum(log w) subject to sum(w) = 1 and sum(w_i z_i) = 0."""

import numpy as np

from synthcli.numerics.arrays import Array, Mask, or_one
from synthcli.numerics.least_norm import RANK_TOLERANCE

_STEPS = 100
_CONVERGED = 1e-14  # on the squared Newton decrement, before one last step
_BOUNDARY = 1e7  # a weight this many times under 1/n: the target is on the hull's edge, to working precision
_REACH = np.array([0.3, 0.6, 0.85, 0.97])  # trial steps, as shares of the way to the edge of the domain


def empirical_likelihood(z: Array, allowed: Mask) -> tuple[Array, Mask]:
    """The empirical-likelihood weights. z (B, k, n) holds the donors' values less the target's; allowed (B, n).

    Damped Newton on the dual, max sum log(1 + l'z_i), with w_i = 1 / (n (1 + l'z_i)). Returns the weights (B, n)
    and which problems have any: those whose target is strictly inside the donors' hull, within their affine span.
    """
    z = _whitened(z * allowed[:, None])
    weights = np.zeros(allowed.shape)
    found = np.zeros(len(z), bool)
    rows = np.arange(len(z))
    ratio = np.ones(allowed.shape)  # ratio = 1 + l'z
    padding = np.eye(z.shape[1]) * np.logical_not(z.any(2))[:, None]  # keeps the Hessian regular where z has lower rank
    swell = 1 + 1e-14 * np.eye(z.shape[1])
    for _ in range(_STEPS):
        scaled = z / ratio[:, None]
        gradient = scaled.sum(2, keepdims=True)
        hessian = scaled @ scaled.mT
        step = np.linalg.solve(hessian * swell + padding, gradient)
        decrement = (step * gradient).sum((1, 2))
        change = (step.mT @ scaled)[:, 0]  # relative change of each ratio
        ratio = ratio * (1 + _step_length(change, decrement)[:, None] * change)
        converged = decrement < _CONVERGED
        stop = converged | (ratio.max(1) > _BOUNDARY)
        if stop.any():
            weights[rows[converged]] = 1 / ratio[converged]
            found[rows[converged]] = True
            if stop.all():
                break
            rows = rows[~stop]
            z = z[~stop]
            ratio = ratio[~stop]
            padding = padding[~stop]
    weights *= allowed
    return weights / or_one(weights.sum(1, keepdims=True)), found


def _whitened(z: Array) -> Array:
    """An orthonormal basis of each problem's constraints, which leaves the weights as they are."""
    _, values, basis = np.linalg.svd(z / or_one(np.linalg.norm(z, axis=2, keepdims=True)), full_matrices=False)
    return basis * (values > RANK_TOLERANCE * values[:, :1])[:, :, None]


def _step_length(change: Array, decrement: Array) -> Array:
    """The length of a step: 1 where Newton converges quadratically; elsewhere the best of a few lengths that keep every
    ratio positive.
    """
    length = np.ones(len(change))
    far = decrement > 0.1
    if far.any():
        change = change[far]
        edge = 1 / np.maximum(-change.min(1, keepdims=True), 1e-3)
        safe = 1 / (1 + np.sqrt(decrement[far, None]))  # always an ascent, by self-concordance
        trials = np.concatenate([edge * _REACH, np.minimum(1.0, 0.9 * edge), safe], 1)
        gains = np.log1p(trials[:, :, None] * change[:, None]).sum(2)
        length[far] = trials[np.arange(len(trials)), gains.argmax(1)]
    return length
