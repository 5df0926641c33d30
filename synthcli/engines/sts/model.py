"""One treated series as a state space model, with its variances estimated on the periods before the start."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcli.engines.sts.calendar import SEASON_PERSISTENCE, Grid, Season, holiday_columns, season_columns
from synthcli.engines.sts.options import StsOptions
from synthcli.numerics.arrays import Array, Indices, interpolated, mean, or_one, rms
from synthcli.numerics.series import common_trend, filled_along
from synthcli.numerics.state_space import Model, Process
from synthcli.panel import Block

FEWEST_VALUES = 8  # before the start
_DAMPING = 15 / 16
# Each process with the variance that its estimation starts from. The series is divided by the size of its steps.
_PROCESSES = {
    "noise": (Process(), 0.2),
    "short_deviation": (Process((0.6,)), 0.2),
    "long_deviation": (Process((0.95,)), 0.02),
    "random_walk": (Process((1.0,)), 0.01),
    "damped_trend": (Process((1 + _DAMPING, -_DAMPING)), 1e-5),
    "bending_trend": (Process((2.0, -1.0)), 1e-9),  # so small that only a clear bend in the history makes it count
}
_FREE_LEVEL = 1e3  # the level's variance, over that of the series
_LEAST = 1e-7  # of each variance, as a share of its start
_FIRST_ROUNDS, _LATER_ROUNDS, _LAST_ROUNDS = 4, 10, 2
_RECENT = 3_000  # periods. A longer history takes part in the last rounds only.
_LOWEST_LINE = 0.02  # of the mean outcome, below which a straight line has no useful log
_MOST_DONORS = 30  # that get a coefficient of their own


@dataclass(frozen=True, kw_only=True)
class SeriesModel:
    """A fitted model of one series.

    The model is for (the outcome or its log, less `centre`) / `scale`, in the slots of the grid.
    """

    model: Model
    parts: tuple[str, ...]  # the name of each of its variances
    grid: Grid
    seasons: list[Season]
    history: Array  # the slots before the start, with NaN in a hole
    is_logged: bool
    centre: float
    scale: float
    donor_loadings: Array  # (columns of each_donor and mean_of_donors, donors): how those are made of the donors
    log_likelihood: float = np.nan  # of the outcome itself, so that it compares between logs and levels

    @property
    def variances(self) -> dict[str, float]:
        return {part: value for part, value in zip(self.parts, self.model.variances.tolist()) if part != "level"}

    def columns_of(self, *parts: str) -> Indices:
        """The places of these parts among the regressors."""
        groups = [place - len(self.model.processes) for place, part in enumerate(self.parts) if part in parts]
        return np.flatnonzero(np.isin(self.model.groups, groups))

    def improved(self, n_rounds: int, fixed: Mapping[str, float], *, first: int = 0) -> Self:
        """The model after more rounds of estimation, on the history from the slot `first` on."""
        free = np.array([part not in fixed and part != "level" for part in self.parts])
        if not free.any():
            n_rounds = min(n_rounds, 1)
        least = _LEAST * _starting_variances(self.parts)
        if first:  # a long season can only be learnt from the whole history
            free &= [not part.startswith("yearly") and "holiday" not in part for part in self.parts]
        model, log_likelihood = self.model.from_period(first).improved(
            self.history[first:], n_rounds, free=free, least=least
        )
        seen = self.history[first:][~np.isnan(self.history[first:])]
        jacobian = len(seen) * np.log(self.scale) + self.is_logged * (self.centre + self.scale * seen).sum()
        return replace(self, model=self.model.with_variances(model.variances), log_likelihood=log_likelihood - jacobian)


def fitted_model(block: Block, options: StsOptions) -> SeriesModel:
    """Fits the model in logs or in levels.

    Logs and levels both get a few rounds, and the likelier of them gets the rest.
    """
    fixed = dict(options.variances)
    may_be_logged = not block.measure.is_relative and not (block.treated[: block.n_pre] <= 0).any()
    choices = [False, True] if options.log is None else [options.log]
    candidates = [
        _unfitted(block, options, logged=logged)
        for logged in dict.fromkeys(choice and may_be_logged for choice in choices)
    ]
    is_all_fixed = set(candidates[0].variances) <= set(fixed)
    if is_all_fixed and len(candidates) == 1:
        return candidates[0]
    recent = _first_recent_slot(candidates[0].history)
    tried = [candidate.improved(_FIRST_ROUNDS, fixed, first=recent) for candidate in candidates]
    best = max(tried, key=lambda candidate: candidate.log_likelihood)
    if is_all_fixed:
        return best
    best = best.improved(_LATER_ROUNDS, fixed, first=recent)
    return best.improved(_LAST_ROUNDS, fixed) if recent else best


def _first_recent_slot(history: Array) -> int:
    seen = np.flatnonzero(~np.isnan(history))
    return int(seen[-_RECENT]) if len(seen) > 1.5 * _RECENT else 0


def _unfitted(block: Block, options: StsOptions, *, logged: bool) -> SeriesModel:
    grid = Grid.of(block)
    n_fitted = int(grid.slots[block.n_pre - 1]) + 1
    values = block.treated[: block.n_pre, 0].copy()
    for name in block.controls:  # a period that lacks a control cannot be learnt from
        values[np.isnan(block.covariates[name][: block.n_pre, 0])] = np.nan
    values = np.log(values) if logged else values
    centre, scale = mean(values), _step_size(values)
    history = grid.spread(np.pad((values - centre) / scale, (0, block.n_post)))[:n_fitted]

    n_spanned = n_fitted - int(np.isnan(history).argmin())
    seasons = [season for season in grid.seasons(options.seasons) if season.history_needed <= n_spanned]
    processes = {name: process for name, (process, _) in _PROCESSES.items()}
    if seasons and seasons[0].may_change:
        processes["changing_season"] = Process((*[0.0] * (int(seasons[0].length) - 1), SEASON_PERSISTENCE))

    controls = {name: _standardised(block.covariates[name][:, 0], block.n_pre, logged) for name in block.controls}
    donors, donor_loadings = _donor_columns(block, values, logged)
    by_period = {f"control {name}": column[:, None] for name, column in controls.items()} | donors
    columns = {
        "level": np.ones((len(grid), 1)),
        "straight_trend": np.arange(len(grid))[:, None] / n_fitted - 0.5,
        **(_steady_growth(centre + scale * history, len(grid), scale) if logged else {}),
        **season_columns(grid, seasons),
        **holiday_columns(grid, block.holidays),
        **{name: np.nan_to_num(grid.spread(column)) for name, column in by_period.items()},
    }
    parts = (*processes, *columns)
    variances = _starting_variances(parts)
    variances[parts.index("level")] = _FREE_LEVEL * (1 + mean(history**2))
    fixed = dict(options.variances)
    variances = np.array([fixed.get(part, start) for part, start in zip(parts, variances)])
    variances[0] = max(variances[0], _LEAST)
    groups = np.repeat(np.arange(len(columns)), [column.shape[1] for column in columns.values()])
    return SeriesModel(
        model=Model(tuple(processes.values()), np.hstack(list(columns.values())), groups, variances),
        parts=parts,
        grid=grid,
        seasons=seasons,
        history=history,
        is_logged=logged,
        centre=centre,
        scale=scale,
        donor_loadings=donor_loadings,
    )


def _steady_growth(logs: Array, n_slots: int, scale: float) -> dict[str, Array]:
    """The log of a straight line through the outcome, so that growth by a steady amount is not forecast to compound."""
    seen = np.flatnonzero(~np.isnan(logs))
    relative = np.exp(logs[seen] - logs[seen].max())
    line = np.polyval(np.polyfit(seen, relative, 1), np.arange(n_slots))
    if line.min() < _LOWEST_LINE * relative.mean():
        return {}
    return {"steady_growth": (np.log(line) - np.log(line[seen]).mean())[:, None] / scale}


def _starting_variances(parts: tuple[str, ...]) -> Array:
    starts = {name: start for name, (_, start) in _PROCESSES.items()}
    starts |= {"changing_season": 0.02, "each_donor": 0.05}
    return np.array([starts.get(part, 1.0) for part in parts])


def _step_size(values: Array) -> float:
    return float(or_one(rms(np.diff(values[~np.isnan(values)]))))


def _standardised(values: Array, n_pre: int, logged: bool) -> Array:
    """A control in units of its own steps. It is logged with the outcome, and ignored if it never moved."""
    if not np.fmax.reduce(values[:n_pre]) > np.fmin.reduce(values[:n_pre]):
        return np.zeros(len(values))
    values = np.log(values) if logged and not (values <= 0).any() else values
    return interpolated((values - mean(values[:n_pre])) / _step_size(values[:n_pre]))


def _donor_columns(block: Block, target: Array, logged: bool) -> tuple[dict[str, Array], Array]:
    """The donors' mean, and each of the donors whose steps are most like the treated unit's."""
    if not block.n_donors:
        return {}, np.empty((0, 0))
    donors = filled_along(common_trend(block.donors, block.n_pre), block.donors, block.n_pre)
    columns = np.column_stack([_standardised(donor, block.n_pre, logged) for donor in donors.T])
    likeness = np.nan_to_num(np.diff(target)) @ np.diff(columns[: block.n_pre], axis=0)
    chosen = np.sort(np.argsort(-np.abs(likeness), kind="stable")[:_MOST_DONORS])
    of_mean, of_each = np.full((1, block.n_donors), 1 / block.n_donors), np.eye(block.n_donors)[chosen]
    return {"mean_of_donors": columns @ of_mean.T, "each_donor": columns[:, chosen]}, np.vstack([of_mean, of_each])
