"""Small negative whole numbers that stand for missing values, in a quantity that is otherwise positive."""

import numpy as np

from synthcli.numerics.arrays import Array

_MOST_CODES = 6
_FEWEST_OTHERS = 10
_SAMPLE = 100_000
_NEAR = 10  # times the largest code


def negative_codes(values: Array) -> list[float]:
    """The negative values, if all of them look like codes. True ones would have neighbours just above zero."""
    if not np.fmin.reduce(values, None, initial=0) < 0:
        return []
    negative = values[values < 0]
    positive = values[(values > 0) & np.isfinite(values)][:_SAMPLE]
    if (negative % 1).any() or len(positive) < max(_FEWEST_OTHERS, min(len(negative), _SAMPLE)):
        return []
    codes = np.unique(negative)[::-1]
    are_fractions = np.mean(positive % 1 > 0) > 0.5
    reach = _NEAR * min(-codes[-1], 9)
    stand_apart = np.mean(positive <= reach) < len(negative) / values.size / 2 and np.median(positive) > 2 * reach
    are_tiny = np.quantile(positive, 0.1) > _NEAR * reach
    return codes.tolist() if len(codes) <= _MOST_CODES and (are_fractions or stand_apart or are_tiny) else []
