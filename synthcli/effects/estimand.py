"""What a figure is about: a rule that gives a weight to each treated cell of any draw, real or placebo."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from synthcli.effects.gaps import Gaps
from synthcli.numerics.arrays import Array, Indices, or_one, ratio
from synthcli.numerics.groups import in_roles
from synthcli.panel import Block, Measure

Grouping = Literal["study", "cohort", "period", "event time"]
_FITTED_SCALE = Measure()  # on which a share is the gap itself


@dataclass(frozen=True, kw_only=True)
class Estimand:
    """Weighted means of the gaps: one for each value of `by`, and with `by_unit` one for each unit as well.

    A weight may be negative, as in a difference between two groups. The mean divides by the sum of their sizes.
    The mappings are by block. Arrays of figures are (keys, draws, units), where the last has length 1 unless `by_unit`.
    """

    weights: Mapping[int, Array]  # (T, m); 0 for a cell that does not count
    horizons: Mapping[int, range]  # the periods that have a figure
    starts: Mapping[int, int]  # from which event time runs
    by: Grouping = "study"
    running: bool = False  # each figure also holds the cells of those before it
    by_unit: bool = False  # of a single block
    natural: Measure | None = None  # with it, cells count by their size in natural units
    bases: Mapping[int, int] | None = None  # with them, each unit's gap is its change since that period

    @classmethod
    def att(cls, blocks: Sequence[Block], gaps: Sequence[Gaps]) -> Self:
        """The average effect on the treated. Every cell that counts and has a gap has its unit's weight."""
        return cls(
            weights={
                c: np.where(np.isnan(gaps[c].values[:, 0]), 0.0, block.cell_weights) for c, block in enumerate(blocks)
            },
            horizons={c: block.horizon for c, block in enumerate(blocks)},
            starts={c: block.start for c, block in enumerate(blocks)},
        )

    def over(self, horizons: Mapping[int, range], blocks: Sequence[Block], gaps: Sequence[Gaps]) -> Self:
        """The same kind of estimand over every cell in these periods that has a gap, whether or not it counts."""
        weights = {c: np.where(np.isnan(gaps[c].values[:, 0]), 0.0, blocks[c].treated_weights) for c in horizons}
        return replace(self, weights=weights, horizons=horizons)

    def grouped(self, by: Grouping, *, running: bool = False) -> Self:
        return replace(self, by=by, running=running)

    def evenly_by_event_time(self) -> Self:
        """The plain mean of the event times, however many cells each has."""
        events = self.grouped("event time")
        weights = {}
        for c, cohort_weights in self.weights.items():
            weights[c] = cohort_weights.copy()
            weights[c][self.horizons[c]] /= or_one(events.size[np.searchsorted(events.keys, events._keys(c))])[:, None]
        return replace(self, weights=weights)

    def of_block(self, block: int, *, by_unit: bool = False) -> Self:
        return replace(self, weights={block: self.weights[block]}, by_unit=by_unit)

    def of_blocks(self, blocks: Iterable[int]) -> Self:
        return replace(self, weights={block: self.weights[block] for block in blocks})

    def less(self, other: Self, factor: float = 1.0, other_factor: float = 1.0) -> Self:
        """The difference of two means, each times its factor, over the sum of those. They share no cell."""
        weights = {c: factor * cells / self.size[0] for c, cells in self.weights.items()}
        for c, subtracted in other.weights.items():
            weights[c] = weights.get(c, 0.0) - other_factor * subtracted / other.size[0]
        return replace(self, weights=weights)

    def in_natural_units(self, blocks: Sequence[Block], gaps: Sequence[Gaps]) -> Self:
        """The same cells, weighted so that their mean is the total effect as a share of its base."""
        measure = blocks[0].measure
        weights = {}
        for c, cohort_weights in self.weights.items():
            block = blocks[c]
            counterfactual = block.reported_treated - gaps[c].smeared(measure)[:, 0]
            denominator = None if block.denominator is None else block.denominator[:, : block.n_treated]
            weights[c] = np.sign(cohort_weights) * np.nan_to_num(measure.base(counterfactual, denominator))
        return replace(self, weights=weights, natural=measure)

    @property
    def description(self) -> str:
        whose = "a unit's" if self.by_unit else "the treated"
        which = {"study": "", "cohort": " of one cohort"}.get(
            self.by, f" {'up to' if self.running else 'in'} one {self.by}"
        )
        cells = f"{whose} cells{which} that count and are observed"
        if self.natural:
            return f"The sum over {cells}, each taken back to the outcome's natural units first."
        are_even = len(np.unique(np.concatenate([cells[cells != 0] for cells in self.weights.values()]))) == 1
        return f"The mean over {cells}, each with {'the same weight' if are_even else 'the weight of its unit'}."

    @cached_property
    def keys(self) -> Indices:
        """A start, a period or an event time for each figure."""
        return np.unique(np.concatenate([self._keys(block) for block in self.weights]))

    @cached_property
    def size(self) -> Array:
        """(keys,): the sum of each figure's weights."""
        return np.sum(list(self._block_sizes.values()), 0)

    @cached_property
    def _block_sizes(self) -> dict[int, Array]:
        return {c: self.collect(c, np.abs(cells).sum(1)) for c, cells in self.weights.items()}

    @cached_property
    def n_cells(self) -> Indices:
        """(keys,): how many cells each figure is over."""
        return np.sum([self.collect(c, (cells != 0).sum(1) * 1.0) for c, cells in self.weights.items()], 0).astype(
            np.intp
        )

    def unit_weights(self, block: int, *, absolute: bool = False) -> Array:
        """(keys, m): how much each unit counts in each figure."""
        weights = self.weights[block]
        return self.collect(block, np.abs(weights) if absolute else weights)

    def part(self, block: int) -> Array:
        """(keys,): the share of each figure that this block has."""
        return self._block_sizes[block] / or_one(self.size)

    def collect(self, block: int, values: Array) -> Array:
        """(keys, ...): the sums of one block's values (T, ...) over each figure's periods."""
        horizon = self.horizons[block]
        return self.summed(block, values[horizon.start : horizon.stop])

    def flattened(self, values: Array) -> Array:
        """Values (..., keys, units) as an `Effect` has them: with one axis of figures, unless both are needed."""
        if self.by_unit and self.by != "study":
            return values
        return values.reshape(*values.shape[:-2], values.shape[-2] * values.shape[-1])

    def value(self, gaps: Sequence[Gaps]) -> Array:
        """The figures in each draw. The blocks' gaps are combined within a draw, so that shared donors show."""
        if self.bases:
            return self.mean({c: gaps[c].values - gaps[c].values[self.bases[c]] for c in self.weights})
        if not self.natural:
            return self.mean({c: gaps[c].values for c in self.weights})
        return self.mean({c: gaps[c].smeared(self.natural) for c in self.weights})

    def mean(self, gaps: Mapping[int, Array]) -> Array:
        """The figures of any gaps (T, D, units) for each block."""
        measure = self.natural or _FITTED_SCALE
        total = np.zeros(())
        for block in self.weights:
            part = self.part(block)[:, None, None]
            total = total + np.where(part > 0, part * self.block_mean(block, measure.as_share(gaps[block])), 0.0)
        return measure.as_gap(np.where(self.size[:, None, None] > 0, total, np.nan))

    def block_mean(self, block: int, values: Array) -> Array:
        """The weighted mean in one block of values (T, D, units).

        A draw that lacks a cell is averaged over those that it has.
        """
        horizon = self.horizons[block]
        values = values[horizon.start : horizon.stop]
        weights = self.weights[block][horizon.start : horizon.stop]
        known, seen = np.nan_to_num(values), 1.0 * ~np.isnan(values)
        if not self.by_unit:
            weights = in_roles(weights, values.shape[2])[:, :, None]
            return ratio(self.summed(block, known @ weights), self.summed(block, seen @ np.abs(weights)))
        if (weights == weights[:, :1]).all():  # then one stand-in gives the same figure for every unit
            weights = weights[:, :1]
        if self.by == "study":
            return ratio(np.einsum("tdj,tj->dj", known, weights), np.einsum("tdj,tj->dj", seen, weights))[None]
        return ratio(self.summed(block, known * weights[:, None]), self.summed(block, seen * weights[:, None]))

    def by_role(self, block: int, values: Array) -> Array:
        """(keys, D, units): what each unit's values (T, D, units) add to each figure. A hole adds nothing."""
        weights = in_roles(self.weights[block], values.shape[2])[:, None]
        return self.collect(block, np.nan_to_num(values) * weights) / or_one(self.size)[:, None, None]

    def _keys(self, block: int) -> Indices:
        """The key of each period of the block's horizon. The keys never fall."""
        periods = np.array(self.horizons[block], np.intp)
        start = self.starts[block]
        if self.by in ("period", "event time"):
            return periods - start if self.by == "event time" else periods
        return np.full_like(periods, start if self.by == "cohort" else 0)

    def summed(self, block: int, values: Array) -> Array:
        """Works as `collect`, for values that are given over the block's horizon alone."""
        sums = np.zeros((len(self.keys), *values.shape[1:]))
        if self.by in ("period", "event time"):
            sums[np.searchsorted(self.keys, self._keys(block))] = values
        elif len(values):
            sums[np.searchsorted(self.keys, self._keys(block)[0])] = values.sum(0)
        return sums.cumsum(0) if self.running else sums
