"""Many small non-negative least-squares problems at once, from their normal equations."""

import numpy as np

from synthcli.numerics.arrays import Array, Mask

_PIVOTS = 25
_CONDITION = 1e9


def block_pivoting(G: Array, h: Array, positive: Mask) -> tuple[Array, Mask]:
    """Solves min u'Gu / 2 - h'u over u >= 0 (Judice and Pires 1994), for G (B, k, k), from a guess at the `positive`
    ones.

    Also says which were solved. Those satisfy the KKT conditions, on a system that is far from singular.
    """
    result = np.zeros_like(h)
    solved = np.zeros(len(h), bool)
    rows = np.arange(len(h))
    identity = np.eye(h.shape[1])
    diagonal = np.einsum("bii->bi", G).clip(0.0)
    G = G + identity * (1e-14 * diagonal + 1e-100)[:, None]  # a resample can be singular
    sizes = np.sqrt(diagonal)
    probe = sizes * np.cos(
        np.arange(h.shape[1]) ** 2
    )  # any fixed, irregular vector: a large solution shows the condition
    sides = np.stack([h, probe], 2)
    for _ in range(_PIVOTS):
        system = np.where(positive[:, :, None] & positive[:, None], G, identity)
        solutions = _solve_each(system, sides[rows] * positive[:, :, None])
        u = solutions[:, :, 0]
        gradient = (G @ u[:, :, None])[:, :, 0] - h[rows]
        wrong = np.where(positive, u, gradient) < 0
        done = ~wrong.any(1)
        result[rows[done]] = u[done]
        solved[rows[done]] = np.abs(solutions[:, :, 1] * sizes[rows]).max(1)[done] < _CONDITION
        if done.all():
            break
        rows = rows[~done]
        G = G[~done]
        positive = (positive ^ wrong)[~done]
    return result, solved


def _solve_each(systems: Array, sides: Array) -> Array:
    """Solves each system.

    One that is exactly singular gives NaN, as a resample of an outcome with few distinct values can.
    """
    try:
        return np.asarray(np.linalg.solve(systems, sides), float)
    except np.linalg.LinAlgError:
        is_singular = (np.linalg.slogdet(systems).sign == 0)[:, None, None]
        return np.where(
            is_singular, np.nan, np.linalg.solve(np.where(is_singular, np.eye(systems.shape[1]), systems), sides)
        )
