"""Which members a blend has. They are kept for the placebos, which use the same ones as the real fit."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from synthcli.engines.gp.across_units import AcrossUnits, Recipe
from synthcli.engines.gp.calendar_kernels import Dates
from synthcli.engines.gp.forecasts import Member
from synthcli.engines.gp.kernels import KERNELS, condition
from synthcli.engines.gp.over_time import OverTime
from synthcli.numerics.arrays import Array

OVER_TIME = "own trend and seasons, with the donors"
_KEPT_CELLS, _KEPT_DONORS = 200_000, 400  # up to here, a study's members fit in about 250 MB


@dataclass(frozen=True)
class Members:
    across_units: tuple[Recipe, ...]
    over_time: bool = False  # it comes last

    @property
    def names(self) -> list[str]:
        return [recipe.name for recipe in self.across_units] + [OVER_TIME] * self.over_time

    def fitted(self, donors: Array, dates: Dates, n_pre: int, n_judged: int, *, in_sample: bool) -> Iterable[Member]:
        """Those of a large panel are made again each time, one after another."""
        if donors.size > _KEPT_CELLS or donors.shape[1] > _KEPT_DONORS:
            return _made(self, donors, dates, n_pre, n_judged, in_sample)
        return _kept(self, donors.tobytes(), len(donors), dates, n_pre, n_judged, in_sample)


@lru_cache(maxsize=3)  # a study, and its two backtests
def _kept(
    members: Members, donors: bytes, n_periods: int, dates: Dates, n_pre: int, n_judged: int, in_sample: bool
) -> list[Member]:
    return list(_made(members, np.frombuffer(donors).reshape(n_periods, -1), dates, n_pre, n_judged, in_sample))


def _made(
    members: Members, donors: Array, dates: Dates, n_pre: int, n_judged: int, in_sample: bool
) -> Iterator[Member]:
    conditioned = [condition(kernel, donors[:n_pre], len(donors) - n_pre) for kernel in KERNELS]
    for recipe in members.across_units:
        yield AcrossUnits(recipe, donors, conditioned, n_judged, in_sample)
    if members.over_time:
        yield OverTime(donors, dates, n_pre, n_judged, in_sample)
