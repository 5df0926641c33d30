"""The penalty, by the error on random cells that are held out."""

from dataclasses import dataclass

import numpy as np

from synthcli.numerics.arrays import Array, Mask, mean, stream
from synthcli.numerics.completion import Completer
from synthcli.numerics.two_way import TwoWay

_SPLITS, _KEPT = 5, 0.8
_POINTS, _DECADES = 20, 3
_PATIENCE = 2  # points past the best
_GAP, _MOST_ITERATIONS = 1e-3, 1_000
_STREAM = 112


@dataclass(frozen=True)
class PenaltyCurve:
    penalties: Array  # those that were tried, falling
    errors: Array  # root mean squared

    @property
    def best(self) -> float:
        return float(self.penalties[self.errors.argmin()])

    @property
    def at_edge(self) -> bool:
        return bool(self.errors.argmin() == _POINTS - 1)


class _Split:
    def __init__(self, values: Array, covariates: Array, seen: Mask, rng: np.random.Generator) -> None:
        kept = seen & (rng.random(seen.shape) < _KEPT)
        kept |= seen & ~kept.any(0)  # a unit or a period with no cell would have no level
        kept |= seen & ~kept.any(1, keepdims=True)
        self._held = seen & ~kept
        self._values = values
        self._two_way = TwoWay(kept, covariates)
        self._completer = Completer(values, self._two_way)
        self._low_rank: Array | None = None

    def errors(self, penalty: float) -> Array:
        """The errors on the held-out cells at one penalty. Each solution is the start of the next."""
        self._low_rank = self._completer.solve(penalty, _GAP, _MOST_ITERATIONS, self._low_rank).low_rank
        rest = self._values - self._low_rank
        return (rest - self._two_way.fitted(rest))[self._held]


def search(values: Array, covariates: Array, seen: Mask, largest: float, seed: int) -> PenaltyCurve:
    rng = stream(seed, _STREAM)
    splits = [_Split(values, covariates, seen, rng) for _ in range(_SPLITS)]
    penalties = largest * np.logspace(0, -_DECADES, _POINTS)
    errors: list[float] = []
    for penalty in penalties:
        squares = np.concatenate([split.errors(penalty) for split in splits]) ** 2
        errors.append(float(np.sqrt(mean(squares))) if len(squares) else 0.0)
        if len(errors) - 1 - np.argmin(errors) >= _PATIENCE:
            break
    return PenaltyCurve(penalties[: len(errors)], np.array(errors))
