"""Several members, weighted for each target by its own backtests and by their errors on the donors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from synthcli.engines.gp.calendar_kernels import Dates
from synthcli.engines.gp.controls import control_effects
from synthcli.engines.gp.forecasts import Forecasts, log_loss
from synthcli.engines.gp.members import Members, Training
from synthcli.numerics.arrays import Array, Indices, mean
from synthcli.numerics.series import common_trend, filled_along
from synthcli.panel import Block, Window

# A member's weight falls with its mean squared errors to these powers.
_SAY_OF_BACKTESTS, _SAY_OF_DONORS = 2.0, 3.0
_LEAST_SHARE = 0.05  # a member with less gets none
# Before any evidence, the odds for the member over time rise with the history. Without seasons or holidays they fall
# to nothing with many donors, where it did more harm than good. They also fall with the number of treated units,
# because it misses a common shock in all of them alike, and that does not average out.
_ODDS_FOR_THE_CALENDAR, _ODDS_FOR_ONE_DONOR, _MANY_DONORS, _USUAL_HISTORY = 0.75, 4.0, 16, 20
_ENOUGH_VALIDATION_DONORS = 8  # fewer count for less in its weight


@dataclass(frozen=True)
class Blend:
    """The members' forecasts of k targets, with the weight of each member."""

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
    """The fit of the units that were really treated."""

    blend: Blend
    weights: Array  # (donors, k)
    coefficients: Array  # (donors, k)
    persistence: Array  # (T1,)
    n_validation_donors: int


class Blender:
    """Predicts a block's treated units, or its placebos. The members see the outcomes less what the controls add."""

    def __init__(self, members: Members, block: Block, *, pooled: bool = False) -> None:
        """Prepares the block's outcomes. With `pooled`, the treated units and each placebo are fitted as their mean."""
        self._n_series = 1 if pooled else block.n_treated
        self._members = members
        self._block = block
        donors, treated = _completed(block)
        effects = control_effects(block, np.hstack([treated, donors[: block.n_pre]]))
        self._added_to_treated, self._added_to_donors = np.split(effects, [block.n_treated], 1)
        self._donors = donors - self._added_to_donors
        self._treated = treated - self._added_to_treated[: block.n_pre]

    def treated(self) -> Ensemble:
        forecasts = [member.predict(self._treated) for member in self._members.fitted(self._at_the_start())]
        errors = self._backtests(self._treated, self._block.treated - self._added_to_treated)
        blend = self._blended(forecasts, errors, self._added_to_treated)
        return Ensemble(
            blend=blend,
            weights=blend.combined(np.array([forecast.weights for forecast in forecasts])),
            coefficients=blend.combined(np.array([forecast.coefficients for forecast in forecasts])),
            persistence=blend.shares.mean(1) @ np.array([forecast.persistence for forecast in forecasts]),
            n_validation_donors=forecasts[0].validation_loss.shape[1],
        )

    def means(self, sets: Indices, means: Array) -> Blend:
        """Predicts complete series (T, P) that have no controls, each from the donors outside its set (P, m)."""
        forecasts = [
            member.predict(means[: self._block.n_pre], sets) for member in self._members.fitted(self._at_the_start())
        ]
        return self._blended(forecasts, self._backtests(means, means, sets), np.zeros(means.shape), sets.shape[1])

    def left_out(self, sets: Indices) -> Blend:
        """Predicts each member of the sets of donors (P, m), set after set, from the donors outside its set."""
        block = self._block
        paths, validation_loss = self._members.left_out(self._at_the_start(), sets)
        observed = (block.donors - self._added_to_donors)[:, sets.ravel()]
        errors = [
            observed[window.origin : window.stop] - self._members.left_out(self._in_window(window), sets)[0]
            for window in block.windows
        ]
        shares = self._shares(errors, validation_loss.repeat(sets.shape[1], 1), sets.size, sets.shape[1])
        return Blend(paths + self._added_to_donors[:, sets.ravel()], shares, errors)

    def _backtests(self, completed: Array, observed: Array, sets: Indices | None = None) -> list[Array]:
        errors = []
        for window in self._block.windows:
            members = self._members.fitted(self._in_window(window))
            paths = [member.predict(completed[: window.origin], sets).paths for member in members]
            errors.append((observed[: window.stop] - np.array(paths))[:, window.origin :])
        return errors

    def _blended(self, forecasts: Sequence[Forecasts], errors: list[Array], added: Array, n_left_out: int = 0) -> Blend:
        paths = np.array([forecast.paths for forecast in forecasts])
        validation_loss = np.array([forecast.validation_loss for forecast in forecasts])
        return Blend(paths + added, self._shares(errors, validation_loss, paths.shape[2], n_left_out), errors)

    def _at_the_start(self) -> Training:
        block = self._block
        return Training(self._donors, Dates.of(block), block.n_pre, block.horizon.stop - block.n_pre, in_sample=True)

    def _in_window(self, window: Window) -> Training:
        donors, dates = self._donors[: window.stop], Dates.of(self._block).until(window.stop)
        return Training(donors, dates, window.origin, window.stop - window.origin, in_sample=False)

    def _shares(self, errors: Sequence[Array], validation_loss: Array, n_targets: int, n_left_out: int) -> Array:
        """The members' weights (members, k), from their backtest errors and their mean squared errors on the validation
        donors (members, k or 1, donors).
        """
        backtest_loss = mean(np.concatenate([np.empty((len(validation_loss), 0, n_targets)), *errors], 1) ** 2, 1)
        n = len(self._members.across_units)
        in_backtests, on_donors = _losses(backtest_loss[:n], validation_loss[:n])
        shares = softmax(-_SAY_OF_BACKTESTS * in_backtests - _SAY_OF_DONORS * on_donors, axis=0)
        if self._members.over_time:
            over_time = self._share_over_time(shares, backtest_loss, validation_loss, self._block.n_donors - n_left_out)
            shares = np.vstack([shares * (1 - over_time), over_time])
        shares[shares < _LEAST_SHARE] = 0.0
        return shares / shares.sum(0)

    def _share_over_time(self, others: Array, backtest_loss: Array, validation_loss: Array, n_donors: int) -> Array:
        """The weight (k,) of the member over time.

        It errs in other ways than the others do, so averaging pays, and the evidence counts for less.
        """
        in_backtests, on_donors = _losses(backtest_loss, validation_loss)
        loss = in_backtests + min(1.0, n_donors / _ENOUGH_VALIDATION_DONORS) * on_donors
        n_pre = self._block.n_pre
        prior = _ODDS_FOR_ONE_DONOR * max(0.0, 1 / n_donors - 1 / _MANY_DONORS)
        prior += _ODDS_FOR_THE_CALENDAR * Dates.of(self._block).has_pattern(n_pre) / self._n_series
        odds = prior * np.sqrt(n_pre / _USUAL_HISTORY) * np.exp((others * loss[:-1]).sum(0) - loss[-1])
        return odds / (1 + odds)


def _losses(backtest_loss: Array, validation_loss: Array) -> tuple[Array, Array]:
    """The logs of the mean squared errors in the backtests, and on the validation donors.

    Both are (members, k or 1).
    """
    return np.nan_to_num(log_loss(backtest_loss, axis=0)), np.nan_to_num(mean(log_loss(validation_loss, axis=0), 2))


def _completed(block: Block) -> tuple[Array, Array]:
    """The donors, and the treated units' pre-period, with their holes filled along the donors' common trend."""
    donors = block.donors
    treated = block.treated[: block.n_pre]
    if not np.isnan(donors).any() and not np.isnan(treated).any():
        return donors, treated
    trend = common_trend(donors, block.n_pre)
    return filled_along(trend, donors, block.n_pre), filled_along(trend[: block.n_pre], treated, block.n_pre)
