"""The validated panel that every engine receives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from synthcli.exhibits import Timeline
from synthcli.numerics.arrays import Array

Holes = Literal["none", "donors", "all"]


@dataclass(frozen=True)
class Names:
    """What the user calls the columns."""

    unit: str = "unit"
    time: str = "time"
    outcome: str = "outcome"


@dataclass(frozen=True)
class Panel:
    """Periods down, units across, the treated units first. A missing cell is NaN."""

    outcomes: Array
    n_treated: int
    n_pre: int
    units: tuple[str, ...]
    periods: tuple[str, ...]
    position: tuple[float, ...] | None = None  # the periods as numbers, where they are plain numbers
    covariates: Mapping[str, Array] = field(default_factory=dict)
    names: Names = Names()

    @classmethod
    def from_arrays(
        cls, treated: Array, donors: Array, n_pre: int, covariates: Mapping[str, Array] | None = None
    ) -> "Panel":
        """treated (T,) or (T, m), donors (T, n), each covariate (T, m + n). Periods count from 1."""
        outcomes = np.column_stack([treated, donors]).astype(float)
        n, m = donors.shape[1], outcomes.shape[1] - donors.shape[1]
        units = [f"t{i + 1:0{len(str(m))}}" for i in range(m)] + [f"c{i + 1:0{len(str(n))}}" for i in range(n)]
        times = range(1, len(outcomes) + 1)
        return cls(outcomes, m, n_pre, tuple(units), tuple(map(str, times)), tuple(times), covariates or {})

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
        return len(self.periods) - self.n_pre

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.periods, self.position, self.n_pre)

    @property
    def times(self) -> Array:
        """The periods as a table's column: numbers where they are numbers, otherwise the user's own text."""
        if self.position is None:
            return np.array(self.periods, object)
        numbers = np.array(self.position, float)
        return numbers.astype(np.int64) if (numbers == np.round(numbers)).all() else numbers

    def suits(self, holes: Holes) -> bool:
        """Whether an engine that takes these holes takes all of this panel's."""
        return holes == "all" or not np.isnan(self.treated if holes == "donors" else self.outcomes).any()

    def select(self, treated: Sequence[int] | Array, donors: Sequence[int] | Array) -> "Panel":
        """The panel with these columns in these roles."""
        columns = np.concatenate([treated, donors]).astype(int)
        return replace(
            self,
            outcomes=self.outcomes[:, columns],
            n_treated=len(treated),
            units=tuple(map(self.units.__getitem__, columns.tolist())),
            covariates={name: values[:, columns] for name, values in self.covariates.items()},
        )

    def placebo(self, targets: Sequence[int] | Array) -> "Panel":
        """These donors as the treated units, with the really treated left out."""
        return self.select(self.n_treated + np.asarray(targets), self._donors_except(targets))

    def without_donors(self, dropped: Sequence[int]) -> "Panel":
        return self.select(range(self.n_treated), self._donors_except(dropped))

    def backdated(self, n_pre: int, n_periods: int) -> "Panel":
        """The first `n_periods` periods, as if treatment had begun after `n_pre` of them."""
        return replace(
            self,
            outcomes=self.outcomes[:n_periods],
            n_pre=n_pre,
            periods=self.periods[:n_periods],
            position=self.position and self.position[:n_periods],
            covariates={name: values[:n_periods] for name, values in self.covariates.items()},
        )

    def canonical(self) -> "Panel":
        """Units ordered by their values, so that neither row order nor names can reach a solver or a random draw."""
        by_pre = data_order(self.treated[: self.n_pre])
        return self.select(by_pre, self.n_treated + data_order(self.donors))

    def _donors_except(self, left_out: Sequence[int] | Array) -> Array:
        return self.n_treated + np.delete(np.arange(self.n_donors), left_out)


def data_order(values: Array) -> Array:
    """The columns in lexical order of their values, first period first."""
    head = np.nan_to_num(values[:8], nan=np.inf)
    order = np.lexsort(head[::-1])
    tied = (head[:, order[1:]] == head[:, order[:-1]]).all(0).any()
    return np.lexsort(values[::-1]) if tied else order
