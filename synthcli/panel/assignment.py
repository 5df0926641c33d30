"""Which units of a panel are treated, from when, and which cells count toward the effect."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Mask


@dataclass(frozen=True)
class Assignment:
    """Who is treated, and when. Units and periods are positions in the panel."""

    starts: tuple[int | None, ...]  # each unit's first treated period; None for one that is never treated
    stop: int  # periods from this one on do not count
    washout: int = 0  # periods just before each start that neither fit nor count
    cooldown: int = 0  # the last periods that count, which come after the treatment's end
    off: Mask | None = None  # (T, N): cells after a unit's start in which it is not treated, or a donor has left
    event_window: tuple[int, int] | None = None  # the first and the last event time that count
    unfinished: str | None = None  # the treatment's last period, where that lies beyond the panel
    exposed: tuple[int, ...] = ()  # units that are not treated, and are no donors either

    @property
    def treated(self) -> list[int]:
        return [unit for unit, start in enumerate(self.starts) if start is not None]

    @property
    def never_treated(self) -> list[int]:
        return [unit for unit, start in enumerate(self.starts) if start is None and unit not in self.exposed]

    @cached_property
    def cohorts(self) -> dict[int, list[int]]:
        """The units that share each start, the earliest first."""
        members: dict[int, list[int]] = {}
        for unit, start in enumerate(self.starts):
            if start is not None:
                members.setdefault(start, []).append(unit)
        return dict(sorted(members.items()))

    @property
    def departures(self) -> dict[int, int]:
        """The first period in which each donor that gets another policy no longer serves."""
        if self.off is None:
            return {}
        return {unit: int(self.off[:, unit].argmax()) for unit in self.never_treated if self.off[-1, unit]}

    def with_units(self, units: Sequence[int]) -> Self:
        off = None if self.off is None else self.off[:, list(units)]
        exposed = tuple(place for place, unit in enumerate(units) if unit in self.exposed)
        return replace(self, starts=tuple(self.starts[unit] for unit in units), off=off, exposed=exposed)

    def until(self, n_periods: int) -> Self:
        """The assignment as it looked when the data ended after so many periods. A later start was not known yet."""
        starts = tuple(None if start is None or start >= n_periods else start for start in self.starts)
        off = None if self.off is None else self.off[:n_periods]
        return replace(self, starts=starts, stop=min(n_periods, self.stop), cooldown=0, off=off)

    def of_exposed(self) -> Self:
        """The assignment with the exposed as the treated, from the first start on, and the same donors."""
        first, *later = self.cohorts
        starts = tuple(first if unit in self.exposed else None for unit in range(len(self.starts)))
        window = None if later else self.event_window
        off = None if self.off is None else self.off & np.isin(np.arange(len(starts)), self.never_treated)
        return replace(self, starts=starts, off=off, event_window=window, exposed=tuple(self.treated))
