"""The nearest matrix whose singular values are within a limit, for a matrix that changes a little at a time."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from synthcli.numerics.arrays import Array

_REUSES = 10  # of one decomposition
_FEWEST_ROWS = 24  # a smaller matrix is decomposed as quickly as it is updated
_NEAR = 0.05  # the most that a Gram matrix may have changed, relative to its eigenvalues


class SpectralClip:
    """Clips the singular values of a matrix that changes little from call to call.

    The result is f(MM') M, where f(s) = min(1, limit / sqrt(s)). An eigendecomposition of MM' gives that exactly.

    The next few matrices take f to first order from that decomposition (Daleckii and Krein), which needs only products.
    That moves no fixed point of an iteration, since the error is of second order in the change.
    """

    def __init__(self, limit: float) -> None:
        self._limit = limit
        self._n_left = 0

    def __call__(self, M: Array) -> Array:
        if len(M) > M.shape[1]:
            return self(M.T).T
        if self._n_left and (clipped := self._to_first_order(M)) is not None:
            self._n_left -= 1
            return clipped
        return self._exactly(M)

    def _exactly(self, M: Array) -> Array:
        gram = M @ M.T
        squares, vectors, failed = get_lapack_funcs("syevd", (gram,))(gram.T, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("an eigendecomposition did not converge")
        squares = np.abs(squares)
        lengths = np.maximum(np.sqrt(squares), self._limit)
        factors = self._limit / lengths
        if len(M) >= _FEWEST_ROWS:
            self._n_left = _REUSES
            self._squares, self._vectors, self._factors = squares, vectors, factors
            self._slopes = _divided_differences(squares, lengths, self._limit)
            self._relative = 1 / np.outer(lengths, lengths)
        return ((vectors * factors) @ vectors.T) @ M

    def _to_first_order(self, M: Array) -> Array | None:
        """The result from a first-order update of the last eigendecomposition, or None where the matrix has moved too
        far.
        """
        rotated = self._vectors.T @ M
        change = rotated @ rotated.T
        diagonal = np.einsum("ii->i", change)
        diagonal -= self._squares
        if np.linalg.norm(change * self._relative) > _NEAR * np.sqrt(len(M)):
            return None
        change *= self._slopes
        diagonal += self._factors
        return (self._vectors @ change) @ rotated


def _divided_differences(squares: Array, lengths: Array, limit: float) -> Array:
    """The divided differences (f(a) - f(b)) / (a - b) for each two eigenvalues, in a form that loses no digits where
    they are close.
    """
    is_clipped = lengths > limit
    where_both_are = -limit / (np.outer(lengths, lengths) * np.add.outer(lengths, lengths))
    apart = np.subtract.outer(squares, squares)
    share = np.subtract.outer(lengths**2, lengths**2) / np.where(apart == 0, 1, apart)
    return where_both_are * np.where(np.outer(is_clipped, is_clipped), 1, share.clip(0, 1))
