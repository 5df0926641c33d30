"""The multivariate square-root lasso, min |Y - X Theta|_* / sqrt(T) + lambda |Theta|_1, and its certificate.

Any W with spectral norm <= 1 and max|X'W| <= lambda sqrt(T) bounds the optimum from below by <W, Y> / sqrt(T).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack, lstsq

from synthcli.numerics.arrays import Array, Indices
from synthcli.numerics.least_norm import RANK_TOLERANCE, least_norm
from synthcli.support.errors import EstimationError

_TIED, _CLOSE = 1e-9, 1e-6


@dataclass(frozen=True)
class Solution:
    theta: Array  # (n, m), exactly sparse
    objective: float
    gap: float  # (objective - a lower bound) / objective
    iterations: int

    def with_the_best_of(self, other: "Solution") -> "Solution":
        """The lower objective of the two, against the higher of their lower bounds."""
        best = min(self, other, key=lambda solution: solution.objective)
        bound = max(solution.objective * (1 - solution.gap) for solution in (self, other))
        return replace(best, gap=max(0.0, 1 - bound / best.objective) if best.objective > 0 else 0.0)


def polar(Y: Array) -> Array:
    """The polar factor UV', for Y = UDV' over the singular values that are not zero."""
    U, values, Vt = np.linalg.svd(Y, full_matrices=False)
    kept = values > RANK_TOLERANCE * values[0]
    return U[:, kept] @ Vt[kept]


def lambda_max(X: Array, Y: Array) -> float:
    """The penalty from which every weight is zero."""
    return float(np.abs(X.T @ polar(Y)).max()) / math.sqrt(len(X))


def singular_values(M: Array) -> Array:
    """The singular values, ascending, through the smaller Gram matrix: each is good to 1e-8 of the largest."""
    return np.sqrt(np.maximum(np.linalg.eigvalsh(M @ M.T if len(M) < M.shape[1] else M.T @ M), 0.0))


def objective(X: Array, Y: Array, theta: Array, penalty: float) -> float:
    nuclear = np.linalg.svd(Y - X @ theta, compute_uv=False).sum()
    return float(nuclear / math.sqrt(len(X)) + penalty * np.abs(theta).sum())


def lower_bound(X: Array, Y: Array, W: Array, penalty: float) -> float:
    """The dual value of W once it is made feasible. Shrinking single columns keeps the spectral bound."""
    limit = penalty * math.sqrt(len(X))
    excess = np.maximum(np.abs(X.T @ W).max(0) / limit, max(1.0, singular_values(W)[-1]))
    return float((np.einsum("tm,tm->m", W, Y) / excess).sum()) / math.sqrt(len(X))


def certified(X: Array, Y: Array, theta: Array, W: Array, penalty: float, iterations: int) -> Solution:
    value = objective(X, Y, theta, penalty)
    gap = max(0.0, 1 - lower_bound(X, Y, W, penalty) / value) if value > 0 else 0.0
    return Solution(theta, value, gap, iterations)


def with_least_norm(X: Array, theta: Array) -> Array:
    """The weights of least Euclidean norm, where several give a unit the same fit and the same penalty."""
    settled = theta.copy()
    for weights in settled.T:
        active = np.flatnonzero(weights)
        if not len(active) or _is_clearly_unique(X, active, np.sign(weights[active])):
            continue
        signs = _tied_signs(X, active, np.sign(weights[active]))
        if signs is not None:
            tied = np.flatnonzero(signs)
            kept = np.vstack([X[:, tied] * signs[tied], np.ones(len(tied))])
            sizes, _ = least_norm(kept[None], np.abs(weights[tied])[None], np.ones((1, len(tied)), bool))
            weights[tied] = signs[tied] * sizes[0]
    return settled


def _is_clearly_unique(X: Array, active: Indices, signs: Array) -> bool:
    """The test of `_tied_signs` by the normal equations, which is quicker and decides all but the close cases."""
    used = X[:, active]
    is_tall = len(active) <= len(X)
    gram = used.T @ used if is_tall else used @ used.T
    factor, solution, info = lapack.dposv(gram, signs if is_tall else used @ signs)
    if info or (factor.diagonal() ** 2 < _CLOSE * gram.diagonal()).any():
        return False
    v = used @ solution if is_tall else solution
    near = np.abs(np.abs(v @ X) - 1) < _CLOSE
    return bool(near[active].all() and near.sum() == len(active)) if is_tall else not near[active].all()


def _tied_signs(X: Array, active: Indices, signs: Array) -> Array | None:
    """(n,): the sign that each donor may take, or 0. None where only the given weights are optimal.

    Let v have the product `signs` with the active donors. A donor that is a mix of those can stand in for them at the
    same penalty exactly if its own product with v is 1 or -1.
    """
    v, _, rank, _ = lstsq(X[:, active].T, signs, cond=RANK_TOLERANCE, check_finite=False, lapack_driver="gelsy")
    products = v @ X
    tied = np.abs(np.abs(products) - 1) < _TIED
    if not tied[active].all() or tied.sum() == rank:
        return None
    return np.sign(products) * tied


def solve_with_cvxpy(X: Array, Y: Array, penalty: float) -> Solution:
    """The reference back end. The residual is a variable of its own, so that its multiplier is the dual point."""
    import cvxpy as cp

    theta = cp.Variable((X.shape[1], Y.shape[1]))
    residual = cp.Variable(Y.shape)
    loss = cp.norm2(residual[:, 0]) if Y.shape[1] == 1 else cp.normNuc(residual)
    coupling = Y - X @ theta - residual == 0
    problem = cp.Problem(cp.Minimize(loss + penalty * math.sqrt(len(X)) * cp.sum(cp.abs(theta))), [coupling])
    try:
        problem.solve(solver=cp.SCS, eps_abs=1e-8, eps_rel=1e-8)
    except cp.SolverError as error:
        raise EstimationError(f"cvxpy failed: {error} Set options.solver to admm.") from error
    if theta.value is None:
        raise EstimationError(f"cvxpy ended with status {problem.status}. Set options.solver to admm.")
    weights = np.where(np.abs(theta.value) > 1e-6 * max(1.0, np.abs(theta.value).max()), theta.value, 0.0)
    return certified(X, Y, weights, np.asarray(coupling.dual_value), penalty, problem.solver_stats.num_iters)
