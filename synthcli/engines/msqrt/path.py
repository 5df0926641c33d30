"""Solutions of one MSQRT problem as its penalty falls, each by the quickest exact route."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from synthcli.numerics.admm import Admm
from synthcli.numerics.arrays import Array, scale_of
from synthcli.numerics.homotopy import Homotopy
from synthcli.numerics.sqrt_lasso import Solution, certified, solve_with_cvxpy

_BEFORE_EXACT_FIT = 600  # ADMM iterations, after which an exact fit is finished one unit at a time


@dataclass(frozen=True)
class Solver:
    name: Literal["admm", "cvxpy"]
    tolerance: float
    iterations: int


class Path:
    """Ask for penalties in descending order, in the data's own unit."""

    def __init__(self, X: Array, Y: Array, solver: Solver) -> None:
        self._scale = scale_of(X)
        self._X, self._Y, self._solver = X / self._scale, Y / self._scale, solver
        self._admm: Admm | None = None
        # With one treated unit, or with no residual left, the problem separates into a lasso for each unit.
        self._lassos = self._separate() if Y.shape[1] == 1 and solver.name == "admm" else []

    def solve(self, penalty: float) -> Solution:
        solution = self._solve(penalty / self._scale)
        return replace(solution, objective=solution.objective * self._scale)

    def _solve(self, penalty: float) -> Solution:
        tolerance, most = self._solver.tolerance, self._solver.iterations
        if self._solver.name == "cvxpy":
            return solve_with_cvxpy(self._X, self._Y, penalty)
        if self._lassos and (solution := self._by_unit(penalty)).gap <= tolerance:
            return solution
        self._admm = self._admm or Admm(self._X, self._Y)
        first = self._admm.solve(penalty, tolerance, min(most, _BEFORE_EXACT_FIT))
        if first.gap <= tolerance or first.iterations >= most:
            return first
        if self._admm.interpolates and not self._lassos:
            self._lassos = self._separate()
            if (solution := self._by_unit(penalty)).gap <= tolerance:
                return solution
        rest = self._admm.solve(penalty, tolerance, most - first.iterations)
        return replace(first.with_the_best_of(rest), iterations=first.iterations + rest.iterations)

    def _separate(self) -> list[Homotopy]:
        return [Homotopy(self._X, y) for y in self._Y.T]

    def _by_unit(self, penalty: float) -> Solution:
        theta, dual = map(np.column_stack, zip(*(lasso.solve(penalty) for lasso in self._lassos)))
        return certified(self._X, self._Y, theta, dual, penalty, max(lasso.steps for lasso in self._lassos))
