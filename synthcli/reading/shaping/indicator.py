"""A 0/1 treatment column, as each unit's start and perhaps a common end."""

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
    """`flags` (T, N) holds 1, 0, or NaN for a cell that is empty or not in the study."""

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
        """A unit's start is known only to lie between this, the period after its last 0, and its first 1."""
        before = (self.flags == 0) & (np.cumsum(self._on, 0) == 0)
        return np.where(before.any(0), len(self.flags) - before[::-1].argmax(0), 0)

    def starts(self) -> dict[int, int]:
        """0 for a unit that is never seen untreated. One whose start is unclear joins a cohort that it could be in."""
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
        """Where the spec gives the start, and the column only marks the units."""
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

    def switch_off(self, stop: int, *, after: int) -> int | None:
        """The period before `stop` in which it switches off for all at once. Any other switching off is an error.

        Units that are on from `after` or earlier, and never go off, are treated throughout and have no say.
        """
        on = self._on[:stop]
        off = (self.flags[:stop] == 0) & (np.cumsum(on, 0) > 0)
        leavers = np.flatnonzero(off.any(0))
        if not len(leavers):
            return None
        first_off = off.argmax(0)
        period = int(first_off[leavers].min())
        has_say = off.any(0) | (self._first_on > after)
        still_on = np.flatnonzero(on[period:].any(0) & has_say)
        if not len(still_on):
            return period
        named = sorted(f"{self.units[unit]} in {self.periods[first_off[unit]]}" for unit in leavers.tolist())
        example = min(still_on.tolist(), key=self.units.__getitem__)
        later = self.periods[period + int(on[period:, example].argmax())]
        raise DataError(
            f"Column '{self.name}' (treatment.column) switches off again: {listing(named)}; but {self.units[example]} "
            f"is treated in {later}. A treatment must stay on, or end for all units at once. Set treatment.end to "
            f"{self.periods[period - 1]}, list the unit in donors.exclude, or correct the column."
        )


def cohorts_text(starts: Mapping[int, int], units: Sequence[str], periods: Sequence[str]) -> str:
    cohorts = defaultdict(list)
    for unit, start in starts.items():
        cohorts[start].append(units[unit])
    named = [f"{listing(sorted(names), 5)} from {periods[start]}" for start, names in sorted(cohorts.items())]
    return "; ".join(named[:10]) + ("; and more" if len(named) > 10 else "")
