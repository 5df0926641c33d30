"""Interactive fixed effects: y = x'beta + a level for the unit + one for the period + loadings'factors + noise."""

from dataclasses import dataclass

import numpy as np

from synthcli.numerics.arrays import Array, rms, scale_of
from synthcli.numerics.two_way import TwoWay, coefficient_solver

_TOLERANCE = 1e-7  # on a round's change in the fit, against the outcomes' spread
_PRECISION = 1e-14  # of the outcomes' size: no fit settles closer than that
_MOST_ROUNDS = 2_000
_ROUNDING = 1e-10  # of the largest singular value, and of the outcomes' size


@dataclass(frozen=True, kw_only=True)
class Extension:
    """New units, placed in a model by their first periods."""

    fitted: Array  # (T, m)
    loadings: Array  # (r, m)
    held_out: Array  # (T0, m) each of those periods' errors, had it been left out


@dataclass(frozen=True, kw_only=True)
class FactorModel:
    coefficients: Array  # (p,)
    period_levels: Array  # (T,)
    factors: Array  # (T, r), each with a mean square of 1
    loadings: Array  # (r, N)
    fitted: Array  # (T, N)
    converged: bool

    def extended(self, values: Array, covariates: Array, n_pre: int) -> Extension:
        """For values (T, m) and covariates (p, T, m). A unit with no more values than parameters gets NaN."""
        common = self.period_levels[:, None] + np.tensordot(self.coefficients, covariates, 1)
        own = (values - common)[:n_pre]
        seen = ~np.isnan(own)
        design = np.column_stack([np.ones(len(values)), self.factors])
        past = design[:n_pre]
        inverses = np.linalg.pinv((seen.T[:, None] * past.T) @ past, _ROUNDING, hermitian=True)
        solution = np.einsum("mab,bm->am", inverses, past.T @ np.nan_to_num(own))
        solution[:, seen.sum(0) < design.shape[1]] = np.nan
        leverage = ((past @ inverses) * past).sum(2).T
        held_out = (own - past @ solution) / np.maximum(1 - leverage, _ROUNDING)
        return Extension(fitted=common + design @ solution, loadings=solution[1:], held_out=held_out)


def fit_factors(values: Array, covariates: Array, n_factors: int) -> FactorModel:
    """Rounds of factors, a step for beta, and holes refilled from the fit. With no covariate or hole, one is exact."""
    seen = ~np.isnan(values + covariates.sum(0))
    two_way = TwoWay(seen, covariates)
    X = np.array([np.where(seen, x, two_way.levels(x)) for x in covariates]).reshape(covariates.shape)
    beta = two_way.coefficients(values)
    adjusted = values - np.tensordot(beta, X, 1)
    fitted = np.tensordot(beta, X, 1) + two_way.levels(adjusted)
    enough = _TOLERANCE * scale_of((values - fitted)[seen]) + _PRECISION * rms(values)
    for _ in range(_MOST_ROUNDS):
        filled = np.where(seen, values, fitted)
        adjusted = filled - np.tensordot(beta, X, 1)
        E = _centred(adjusted)
        factors = _leading(E, n_factors, floor=_ROUNDING * np.linalg.norm(filled))
        loadings = factors.T @ E / len(E)
        previous = fitted
        fitted = filled - E + factors @ loadings
        converged = (seen.all() and not len(X)) or np.abs(fitted - previous).max() <= enough
        if converged:
            break
        beta = beta + _step(X, E, factors, loadings)
    return FactorModel(
        coefficients=beta,
        period_levels=adjusted.mean(1),
        factors=factors,
        loadings=loadings,
        fitted=fitted,
        converged=bool(converged),
    )


def _centred(values: Array) -> Array:
    """Over the last two axes."""
    values = values - values.mean(-1, keepdims=True)
    return np.asarray(values - values.mean(-2, keepdims=True))


def _leading(E: Array, n: int, floor: float) -> Array:
    """Up to n left singular vectors, through the smaller Gram matrix. Each has its largest entry positive."""
    T, N = E.shape
    if not n:
        return np.empty((T, 0))
    squares, vectors = np.linalg.eigh(E @ E.T if T <= N else E.T @ E)
    order = np.flatnonzero(squares > max(_ROUNDING * squares[-1], floor**2))[::-1][:n]
    U = vectors[:, order] if T <= N else E @ vectors[:, order] / np.sqrt(squares[order])
    signs = np.sign(U[np.abs(U).argmax(0), np.arange(len(order))])
    return np.asarray(U * signs * np.sqrt(T))


def _step(X: Array, E: Array, factors: Array, loadings: Array) -> Array:
    """Gauss-Newton: the coefficients of E on what the factors and the loadings leave of the covariates."""
    if not len(X):
        return np.empty(0)
    left = _centred(X)
    left = left - factors @ (factors.T @ left) / len(E)
    directions = np.linalg.qr(loadings.T)[0]
    left = left - left @ directions @ directions.T
    return coefficient_solver(left.reshape(len(X), -1), X.reshape(len(X), -1)) @ E.ravel()
