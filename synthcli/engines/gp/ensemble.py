"""Several members, weighted for each target by its own backtests and by their errors on the donors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from synthcli.engines.gp.member import Forecasts, Member, Recipe, log_loss, members_of
from synthcli.numerics.arrays import Array, Indices, mean
from synthcli.numerics.series import common_trend, filled_along
from synthcli.panel import Block, Window

# A member's weight falls with its mean squared errors to these powers.
_SAY_OF_BACKTESTS, _SAY_OF_DONORS = 2.0, 3.0
_LEAST_SHARE = 0.05  # a member with less gets none


@dataclass(frozen=True)
class Blend:
    """For k targets."""

    paths: Array  # (members, T, k)
    shares: Array  # (members, k)
    errors: list[Array]  # (members, periods, k) in each backtest window

    @property
    def counterfactual(self) -> Array:
        return self.combined(self.paths)

    @property
    def backtests(self) -> list[Array]:
        return [self.combined(errors) for errors in self.errors]

    def combined(self, values: Array) -> Array:
        """The weighted mean of (members, rows, k) over the members."""
        return (values * self.shares[:, None]).sum(0)


@dataclass(frozen=True, kw_only=True)
class Ensemble:
    """The fit of the really treated."""

    blend: Blend
    weights: Array  # (donors, k)
    coefficients: Array  # (donors, k)
    carry: Array  # (T1,)
    n_judges: int


def fit_treated(recipes: Sequence[Recipe], block: Block) -> Ensemble:
    donors, treated = _completed(block)
    members = _at_the_start(recipes, donors, block)
    forecasts, carries = zip(*((member.predict(treated), member.carry()) for member in members))
    blend = _blended(forecasts, _backtests(recipes, donors, block, treated, block.treated))
    return Ensemble(
        blend=blend,
        weights=blend.combined(np.array([forecast.weights for forecast in forecasts])),
        coefficients=blend.combined(np.array([forecast.coefficients for forecast in forecasts])),
        carry=blend.shares.mean(1) @ np.array(carries),
        n_judges=forecasts[0].judged.shape[1],
    )


def fit_means(recipes: Sequence[Recipe], block: Block, sets: Indices, means: Array) -> Blend:
    """Complete series (T, P), each from the donors outside its set (P, m)."""
    donors, _ = _completed(block)
    forecasts = [member.predict(means[: block.n_pre], sets) for member in _at_the_start(recipes, donors, block)]
    return _blended(forecasts, _backtests(recipes, donors, block, means, means, sets))


def fit_left_out(recipes: Sequence[Recipe], block: Block, sets: Indices) -> Blend:
    """Each member of the sets of donors (P, m), set after set, from the donors outside its set."""
    donors, _ = _completed(block)
    results = [member.predict_left_out(sets) for member in _at_the_start(recipes, donors, block)]
    paths = np.array([path.reshape(len(path), -1) for path, _ in results])
    judged = np.array([squares for _, squares in results]).repeat(sets.shape[1], 1)
    errors = []
    for window in block.windows:
        forecasts = np.array([member.predict_left_out(sets)[0] for member in _in_window(recipes, donors, window)])
        gaps = block.donors[: window.stop, sets] - forecasts
        errors.append(gaps[:, window.origin :].reshape(len(recipes), -1, sets.size))
    return Blend(paths, _shares(errors, judged, sets.size), errors)


def _backtests(
    recipes: Sequence[Recipe],
    donors: Array,
    block: Block,
    completed: Array,
    observed: Array,
    sets: Indices | None = None,
) -> list[Array]:
    errors = []
    for window in block.windows:
        members = _in_window(recipes, donors, window)
        paths = [member.predict(completed[: window.origin], sets).paths for member in members]
        errors.append((observed[: window.stop] - np.array(paths))[:, window.origin :])
    return errors


def _blended(forecasts: Sequence[Forecasts], errors: list[Array]) -> Blend:
    paths = np.array([forecast.paths for forecast in forecasts])
    judged = np.array([forecast.judged for forecast in forecasts])
    return Blend(paths, _shares(errors, judged, paths.shape[2]), errors)


def _at_the_start(recipes: Sequence[Recipe], donors: Array, block: Block) -> Iterable[Member]:
    return members_of(recipes, donors, block.n_pre, block.horizon.stop - block.n_pre, in_sample=True)


def _in_window(recipes: Sequence[Recipe], donors: Array, window: Window) -> Iterable[Member]:
    return members_of(recipes, donors[: window.stop], window.origin, window.stop - window.origin, in_sample=False)


def _shares(errors: Sequence[Array], judged: Array, n_targets: int) -> Array:
    """(members, k), from the targets' backtest errors and the judges' mean squared errors (members, k or 1, judges)."""
    loss = np.zeros((len(judged), n_targets))
    loss += _SAY_OF_DONORS * np.nan_to_num(mean(log_loss(judged, axis=0), 2))
    if errors:
        own = mean(np.concatenate(errors, 1) ** 2, 1)
        loss += _SAY_OF_BACKTESTS * np.nan_to_num(log_loss(own, axis=0))
    shares = softmax(-loss, axis=0)
    shares[shares < _LEAST_SHARE] = 0.0
    return shares / shares.sum(0)


def _completed(block: Block) -> tuple[Array, Array]:
    """The donors, and the treated units' pre-period, with their holes filled along the donors' common trend."""
    donors = block.donors
    treated = block.treated[: block.n_pre]
    if not np.isnan(donors).any() and not np.isnan(treated).any():
        return donors, treated
    trend = common_trend(donors, block.n_pre)
    return filled_along(trend, donors, block.n_pre), filled_along(trend[: block.n_pre], treated, block.n_pre)
