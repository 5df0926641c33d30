"""The leading part of a singular value decomposition."""

import numpy as np
from scipy.linalg import eigh

from synthcli.numerics.arrays import Array

_LARGE = 10_000  # cells, from which the whole decomposition is much the slower
_LEAST = 1e-4  # of the largest singular value; the Gram matrix gives smaller ones with too few digits


def leading_svd(M: Array, n: int) -> tuple[Array, Array, Array]:
    """U, the singular values and V', for at least the n largest of them."""
    side = min(M.shape)
    if M.size < _LARGE or n > side // 2:
        return np.linalg.svd(M, full_matrices=False)
    wide = M if len(M) == side else M.T
    squares, vectors = eigh(wide @ wide.T, subset_by_index=(side - n, side - 1), check_finite=False)
    if squares[0] <= _LEAST**2 * squares[-1]:
        return np.linalg.svd(M, full_matrices=False)
    values = np.sqrt(squares[::-1])
    short = vectors[:, ::-1]
    long = short.T @ wide / values[:, None]
    return (short, values, long) if wide is M else (long.T, values, short.T)
