"""Gaps as effects. Every average is over the treated cells that count and are observed, each with the same weight."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from synthcli.effects import targets
from synthcli.effects.fits import CohortFit
from synthcli.effects.targets import Targets
from synthcli.numerics.arrays import Array, ratio, rms
from synthcli.panel import Block, Scale

DesignKind = Literal["single", "block", "staggered"]


@dataclass(frozen=True)
class Breakdown:
    """The effect on each of some targets; NaN for one with no observed cell."""

    targets: Targets
    effect: Array
    n_cells: Array

    @classmethod
    def of(cls, cohorts: Sequence[CohortFit], over: Targets) -> Self:
        return cls(over, over.mean(cohorts, [fit.series.gaps for fit in cohorts]), over.n_cells(cohorts))


@dataclass(frozen=True, kw_only=True)
class Effects:
    scale: Scale  # of `att` and of every breakdown
    att: float
    att_percent: float  # NaN where the counterfactual sums to zero
    pre_rmse: float
    n_cells: int
    observed: float  # summed over those cells, on the outcome's own scale even under a log
    counterfactual: float
    by_cohort: Breakdown
    by_period: Breakdown
    by_event_time: Breakdown
    so_far: Breakdown  # the mean effect up to each period
    exposure: Array  # up to each period: the treated periods that count, observed or not, for each treated unit
    by_series: list[Array]  # for each cohort (k,)

    @property
    def cumulative(self) -> Array:
        """For each treated unit, up to each period. A missing cell stands at the mean effect so far, not at zero."""
        return self.so_far.effect * self.exposure


def design_of(blocks: Sequence[Block]) -> DesignKind:
    if len(blocks) > 1:
        return "staggered"
    return "single" if blocks[0].n_treated == 1 else "block"


def att_of(cohorts: Sequence[CohortFit]) -> float:
    return float(Breakdown.of(cohorts, targets.overall(cohorts)).effect[0])


def pre_rmse_of(cohorts: Sequence[CohortFit]) -> float:
    return rms(np.concatenate([fit.series.gaps[: fit.block.n_pre].ravel() for fit in cohorts]))


def effects_of(cohorts: Sequence[CohortFit]) -> Effects:
    scale = cohorts[0].block.scale
    n_cells = int(targets.overall(cohorts).n_cells(cohorts)[0])
    att = att_of(cohorts)
    observed, counterfactual = _totals(cohorts, n_cells)
    percent = np.nan
    if scale == "log":
        percent = 100 * np.expm1(att)
    elif abs(counterfactual) > 1e-12 * abs(observed - counterfactual):
        percent = 100 * (att * n_cells if scale == "levels" else observed - counterfactual) / abs(counterfactual)
    running = targets.by_period(cohorts, running=True)
    return Effects(
        scale=scale,
        att=att,
        att_percent=percent,
        pre_rmse=pre_rmse_of(cohorts),
        n_cells=n_cells,
        observed=observed,
        counterfactual=counterfactual,
        by_cohort=Breakdown.of(cohorts, targets.by_cohort(cohorts)),
        by_period=Breakdown.of(cohorts, targets.by_period(cohorts)),
        by_event_time=Breakdown.of(cohorts, targets.by_event_time(cohorts, [fit.block.start for fit in cohorts])),
        so_far=Breakdown.of(cohorts, running),
        exposure=_exposure(cohorts, running),
        by_series=[ratio((fit.cells * np.nan_to_num(fit.series.gaps)).sum(0), fit.cells.sum(0)) for fit in cohorts],
    )


def _totals(cohorts: Sequence[CohortFit], n_cells: int) -> tuple[float, float]:
    """Of the observed, and of the counterfactual."""
    scale = cohorts[0].block.scale
    if scale == "levels":
        everything = targets.overall(cohorts)
        observed = everything.mean(cohorts, [fit.series.observed for fit in cohorts])[0]
        counterfactual = everything.mean(cohorts, [fit.series.counterfactual for fit in cohorts])[0]
        return observed * n_cells, counterfactual * n_cells
    observed, counterfactual = np.sum([[part.sum() for part in fit.unlogged()] for fit in cohorts], 0)
    added = n_cells if scale == "log1p" else 0
    return observed - added, counterfactual - added


def fitted_gaps(cohorts: Sequence[CohortFit]) -> Breakdown:
    """The in-sample gaps, by event time."""
    pre_periods = [replace(fit, block=replace(fit.block, n_pre=0, washout=0, stop=fit.block.n_pre)) for fit in cohorts]
    return Breakdown.of(pre_periods, targets.by_event_time(pre_periods, [fit.block.start for fit in cohorts]))


def _exposure(cohorts: Sequence[CohortFit], running: Targets) -> Array:
    sizes = [fit.block.n_treated for fit in cohorts]
    cells = [running.collect(c, np.full(len(fit.block.periods), float(sizes[c]))) for c, fit in enumerate(cohorts)]
    return np.sum(cells, 0) / sum(sizes)
