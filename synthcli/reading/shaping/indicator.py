"""A 0/1 treatment column, as each unit's start, and a common end or the cells in which it is off."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing


@dataclass(frozen=True)
class Indicator:
    """A column that says where the treatment is on.

    `flags` (T, N) holds 1, 0, or NaN for a cell that is empty or not in the study.
    """

    name: str
    flags: Array
    units: Sequence[str]
    periods: Sequence[str]

    @property
    def treated(self) -> Indices:
        return np.flatnonzero(self._on.any(0))

    @property
    def _on(self) -> Mask:
        return self.flags == 1

    @property
    def _first_on(self) -> Indices:
        return self._on.argmax(0)

    @property
    def _earliest(self) -> Indices:
        """The earliest start that each unit may have had, which is the period after its last 0."""
        before = (self.flags == 0) & (np.cumsum(self._on, 0) == 0)
        return np.where(before.any(0), len(self.flags) - before[::-1].argmax(0), 0)

    def starts(self) -> dict[int, int]:
        """Each unit's start, which is 0 if it is never seen untreated.

        One whose start is unclear joins a cohort that it could be in.
        """
        earliest = self._earliest
        first = self._first_on
        known = sorted({int(first[unit]) for unit in self.treated if earliest[unit] == first[unit] > 0})
        starts = {}
        unclear = []
        for unit in self.treated.tolist():
            possible = [start for start in known if earliest[unit] <= start <= first[unit]]
            if len(possible) == 1:
                starts[unit] = possible[0]
            elif earliest[unit] == 0 and (known or first[unit] == 0):
                starts[unit] = 0
            else:
                unclear.append(f"{self.periods[first[unit]]} for {self.units[unit]}")
        if unclear:
            raise DataError(
                f"Column '{self.name}' has no value just before {listing(sorted(unclear))}, so the start is not "
                "known. Fill it in, or give the first treated period in treatment.start, treatment.units or "
                "treatment.start_column."
            )
        return starts

    def differing_from(self, start: int) -> list[Notice]:
        """Warns of units whose column disagrees with the start that the spec gives."""
        earliest = self._earliest
        first = self._first_on
        others = {
            unit: int(first[unit])
            for unit in self.treated.tolist()
            if earliest[unit] > 0 and not earliest[unit] <= start <= first[unit]
        }
        message = (
            f"treatment.start is {self.periods[start]}, but column '{self.name}' switches on for "
            f"{cohorts_text(others, self.units, self.periods)}."
        )
        return [Notice("start_differs", message)] if others else []

    @property
    def off(self) -> Mask:
        """(T, N): where a unit is untreated after its first start. An empty cell is as the last before it."""
        latest = np.maximum.accumulate(np.where(np.isnan(self.flags), 0, np.arange(len(self.flags))[:, None]))
        return (np.take_along_axis(self.flags, latest, 0) == 0) & (np.cumsum(self._on, 0) > 0)

    def common_end(self, stop: int, *, after: int) -> int | None:
        """The period before `stop` in which it switches off for all at once, and for good.

        Units that are on from `after` or earlier, and never go off, are treated throughout and are ignored.
        """
        off = self.off[:stop]
        if not off.any():
            return None
        period = int(off.any(1).argmax())
        has_say = off.any(0) | (self._first_on > after)
        return None if (self._on[period:stop].any(0) & has_say).any() else period


def cohorts_text(starts: Mapping[int, int], units: Sequence[str], periods: Sequence[str]) -> str:
    cohorts = defaultdict(list)
    for unit, start in starts.items():
        cohorts[start].append(units[unit])
    named = [f"{listing(sorted(names), 5)} from {periods[start]}" for start, names in sorted(cohorts.items())]
    return "; ".join(named[:10]) + ("; and more" if len(named) > 10 else "")
