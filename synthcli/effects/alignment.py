"""One path for a whole study: over its periods, or, where it is staggered, over the time since each start."""

from collections.abc import Sequence

import numpy as np

from synthcli.effects.fits import CohortFit
from synthcli.numerics.arrays import Array, ratio
from synthcli.support.exhibits import Column, Timeline


class Alignment:
    def __init__(self, cohorts: Sequence[CohortFit]) -> None:
        self._cohorts = cohorts
        blocks = [fit.block for fit in cohorts]
        first = blocks[0]
        latest = max(block.start for block in blocks)
        self._shifts = [latest - block.start for block in blocks]
        self._lengths = [len(block.periods) if len(blocks) == 1 else block.horizon.stop for block in blocks]
        places = np.arange(max(shift + length for shift, length in zip(self._shifts, self._lengths)))
        self.fitted = places < latest - first.washout
        self.counted = (places >= latest) & (
            places < max(self._shifts[c] + b.horizon.stop for c, b in enumerate(blocks))
        )
        self.key = "time"
        self.times: Column = first.times
        self.timeline = first.timeline
        self.label = first.label
        if len(blocks) > 1:
            self.key = "event_time"
            self.times = places - latest
            self.timeline = event_timeline((places - latest).tolist())
            self.label = f"mean of {sum(block.n_treated for block in blocks):,} treated units"

    def combined(self, paths: Sequence[Array]) -> Array:
        """(places, n) from paths (T, n) for each cohort, which counts by its treated units."""
        sums, counts = np.zeros((2, len(self.fitted), paths[0].shape[1]))
        for fit, shift, length, path in zip(self._cohorts, self._shifts, self._lengths, paths):
            n_units = fit.units.sum(1, keepdims=True) if len(paths) > 1 else np.ones((length, 1))
            sums[shift : shift + length] += (n_units * np.nan_to_num(path))[:length]
            counts[shift : shift + length] += (n_units * ~np.isnan(path))[:length]
        return ratio(sums, counts)

    def mean(self, values: Sequence[Array]) -> Array:
        """(places,) from values (T, k) of each cohort's real series."""
        return self.combined([fit.mean_of(own)[:, None] for fit, own in zip(self._cohorts, values)])[:, 0]

    @property
    def gap(self) -> Array:
        return self.mean([fit.series.gaps for fit in self._cohorts])

    @property
    def observed(self) -> Array:
        return self.mean([fit.reported.observed for fit in self._cohorts])

    @property
    def counterfactual(self) -> Array:
        return self.mean([fit.reported.counterfactual for fit in self._cohorts])


def event_timeline(event_times: Sequence[int]) -> Timeline:
    return Timeline(
        labels=[str(time) for time in event_times],
        position=event_times,
        starts=(event_times.index(0),),
        end=None,
        xlabel="periods since the start",
        named=False,
    )
