"""Which units of a panel are treated, from when, and which periods count toward the effect."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self


@dataclass(frozen=True)
class Assignment:
    """Units and periods are positions in the panel."""

    starts: tuple[int | None, ...]  # each unit's first treated period; None for one that is never treated
    stop: int  # periods from this one on do not count
    washout: int = 0  # periods just before each start that neither fit nor count

    @property
    def treated(self) -> list[int]:
        return [unit for unit, start in enumerate(self.starts) if start is not None]

    @property
    def never_treated(self) -> list[int]:
        return [unit for unit, start in enumerate(self.starts) if start is None]

    @property
    def cohorts(self) -> dict[int, list[int]]:
        """The units that share each start, the earliest first."""
        members: dict[int, list[int]] = {}
        for unit, start in enumerate(self.starts):
            if start is not None:
                members.setdefault(start, []).append(unit)
        return dict(sorted(members.items()))

    def with_units(self, units: Sequence[int]) -> Self:
        return replace(self, starts=tuple(self.starts[unit] for unit in units))
