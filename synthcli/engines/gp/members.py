"""Which members a blend has. They are kept for the placebos, which use the same ones as the real fit."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from synthcli.engines.gp.across_units import AcrossUnits, Recipe
from synthcli.engines.gp.calendar_kernels import Dates
from synthcli.engines.gp.forecasts import Member
from synthcli.engines.gp.kernels import KERNELS, condition
from synthcli.engines.gp.over_time import OverTime
from synthcli.numerics.arrays import Array, Indices
from synthcli.numerics.memo import Memo, fingerprint

OVER_TIME = "own trend and seasons, with the donors"
_KEPT_CELLS, _KEPT_DONORS = 200_000, 400  # up to here, a study's members fit in about 250 MB
_SMALL = 1 / 4  # of that size
_KEPT: Memo[list[Member]] = Memo(3)  # a study of that size and its two backtests, or four times as many small ones
# Arms, looks and the rounds of a re-randomisation leave the same sets out of the same backtests.
_KEPT_LEFT_OUT: Memo[tuple[Array, Array]] = Memo(3_000_000)  # cells


@dataclass(frozen=True)
class Training:
    """What the members are fitted to. The fields are the arguments of `AcrossUnits`."""

    donors: Array  # (T, N), complete
    dates: Dates
    n_pre: int
    n_validation_periods: int
    in_sample: bool

    @property
    def key(self) -> Hashable:
        return fingerprint(self.donors), self.dates, self.n_pre, self.n_validation_periods, self.in_sample


@dataclass(frozen=True)
class Members:
    across_units: tuple[Recipe, ...]
    over_time: bool = False  # it comes last

    @property
    def names(self) -> list[str]:
        return [recipe.name for recipe in self.across_units] + [OVER_TIME] * self.over_time

    def fitted(self, training: Training) -> Iterable[Member]:
        """The fitted members. Those of a large panel are made again each time, one after another."""
        size = max(training.donors.size / _KEPT_CELLS, training.donors.shape[1] / _KEPT_DONORS)
        if size > 1:
            return self._made(training)
        return _KEPT.get((self, training.key), _SMALL if size <= _SMALL else 1, lambda: list(self._made(training)))

    def left_out(self, training: Training, sets: Indices) -> tuple[Array, Array]:
        """The paths (members, periods, P x m) of the sets of donors, and the validation errors (members, P, validation
        donors).

        Without `in_sample`, the paths begin after the periods that are fitted.
        """
        first = 0 if training.in_sample else training.n_pre

        def predicted() -> tuple[Array, Array]:
            paths, validation_loss = zip(*(member.predict_left_out(sets) for member in self.fitted(training)))
            return np.array([member_paths[first:].reshape(-1, sets.size) for member_paths in paths]), np.array(
                validation_loss
            )

        n_cells = len(self.names) * (len(training.donors) - first) * sets.size
        return _KEPT_LEFT_OUT.get((self, training.key, fingerprint(sets)), n_cells, predicted)

    def _made(self, training: Training) -> Iterator[Member]:
        donors, n_pre = training.donors.copy(), training.n_pre
        conditioned = [condition(kernel, donors[:n_pre], len(donors) - n_pre) for kernel in KERNELS]
        for recipe in self.across_units:
            yield AcrossUnits(recipe, donors, conditioned, training.n_validation_periods, training.in_sample)
        if self.over_time:
            yield OverTime(donors, training.dates, n_pre, training.n_validation_periods, training.in_sample)
