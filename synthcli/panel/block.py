"""Treated units that start together, with their donors: what an engine receives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask
from synthcli.panel.panel import Holes, Panel, data_order
from synthcli.support.exhibits import Timeline

_SHORTEST_WINDOW = 4  # where there is room: fewer errors say too little about a series, even for one post period


@dataclass(frozen=True)
class Window:
    """Pre-periods that are held out, and forecast from those before them."""

    origin: int
    stop: int


@dataclass(frozen=True, kw_only=True)
class Block(Panel):
    """The treated units come first. The first `n_pre` periods are fitted, and all later ones are predicted."""

    n_treated: int
    n_pre: int
    washout: int = 0  # predicted periods that come before the start
    stop: int | None = None  # periods from this one on do not count toward the effect

    @classmethod
    def from_arrays(
        cls, treated: Array, donors: Array, n_pre: int, covariates: Mapping[str, Array] | None = None
    ) -> Self:
        """treated (T,) or (T, m), donors (T, n), each covariate (T, m + n). Periods count from 1."""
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
    def n_post(self) -> int:
        """How many periods are predicted."""
        return len(self.periods) - self.n_pre

    @property
    def start(self) -> int:
        """The first treated period."""
        return self.n_pre + self.washout

    @property
    def counted(self) -> range:
        """The periods that count toward the effect."""
        return range(len(self.periods))[self.start : self.stop]

    @property
    def measured(self) -> Mask:
        """(T,): the periods that count, and in which a treated unit has an outcome."""
        measured = np.zeros(len(self.periods), bool)
        measured[self.counted] = ~np.isnan(self.treated[self.counted]).all(1)
        return measured

    @property
    def windows(self) -> list[Window]:
        """Two backtests, the later first. Each reaches as far ahead as the study does, or a third of the pre-period."""
        horizon = max(self.counted.stop - self.n_pre, _SHORTEST_WINDOW)
        length = max(1, min(horizon, self.n_pre // 3))
        latest = self.n_pre - length
        origins = (latest, latest - max(1, length // 2))
        return [Window(origin, origin + length) for origin in origins if origin >= 2]

    @property
    def timeline(self) -> Timeline:
        ends_early = self.counted.stop < len(self.periods)
        return Timeline(
            labels=self.periods,
            position=self.position,
            dates=self.dates,
            starts=(self.start,),
            end=self.counted.stop - 1 if ends_early else None,
            xlabel=self.names.time,
            ylabel=self.names.outcome,
        )

    def suits(self, holes: Holes) -> bool:
        """Whether an engine that takes these holes takes this block's. None sees the treated after the start."""
        if holes == "all":
            return True
        if np.isnan(self.treated[: self.n_pre]).any():
            return False
        return holes == "donors" or not np.isnan(self.donors).any()

    def select(self, treated: Sequence[int] | Indices, donors: Sequence[int] | Indices) -> Self:
        """The block with these columns in these roles."""
        return replace(self.with_units([*treated, *donors]), n_treated=len(treated))

    def with_treated(self, units: Sequence[int] | Indices) -> Self:
        """These treated units alone, with all the donors."""
        return self.select(units, range(self.n_treated, len(self.units)))

    def placebo(self, targets: Sequence[int] | Indices, left_out: Sequence[int] | Indices = ()) -> Self:
        """These donors as the treated units. The really treated are no donors, nor are those `left_out`."""
        return self.select(self.n_treated + np.asarray(targets), self._donors_except([*targets, *left_out]))

    def without_donors(self, dropped: Sequence[int] | Indices) -> Self:
        return self.select(range(self.n_treated), self._donors_except(dropped))

    def backdated(self, window: Window) -> Self:
        """As if the treatment had begun at the window's origin, and the data ended with it.

        The predictors' windows move back as far as the start does.
        """
        moved = replace(self, predictors=[own.earlier(self.n_pre - window.origin) for own in self.predictors])
        return moved.until(window.stop).refitted_on(window.origin)

    def refitted_on(self, n_pre: int) -> Self:
        """With the first `n_pre` periods fitted and all others counted. Predictors that a unit then lacks are gone."""
        known = [own for own in self.predictors if not np.isnan(own.means(self.outcomes, n_pre)).any()]
        return replace(self, n_pre=n_pre, washout=0, stop=None, predictors=known)

    def canonical(self) -> Self:
        """Units ordered by their values, so that neither row order nor names can reach a solver or a random draw."""
        treated = data_order(self.treated[: self.n_pre])
        donors = self.n_treated + data_order(self.donors)
        return self.select(treated, donors)

    def _donors_except(self, left_out: Sequence[int] | Indices) -> Indices:
        return self.n_treated + np.delete(np.arange(self.n_donors), np.asarray(left_out, np.intp))


def _numbered(prefix: str, n: int) -> list[str]:
    return [f"{prefix}{number:0{len(str(n))}}" for number in range(1, n + 1)]
