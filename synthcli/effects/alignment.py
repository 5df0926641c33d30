"""One path for a whole study: over its periods, or, where it is staggered, over the time since each start."""

from collections.abc import Sequence

import numpy as np

from synthcli.effects.fits import CohortFit
from synthcli.effects.gaps import Gaps
from synthcli.numerics.arrays import Array, ratio, weighted_mean
from synthcli.numerics.groups import in_roles
from synthcli.support.exhibits import Column, Timeline


class Alignment:
    """Lines up the cohorts of a study on one time axis.

    Units have their weights in the ATT. Where some treated cells of a period count, the others are left out.
    """

    def __init__(self, cohorts: Sequence[CohortFit]) -> None:
        self._cohorts = cohorts
        blocks = [fit.block for fit in cohorts]
        first = blocks[0]
        latest = max(block.start for block in blocks)
        self._shifts = [latest - block.start for block in blocks]
        self._lengths = [len(block.periods) if len(blocks) == 1 else block.counted_span.stop for block in blocks]
        places = np.arange(max(shift + length for shift, length in zip(self._shifts, self._lengths)))
        self.fitted = places < latest - first.washout
        self.weights = np.zeros(len(places))  # of each place in the ATT
        for fit, shift, length in zip(cohorts, self._shifts, self._lengths):
            self.weights[shift : shift + length] += fit.cells.sum(1)[:length]
        self.counted = self.weights > 0
        self.key = "time"
        self.times: Column = first.times
        self.timeline = first.timeline
        self.label = first.label
        if len(blocks) > 1:
            self.key = "event_time"
            self.times = places - latest
            self.timeline = event_timeline((places - latest).tolist(), first.words.periods)
            self.label = f"mean of {sum(block.n_treated for block in blocks):,} treated units"

    def combined(self, paths: Sequence[Array]) -> Array:
        """One path (places, n) from the paths (T, n) of the cohorts, each counted by its treated units."""
        sums, counts = np.zeros((2, len(self.fitted), paths[0].shape[1]))
        for fit, shift, length, path in zip(self._cohorts, self._shifts, self._lengths, paths):
            n_units = self._series_weights(fit).sum(1, keepdims=True) if len(paths) > 1 else np.ones((length, 1))
            sums[shift : shift + length] += (n_units * np.nan_to_num(path))[:length]
            counts[shift : shift + length] += (n_units * ~np.isnan(path))[:length]
        return ratio(sums, counts)

    def of_placebos(self, placebos: Sequence[Gaps]) -> Array:
        """(places, draws): each placebo's mean gap. A stand-in has the weight and the cells of its treated unit."""
        paths = []
        for fit, cohort_placebos in zip(self._cohorts, placebos):
            weights = _counted_or_all(fit.block.cell_weights, fit.block.treated_weights)
            paths.append(
                weighted_mean(cohort_placebos.values, in_roles(weights, cohort_placebos.units.shape[1])[:, None], 2)
            )
        return self.combined(paths)

    def _series_weights(self, fit: CohortFit) -> Array:
        """The weight (T, k) of each series in each period.

        A cohort has none in a period where none of its cells counts.
        """
        is_before = np.arange(len(fit.units)) < fit.block.start
        return np.where(is_before[:, None], fit.units, fit.cells)

    def mean(self, values: Sequence[Array]) -> Array:
        """The mean (places,) of the values (T, k) of each cohort's real series."""
        paths = []
        for fit, cohort_values in zip(self._cohorts, values):
            of_counted = weighted_mean(cohort_values, fit.cells, 1)
            paths.append(np.where(fit.cells.any(1), of_counted, fit.mean_of(cohort_values))[:, None])
        return self.combined(paths)[:, 0]

    @property
    def gap(self) -> Array:
        return self.mean([fit.series.gaps for fit in self._cohorts])

    @property
    def observed(self) -> Array:
        return self.mean([fit.reported.observed for fit in self._cohorts])

    @property
    def counterfactual(self) -> Array:
        return self.mean([fit.reported.counterfactual for fit in self._cohorts])


def _counted_or_all(cell_weights: Array, unit_weights: Array) -> Array:
    """(T, m): the weights of the cells that count, and those of all the units in a period where none does."""
    return np.where(cell_weights.any(1, keepdims=True), cell_weights, unit_weights)


def event_timeline(event_times: Sequence[int], periods: str = "periods") -> Timeline:
    return Timeline(
        labels=[str(time) for time in event_times],
        position=event_times,
        starts=(event_times.index(0),),
        end=None,
        xlabel=f"{periods} since the start",
        named=False,
    )
