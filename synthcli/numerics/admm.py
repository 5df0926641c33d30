"""ADMM for the multivariate square-root lasso, in its Douglas-Rachford form.

min |E|_* + L |Theta|_1 subject to X Theta + E = Y, with L = lambda sqrt(T). The iterate z stacks Theta / c on E.
Clipping z (entries for Theta, singular values for E) gives the scaled dual u, and z - u the primal point. The two
blocks differ in scale, so each has a step of its own, 1 / rho, set from the iterates; c reconciles them.

Iterations run in single precision for as long as they make progress. The gap is always taken in double precision.
"""

import math
from dataclasses import dataclass

import numpy as np

from synthcli.numerics.anderson import Anderson
from synthcli.numerics.arrays import Array, scale_of
from synthcli.numerics.spectral_clip import SpectralClip
from synthcli.numerics.sqrt_lasso import Solution, certified, polar, singular_values
from synthcli.support import progress

_CHECK = 10  # iterations between looks at the gap
_SMALLEST = 1e-10  # relative size of a step
_RETUNE = 1.3  # the steps change when either is off by this factor
_MILD = 1e3  # the largest singular value over the median; beyond it, single precision loses the variation in the level
_STALLED = 6  # checks without progress, before double precision takes over


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The solver's settings. They change the way to the optimum, and not the optimum."""

    rho: float = 1.0  # a multiple of the penalty parameters that the iterates suggest
    relaxation: float = 1.7
    adaptive: bool = True  # the steps follow the iterates
    accelerated: bool = True  # by Anderson's mixing


class Admm:
    """One design and its targets. Each `solve` starts from where the last one ended."""

    def __init__(self, X: Array, Y: Array, tuning: Tuning) -> None:
        self._tuning = tuning
        self.X, self.Y, self._values = _rotated(X, Y)
        self.n = X.shape[1]
        self._theta = np.zeros((X.shape[1], Y.shape[1]))
        self._E = self.Y
        self._W = polar(self.Y)
        self._S = self.X.T @ self._W  # the dual of Theta
        self._cold = True
        self._typical = np.median(self._values[: self.n])

    def solve(self, penalty: float, tolerance: float, most: int) -> Solution:
        limit = penalty * math.sqrt(len(self.X))
        best = certified(self.X, self.Y, self._theta, self._W, penalty, 0)
        if best.gap <= tolerance:
            return best
        steps = self._steps(limit)
        if self._cold:
            self._first_guess()
        mild = tolerance >= 1e-5 and self._values[0] < _MILD * self._typical
        self._precision: type = np.float32 if mild else np.float64
        self._start(limit, *steps)
        watch = _Watch(best.gap)
        done = 0
        for check in progress.track(range(math.ceil(most / _CHECK)), "Solving"):
            done += self._iterate(min(_CHECK, most - done))
            far_off = best.gap > 3 * tolerance and done < most
            if far_off and check > 2 and check % 2 == 0:  # a look at the gap costs several iterations
                continue
            self._read()
            best = best.with_the_best_of(certified(self.X, self.Y, self._theta, self._W, penalty, done))
            if best.gap <= tolerance:
                break
            self._adapt(limit, check, watch, best.gap)
        return Solution(best.theta, best.objective, best.gap, done)

    def _adapt(self, limit: float, check: int, watch: "_Watch", gap: float) -> None:
        """Start afresh from here if the steps are off, or if single precision has stalled."""
        steps = self._step_sizes
        if self._tuning.adaptive and check >= watch.due:  # ever more rarely, so that the steps settle
            wanted = self._steps(limit)
            if max(abs(math.log(new / old)) for new, old in zip(wanted, steps)) > math.log(_RETUNE):
                steps = wanted
                watch.wait *= 1.5
            watch.due = check + int(watch.wait)
        stalled = watch.has_stalled(gap) and self._precision is np.float32
        if stalled:
            self._precision = np.float64
        if stalled or steps != self._step_sizes:
            self._start(limit, *steps)

    @property
    def interpolates(self) -> bool:
        """Whether the penalty is small enough for an exact fit. No singular value is then clipped, so E = 0."""
        return bool(singular_values(self._W)[-1] < 0.999)

    def _first_guess(self) -> None:
        """A ridge fit. From zero, the leading direction of E would take hundreds of steps to come down."""
        ridge = (3 * self._typical) ** 2 + (_SMALLEST * self._values[0]) ** 2
        self._theta = self.X.T @ (self.Y / (self._values**2 + ridge)[:, None])
        self._E = self.Y - self.X @ self._theta
        self._W = np.zeros_like(self._W)
        self._S = np.zeros_like(self._S)
        self._cold = False

    def _steps(self, limit: float) -> tuple[float, float]:
        """The thresholds for E's singular values and for Theta's entries: about the size of a typical one."""
        sizes = np.abs(self._theta)
        nonzero = np.count_nonzero(sizes)
        soft = sizes.sum() / nonzero if nonzero else 0.1 * scale_of(self.Y) / scale_of(self.X)
        values = singular_values(self._E)
        spectral = np.median(values) + limit * sizes.sum() / len(values)
        spectral = max(float(spectral or values.mean()), _SMALLEST * scale_of(self.Y))
        return spectral / self._tuning.rho, max(float(soft), _SMALLEST) / self._tuning.rho

    def _start(self, limit: float, spectral: float, soft: float) -> None:
        """Set the projection up for these steps, and carry the primal and dual points over."""
        self._step_sizes = spectral, soft
        c = self._c = math.sqrt(soft / (spectral * limit))
        gain = self._tuning.relaxation / (1 + (c * self._values[:, None]) ** 2)  # (I + c^2 XX')^-1 is diagonal
        parts: list[Array] = [part.astype(self._precision) for part in (c * self.X, self.Y, gain)]
        self._cX, self._target, self._gain = parts
        dual = np.clip(self._S, -limit, limit) * (spectral * c)
        self._z: Array = np.vstack([self._theta / c + dual, self._E + spectral * self._W]).astype(self._precision)
        self._anderson = Anderson(self._z)
        self._clip_spectrum = SpectralClip(spectral)

    def _clip(self, z: Array) -> Array:
        n = self.n
        soft = self._step_sizes[1]
        u = np.empty_like(z)
        z[:n].clip(-soft / self._c, soft / self._c, out=u[:n])
        u[n:] = self._clip_spectrum(z[n:])
        return u

    def _iterate(self, count: int) -> int:
        """Runs the iterations.

        Anderson mixing follows every second step, since it costs as much as the products of one step.
        """
        for _ in range(count // 2):
            image = self._step(self._step(self._z))
            self._z = self._anderson.mix(self._z, image) if self._tuning.accelerated else image
        if count % 2:
            self._z = self._step(self._z)
        return count

    def _step(self, z: Array) -> Array:
        n = self.n
        u = self._clip(z)
        reflected = z - u
        reflected -= u
        misfit = (self._cX @ reflected[:n] + reflected[n:] - self._target) * self._gain
        u *= -self._tuning.relaxation
        u += z
        u[:n] -= np.matmul(self._cX.T, misfit, out=reflected[:n])
        u[n:] -= misfit
        return u

    def _read(self) -> None:
        clipped = self._clip(self._z)
        primal = (self._z - clipped).astype(float)
        dual = clipped.astype(float) / self._step_sizes[0]
        self._theta = self._c * primal[: self.n]
        self._E = primal[self.n :]
        self._S = dual[: self.n] / self._c
        self._W = dual[self.n :]


@dataclass
class _Watch:
    """What one solve remembers between its looks at the gap."""

    mark: float  # the gap when it last fell clearly
    idle: int = 0  # looks since then
    due: int = 0  # the next look at which the steps may change
    wait: float = 1.0

    def has_stalled(self, gap: float) -> bool:
        self.idle += 1
        if gap < 0.9 * self.mark:
            self.mark = gap
            self.idle = 0
        return self.idle >= _STALLED * (1 if gap < 0.01 else 4)


def _rotated(X: Array, Y: Array) -> tuple[Array, Array, Array]:
    """The same problem on at most n + m rows, where those of X are orthogonal; and the lengths of X's rows."""
    T, n = X.shape
    if n + Y.shape[1] < T:
        X, Y = np.split(np.linalg.qr(np.hstack([X, Y]), mode="r"), [n], 1)
    turn = np.linalg.svd(X, full_matrices=len(X) > n)[0].T * math.sqrt(len(X) / T)
    X = turn @ X
    return X, turn @ Y, np.linalg.norm(X, axis=1)
