"""Treated units that start together, with their donors: what an engine receives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask
from synthcli.numerics.groups import in_roles
from synthcli.panel.panel import Panel, data_order
from synthcli.support.exhibits import Timeline

_SHORTEST_WINDOW = 4  # where there is room: fewer errors say too little about a series, even for one post period


@dataclass(frozen=True)
class Accepts:
    """The blocks that an engine can be given."""

    # One treated series; a block, predicting each of its units; or a block, predicting their mean.
    takes: Literal["series", "block", "mean"] = "series"
    holes: Literal["none", "donors", "all"] = "none"  # the missing cells that it can fit around
    fewest_values: int = 0  # that every unit needs before the start, where holes are taken
    fits_the_mean: bool = False  # a block's units share the weights of their mean, so pooling adds nothing
    departures: bool = False  # it takes donors that serve only until their own start
    no_donors: bool = False  # it can forecast a series from its own history alone
    controls: bool = False  # it uses `data.controls` and `data.holidays`


@dataclass(frozen=True)
class Window:
    """Pre-periods that are held out, and forecast from those before them."""

    origin: int
    stop: int


@dataclass(frozen=True, kw_only=True)
class Block(Panel):
    """The treated units of one start, with their donors.

    The treated units come first. The first `n_pre` periods are fitted, and all later ones are predicted.
    """

    n_treated: int
    n_pre: int
    washout: int = 0  # predicted periods that come before the start
    stop: int | None = None  # periods from this one on do not count toward the effect
    cooldown: int = 0  # the last periods that count, which come after the treatment's end
    off: Mask | None = None  # (T, N): where a treated unit's treatment is off, or a donor has been treated itself
    event_window: tuple[int, int] | None = None  # the first and the last event time that count

    @classmethod
    def from_arrays(
        cls, treated: Array, donors: Array, n_pre: int, covariates: Mapping[str, Array] | None = None
    ) -> Self:
        """Builds a block from treated (T,) or (T, m), donors (T, n), each covariate (T, m + n).

        Periods count from 1.
        """
        outcomes = np.column_stack([treated, donors]).astype(float)
        n_donors = donors.shape[1]
        n_treated = outcomes.shape[1] - n_donors
        times = range(1, len(outcomes) + 1)
        return cls(
            outcomes=outcomes,
            units=(*_numbered("t", n_treated), *_numbered("c", n_donors)),
            periods=tuple(map(str, times)),
            position=tuple(times),
            covariates=covariates or {},
            n_treated=n_treated,
            n_pre=n_pre,
        )

    @property
    def treated(self) -> Array:
        return self.outcomes[:, : self.n_treated]

    @property
    def reported_treated(self) -> Array:
        """The treated units' outcomes, with any offset added back as in `reported`."""
        return self.treated if self.offset is None else self.treated + self.offset[:, : self.n_treated]

    @property
    def donors(self) -> Array:
        return self.outcomes[:, self.n_treated :]

    @property
    def treated_names(self) -> tuple[str, ...]:
        return self.units[: self.n_treated]

    @property
    def donor_names(self) -> tuple[str, ...]:
        return self.units[self.n_treated :]

    @property
    def label(self) -> str:
        """What to call the treated series."""
        return self.units[0] if self.n_treated == 1 else f"mean of {self.n_treated:,} treated units"

    @property
    def n_donors(self) -> int:
        return len(self.units) - self.n_treated

    @property
    def is_clustered(self) -> bool:
        return "cluster" in self.attributes

    @property
    def clusters(self) -> Sequence[str]:
        """Each unit's cluster. Without clusters, each unit is its own."""
        return self.attributes["cluster"].tolist() if self.is_clustered else self.units

    @property
    def treated_clusters(self) -> set[str]:
        return set(self.clusters[: self.n_treated])

    @property
    def donor_clusters(self) -> dict[str, tuple[str, ...]]:
        """The donors in each cluster that serve to the end, and so can stand in for the treated."""
        departs = self.departed[-1, self.n_treated :].tolist()
        if not self.is_clustered:
            return {donor: (donor,) for donor, leaves in zip(self.donor_names, departs) if not leaves}
        members: dict[str, list[str]] = {}
        for cluster, donor, leaves in zip(self.clusters[self.n_treated :], self.donor_names, departs):
            if not leaves:
                members.setdefault(cluster, []).append(donor)
        return {cluster: tuple(donors) for cluster, donors in members.items()}

    @property
    def n_post(self) -> int:
        """How many periods are predicted."""
        return len(self.periods) - self.n_pre

    @property
    def start(self) -> int:
        """The first treated period."""
        return self.n_pre + self.washout

    @property
    def horizon(self) -> range:
        """The periods that the effect is fitted for."""
        return range(len(self.periods))[self.start : self.stop]

    @property
    def counted(self) -> Mask:
        """(T, treated): the cells that count toward the effect, whether or not they are observed."""
        counted = np.zeros(self.treated.shape, bool)
        counted[self.counted_span.start : self.counted_span.stop] = True
        return counted if self.off is None else counted & ~self.off[:, : self.n_treated]

    @property
    def counted_span(self) -> range:
        """The part of the horizon that lies in the event window."""
        first, last = self.event_window or (0, len(self.horizon))
        return self.horizon[max(first, 0) : last + 1]

    @property
    def treated_weights(self) -> Array:
        return np.ones(self.n_treated) if self.weights is None else self.weights[: self.n_treated]

    @property
    def cell_weights(self) -> Array:
        """(T, treated): how much each cell counts."""
        return self.counted * self.treated_weights

    @property
    def departed(self) -> Mask:
        """(T, N): the donors' cells from their own start on. They are NaN, but are no holes."""
        if self.off is None:
            return np.zeros(self.outcomes.shape, bool)
        return self.off & (np.arange(len(self.units)) >= self.n_treated)

    @property
    def measured(self) -> Mask:
        """(T,): the periods in which some cell counts and is observed."""
        return (self.counted & ~np.isnan(self.treated)).sum(1) > 0

    @property
    def windows(self) -> list[Window]:
        """The windows of two backtests, the later first.

        Each reaches as far ahead as the study does, or a third of the pre-period.
        """
        horizon = max(self.horizon.stop - self.n_pre, _SHORTEST_WINDOW)
        length = max(1, min(horizon, self.n_pre // 3))
        latest = self.n_pre - length
        origins = (latest, latest - max(1, length // 2))
        return [Window(origin, origin + length) for origin in origins if origin >= 2]

    @property
    def timeline(self) -> Timeline:
        counted = range(self.start, self.counted_span.stop)
        return self.timeline_of(counted, self.cooldown if counted.stop == self.horizon.stop else 0)

    def suits(self, accepts: Accepts) -> bool:
        """Whether the engine takes this block's holes. No engine sees the treated units' values after the start."""
        if accepts.holes == "all":
            return True
        if np.isnan(self.treated[: self.n_pre]).any():
            return False
        return accepts.holes == "donors" or not (np.isnan(self.outcomes) & ~self.departed)[:, self.n_treated :].any()

    def select(self, treated: Sequence[int] | Indices, donors: Sequence[int] | Indices) -> Self:
        """The block with these columns in these roles."""
        return replace(self.with_units([*treated, *donors]), n_treated=len(treated))

    def with_treated(self, units: Sequence[int] | Indices) -> Self:
        """The block with these treated units alone, with all the donors."""
        return self.select(units, range(self.n_treated, len(self.units)))

    def placebo(self, targets: Sequence[int] | Indices, left_out: Sequence[int] | Indices = ()) -> Self:
        """The block with these donors as the treated, with their weights.

        Neither the treated nor those `left_out` are donors.
        """
        block = self.select(self.n_treated + np.asarray(targets), self._donors_except([*targets, *left_out]))
        if block.weights is None:
            return block
        roles = in_roles(self.treated_weights, block.n_treated)
        return replace(block, weights=np.concatenate([roles, block.weights[block.n_treated :]]))

    def with_all_as_donors(self, cohorts: Sequence["Block"]) -> Self:
        """The block with these cohorts' treated units as its first donors, so that a placebo may hold them."""
        treated = [cohort.with_units(range(cohort.n_treated)) for cohort in cohorts]
        block = self.with_units(range(self.n_treated)).beside(*treated, self.with_units(self._donors_except([])))
        return block if block.off is None else replace(block, off=np.pad(block.off, ((0, 0), (0, block.n_donors))))

    def without_donors(self, dropped: Sequence[int] | Indices) -> Self:
        return self.select(range(self.n_treated), self._donors_except(dropped))

    def backdated(self, window: Window) -> Self:
        """The block as if the treatment had begun at the window's origin, and the data ended with it.

        The predictors' windows move back as far as the start does.
        """
        moved = replace(
            self, predictors=[predictor.earlier(self.n_pre - window.origin) for predictor in self.predictors]
        )
        return moved.until(window.stop).refitted_on(window.origin)

    def refitted_on(self, n_pre: int) -> Self:
        """The block with the first `n_pre` periods fitted and all others counted.

        Predictors that a unit then lacks are gone.
        """
        known = [
            predictor for predictor in self.predictors if not np.isnan(predictor.means(self.outcomes, n_pre)).any()
        ]
        return replace(
            self, n_pre=n_pre, washout=0, stop=None, cooldown=0, off=None, event_window=None, predictors=known
        )

    def canonical(self) -> Self:
        """The block with its units ordered by their values, so that neither row order nor names can reach a solver or a
        random draw.
        """
        treated = data_order(self.treated[: self.n_pre])
        if "subgroups" in self.attributes:  # side by side, so that few stand-ins have roles in two
            values = self.attributes["subgroups"][treated].tolist()
            treated = treated[np.argsort(list(map(values.index, values)), kind="stable")]
        donors = self.n_treated + data_order(self.donors)
        return self.select(treated, donors)

    def _with_cells(self, rows: Indices | slice, columns: Indices | slice) -> Self:
        block = super()._with_cells(rows, columns)
        return block if self.off is None else replace(block, off=self.off[rows, columns])

    def _donors_except(self, left_out: Sequence[int] | Indices) -> Indices:
        return self.n_treated + np.delete(np.arange(self.n_donors), np.asarray(left_out, np.intp))


def _numbered(prefix: str, n: int) -> list[str]:
    return [f"{prefix}{number:0{len(str(n))}}" for number in range(1, n + 1)]
