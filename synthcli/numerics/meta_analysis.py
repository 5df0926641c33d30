"""The mean of several studies' effects, where the true effects may differ from study to study."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from synthcli.numerics.arrays import Array


@dataclass(frozen=True, kw_only=True)
class RandomEffects:
    estimate: float
    half_width: float
    p_value: float
    between_studies: float  # tau: the standard deviation of the true effects
    weights: Array  # each study's share


def random_effects(estimates: Array, standard_errors: Array, alpha: float) -> RandomEffects:
    """A random-effects meta-analysis, by DerSimonian and Laird's weights, with the Hartung-Knapp interval.

    That interval shrinks to nothing when a few estimates happen to agree. It is therefore never taken to be narrower
    than the interval that assumes one common effect.
    """
    degrees_of_freedom = len(estimates) - 1
    precisions = standard_errors**-2
    cochran_q = precisions @ (estimates - np.average(estimates, weights=precisions)) ** 2
    scale = precisions.sum() - precisions @ precisions / precisions.sum()
    variance_between = max(0.0, float((cochran_q - degrees_of_freedom) / scale))

    weights = 1 / (standard_errors**2 + variance_between)
    weights /= weights.sum()
    estimate = float(weights @ estimates)
    common_error = precisions.sum() ** -0.5
    error = max(np.sqrt(weights @ (estimates - estimate) ** 2 / degrees_of_freedom), 1e-12 * common_error)
    return RandomEffects(
        estimate=estimate,
        half_width=max(stdtrit(degrees_of_freedom, 1 - alpha / 2) * error, ndtri(1 - alpha / 2) * common_error),
        p_value=2 * max(stdtr(degrees_of_freedom, -abs(estimate) / error), ndtr(-abs(estimate) / common_error)),
        between_studies=variance_between**0.5,
        weights=weights,
    )
