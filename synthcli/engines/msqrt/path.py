"""Solutions of one MSQRT problem as its penalty falls, each by the quickest exact route."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from synthcli.numerics.admm import Admm, Tuning
from synthcli.numerics.arrays import Array, scale_of
from synthcli.numerics.homotopy import Homotopy
from synthcli.numerics.sqrt_lasso import Solution, certified, solve_with_cvxpy, with_least_norm

_BEFORE_EXACT_FIT = 600  # ADMM iterations, after which an exact fit is finished one unit at a time


@dataclass(frozen=True)
class Solver:
    name: Literal["admm", "cvxpy"]
    tolerance: float
    iterations: int
    tuning: Tuning = Tuning()
    intercept: bool = False


class Path:
    """Solves MSQRT at one penalty after another. Ask for penalties in descending order, in the data's own unit."""

    def __init__(self, X: Array, Y: Array, solver: Solver) -> None:
        self._solver = solver
        # Centring shortens every singular value of the residuals, so the best intercepts are those of least squares.
        self._X_mean, self._Y_mean = (part.mean(0) * solver.intercept for part in (X, Y))
        self._scale = scale_of(X - self._X_mean)
        self._X = (X - self._X_mean) / self._scale
        self._Y = (Y - self._Y_mean) / self._scale
        self._admm: Admm | None = None
        # With one treated unit, or with no residual left, the problem separates into a lasso for each unit.
        self._lassos: list[Homotopy] = []
        self._separates = Y.shape[1] == 1

    def solve(self, penalty: float) -> Solution:
        solution = self._solve(penalty / self._scale)
        return replace(solution, objective=solution.objective * self._scale)

    def solve_uniquely(self, penalty: float) -> Solution:
        solution = self.solve(penalty)
        return replace(solution, theta=with_least_norm(self._X, solution.theta))

    def intercepts(self, theta: Array) -> Array:
        return self._Y_mean - self._X_mean @ theta

    def _solve(self, penalty: float) -> Solution:
        tolerance = self._solver.tolerance
        most = self._solver.iterations
        if self._solver.name == "cvxpy":
            return solve_with_cvxpy(self._X, self._Y, penalty)
        if self._separates and (solution := self._by_unit(penalty)):
            return solution
        self._admm = self._admm or Admm(self._X, self._Y, self._solver.tuning)
        first = self._admm.solve(penalty, tolerance, min(most, _BEFORE_EXACT_FIT))
        if first.gap <= tolerance or first.iterations >= most:
            return first
        if self._admm.interpolates and not self._separates:
            self._separates = True
            if solution := self._by_unit(penalty):
                return solution
        rest = self._admm.solve(penalty, tolerance, most - first.iterations)
        return replace(first.with_the_best_of(rest), iterations=first.iterations + rest.iterations)

    def _by_unit(self, penalty: float) -> Solution | None:
        """Solves each unit along its exact lasso path.

        It gives None where that does not reach the optimum, as on a path that breaks down among dependent donors.
        """
        try:
            self._lassos = self._lassos or [Homotopy(self._X, y) for y in self._Y.T]
            theta, dual = map(np.column_stack, zip(*(lasso.solve(penalty) for lasso in self._lassos)))
        except np.linalg.LinAlgError:
            self._lassos = []
            return None
        solution = certified(self._X, self._Y, theta, dual, penalty, max(lasso.steps for lasso in self._lassos))
        return solution if solution.gap <= self._solver.tolerance else None
