"""ADMM for the multivariate square-root lasso, in its Douglas-Rachford form.

min |E|_* + L |Theta|_1 subject to X Theta + E = Y, with L = lambda sqrt(T). The iterate z stacks Theta / c on E.
Clipping z (entries for Theta, singular values for E) gives the scaled dual u, and z - u the primal point. The two
blocks differ in scale, so each has a step of its own, 1 / rho, set from the iterates; c reconciles them.

Iterations run in single precision for as long as they make progress. The gap is always taken in double precision.
"""

import math

import numpy as np
from scipy.linalg import get_lapack_funcs

from synthcli import progress
from synthcli.numerics.arrays import Array, scale_of
from synthcli.numerics.sqrt_lasso import Solution, certified, lambda_max, polar, singular_values

RELAXATION = 1.7
_CHECK = 10  # iterations between looks at the gap
_MEMORY = 5
_SMALLEST = 1e-10  # relative size of a step
_RETUNE = 1.6  # the steps change when either is off by this factor
_MILD = 1e3  # the largest singular value over the median; beyond it, single precision loses the variation in the level
_STALLED = 6  # checks without progress, before double precision takes over


class Admm:
    """One design and its targets. Each `solve` starts from where the last one ended."""

    def __init__(self, X: Array, Y: Array) -> None:
        self.X, self.Y, self.n = X, Y, X.shape[1]
        self._basis, self._values, right = np.linalg.svd(X, full_matrices=False)
        self._rotated = self._values[:, None] * right
        self._theta, self._E, self._W = np.zeros((self.n, Y.shape[1])), Y, polar(Y)
        self._S = X.T @ self._W  # the dual of Theta
        self._cold, self._mild = True, self._values[0] < _MILD * np.median(self._values)

    def solve(self, penalty: float, tolerance: float, most: int) -> Solution:
        limit = penalty * math.sqrt(len(self.X))
        best = certified(self.X, self.Y, self._theta, self._W, penalty, 0)
        if best.gap <= tolerance:
            return best
        if self._cold and not self._mild:  # the level must be fitted first, by way of larger penalties
            self._cold, top = False, lambda_max(self.X, self.Y)
            for larger in np.geomspace(top, penalty, 2 + int(abs(math.log(top / penalty))))[1:-1]:
                self.solve(larger, max(tolerance, 1e-2), min(most, 300))
        if self._cold:
            self._W = self._W * min(1.0, limit / np.abs(self._S).max())
            self._S, self._cold = self.X.T @ self._W, False
        self._precision: type = np.float32 if tolerance >= 1e-5 and self._mild else np.float64
        self._start(limit, *self._steps(limit))
        idle, wait, due, done = 0, 1.0, 0, 0
        for check in progress.track(range(math.ceil(most / _CHECK)), "Solving"):
            done += self._iterate(min(_CHECK, most - done))
            if check % 2 == 0 and best.gap > 30 * tolerance and done < most and check > 2:
                continue
            self._read()
            solution = certified(self.X, self.Y, self._theta, self._W, penalty, done)
            idle = 0 if solution.gap < 0.9 * best.gap else idle + 1
            best = best.with_the_best_of(solution)
            if best.gap <= tolerance:
                break
            steps, restart = self._step_sizes, False
            if check >= due:  # ever more rarely, so that the steps settle
                wanted = self._steps(limit)
                if max(abs(math.log(new / old)) for new, old in zip(wanted, steps)) > math.log(_RETUNE):
                    steps, restart, wait = wanted, True, wait * 1.5
                due = check + int(wait)
            if idle >= _STALLED and self._precision is np.float32:
                self._precision, restart = np.float64, True
            if restart:
                self._start(limit, *steps)
        return Solution(best.theta, best.objective, best.gap, done)

    @property
    def interpolates(self) -> bool:
        """No singular value is clipped, so E = 0: the penalty is small enough for an exact fit."""
        return bool(singular_values(self._W)[-1] < 0.999)

    def _steps(self, limit: float) -> tuple[float, float]:
        """The thresholds for E's singular values and for Theta's entries: about the size of a typical one."""
        sizes = np.abs(self._theta)
        nonzero = np.count_nonzero(sizes)
        soft = sizes.sum() / nonzero if nonzero else 0.1 * scale_of(self.Y) / scale_of(self.X)
        values = singular_values(self._E)
        spectral = 1.5 * (np.median(values) + limit * sizes.sum() / len(values))
        return max(float(spectral or values.mean()), _SMALLEST * scale_of(self.Y)), max(float(soft), _SMALLEST)

    def _start(self, limit: float, spectral: float, soft: float) -> None:
        """Factor the projection for these steps, and carry the primal and dual points over."""
        self._step_sizes = spectral, soft
        c = self._c = math.sqrt(soft / (spectral * limit))
        shrink = 1 / np.sqrt(1 + (c * self._values) ** 2)
        whiten = np.eye(len(self.X)) + (self._basis * (shrink - 1)) @ self._basis.T  # (I + c^2 XX')^(-1/2)
        self._B: Array = np.hstack([(self._basis * (c * shrink)) @ self._rotated, whiten]).astype(self._precision)
        self._back, self._target = -RELAXATION * self._B.T, (whiten @ self.Y).astype(self._precision)
        dual = np.clip(self._S, -limit, limit) * (spectral * c)
        self._z: Array = np.vstack([self._theta / c + dual, self._E + spectral * self._W]).astype(self._precision)
        self._u, self._anderson = np.empty_like(self._z), _Anderson(self._z)

    def _clip(self) -> None:
        n, (spectral, soft) = self.n, self._step_sizes
        self._z[:n].clip(-soft / self._c, soft / self._c, out=self._u[:n])
        self._u[n:] = clip_singular_values(self._z[n:], spectral)

    def _iterate(self, count: int) -> int:
        for k in range(count):
            if k % 2 == 0:
                before = self._z.copy()
            self._clip()
            misfit = self._B @ (self._z - 2 * self._u) - self._target
            self._u *= RELAXATION
            self._z -= self._u
            self._z += self._back @ misfit
            if k % 2:
                self._z = self._anderson.mix(before, self._z)
        return count

    def _read(self) -> None:
        self._clip()
        n, spectral, x, u = self.n, self._step_sizes[0], (self._z - self._u).astype(float), self._u.astype(float)
        self._theta, self._E, self._S, self._W = self._c * x[:n], x[n:], u[:n] / (spectral * self._c), u[n:] / spectral


def clip_singular_values(M: Array, most: float) -> Array:
    """The nearest matrix of spectral norm <= most, by an eigendecomposition of the smaller Gram matrix."""
    if len(M) > M.shape[1]:
        return clip_singular_values(M.T, most).T
    gram = M @ M.T
    squares, vectors, failed = get_lapack_funcs("syevd", (gram,))(gram.T, overwrite_a=1)
    if failed:
        raise np.linalg.LinAlgError("an eigendecomposition did not converge")
    return ((vectors * (most / np.maximum(np.sqrt(np.abs(squares)), most))) @ vectors.T) @ M


class _Anderson:
    """Anderson acceleration of a fixed-point map. A mixed step that made things worse is taken back."""

    def __init__(self, like: Array) -> None:
        self._moves, self._images = np.empty((2, _MEMORY, like.size), like.dtype)
        self._gram = np.zeros((_MEMORY, _MEMORY))
        self._count = 0
        self._last: tuple[Array, Array, float] | None = None

    def mix(self, point: Array, image: Array) -> Array:
        move = (image - point).ravel()
        size, last = float(move.dot(move)), self._last
        if last is not None and self._count and size > 4 * last[2]:
            self._count, self._last = 0, None
            return last[1].reshape(image.shape)
        self._last = move, image.ravel(), size
        if last is None:
            return image.copy()
        slot, self._count = self._count % _MEMORY, self._count + 1
        k = min(self._count, _MEMORY)
        np.subtract(move, last[0], out=self._moves[slot])
        np.subtract(image.ravel(), last[1], out=self._images[slot])
        self._gram[slot, :k] = self._gram[:k, slot] = self._moves[:k] @ self._moves[slot]
        gram = self._gram[:k, :k]
        weights = np.linalg.solve(gram + (1e-6 * (gram.trace() + size) + 1e-300) * np.eye(k), self._moves[:k] @ move)
        return image - (weights.astype(image.dtype) @ self._images[:k]).reshape(image.shape)
