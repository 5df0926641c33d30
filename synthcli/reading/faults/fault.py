"""A run of one unit's cells that looks like a fault in the data."""

import math
from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "closed",  # it falls to nothing, and stays there
    "opened",  # it has nothing until some period
    "outage",  # it falls to nothing or nearly so, and comes back
    "spike",  # it jumps up, and comes back
    "unit_change",  # it is a large multiple or a small fraction of its other values, up to one end of the data
    "level_shift",  # the same, by a smaller factor
    "stuck",  # it repeats one value
    "partial_period",  # its last value is far too low
    "missing_code",  # it has a small negative whole number, where the outcome is otherwise positive
    "merged",  # it gains about what another unit had, just when that one closes
]
_BEYOND_ANY_EFFECT = 50.0  # times the usual level


@dataclass(frozen=True)
class Fault:
    """A run of values in one unit that looks like a fault. The unit and the periods are positions in the panel."""

    unit: int
    first: int
    stop: int  # the period after its last
    kind: Kind
    factor: float = math.nan  # its typical value, over what the unit's other periods lead one to expect
    is_ineligible: bool = False  # it is in the series that a triple difference subtracts
    began_untreated: bool = False  # it is the later part of a fault that began before its unit's treatment

    @property
    def could_be_real(self) -> bool:
        """Whether a treatment could change an outcome in this way."""
        return (
            not self.is_ineligible
            and self.kind not in ("missing_code", "stuck", "merged")
            and not self.factor > _BEYOND_ANY_EFFECT
        )

    @property
    def rows(self) -> slice:
        return slice(self.first, self.stop)
