"""The square-root lasso for one target, exactly, by following the lasso's piecewise-linear path.

Its solution is the lasso's at the penalty t = lambda sqrt(T) |r(t)|. On one piece r(t) = r0 + t v, with r0
orthogonal to v, so t has a closed form. One pass serves every lambda.
"""

import math

import numpy as np

from synthcli.numerics.arrays import Array
from synthcli.numerics.lapack import solve_triangular, thin_qr

_EXACT = 1e-11  # a residual, or a column's distance from the active span, that is only rounding


class Homotopy:
    """Follows the exact lasso path.

    Ask for penalties in descending order. Identical donors share their weight equally.
    """

    def __init__(self, X: Array, y: Array) -> None:
        distinct: dict[bytes, int] = {}
        self._group = np.array([distinct.setdefault(column.tobytes(), len(distinct)) for column in X.T])
        _, first, self._sizes = np.unique(self._group, return_index=True, return_counts=True)
        self._X = X[:, first]
        self._y = y
        self._lengths = np.linalg.norm(self._X, axis=0)
        correlation = y @ self._X
        start = int(np.abs(correlation).argmax())
        self._active = [start]
        self._signs = [math.copysign(1.0, correlation[start])]
        self._top = abs(correlation[start])  # of the present piece, which runs down to `_bottom`
        self.steps = 0
        self._budget = 20 * min(X.shape) + 50
        self._has_path = bool(self._top > 0)  # or no donor is related to the target, and every weight stays zero
        if self._has_path:
            self._measure_piece()

    def solve(self, penalty: float) -> tuple[Array, Array]:
        """The weights (n,) and a dual point (T,). On a degenerate path they are inexact: check the gap."""
        limit = penalty * math.sqrt(len(self._y))
        if not self._has_path:
            return np.zeros(len(self._group)), self._y / (np.linalg.norm(self._y) or 1.0)
        while True:
            room = 1 - limit**2 * self._v.dot(self._v)
            t = min(self._top, limit * self._misfit / math.sqrt(room)) if room > 0 else self._top
            if t >= self._bottom or self.steps >= self._budget:
                break
            self._next_piece()
        weights = np.zeros(len(self._sizes))
        weights[self._active] = self._fit - t * self._slope
        return (weights / self._sizes)[self._group], limit * (self._v + self._r0 / t if t > 0 else self._v)

    def _measure_piece(self) -> None:
        """The weights fit - t slope on the active set, and the next event below `_top`."""
        X = self._X
        y = self._y
        active = self._active
        Q, R = thin_qr(X[:, active])
        projected = y @ Q
        pull = solve_triangular(R, self._signs, transposed=True)
        self._fit, self._slope = solve_triangular(R, np.column_stack([projected, pull])).T
        self._r0 = y - Q @ projected
        self._v = Q @ pull
        self._misfit = math.sqrt(self._r0.dot(self._r0))
        if self._misfit <= _EXACT * math.sqrt(y.dot(y)):
            self._r0 = np.zeros_like(y)
            self._misfit = 0.0

        # Column j has correlation a_j + t b_j, and enters where that reaches t in size.
        a = self._r0 @ X
        b = self._v @ X
        a[np.abs(a) <= _EXACT * self._misfit * self._lengths] = 0.0
        a[active] = 0.0
        rate = 1 - np.sign(a) * b
        events = np.abs(a) / np.where(rate > 0, rate, np.inf)
        shrinking = self._slope * self._signs < 0
        events[active] = self._fit / np.where(shrinking, self._slope, np.inf)
        self._event = int(events.argmax())
        self._bottom = min(self._top, events[self._event])
        self._sign = math.copysign(1.0, a[self._event])

    def _next_piece(self) -> None:
        if self._event in self._active:
            position = self._active.index(self._event)
            del self._active[position], self._signs[position]
        else:
            self._active.append(self._event)
            self._signs.append(self._sign)
        self._top = self._bottom
        self.steps += 1
        self._measure_piece()
