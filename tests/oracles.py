"""Slow, textbook versions of the fast paths. They share no code with the package."""

import cvxpy as cp
import numpy as np

TIGHT = {"solver": cp.CLARABEL, "tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


def kalman_smoother(y, A, H, Q, R, m0, P0):
    """Means and covariances of x_0..x_T, Cov(x_t, x_{t-1}), and the log-likelihood. NaN in y is missing."""
    means, covariances, log_likelihood = [m0], [P0], 0.0
    for row in y:
        m, P, seen = A @ means[-1], A @ covariances[-1] @ A.T + Q, ~np.isnan(row)
        if seen.any():
            C = H[seen]
            S, innovation = C @ P @ C.T + R[np.ix_(seen, seen)], row[seen] - C @ m
            K = P @ C.T @ np.linalg.inv(S)
            m, P = m + K @ innovation, P - K @ S @ K.T
            log_likelihood -= (np.linalg.slogdet(2 * np.pi * S)[1] + innovation @ np.linalg.solve(S, innovation)) / 2
        means.append(m)
        covariances.append(P)
    lagged = []
    for t in reversed(range(len(y))):
        ahead = A @ covariances[t] @ A.T + Q
        G = covariances[t] @ A.T @ np.linalg.inv(ahead)
        lagged.insert(0, covariances[t + 1] @ G.T)
        means[t] = means[t] + G @ (means[t + 1] - A @ means[t])
        covariances[t] = covariances[t] + G @ (covariances[t + 1] - ahead) @ G.T
    return np.array(means), np.array(covariances), np.array(lagged), log_likelihood


def dense_state_covariance(y, A, H, Q, R, P0):
    """The joint posterior covariance of x_0..x_T, by conditioning one big Gaussian."""
    T, d = len(y), len(A)
    spread = np.block(
        [[np.linalg.matrix_power(A, t - s) if s <= t else 0 * A for s in range(T + 1)] for t in range(T + 1)]
    )
    shocks = np.kron(np.eye(T + 1), Q)
    shocks[:d, :d] = P0
    prior, seen = spread @ shocks @ spread.T, ~np.isnan(y).ravel()
    C = np.kron(np.eye(T + 1)[1:], H)[seen]
    return prior - prior @ C.T @ np.linalg.solve(C @ prior @ C.T + np.kron(np.eye(T), R)[np.ix_(seen, seen)], C @ prior)


def constrained_least_squares(X, y, intercept, sum_to_one):
    """The weights, the intercept and the residuals' norm."""
    w, b = cp.Variable(X.shape[1], nonneg=True), cp.Variable()
    constraints = ([cp.sum(w) == 1] if sum_to_one else []) + ([] if intercept else [b == 0])
    cp.Problem(cp.Minimize(cp.sum_squares(y - X @ w - b)), constraints).solve(**TIGHT)
    return w.value, float(b.value), np.linalg.norm(y - X @ w.value - b.value)


def shortest_exact_simplex(X, y):
    w = cp.Variable(X.shape[1], nonneg=True)
    cp.Problem(cp.Minimize(cp.sum_squares(w)), [cp.sum(w) == 1, X @ w == y]).solve(**TIGHT)
    return w.value


def empirical_likelihood(z):
    """z (k, n)."""
    w = cp.Variable(z.shape[1])
    cp.Problem(cp.Maximize(cp.sum(cp.log(w))), [cp.sum(w) == 1, z @ w == 0]).solve(solver=cp.CLARABEL)
    return w.value


def sqrt_lasso_value(X, Y, theta, penalty):
    return np.linalg.norm(Y - X @ theta, "nuc") / np.sqrt(len(X)) + penalty * np.abs(theta).sum()


def sqrt_lasso_optimum(X, Y, penalty):
    theta = cp.Variable((X.shape[1], Y.shape[1]))
    loss = cp.normNuc(Y - X @ theta) / np.sqrt(len(X))
    cp.Problem(cp.Minimize(loss + penalty * cp.sum(cp.abs(theta)))).solve(solver=cp.CLARABEL)
    return sqrt_lasso_value(X, Y, theta.value, penalty)
