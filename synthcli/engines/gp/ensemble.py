"""Several members, weighted for each target by its own backtests and by their errors on the donors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from synthcli.engines.gp.member import Member, Recipe, log_loss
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
    forecasts = []
    carries = []
    for recipe in recipes:
        member = Member(recipe, donors, block.n_pre, block.horizon.stop - block.n_pre)
        forecasts.append(member.predict(treated))
        carries.append(member.carry())
    errors = []
    for window in block.windows:
        paths = [_at(window, recipe, donors).predict(treated[: window.origin]).paths for recipe in recipes]
        errors.append((block.treated[: window.stop] - np.array(paths))[:, window.origin :])
    judged = np.array([forecast.judged for forecast in forecasts])
    blend = Blend(
        np.array([forecast.paths for forecast in forecasts]), _shares(errors, judged, block.n_treated), errors
    )
    return Ensemble(
        blend=blend,
        weights=blend.combined(np.array([forecast.weights for forecast in forecasts])),
        coefficients=blend.combined(np.array([forecast.coefficients for forecast in forecasts])),
        carry=blend.shares.mean(1) @ np.array(carries),
        n_judges=judged.shape[2],
    )


def fit_left_out(recipes: Sequence[Recipe], block: Block, sets: Indices) -> Blend:
    """Each member of the sets of donors (P, m), set after set, from the donors outside its set."""
    donors, _ = _completed(block)
    n_judged = block.horizon.stop - block.n_pre
    results = [Member(recipe, donors, block.n_pre, n_judged).predict_left_out(sets) for recipe in recipes]
    paths = np.array([path.reshape(len(path), -1) for path, _ in results])
    judged = np.array([squares for _, squares in results]).repeat(sets.shape[1], 1)
    errors = []
    for window in block.windows:
        forecasts = np.array([_at(window, recipe, donors).predict_left_out(sets)[0] for recipe in recipes])
        gaps = block.donors[: window.stop, sets] - forecasts
        errors.append(gaps[:, window.origin :].reshape(len(recipes), -1, sets.size))
    return Blend(paths, _shares(errors, judged, sets.size), errors)


def _at(window: Window, recipe: Recipe, donors: Array) -> Member:
    return Member(recipe, donors[: window.stop], window.origin, window.stop - window.origin, in_sample=False)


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
