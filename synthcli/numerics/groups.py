"""Random groups of units."""

import math
from itertools import combinations

import numpy as np

from synthcli.numerics.arrays import Mask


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
