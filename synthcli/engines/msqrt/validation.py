"""The choice of lambda, by pathwise rolling-origin cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synthcli.engines.msqrt.path import Path, Solver
from synthcli.numerics.arrays import Array, scale_of
from synthcli.numerics.sqrt_lasso import lambda_max
from synthcli.support import progress

_DEPTH, _DEPTH_WHEN_WIDE = 0.01, 0.05  # with more donors than periods, small penalties only interpolate
_EXTENSIONS = 30
_FLAT = 1e-3  # a relative gain under this does not justify a smaller penalty
Fold = tuple[int, int]  # the ends of the training and of the validation periods


@dataclass(frozen=True)
class Curve:
    penalties: Array  # descending
    errors: Array  # root mean squared
    by_unit: Array  # (penalties, treated) the same for each
    unconverged: int
    rounding: float  # an error this small is none

    @property
    def best(self) -> float:
        """The penalty with the least error.

        Among errors that differ only by rounding it takes the middle one, because the solution may jump at either end.
        """
        tied = self.penalties[self.errors <= self.errors.min() * (1 + 1e-9) + self.rounding]
        return float(tied[len(tied) // 2])


def folds(
    n_pre: int,
    *,
    initial: int | None = None,
    window: int | None = None,
    step: int | None = None,
    most: int | None = None,
) -> list[Fold]:
    window = window or max(1, n_pre // 5)
    ends = range(initial or max(2, round(0.6 * n_pre)), n_pre - window + 1, step or window)
    return [(end, end + window) for end in ends][:most]


def default_grid(X: Array, Y: Array, size: int) -> Array:
    """A geometric grid of penalties, down from lambda_max."""
    return np.geomspace(lambda_max(X, Y) or 1.0, useful_range(X, Y)[0], size)


def useful_range(X: Array, Y: Array) -> tuple[float, float]:
    """The range of useful penalties.

    It comes from the centred data, where levels cannot hide the variation. Above it, only levels are fitted.
    """
    top = lambda_max(X, Y) or 1.0
    centred = lambda_max(X - X.mean(0), Y - Y.mean(0))
    reach = min(top, centred) if centred > 1e-9 * top else top
    return reach * (_DEPTH if X.shape[1] < len(X) else _DEPTH_WHEN_WIDE), reach


def cross_validate(X: Array, Y: Array, grid: Array, schedule: Sequence[Fold], solver: Solver, *, extend: bool) -> Curve:
    """The validation error at each penalty.

    With `extend`, the grid goes on downward for as long as its last value is the best.
    """
    paths = [Path(X[:train], Y[:train], solver) for train, _ in schedule]
    penalties = list(grid)
    errors: list[float] = []
    by_unit = []
    unconverged = 0
    with progress.task("Choosing lambda", len(grid) * len(paths)) as advance:
        while len(errors) < len(penalties):
            squares = []
            for path, (train, end) in zip(paths, schedule):
                solution = path.solve(penalties[len(errors)])
                forecasts = X[train:end] @ solution.theta + path.intercepts(solution.theta)
                squares.append(np.mean((Y[train:end] - forecasts) ** 2, 0))
                unconverged += solution.gap > solver.tolerance
                advance(1)
            errors.append(np.sqrt(np.mean(squares)))
            by_unit.append(np.sqrt(np.mean(squares, 0)))
            at_end = extend and len(errors) == len(penalties) < len(grid) + _EXTENSIONS
            if at_end and errors[-1] < (1 - _FLAT) * min(errors[:-1]):
                penalties.append(penalties[-1] * grid[-1] / grid[-2])
    return Curve(np.array(penalties), np.array(errors), np.array(by_unit), unconverged, 1e-12 * scale_of(Y))
