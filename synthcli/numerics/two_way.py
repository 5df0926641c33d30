"""Least squares on a level for each period, a level for each unit, and covariates, over the cells that are seen."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from synthcli.numerics.arrays import Array, Mask, or_one

_ABSORBED = 1e-9  # of a covariate's size: what is left of it is rounding


class TwoWay:
    """A regression with unit and period effects, for values (T, N) and covariates (p, T, N).

    The system is factored once, for many fits.
    """

    def __init__(self, seen: Mask, covariates: Array) -> None:
        self.seen = seen
        self._covariates = covariates
        self._flipped = len(seen) > seen.shape[1]  # so that the system is the smaller one
        self._weights = (seen.T if self._flipped else seen) * 1.0
        self._counts = or_one(self._weights.sum(0))
        self._inverse = None
        if not seen.all():
            system = np.diag(self._weights.sum(1)) - (self._weights / self._counts) @ self._weights.T
            self._inverse = np.linalg.pinv(system, 1e-10, hermitian=True)
        raw = np.where(seen, covariates, 0.0)
        within = np.array([seen * (values - self.levels(values)) for values in raw]).reshape(len(raw), seen.size)
        self._solver = coefficient_solver(within, raw.reshape(within.shape))
        self._within = within

    @property
    def absorbed(self) -> Mask:
        """(p,): the covariates of which the levels leave nothing."""
        return np.asarray(~self._solver.any(1))

    def levels(self, values: Array) -> Array:
        """The fit without covariates, in every cell."""
        values = np.where(self.seen, values, 0.0)
        if self._inverse is None:
            return np.asarray(values.mean(0) + values.mean(1, keepdims=True) - values.mean())
        values = values.T if self._flipped else values
        totals = values.sum(0)
        rows = self._inverse @ (values.sum(1) - self._weights @ (totals / self._counts))
        columns = (totals - rows @ self._weights) / self._counts
        return np.add.outer(columns, rows) if self._flipped else np.add.outer(rows, columns)

    def coefficients(self, values: Array) -> Array:
        return self._solver @ np.where(self.seen, values - self.levels(values), 0.0).ravel()

    def fitted(self, values: Array) -> Array:
        """The fitted values in every cell that has its covariates."""
        explained = np.tensordot(self.coefficients(values), self._covariates, 1)
        return explained + self.levels(values - explained)

    def residuals(self, values: Array) -> Array:
        """The residuals, which are 0 in the cells that are not seen."""
        left = np.where(self.seen, values - self.levels(values), 0.0)
        if len(self._within):
            left -= (self._solver @ left.ravel() @ self._within).reshape(left.shape)
        return left


def coefficient_solver(regressors: Array, originals: Array) -> Array:
    """(p, cells): times the values, their coefficients on `regressors` (p, cells), which are parts of `originals`."""
    if not len(regressors):
        return regressors
    sizes = np.linalg.norm(regressors, axis=1, keepdims=True)
    usable = sizes > _ABSORBED * np.linalg.norm(originals, axis=1, keepdims=True)
    scaled = usable * regressors / or_one(sizes)
    return np.asarray(usable * np.linalg.pinv(scaled.T, _ABSORBED) / or_one(sizes))


def cut_off(seen: Mask) -> tuple[Mask, Mask]:
    """The periods and the units that no chain of seen cells links to the rest, so that they have no common level."""
    T, N = seen.shape
    periods, units = np.nonzero(seen)
    links = coo_array((np.ones(len(units)), (periods, T + units)), shape=(T + N, T + N))
    _, parts = connected_components(links, directed=False)
    apart = parts != np.bincount(parts).argmax()
    return apart[:T], apart[T:]
