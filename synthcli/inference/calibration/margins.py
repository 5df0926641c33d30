"""Half-widths of intervals, by rank among errors made where there was no treatment."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.effects.averages import Effects
from synthcli.effects.fits import CohortFit
from synthcli.effects.targets import Targets
from synthcli.inference.calibration.null import Null
from synthcli.numerics.arrays import Array
from synthcli.numerics.ranks import attainable_level, conformal_bounds


@dataclass(frozen=True)
class Margin:
    """For each of some targets."""

    half: Array
    level: Array  # under 1 - alpha where the draws are too few for that

    @classmethod
    def of(cls, sizes: Array, alpha: float) -> Self:
        """From the sizes of errors (draws, targets)."""
        counts = (~np.isnan(sizes)).sum(0)
        levels = [attainable_level(n, alpha) if n else np.nan for n in counts.tolist()]
        return cls(conformal_bounds(sizes, alpha), np.array(levels))

    @classmethod
    def unknown(cls, n: int) -> Self:
        return cls(np.full(n, np.nan), np.full(n, np.nan))

    @classmethod
    def joined(cls, margins: Sequence["Margin"]) -> Self:
        return cls(np.concatenate([own.half for own in margins]), np.concatenate([own.level for own in margins]))

    def at(self, target: int) -> Self:
        return type(self)(self.half[[target]], self.level[[target]])


@dataclass(frozen=True, kw_only=True)
class Margins:
    """For each breakdown of `Effects`."""

    by_cohort: Margin
    by_period: Margin
    path: Array  # for all periods at once
    by_event_time: Margin
    so_far: Margin
    by_series: list[Margin]
    cells: list[Array]  # for each cohort (T, k)
    cohort_means: list[Array]  # for each cohort (T,)


def margins_of(null: Null, cohorts: Sequence[CohortFit], effects: Effects, alpha: float) -> Margins:
    period_sizes = null.sizes(effects.by_period.targets)
    by_period = Margin.of(period_sizes, alpha)
    by_cohort = Margin.of(null.sizes(effects.by_cohort.targets), alpha)
    by_series = [
        by_cohort.at(c) if len(fit.names) == 1 else Margin.of(null.series_sizes(c), alpha)
        for c, fit in enumerate(cohorts)
    ]
    return Margins(
        by_cohort=by_cohort,
        by_period=by_period,
        path=np.maximum(null.whole_path(period_sizes), by_period.half),
        by_event_time=Margin.of(null.sizes(effects.by_event_time.targets), alpha),
        so_far=Margin.of(null.sizes(effects.so_far.targets), alpha),
        by_series=by_series,
        cells=[null.cell_bounds(c) for c in range(len(cohorts))],
        cohort_means=[_cohort_mean(null, cohorts, c, alpha) for c in range(len(cohorts))],
    )


def no_margins(cohorts: Sequence[CohortFit], effects: Effects) -> Margins:
    by_period = Margin.unknown(len(effects.by_period.effect))
    return Margins(
        by_cohort=Margin.unknown(len(cohorts)),
        by_period=by_period,
        path=by_period.half,
        by_event_time=Margin.unknown(len(effects.by_event_time.effect)),
        so_far=by_period,
        by_series=[Margin.unknown(len(fit.names)) for fit in cohorts],
        cells=[np.full(fit.cells.shape, np.nan) for fit in cohorts],
        cohort_means=[np.full(len(fit.cells), np.nan) for fit in cohorts],
    )


def _cohort_mean(null: Null, cohorts: Sequence[CohortFit], cohort: int, alpha: float) -> Array:
    periods = cohorts[cohort].block.counted
    rows = [np.full(len(fit.cells), -1) for fit in cohorts]
    rows[cohort][periods] = np.arange(len(periods))
    half = np.full(len(rows[cohort]), np.nan)
    half[periods] = conformal_bounds(null.sizes(Targets(np.array(periods), rows)), alpha)
    return half
