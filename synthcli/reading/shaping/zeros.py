"""Whether holes could be zeros. That is asked before `missing: zero` is advised, and again when it is used."""

import numpy as np

from synthcli.numerics.arrays import Array, Mask, mean, rms

_DEVIATIONS = 3.5
_SMALL_COUNT = 5


def could_be_zeros(values: Array, holes: Mask) -> bool:
    """Whether most holes in the values (T, N) are in units whose own values come near zero."""
    level = mean(values, 0)
    n_values = (~np.isnan(values)).sum(0)
    are_small_counts = (np.abs(level) < _SMALL_COUNT) & ~(values % 1 > 0).any(0)
    is_near = (np.abs(level) <= _DEVIATIONS * rms(values - level, 0)) | (values == 0).any(0) | are_small_counts
    return bool(holes[:, is_near | (n_values == 1)].sum() > holes[:, n_values > 0].sum() / 2)
