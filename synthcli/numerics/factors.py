"""Interactive fixed effects: y = x'beta + a level for the unit + one for the period + loadings'factors + noise."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, eigsh

from synthcli.numerics.anderson import Anderson
from synthcli.numerics.arrays import Array, Indices, rms, scale_of
from synthcli.numerics.gram import taken_out
from synthcli.numerics.two_way import TwoWay, coefficient_solver

_TOLERANCE = 1e-7  # on a round's change in the fit, against the outcomes' spread
_PRECISION = 1e-14  # of the outcomes' size: no fit settles closer than that
_MOST_ROUNDS, _HURRIED_ROUNDS = 2_000, 200
_MEMORY = 10  # rounds that an extrapolation draws on
_ROUNDING = 1e-10  # of the largest singular value, and of the outcomes' size


@dataclass(frozen=True, kw_only=True)
class Extension:
    """New units, placed in a model by their first periods."""

    fitted: Array  # (T, m)
    loadings: Array  # (r, m)
    held_out: Array  # (T0, m) each of those periods' errors, had it been left out


@dataclass(frozen=True, kw_only=True)
class Patterns:
    """What a model's units have in common."""

    coefficients: Array  # (p,)
    period_levels: Array  # (T,)
    factors: Array  # (T, r), each with a mean square of 1

    def first(self, n_factors: int) -> "Patterns":
        factors = self.factors[:, :n_factors]
        return Patterns(coefficients=self.coefficients, period_levels=self.period_levels, factors=factors)

    def extended(self, values: Array, covariates: Array, n_pre: int) -> Extension:
        """Extends the patterns to new units with values (T, m) and covariates (p, T, m).

        A unit with no more values than parameters gets NaN.
        """
        common = self.period_levels[:, None] + np.tensordot(self.coefficients, covariates, 1)
        residuals = (values - common)[:n_pre]
        seen = ~np.isnan(residuals)
        design = np.column_stack([np.ones(len(values)), self.factors])
        past = design[:n_pre]
        inverses = np.linalg.pinv((seen.T[:, None] * past.T) @ past, _ROUNDING, hermitian=True)
        solution = np.einsum("mab,bm->am", inverses, past.T @ np.nan_to_num(residuals))
        solution[:, seen.sum(0) < design.shape[1]] = np.nan
        leverage = ((past @ inverses) * past).sum(2).T
        held_out = (residuals - past @ solution) / np.maximum(1 - leverage, _ROUNDING)
        return Extension(fitted=common + design @ solution, loadings=solution[1:], held_out=held_out)


@dataclass(frozen=True, kw_only=True)
class FactorModel(Patterns):
    loadings: Array  # (r, N)
    fitted: Array  # (T, N)
    converged: bool


def fit_factors(
    values: Array, covariates: Array, n_factors: int, *, hurry: bool = False, guess: Array | None = None
) -> FactorModel:
    """Fits a factor model in rounds. Each finds the factors, takes a step for beta, and refills the holes from the fit.

    Without covariates or holes, one round is exact. With `hurry`, the rounds are extrapolated, which may reach another
    optimum where there are several. The holes start from `guess`, or by default from the levels.
    """
    if is_exact(values, covariates):
        return exact_model(values, n_factors)
    seen = ~np.isnan(values + covariates.sum(0))
    two_way = TwoWay(seen, covariates)
    X = np.array([np.where(seen, x, two_way.levels(x)) for x in covariates]).reshape(covariates.shape)
    beta = two_way.coefficients(values)
    explained = np.tensordot(beta, X, 1)
    fitted = explained + two_way.levels(values - explained)
    enough = _TOLERANCE * scale_of((values - fitted)[seen]) + _PRECISION * rms(values)
    floor = _ROUNDING * np.linalg.norm(np.where(seen, values, fitted))
    holes = np.flatnonzero(~seen)
    filled = np.where(seen, values, fitted if guess is None else guess).copy(order="C")
    anderson = Anderson(np.zeros(len(holes)), _MEMORY) if hurry and len(holes) else None
    most = _HURRIED_ROUNDS if anderson else _MOST_ROUNDS
    for done in range(1, most + 1):
        adjusted = filled - np.tensordot(beta, X, 1) if len(X) else filled
        E = _centred(adjusted)
        factors = _leading(E, n_factors, floor)
        loadings = factors.T @ E / len(E)
        previous = fitted
        fitted = filled - E + factors @ loadings
        converged = np.abs(fitted - previous).max() <= enough
        if converged or done == most:
            break
        beta = beta + _step(X, E, factors, loadings)
        refilled = fitted.take(holes)
        filled.put(holes, anderson.mix(filled.take(holes), refilled) if anderson else refilled)
    signs = _signs(factors)
    return FactorModel(
        coefficients=beta,
        period_levels=adjusted.mean(1),
        factors=factors * signs,
        loadings=loadings * signs[:, None],
        fitted=fitted,
        converged=bool(converged),
    )


def is_exact(values: Array, covariates: Array) -> bool:
    """Whether one decomposition gives the model, and those with fewer factors too."""
    return not len(covariates) and not np.isnan(values).any()


def exact_model(values: Array, n_factors: int) -> FactorModel:
    E = _centred(values)
    factors = _leading(E, n_factors, _ROUNDING * np.linalg.norm(values))
    factors *= _signs(factors)
    loadings = factors.T @ E / len(E)
    return FactorModel(
        coefficients=np.empty(0),
        period_levels=values.mean(1),
        factors=factors,
        loadings=loadings,
        fitted=values - E + factors @ loadings,
        converged=True,
    )


class PlaceboFactors:
    """The factors of complete donors (T, N) without a few of them, from one decomposition of all."""

    def __init__(self, values: Array) -> None:
        self._values = values
        self._totals = values.sum(1)
        E = _centred(values)
        squares, self._vectors = _spectrum(E, min(E.shape), _ROUNDING * np.linalg.norm(values))
        self._squares = squares
        self._scores = self._vectors.T @ E

    def without(self, left_out: Indices, n_factors: int) -> Patterns | None:
        """The patterns without some donors, or None where the panel's rank is hardly more than the number
        of factors.
        """
        T, N = self._values.shape
        if len(self._squares) <= n_factors + len(left_out) + 1:
            return None
        factors = np.empty((T, 0))
        if n_factors:
            _, mixes = _leading_after_downdate(self._squares, taken_out(self._scores, left_out), n_factors)
            factors = self._vectors @ mixes * np.sqrt(T)
        levels = (self._totals - self._values[:, left_out].sum(1)) / (N - len(left_out))
        return Patterns(coefficients=np.empty(0), period_levels=levels, factors=factors)


def _leading_after_downdate(squares: Array, Z: Array, n: int) -> tuple[Array, Array]:
    """The n largest eigenvalues of diag(squares) - Z Z', descending, with their vectors."""
    shape = (len(squares), len(squares))
    operator = LinearOperator(shape, lambda x: squares * x - Z @ (x @ Z), dtype=float)
    values, vectors = eigsh(operator, n, which="LA", v0=np.ones(len(squares)))
    return values[::-1], vectors[:, ::-1]


def _centred(values: Array) -> Array:
    """The values, centred over the last two axes."""
    values = values - values.sum(-1, keepdims=True) / values.shape[-1]
    values -= values.sum(-2, keepdims=True) / values.shape[-2]
    return values


def _leading(E: Array, n: int, floor: float) -> Array:
    """Up to n left singular vectors, each with a mean square of 1."""
    return _spectrum(E, n, floor)[1] * np.sqrt(len(E)) if n else np.empty((len(E), 0))


def _spectrum(E: Array, n: int, floor: float) -> tuple[Array, Array]:
    """Up to n squared singular values, descending, and their left vectors, through the smaller Gram matrix."""
    is_wide = len(E) <= E.shape[1]
    gram = E @ E.T if is_wide else E.T @ E
    n = min(n, len(gram))
    if 4 * n > len(gram):
        squares, vectors, failed = lapack.dsyevd(gram.T, overwrite_a=1)
    else:
        squares, vectors, _, _, failed = lapack.dsyevr(gram.T, range="I", il=len(gram) - n + 1, iu=len(gram))
        squares = squares[:n]
    if failed:
        raise np.linalg.LinAlgError("an eigendecomposition did not converge")
    order = (squares > max(_ROUNDING * squares[-1], floor**2)).nonzero()[0][::-1][:n]
    return squares[order], vectors[:, order] if is_wide else E @ vectors[:, order] / np.sqrt(squares[order])


def _signs(factors: Array) -> Array:
    """The signs that make each factor's largest entry positive."""
    return np.sign(factors[np.abs(factors).argmax(0), np.arange(factors.shape[1])])


def _step(X: Array, E: Array, factors: Array, loadings: Array) -> Array:
    """One step of Gauss-Newton: the coefficients of E on what the factors and the loadings leave of the covariates."""
    if not len(X):
        return np.empty(0)
    left = _centred(X)
    left = left - factors @ (factors.T @ left) / len(E)
    directions = np.linalg.qr(loadings.T)[0]
    left = left - left @ directions @ directions.T
    return coefficient_solver(left.reshape(len(X), -1), X.reshape(len(X), -1)) @ E.ravel()
