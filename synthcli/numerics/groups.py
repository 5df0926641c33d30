"""Random groups of units, and the roles that they take."""

import math
from itertools import combinations

import numpy as np

from synthcli.numerics.arrays import Array, Mask


def draw_groups(n: int, size: int, most: int, rng: np.random.Generator) -> Mask:
    """A mask (groups, n) of `most` distinct groups, or of all that exist.

    A repeated group would add no information, yet would let a p-value fall below what the panel can support.
    """
    if math.comb(n, size) <= most:
        groups = list(combinations(range(n), size))
    else:
        drawn: dict[tuple[int, ...], None] = {}
        while len(drawn) < most:
            drawn[tuple(np.sort(rng.choice(n, size, replace=False)).tolist())] = None
        groups = list(drawn)
    mask = np.zeros((len(groups), n), bool)
    np.put_along_axis(mask, np.array(groups), True, 1)
    return mask


def in_roles(weights: Array, n_stand_ins: int) -> Array:
    """The weights (..., stand-ins) of a placebo's units, from the treated units' weights (..., m).

    Each stand-in takes the role of one treated unit. Where they are fewer, each takes an equal slice of the line of
    treated units, with a part of any unit that two slices share.
    """
    m = weights.shape[-1]
    if m == n_stand_ins:
        return weights
    edges = np.linspace(0, m, n_stand_ins + 1)
    covered = np.clip(edges - np.arange(m)[:, None], 0, 1)
    return weights @ np.diff(covered)
