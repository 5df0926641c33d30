"""Array types, and summaries that skip missing cells without warnings."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_BATCH_CELLS = 2_000_000


def mean(values: Array, axis: int | None = None) -> Any:
    """The mean of what is not NaN; NaN where there is nothing."""
    seen = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.where(seen, values, 0.0).sum(axis) / seen.sum(axis)


def rms(values: Array, axis: int | None = None) -> Any:
    return np.sqrt(mean(values**2, axis))


def scale_of(values: Array) -> float:
    """A positive size to divide by, so that no solver sees the unit of measure."""
    size = float(rms(values))
    return size if size > 0 else 1.0


def or_one(sizes: Array) -> Array:
    """`sizes` made safe to divide by."""
    return np.where(sizes > 0, sizes, 1.0)


def interpolated(series: Array) -> Array:
    """Holes filled on a straight line, and with the nearest value at either end. Needs one value."""
    seen = np.flatnonzero(~np.isnan(series))
    return np.interp(np.arange(len(series)), seen, series[seen])


def batches(items: Array, cells_each: int) -> list[Array]:
    """`items` in parts small enough to work on at once."""
    size = max(1, _BATCH_CELLS // cells_each)
    return [items[start : start + size] for start in range(0, len(items), size)]


def stream(seed: int, *key: int) -> np.random.Generator:
    """The generator for one named task: the same whichever process asks, and independent of every other key's."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
