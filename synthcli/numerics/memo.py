"""Results that are kept for reuse, within a budget of memory."""

import hashlib
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

import numpy as np

from synthcli.numerics.arrays import Array, Indices

T = TypeVar("T")


class Memo(Generic[T]):
    """A cache with a budget of memory.

    The results that were used longest ago are dropped first. One that is over the whole budget is never kept.
    """

    def __init__(self, budget: float) -> None:
        self._budget = budget
        self._kept: dict[Hashable, tuple[T, float]] = {}

    def get(self, key: Hashable, size: float, make: Callable[[], T]) -> T:
        """The value for a key, which is made if it is not kept. The caller must not change what it gets."""
        if size > self._budget:
            return make()
        found = self._kept.pop(key, None)
        if found is None:
            self._make_room(size)
            found = make(), size
        self._kept[key] = found
        return found[0]

    def _make_room(self, size: float) -> None:
        entries = list(self._kept.items())
        used = size + sum(entry for _, (_, entry) in entries)
        for key, (_, stored) in entries:
            if used > self._budget:
                self._kept.pop(key, None)
                used -= stored


def fingerprint(values: Array | Indices) -> tuple[tuple[int, ...], bytes]:
    """A key that is equal for equal arrays."""
    return values.shape, hashlib.blake2b(np.ascontiguousarray(values).data).digest()
