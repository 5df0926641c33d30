"""Spike-and-slab regression for many chains at once, with the coefficients and the noise integrated out.

With G = X'X + Omega, the indicators have posterior odds proportional to
prior x sqrt(|Omega_aa| / |G_aa|) x (rate + (y'y - c_a' G_aa^-1 c_a) / 2)^-shape, where c = X'y and a is the active
set. Flipping one indicator changes each factor by a Schur complement, so all flips are priced together.
"""

from dataclasses import dataclass

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class Regression:
    matrices: Array  # (2, p, p): G, and the slab's precision Omega
    shape: float  # of the noise precision's posterior
    rate: float  # of its prior
    prior_log_odds: float


def update_indicators(model: Regression, included: Mask, c: Array, squares: Array, thresholds: Array) -> None:
    """One Gibbs sweep over `included` (B, p), in place; indicator j is on when its log odds beat threshold j.

    Nothing changes until an indicator flips, so each chain jumps straight to its next flip.
    """
    rows = np.arange(len(included))
    passed = np.full((len(included), 1), -1)
    columns = np.arange(included.shape[1])
    while len(rows):
        state = included[rows]
        flips = ((log_odds(model, state, c, squares) > thresholds) != state) & (columns > passed)
        going = flips.any(1)
        rows = rows[going]
        c = c[going]
        squares = squares[going]
        thresholds = thresholds[going]
        first = flips[going].argmax(1)
        included[rows, first] ^= True
        passed = first[:, None]


def log_odds(model: Regression, included: Mask, c: Array, squares: Array) -> Array:
    """The log odds of each indicator being on, given the others. included, c (B, p); squares = y'y (B,)."""
    chain, slots, held, blocks = _active(model, included)
    inverse = np.linalg.inv(blocks)
    rows = model.matrices[:, slots] * held[:, :, None]
    schur = model.matrices.diagonal(0, 1, 2)[:, None] - np.einsum("mbkp,mbkp->mbp", inverse @ rows, rows)
    active = (c[chain, slots] * held)[:, None]
    beta = active @ inverse[0]
    rate = model.rate + (squares - (active * beta).sum((1, 2)))[:, None] / 2
    score = c - (beta @ rows[0])[:, 0]

    # For an active column, the same quantities as if it were taken out. Active slots come in column order.
    precisions = 1 / inverse.diagonal(0, 2, 3)[:, held]
    schur[:, included] = precisions
    score[included] = beta[:, 0][held] * precisions[0]
    explained = score**2 / (2 * schur[0])
    without = rate + explained * included
    return model.prior_log_odds + 0.5 * np.log(schur[1] / schur[0]) - model.shape * np.log1p(-explained / without)


def coefficient_posterior(
    model: Regression, included: Mask, c: Array, squares: Array, normals: Array
) -> tuple[Array, Array, Array]:
    """The coefficients' mean (B, p), a draw about it for unit noise (B, p), and the noise precision's rate (B,)."""
    chain, slots, held, blocks = _active(model, included)
    root = np.linalg.inv(np.linalg.cholesky(blocks[0]))
    white = (c[chain, slots] * held)[:, None] @ root.mT
    centre, spread = np.zeros((2, *included.shape))
    centre[chain, slots] = (white @ root)[:, 0]
    spread[chain, slots] = ((normals[chain, slots] * held)[:, None] @ root)[:, 0]
    return centre, spread, model.rate + (squares - (white**2).sum((1, 2))) / 2


def _active(model: Regression, included: Mask) -> tuple[Indices, Indices, Mask, Array]:
    """Each chain's active columns, padded to one length, and their blocks (2, B, k, k), padded with the identity."""
    k = max(1, included.sum(1).max())
    chain = np.arange(len(included))[:, None]
    slots = (~included).argsort(1, kind="stable")[:, :k]
    held = included[chain, slots]
    blocks = model.matrices[:, slots[:, :, None], slots[:, None]]
    return chain, slots, held, np.where(held[:, :, None] & held[:, None], blocks, np.eye(k))
