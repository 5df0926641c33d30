"""What each unit's own control series add to its outcome. The members are fitted to what is left."""

import numpy as np
from scipy.special import softmax

from synthcli.engines.gp.calendar_kernels import Dates, Factorised, factorised
from synthcli.numerics.arrays import Array, interpolated, mean, or_one, rms
from synthcli.panel import Block

_PRIOR_VARIANCES = np.array([0.003, 0.1, 3.0, 100.0])  # of a coefficient, over the residual variance
_OF_THE_DONORS = 10.0  # the same for the other donors' mean


def control_effects(block: Block, pre: Array) -> Array:
    """What the controls add (T, units), learned from the complete outcomes (T0, units) before the start.

    Each unit has coefficients of its own.

    The first pass frees the donors of their controls. The second adds their mean to the regression, so that the shocks
    which all units share are not taken for a control's doing.
    """
    if not block.controls:
        return np.zeros(block.outcomes.shape)
    controls = np.dstack([_standardised(block.covariates[name], block.n_pre) for name in block.controls])
    kernels = factorised(Dates.of(block), block.n_pre, len(block.periods))
    sizes = rms(np.diff(pre, axis=0), 0)
    series = (pre - pre.mean(0)) / or_one(sizes)

    first_pass = _effects(kernels, series, controls, np.zeros_like(series))
    donors = (series - first_pass[: block.n_pre]) * (np.arange(len(block.units)) >= block.n_treated)
    others = (donors.sum(1, keepdims=True) - donors) / block.n_donors
    return sizes * _effects(kernels, series, controls, others)


def _effects(kernels: list[Factorised], series: Array, controls: Array, others: Array) -> Array:
    """Generalised least squares for each unit, averaged over the kernels and the priors by their likelihood."""
    n_controls = controls.shape[2]
    priors = np.array([[*[variance] * n_controls, _OF_THE_DONORS] for variance in _PRIOR_VARIANCES])
    columns = [*np.moveaxis(controls[: len(series)], 2, 0), others]
    coefficients, log_likelihoods = [], []
    for kernel in kernels:
        X = np.dstack([kernel.whitened(column) for column in columns])
        y = kernel.whitened(series)
        moments = X.mT @ y[:, :, None]
        for prior in priors:
            precision = X.mT @ X + np.diag(1 / prior)
            found = np.linalg.solve(precision, moments)
            residual = ((y**2).sum(1) - (found * moments).sum((1, 2))).clip(min=1e-9)
            log_determinant = kernel.log_determinant + np.linalg.slogdet(precision).logabsdet + np.log(prior).sum()
            coefficients.append(found[:, :n_controls, 0])
            log_likelihoods.append(-(log_determinant + (y.shape[1] - 1) * np.log(residual)) / 2)
    averaged = (softmax(np.array(log_likelihoods), axis=0)[:, :, None] * np.array(coefficients)).sum(0)
    return (controls * averaged).sum(2)


def _standardised(values: Array, n_pre: int) -> Array:
    """A control (T, units) in each unit's own steps, with its holes filled.

    It is 0 for a unit whose control never moved.
    """
    standardised = np.zeros(values.shape)
    for unit in np.flatnonzero(np.fmax.reduce(values[:n_pre]) > np.fmin.reduce(values[:n_pre])):
        series = interpolated(values[:, unit])
        standardised[:, unit] = (series - mean(series[:n_pre])) / rms(np.diff(series[:n_pre]))
    return standardised
