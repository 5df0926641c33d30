"""Calls of LAPACK that raise an error on failure. LAPACK itself only reports a failure in a number, `info`."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from synthcli.numerics.arrays import Array


def check(info: int, what: str) -> None:
    """Raises an error if a LAPACK routine failed. `what` says what went wrong, if anything did."""
    if info:
        raise np.linalg.LinAlgError(what)


def solve_triangular(factor: ArrayLike, right: ArrayLike, *, lower: bool = False, transposed: bool = False) -> Array:
    """Solves a triangular system without the checks of SciPy's, which take longer than a small solve."""
    solution, info = lapack.dtrtrs(factor, right, lower=lower, trans=transposed)
    check(info, "a triangular factor is singular")
    return solution


def thin_qr(matrix: Array) -> tuple[Array, Array]:
    """The thin QR factorisation: Q, and R in an upper triangle with anything beneath it.

    NumPy's checks take longer than a small factorisation.
    """
    packed, reflections, _, info = lapack.dgeqrf(matrix)
    check(info, "a QR factorisation failed")
    R = packed[: len(reflections)]
    Q, _, info = lapack.dorgqr(packed[:, : len(reflections)], reflections)
    check(info, "a QR factorisation failed")
    return Q, R
