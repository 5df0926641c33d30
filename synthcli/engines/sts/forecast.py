"""The forecast from the real start, and the same forecast from every earlier origin. One pass gives them all."""

from dataclasses import dataclass

import numpy as np

from synthcli.engines.sts.model import SeriesModel
from synthcli.numerics.arrays import Array, Indices, stream
from synthcli.numerics.rolling import RollingForecasts
from synthcli.numerics.state_space import Smoothed, State
from synthcli.panel import Block, Window

_MOST_ORIGINS = 1_500  # beyond which they are evenly spaced
_FEWEST_FITTED = 3  # periods before the first origin
_EXACT_LEADS = 400  # for a longer forecast, the model's own covariance is that of so many simulated paths
_LARGEST_LOG = 50.0  # of a forecast over the series' centre, so that a wild one cannot overflow


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """A forecast in the outcome's own units."""

    path: Array  # (T,) Before the start, each period is predicted from all the other periods before the start.
    smoothed: Smoothed
    backtests: list[Array]  # the errors (periods, 1) in each of the block's windows
    rolling: RollingForecasts | None


def forecast(block: Block, fit: SeriesModel, seed: int, *, rolling: bool) -> Forecast:
    model, slots, start = fit.model, fit.grid.slots, len(fit.history)
    leads = slots[block.n_pre :] - start
    tested = _tested_leads(block, fit, leads)
    origins = _origins(block, fit, int(tested[-1]) + 1) if rolling else np.empty(0, np.intp)
    windows = {int(slots[window.origin - 1]) + 1: window for window in block.windows}
    smoothed = model.smoothed(fit.history)
    outcome = _Outcome(fit, float(np.nanmean(smoothed.leave_one_out**2)))

    errors, deviations, backtests = [], [], {}
    mean_of_tested = np.bincount(tested) / len(tested)
    future_variance = model.future_variance(mean_of_tested)
    is_origin = set(origins.tolist())
    for state in model.states(fit.history, [*is_origin, *windows, start]):
        if state.origin in windows:
            backtests[state.origin] = _window_errors(block, fit, outcome, state, windows[state.origin])
        if state.origin in is_origin or state.origin == start:
            loadings = model.loadings(state.origin, len(mean_of_tested))
            of_mean = mean_of_tested @ loadings
            deviations.append(np.sqrt(abs(float(of_mean @ state.covariance @ of_mean)) + future_variance))
        if state.origin in is_origin:
            errors.append(fit.history[state.origin + tested] - loadings[tested] @ state.mean)

    loadings = model.loadings(start, len(fit.grid) - start)[leads]
    after = outcome.of(loadings @ state.mean)
    path = np.concatenate([outcome.of(_in_history(fit, smoothed)[slots[: block.n_pre]]), after])
    by_origin = None
    if rolling:
        # An earlier forecast had less to learn from, so its errors are scaled by how much less sure the model was.
        as_at_the_start = np.array(errors).T * deviations[-1] / np.array(deviations[:-1])
        n_ahead = leads[block.horizon.stop - block.n_pre - 1] + 1
        share_seen = 1 - np.isnan(fit.history[slots[slots.searchsorted(origins[0]) : block.n_pre]]).mean()
        factor = _covariance_factor(fit, state, loadings, leads, seed)
        by_origin = RollingForecasts(
            origins=np.searchsorted(slots, origins),
            errors=outcome.error(as_at_the_start, after[: len(tested), None])[:, :, None],
            factor=(factor * fit.scale * (after[:, None] if fit.is_logged else 1))[:, :, None],
            n_windows=float(share_seen * (np.ptp(origins) + 1) / n_ahead),
        )
    return Forecast(
        path=path, smoothed=smoothed, backtests=[backtests[window] for window in windows], rolling=by_origin
    )


@dataclass(frozen=True)
class _Outcome:
    """Converts values from the model's scale back to the outcome's."""

    fit: SeriesModel
    noise: float  # the variance of one period's error. The mean of a log-normal exceeds its median by half of that.

    def of(self, values: Array) -> Array:
        fit = self.fit
        if not fit.is_logged:
            return fit.centre + fit.scale * values
        return np.exp(fit.centre + (fit.scale * values + fit.scale**2 * self.noise / 2).clip(max=_LARGEST_LOG))

    def error(self, errors: Array, forecasts: Array) -> Array:
        """What these errors on the model's scale amount to, where the outcome has these forecasts."""
        fit = self.fit
        if not fit.is_logged:
            return fit.scale * errors
        return forecasts * np.expm1((fit.scale * errors - fit.scale**2 * self.noise / 2).clip(max=_LARGEST_LOG))


def _first_origin(block: Block, fit: SeriesModel) -> int:
    return int(fit.grid.slots[max(block.n_pre // 4, _FEWEST_FITTED)])


def _tested_leads(block: Block, fit: SeriesModel, leads: Indices) -> Indices:
    """The leads up to the study's end, as far as they fit into half of the stretch that has origins."""
    counted = leads[: block.horizon.stop - block.n_pre]
    room = (len(fit.history) - _first_origin(block, fit)) // 2
    fitting = counted[counted < room]
    return fitting if len(fitting) else np.zeros(1, np.intp)


def _origins(block: Block, fit: SeriesModel, reach: int) -> Indices:
    """The origins of the backtests, from a quarter of the history on, as long as the forecast ends before the real
    start.
    """
    first, last = _first_origin(block, fit), len(fit.history) - reach
    candidates = fit.grid.slots[: block.n_pre]
    candidates = candidates[(first <= candidates) & (candidates <= last)]
    return candidates[np.linspace(0, len(candidates) - 1, min(len(candidates), _MOST_ORIGINS)).astype(np.intp)]


def _window_errors(block: Block, fit: SeriesModel, outcome: _Outcome, state: State, window: Window) -> Array:
    leads = fit.grid.slots[window.origin : window.stop] - state.origin
    forecasts = fit.model.loadings(state.origin, int(leads[-1]) + 1)[leads] @ state.mean
    return block.treated[window.origin : window.stop] - outcome.of(forecasts)[:, None]


def _in_history(fit: SeriesModel, smoothed: Smoothed) -> Array:
    """The forecast of each slot of the history from all the other slots. At a hole that is the smoothed value."""
    model = fit.model
    paths = sum(model.process_path(place, smoothed.weights) for place in range(len(model.processes)))
    at_holes = model.regressors[: len(fit.history)] @ smoothed.coefficients + paths
    return np.where(np.isnan(fit.history), at_holes, fit.history - smoothed.leave_one_out)


def _covariance_factor(fit: SeriesModel, state: State, loadings: Array, leads: Indices, seed: int) -> Array:
    """(leads, D): the forecast's errors from what is not known of the state, and from the innovations to come."""
    n_slots = int(leads[-1]) + 1
    innovations = (
        np.eye(n_slots)
        if n_slots <= _EXACT_LEADS
        else stream(seed).standard_normal((n_slots, _EXACT_LEADS)) / np.sqrt(_EXACT_LEADS)
    )
    values, vectors = np.linalg.eigh(state.covariance)
    from_state = loadings @ (vectors * np.sqrt(values.clip(min=0)))
    factor = np.hstack([from_state, fit.model.future_noise(innovations)[leads].reshape(len(leads), -1)])
    return np.linalg.qr(factor.T).R.T if len(factor) < factor.shape[1] else factor
