"""The set of effects that a test does not reject. It need not be an interval."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from synthcli.numerics.arrays import Array

Shape = Literal["interval", "split", "unbounded", "empty"]
_NEAR = np.linspace(-1, 1, 41)
_FAR = np.array([1.5, 2.5, 5, 20, 1e3])
_HALVINGS = 9
TESTS = len(_NEAR) + 2 * len(_FAR) + 2 * _HALVINGS  # that one interval takes


@dataclass(frozen=True)
class Accepted:
    pieces: list[tuple[float, float]]  # in order; an end that was not found is infinite

    @property
    def shape(self) -> Shape:
        if not self.pieces:
            return "empty"
        if np.isinf(self.pieces).any():
            return "unbounded"
        return "interval" if len(self.pieces) == 1 else "split"

    @property
    def hull(self) -> tuple[float, float]:
        """The lowest and the highest accepted value. Both are NaN where the set is empty."""
        return (self.pieces[0][0], self.pieces[-1][1]) if self.pieces else (np.nan, np.nan)


def invert(accepts: Callable[[float], bool], centre: float, reach: float) -> Accepted:
    """The values that a test accepts.

    They are found on a grid that is fine within `reach` of `centre` and holds zero, and each edge is then narrowed.
    """
    grid: Array = np.union1d(centre + reach * np.concatenate([-_FAR, _NEAR, _FAR]), [0.0])
    verdicts = [accepts(effect) for effect in grid.tolist()]
    ends = [-np.inf] if verdicts[0] else []
    for (left, right), (left_accepted, right_accepted) in zip(pairwise(grid.tolist()), pairwise(verdicts)):
        if left_accepted != right_accepted:
            ends.append(_boundary(accepts, *((left, right) if left_accepted else (right, left))))
    ends += [np.inf] if verdicts[-1] else []
    return Accepted(list(zip(ends[::2], ends[1::2])))


def _boundary(accepts: Callable[[float], bool], inside: float, outside: float) -> float:
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        if accepts(middle):
            inside = middle
        else:
            outside = middle
    return (inside + outside) / 2
