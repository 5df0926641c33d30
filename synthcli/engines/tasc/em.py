"""Expectation-maximisation on the pre-period (Rho et al. 2026, Algorithms 4 and 5), from a spectral start."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from synthcli.engines.tasc.smoother import Observations, Parameters, Posterior, evidence, smooth
from synthcli.engines.tasc.squarem import Squarem
from synthcli.numerics.arrays import Array, Mask, interpolated
from synthcli.support import progress

FLOOR = 1e-12  # of a series' own mean square; it keeps the precision matrix within what Cholesky can factor
LOOK_BACK = 10  # iterations, over which progress is judged
_LEVEL = 1e-5  # their gain in log-likelihood for each cell, under which EM has converged
_MOST_CYCLES = 2_000
_AR_RIDGE = 1e-8
_REFIT_ITERATIONS, _SETTLED = 8, 1e-3


@dataclass(frozen=True, kw_only=True)
class Model:
    d: int
    iterations: int
    tolerance: float | None
    diagonal_Q: bool
    diagonal_R: bool
    converge: bool = False  # by SQUAREM, until the likelihood is level


@dataclass(frozen=True)
class Learned:
    theta: Parameters
    earlier: Parameters  # `LOOK_BACK` iterations before the last, or at the start
    log_likelihoods: list[float]  # under the parameters that entered each iteration
    changes: list[float]  # in each iteration, the largest in A or H
    at_cap: bool  # it was stopped by the count of iterations
    shrinkage: float  # of a full R toward its diagonal
    at_floor: Mask  # (N,) units whose noise variance fell to the floor


def learn(y: Array, model: Model) -> Learned:
    """Learns the model's parameters by EM from y (T0, N), which is scaled to a root mean square of 1."""
    data = Observations(y)
    T, N = y.shape
    floor = FLOOR * np.maximum(data.squares / data.counts, FLOOR)
    # The residuals of a full R span only T0 - d directions.
    shrinkage = N / (N + T) if not model.diagonal_R and N + model.d >= data.counts.min() else 0.0

    def em_step(theta: Parameters) -> tuple[Parameters, float]:
        posterior = smooth(theta, evidence(data, theta))
        return m_step(data, posterior, theta.m0, model, floor, shrinkage), posterior.log_likelihood

    recent = deque([spectral_start(y, model.d, floor)], LOOK_BACK + 1)
    trace: list[float] = []
    changes = []
    has_settled = False
    step = Squarem(em_step).step if model.converge else em_step
    for _ in progress.track(range(max(model.iterations, _MOST_CYCLES * model.converge)), "EM iterations"):
        theta, log_likelihood = step(recent[-1])
        trace.append(log_likelihood)
        changes.append(_change(recent[-1], theta))
        recent.append(theta)
        if model.tolerance is not None:
            has_settled = changes[-1] < model.tolerance
        elif model.converge and len(trace) > LOOK_BACK:
            has_settled = trace[-1] - trace[-1 - LOOK_BACK] < _LEVEL * data.counts.sum()
        if has_settled:
            break
    return Learned(theta, recent[0], trace, changes, not has_settled, shrinkage, theta.noise_variances <= 10 * floor)


def refit_transition(y: Array, theta: Parameters, model: Model) -> Array:
    """A, learned anew on y (T, N) alone. H and R stay as they are, which keeps the states in one basis."""
    seen = evidence(Observations(y), theta)
    for _ in range(_REFIT_ITERATIONS):
        posterior = smooth(theta, seen)
        A, Q, _ = _dynamics(posterior, diagonal_Q=model.diagonal_Q)
        moved = np.abs(A - theta.A).max()
        theta = replace(theta, A=A, Q=Q, m0=posterior.means[0])
        if moved < _SETTLED:
            break
    return theta.A


def spectral_start(y: Array, d: int, floor: Array) -> Parameters:
    filled = np.apply_along_axis(interpolated, 0, y) if np.isnan(y).any() else y
    V, values, Ut = np.linalg.svd(filled, full_matrices=False)
    X = V[:, :d]
    H = Ut[:d].T * values[:d]
    A = np.linalg.solve(X[:-1].T @ X[:-1] + _AR_RIDGE * np.eye(d), X[:-1].T @ X[1:]).T
    Q = np.diag(np.maximum((X[1:] - X[:-1] @ A.T).var(0, ddof=1), FLOOR / len(y)))
    return Parameters(A, H, Q, np.maximum((filled - X @ H.T).var(0, ddof=1), floor), X[0], Q)


def m_step(
    data: Observations, posterior: Posterior, m0: Array, model: Model, floor: Array, shrinkage: float
) -> Parameters:
    """The closed-form update. Q and R use the new A and H; sums stand in for the paper's means."""
    means = posterior.means
    P = posterior.covariances
    now = means[1:]
    A, Q, Sigma = _dynamics(posterior, diagonal_Q=model.diagonal_Q)
    if data.seen is None:
        H = _solve(Sigma, now.T.dot(data.y)).T
        residuals = data.y - now.dot(H.T)
        uncertainty = np.einsum("nd,nd->n", H.dot(P[1:].sum(0)), H)
    else:  # row by row, over what was observed
        spreads = np.tensordot(data.seen.T, P[1:], 1)
        Sigmas = spreads + np.tensordot(data.seen.T, now[:, :, None] * now[:, None], 1)
        H = np.asarray(np.linalg.solve(Sigmas, (data.y.T @ now)[:, :, None])[:, :, 0], float)
        residuals = (data.y - now @ H.T) * data.seen
        uncertainty = np.einsum("nd,nde,ne->n", H, spreads, H)
    R = np.maximum((np.einsum("tn,tn->n", residuals, residuals) + uncertainty) / data.counts, floor)
    if not model.diagonal_R:
        variances = R
        R = (1 - shrinkage) * _noise_covariance(data, residuals, H, P[1:])
        np.fill_diagonal(R, variances + floor)
    moved = means[0] - m0
    return Parameters(A, H, Q, R, means[0], P[0] + moved[:, None] * moved)


def _dynamics(posterior: Posterior, *, diagonal_Q: bool) -> tuple[Array, Array, Array]:
    """The M-step's A and Q, and Sigma, the states' summed second moments."""
    P = posterior.covariances
    now = posterior.means[1:]
    before = posterior.means[:-1]
    T = len(now)
    spread = P[1:].sum(0)
    Sigma = spread + now.T.dot(now)
    Phi = spread + P[0] - P[T] + before.T.dot(before)
    C = posterior.lagged.sum(0) + now.T.dot(before)
    A = _solve(Phi, C.T).T
    Q = (Sigma - C.dot(A.T)) / T
    least = FLOOR / T * Sigma.diagonal()
    if diagonal_Q:
        return A, np.diag(np.maximum(Q.diagonal(), least)), Sigma
    return A, (Q + Q.T) / 2 + np.diag(least), Sigma


def _noise_covariance(data: Observations, residuals: Array, H: Array, P: Array) -> Array:
    """The noise covariance, which is E[r r'] over the periods that both units have.

    It is divided in such a way that it stays positive semi-definite.
    """
    if data.seen is None:
        return (residuals.T @ residuals + H @ P.sum(0) @ H.T) / len(residuals)
    roots = ((H @ np.linalg.cholesky(P)) * data.seen[:, :, None]).mT.reshape(-1, len(H))
    return (residuals.T @ residuals + roots.T @ roots) / np.sqrt(np.outer(data.counts, data.counts))


def _solve(moments: Array, right: Array) -> Array:
    _, solution, failed = lapack.dposv(moments, right)
    if failed:
        raise np.linalg.LinAlgError("the states' second moments are singular")
    return solution


def _change(old: Parameters, new: Parameters) -> float:
    return float(max(np.abs(new.A - old.A).max(), np.abs(new.H - old.H).max()))
