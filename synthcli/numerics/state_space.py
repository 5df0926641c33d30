"""A series as a regression plus autoregressive processes: the Kalman filter, and the variances that fit best.

The filter takes many periods in one step. That gives the same answers as the textbook recursion, leaves the work to
LAPACK, and keeps time and memory in proportion to the length of the series. The smoother and the derivatives of the
likelihood follow Durbin and Koopman (2012), chapters 4 and 7. A hole is a period that is left out of its step.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.linalg import block_diag, lapack

from synthcli.numerics.arrays import Array, Indices, Mask
from synthcli.numerics.lapack import check, solve_triangular

_STEP = 64  # periods that the filter takes at once


@dataclass(frozen=True)
class Process:
    """An autoregression: z[t] = lags[0] z[t-1] + lags[1] z[t-2] + ... + an innovation.

    Without lags it is white noise.
    """

    lags: tuple[float, ...] = ()

    @property
    def initial_variance(self) -> float:
        """The variance of its values before the first period, for innovations of variance 1.

        A random walk starts from 0.
        """
        persistence = sum(self.lags)
        return 0.0 if persistence == 1 else 1 / (1 - persistence**2)

    def driven_by(self, innovations: Array) -> Array:
        """(T, D): its values, from a start at zero."""
        band = np.repeat([[1.0], *([-lag] for lag in self.lags)], len(innovations), 1)
        values, info = lapack.dtbtrs(band, innovations, uplo="L")
        check(info, "an autoregression is singular")
        return values

    def continued(self, n_periods: int) -> Array:
        """(periods, order): how its next values depend on its latest ones, of which the oldest comes first."""
        order = len(self.lags)
        pushes = np.zeros((max(n_periods, order), order))
        for lag, weight in enumerate(self.lags, 1):
            pushes[np.arange(lag), np.arange(order - lag, order)] = weight
        return self.driven_by(pushes)[:n_periods] if order else pushes


@dataclass(frozen=True)
class State:
    """What the periods before `origin` say of the processes' latest values, and of the regression's coefficients."""

    origin: int
    mean: Array
    covariance: Array


@dataclass(frozen=True)
class Smoothed:
    """What all the periods say together."""

    log_likelihood: float
    weights: Array  # (T,) the inverse covariance times the series; 0 at a hole
    leave_one_out: Array  # (T,) each period's error when it is predicted from all the others; NaN at a hole
    coefficients: Array
    gains: Array  # for each variance: the factor by which one fixed-point step would change it


@dataclass(frozen=True)
class _Update:
    """One step of the filter, as the smoother needs it."""

    periods: range
    seen: Indices  # among the step's periods
    loadings: Array  # Z: (seen, state)
    whitening: Array  # the inverse of the Cholesky factor of the innovations' covariance F
    innovations: Array  # whitened
    gain: Array  # K, times that factor: (state, seen)


@dataclass(frozen=True)
class Model:
    """A state-space model of independent processes and a regression.

    `variances` has one for each process's innovations, and then one for each group of coefficients.
    """

    processes: tuple[Process, ...]
    regressors: Array  # (T, K), for the periods that are forecast too
    groups: Indices  # (K,) numbered from 0
    variances: Array

    def with_variances(self, variances: Array) -> Self:
        return replace(self, variances=variances)

    def from_period(self, first: int) -> Self:
        return replace(self, regressors=self.regressors[first:])

    def states(self, series: Array, origins: Sequence[int]) -> Iterator[State]:
        """The state at each of these origins, in rising order."""
        wanted = set(origins)
        state = self._initial_state()
        for periods in _steps(max(origins), origins):
            state, _ = self._updated(state, series, periods)
            if state.origin in wanted:
                yield state

    def loadings(self, origin: int, n_periods: int) -> Array:
        """(periods, state): the forecast from an origin is this times the mean of the state there."""
        return np.hstack([_continued(self.processes, n_periods), self.regressors[origin : origin + n_periods]])

    def future_noise(self, innovations: Array) -> Array:
        """(periods, processes, D): what innovations (periods, D) of variance 1 add to the periods after an origin."""
        parts = [process.driven_by(innovations) for process in self.processes]
        return np.stack(parts, 1) * np.sqrt(self.variances[: len(parts), None])

    def future_variance(self, weights: Array) -> float:
        """The variance that later innovations add to a weighted sum of the periods after an origin."""
        return float((self.future_noise(weights[::-1, None]) ** 2).sum())

    def smoothed(self, series: Array) -> Smoothed:
        state, updates = self._initial_state(), []
        for periods in _steps(len(series)):
            state, update = self._updated(state, series, periods)
            updates.append(update)

        m = self._n_dynamic
        r, N = np.zeros(len(state.mean)), np.zeros(state.covariance.shape)
        weights, precisions = np.zeros(len(series)), np.full(len(series), np.nan)
        explained, expected = np.zeros((2, len(self.variances)))
        for update in reversed(updates):
            n_periods, Z = len(update.periods), update.loadings
            T, K = _transition(self.processes, n_periods), update.gain @ update.whitening
            u = update.whitening.T @ update.innovations - K.T @ r
            NK = N @ K
            D = update.whitening.T @ update.whitening + K.T @ NK
            weights[update.periods.start + update.seen] = u
            precisions[update.periods.start + update.seen] = np.diag(D)

            rows = np.concatenate([update.seen, n_periods + np.arange(m)])
            covariances = _disturbances(self.processes, n_periods)[:, rows[:, None], rows]
            score = np.concatenate([u, r[:m]])
            information = np.block([[D, -NK[:m].T], [-NK[:m], N[:m, :m]]])
            explained[: len(covariances)] += covariances @ score @ score
            expected[: len(covariances)] += np.tensordot(covariances, information)

            cross = _advanced(T.T, NK) @ Z
            r = Z.T @ u + _advanced(T.T, r)
            N = Z.T @ D @ Z - cross - cross.T + _advanced(T.T, _advanced(T.T, N).T)

        owners, initial = self._initial_parts
        explained += np.bincount(owners, initial * r**2, len(explained))
        expected += np.bincount(owners, initial * np.diag(N), len(expected))
        return Smoothed(
            log_likelihood=sum(
                np.log(np.diag(update.whitening)).sum() - update.innovations @ update.innovations / 2
                for update in updates
            ),
            weights=weights,
            leave_one_out=weights / precisions,
            coefficients=state.mean[m:],
            gains=np.divide(explained, expected, out=np.ones(len(expected)), where=expected > 0),
        )

    def process_path(self, process: int, weights: Array) -> Array:
        """(T,): the best estimate of one process, from `Smoothed.weights` with zeros for the periods that follow."""
        states = self.processes[process]
        from_innovations = states.driven_by(states.driven_by(weights[::-1, None])[::-1])[:, 0]
        start = states.continued(len(weights))
        return self.variances[process] * (from_innovations + states.initial_variance * start @ (start.T @ weights))

    def improved(self, series: Array, n_rounds: int, *, free: Mask, least: Array) -> tuple[Self, float]:
        """The model after some fixed-point steps toward the maximum likelihood, and its last log-likelihood."""
        model, log_likelihood = self, np.nan
        for _ in range(n_rounds):
            smoothed = model.smoothed(series)
            log_likelihood = smoothed.log_likelihood
            stepped = np.maximum(model.variances * smoothed.gains, least)
            model = model.with_variances(np.where(free, stepped, model.variances))
        return model, log_likelihood

    @cached_property
    def _n_dynamic(self) -> int:
        return sum(len(process.lags) for process in self.processes)

    @cached_property
    def _initial_parts(self) -> tuple[Indices, Array]:
        """The variance that each element of the state belongs to, and its initial multiple of that."""
        orders = [len(process.lags) for process in self.processes]
        owners = np.concatenate([np.repeat(np.arange(len(orders)), orders), len(orders) + self.groups])
        initial = np.repeat([process.initial_variance for process in self.processes], orders)
        return owners, np.concatenate([initial, np.ones(len(self.groups))])

    def _initial_state(self) -> State:
        owners, initial = self._initial_parts
        return State(0, np.zeros(len(owners)), np.diag(self.variances[owners] * initial))

    def _updated(self, state: State, series: Array, periods: range) -> tuple[State, _Update]:
        n_periods, m = len(periods), self._n_dynamic
        seen = np.flatnonzero(~np.isnan(series[periods.start : periods.stop]))
        Z = self.loadings(periods.start, n_periods)[seen]
        T = _transition(self.processes, n_periods)
        noise = np.tensordot(self.variances[: len(self.processes)], _disturbances(self.processes, n_periods), 1)

        PZ = state.covariance @ Z.T
        F = Z @ PZ + noise[seen[:, None], seen]
        whitening = solve_triangular(np.linalg.cholesky(F), np.eye(len(seen)), lower=True) if len(seen) else F
        with_next_state = _advanced(T, PZ)
        with_next_state[:m] += noise[n_periods:, seen]
        gain = with_next_state @ whitening.T
        innovations = whitening @ (series[periods.start + seen] - Z @ state.mean)

        covariance = _advanced(T, _advanced(T, state.covariance).T) - gain @ gain.T
        covariance[:m, :m] += noise[n_periods:, n_periods:]
        mean = _advanced(T, state.mean) + gain @ innovations
        return State(periods.stop, mean, covariance), _Update(periods, seen, Z, whitening, innovations, gain)


def _steps(n_periods: int, stops: Sequence[int] = ()) -> list[range]:
    cuts = sorted({*range(0, n_periods, _STEP), *stops, n_periods})
    return [range(first, stop) for first, stop in pairwise(cuts)]


def _advanced(transition: Array, values: Array) -> Array:
    """The state's transition, applied from the left. It moves the processes, and leaves the coefficients alone."""
    moved = values.copy()
    moved[: len(transition)] = transition @ values[: len(transition)]
    return moved


@lru_cache(64)
def _continued(processes: tuple[Process, ...], n_periods: int) -> Array:
    return np.hstack([process.continued(n_periods) for process in processes])


@lru_cache(128)
def _transition(processes: tuple[Process, ...], n_periods: int) -> Array:
    """The matrix that leads from the processes' latest values to those that are the latest so many periods on."""
    paths = [np.vstack([np.eye(len(process.lags)), process.continued(n_periods)]) for process in processes]
    return block_diag(*(path[n_periods:] for path in paths))


@lru_cache(128)
def _disturbances(processes: tuple[Process, ...], n_periods: int) -> Array:
    """The covariance that each process's innovations give to the step's periods, and then to the next state."""
    n_dynamic = sum(len(process.lags) for process in processes)
    responses = np.zeros((len(processes), n_periods + n_dynamic, n_periods))
    first = n_periods
    for response, process in zip(responses, processes):
        order = len(process.lags)
        response[:n_periods] = process.driven_by(np.eye(n_periods))
        response[first : first + order] = np.vstack([np.zeros((order, n_periods)), response[:n_periods]])[n_periods:]
        first += order
    return responses @ responses.swapaxes(1, 2)
