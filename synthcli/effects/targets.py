"""What an effect can be averaged over: everything, a cohort, a period, an event time, or all periods so far."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.effects.fits import CohortFit
from synthcli.numerics.arrays import Array, Indices, ratio


@dataclass(frozen=True)
class Targets:
    """Averages over treated cells. Each period of each cohort belongs to at most one."""

    keys: Indices  # a cohort's number, a period or an event time for each
    rows: list[Indices]  # for each cohort (T,): the target that each period belongs to, or -1
    running: bool = False  # each target also holds all those before it

    @classmethod
    def keyed(cls, cohorts: Sequence[CohortFit], keys: Sequence[Indices], *, running: bool = False) -> Self:
        """From a key for each of each cohort's periods. Only the periods that count are used."""
        distinct = np.unique(np.concatenate([own[fit.block.counted] for fit, own in zip(cohorts, keys)]))
        rows = [np.full(len(own), -1) for own in keys]
        for fit, own, row in zip(cohorts, keys, rows):
            row[fit.block.counted] = np.searchsorted(distinct, own[fit.block.counted])
        return cls(distinct, rows, running)

    def collect(self, cohort: int, values: Array) -> Array:
        """(targets, ...): the sums of one cohort's values (T, ...) over each target's periods."""
        rows = self.rows[cohort]
        sums = np.zeros((len(self.keys), *values.shape[1:]))
        np.add.at(sums, rows[rows >= 0], values[rows >= 0])
        return sums.cumsum(0) if self.running else sums

    def n_cells(self, cohorts: Sequence[CohortFit]) -> Array:
        return np.sum([self.collect(c, fit.cells.sum(1)) for c, fit in enumerate(cohorts)], 0)

    def mean(self, cohorts: Sequence[CohortFit], values: Sequence[Array]) -> Array:
        """Of values (T, k) for each cohort, every observed treated cell counting once."""
        sums = [
            self.collect(c, (fit.cells * np.where(fit.cells > 0, own, 0.0)).sum(1))
            for c, (fit, own) in enumerate(zip(cohorts, values))
        ]
        return ratio(np.sum(sums, 0), self.n_cells(cohorts))


def overall(cohorts: Sequence[CohortFit]) -> Targets:
    return Targets.keyed(cohorts, [np.zeros_like(periods) for periods in _periods(cohorts)])


def by_cohort(cohorts: Sequence[CohortFit]) -> Targets:
    return Targets.keyed(cohorts, [np.full_like(periods, c) for c, periods in enumerate(_periods(cohorts))])


def by_period(cohorts: Sequence[CohortFit], *, running: bool = False) -> Targets:
    return Targets.keyed(cohorts, _periods(cohorts), running=running)


def by_event_time(cohorts: Sequence[CohortFit], starts: Sequence[int]) -> Targets:
    return Targets.keyed(cohorts, [periods - start for periods, start in zip(_periods(cohorts), starts)])


def _periods(cohorts: Sequence[CohortFit]) -> list[Indices]:
    return [np.arange(len(fit.block.periods)) for fit in cohorts]
