"""Array types, and summaries that skip missing cells without warnings."""

from collections.abc import Sequence
from typing import TypeVar, overload

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Labels = NDArray[np.object_]

_BATCH_CELLS = 2_000_000
FOR_THE_CACHE = 4  # batches that are this many times smaller than usual stay in the processor's cache
_Scalar = TypeVar("_Scalar", bound=np.generic)


@overload
def mean(values: Array) -> float: ...
@overload
def mean(values: Array, axis: int) -> Array: ...
def mean(values: Array, axis: int | None = None) -> Array | float:
    """The mean of what is not NaN; NaN where there is nothing."""
    total = np.add.reduce(values, axis)
    if values.size and not np.isnan(total).any():
        return total / (values.size if axis is None else values.shape[axis])
    seen = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.where(seen, values, 0.0).sum(axis) / seen.sum(axis)


@overload
def rms(values: Array) -> float: ...
@overload
def rms(values: Array, axis: int) -> Array: ...
def rms(values: Array, axis: int | None = None) -> Array | float:
    """The root mean square of what is not NaN."""
    squares = values**2
    return np.sqrt(mean(squares) if axis is None else mean(squares, axis))


def weighted_mean(values: Array, weights: Array, axis: int | None = None) -> Array:
    """The weighted mean of what is not NaN. The weights are broadcast to the values."""
    seen = ~np.isnan(values)
    return ratio((np.where(seen, values, 0.0) * weights).sum(axis), (seen * weights).sum(axis))


def median(values: Array, axis: int = 0) -> Array:
    """The median of what is not NaN; NaN where there is nothing."""
    if not values.shape[axis]:
        return mean(values, axis)
    ordered = np.sort(values, axis)  # NaN goes last
    last = np.maximum((~np.isnan(values)).sum(axis, keepdims=True) - 1, 0)
    below = np.take_along_axis(ordered, last // 2, axis)
    above = np.take_along_axis(ordered, (last + 1) // 2, axis)
    return ((below + above) / 2).squeeze(axis)


def ratio(top: Array | float, bottom: Array | float) -> Array:
    """The ratio top / bottom, or NaN where the bottom is zero."""
    return top / np.where(bottom == 0, np.nan, bottom)


def scale_of(values: Array) -> float:
    """A positive size to divide by, so that no solver sees the unit of measure."""
    size = float(rms(values))
    return size if size > 0 else 1.0


def or_one(sizes: Array | float) -> Array:
    """The `sizes` made safe to divide by."""
    return np.where(sizes > 0, sizes, 1.0)


def interpolated(series: Array) -> Array:
    """The values, with holes filled on a straight line, and with the nearest value at either end. Needs one value."""
    seen = np.flatnonzero(~np.isnan(series))
    return np.interp(np.arange(len(series)), seen, series[seen])


def labels(items: Sequence[str]) -> Labels:
    """Text as an array that can be indexed and repeated."""
    return np.array(items, object)


def largest_first(sizes: Array, names: Sequence[str]) -> Indices:
    """The order of falling absolute size, with ties in the order of their names."""
    return np.lexsort((np.array(names), -np.abs(sizes)))


def batch_size(cells_each: int) -> int:
    """How many items are few enough to work on at once."""
    return max(1, _BATCH_CELLS // cells_each)


def batches(items: NDArray[_Scalar], cells_each: int) -> list[NDArray[_Scalar]]:
    size = batch_size(cells_each)
    return [items[start : start + size] for start in range(0, len(items), size)]


def stream(seed: int, *key: int) -> np.random.Generator:
    """The generator for one named task: the same whichever process asks, and independent of every other key's."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
