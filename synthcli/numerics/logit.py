"""Logistic regression, and the columns that a regression can use."""

import numpy as np
from scipy.special import expit

from synthcli.numerics.arrays import Array, Indices, Mask

_RIDGE = 1e-10  # of the total weight. It moves no sound fit, and gives perfectly separated data one solution.
_MOST_STEPS, _MOST_HALVINGS = 100, 30
_CONVERGED = 1e-18  # of the total weight: the gain that Newton's step still expects
_DEPENDENT = 1e-10  # the share of a column's sum of squares that the earlier columns leave


def independent_columns(X: Array) -> Indices:
    """The columns that are no linear combination of earlier ones."""
    left = X.T @ X
    limits = _DEPENDENT * left.diagonal().clip(min=1.0)
    kept = []
    for column in range(len(left)):
        if left[column, column] > limits[column]:
            kept.append(column)
            left = left - np.outer(left[column], left[column]) / left[column, column]
    return np.array(kept, np.intp)


def fit_logit(X: Array, is_case: Mask, weights: Array) -> tuple[Array, Array]:
    """Each row's log odds, and the information matrix, by Newton's method. X has a constant first, and is scaled."""
    penalty = _RIDGE * weights.sum()

    def loss(coefficients: Array) -> float:
        log_odds = X @ coefficients
        return weights @ (np.logaddexp(0, log_odds) - is_case * log_odds) + penalty * coefficients @ coefficients / 2

    coefficients = np.zeros(X.shape[1])
    coefficients[0] = np.log(weights[is_case].sum() / weights[~is_case].sum())
    current = loss(coefficients)
    for _ in range(_MOST_STEPS):
        chance = expit(X @ coefficients)
        information = (X.T * (weights * chance * (1 - chance))) @ X + penalty * np.eye(X.shape[1])
        gradient = X.T @ (weights * (is_case - chance)) - penalty * coefficients
        step = np.linalg.solve(information, gradient)
        if gradient @ step < _CONVERGED * weights.sum():
            break
        for _ in range(_MOST_HALVINGS):
            if (after := loss(coefficients + step)) <= current * (1 + 1e-12):
                break
            step /= 2
        coefficients, current = coefficients + step, after
    return X @ coefficients, information
