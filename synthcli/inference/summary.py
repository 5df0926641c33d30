"""What is kept of a study once its refits are done: all that the output needs, and none of the donors' data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from synthcli.effects.cohorts import DesignKind, design_of
from synthcli.effects.effect import Effect
from synthcli.effects.fits import CohortFit
from synthcli.engines.base import Description
from synthcli.inference.calibration.base import Basis
from synthcli.inference.figures import Figures
from synthcli.inference.honest_did import RebasedEvents
from synthcli.numerics.ranks import Interval
from synthcli.panel import Block, Measure
from synthcli.support.exhibits import Figure, Method, Notice, Table
from synthcli.support.records import Record


@dataclass(frozen=True, kw_only=True)
class CalibrationReport(Basis):
    """What the calibrated intervals rest on, and what the calibration says of the method's own."""

    unlike: Mapping[str, float] | None  # treated units unlike the placebos, with their shares of the effect
    interval_coverage: float | None  # the share of its errors, on the treated's scale, that the own interval holds
    band_coverage: float | None  # the share of the placebos' outcomes that their own bands hold
    tables: Sequence[Table]
    figures: Sequence[Figure]


class Sample(Record):
    """The numbers of units and periods that a study rests on."""

    n_treated: int
    fewest_donors: int  # of any cohort
    most_donors: int
    n_periods: int  # from the first to the last that counts
    n_cells: int  # of the treated, that count


@dataclass(frozen=True, kw_only=True)
class Summary:
    method: Method
    cohorts: list[CohortFit]
    n_donors: list[int]  # of each cohort
    figures: Figures
    rebased_events: RebasedEvents | None
    pre_rmse: float
    description: Description
    calibration: CalibrationReport | None
    notices: list[Notice]

    @property
    def blocks(self) -> list[Block]:
        return [fit.block for fit in self.cohorts]

    @property
    def design(self) -> DesignKind:
        return design_of(self.blocks)

    @property
    def sample(self) -> Sample:
        return Sample(
            n_treated=sum(block.n_treated for block in self.blocks),
            fewest_donors=min(self.n_donors),
            most_donors=max(self.n_donors),
            n_periods=max(block.counted_span.stop for block in self.blocks),
            n_cells=self.figures.n_cells,
        )

    @property
    def measure(self) -> Measure:
        return self.figures.measure

    @property
    def alpha(self) -> float:
        return self.figures.att.alpha

    @property
    def att(self) -> float:
        return self.figures.att.at()[0]

    @property
    def lift(self) -> Effect | None:
        """The effect in percent, or None where a percentage would mislead."""
        lift = self.figures.att_percent
        is_unreliable = any(notice.code == "percent_unreliable" for notice in self.notices)
        return None if is_unreliable or math.isnan(lift.at()[0]) else lift

    @property
    def n_placebos(self) -> int | None:
        """The number of placebos that p-values are ranked among, which sets their floor."""
        return self.calibration.n_placebos if self.calibration else None

    @property
    def calibrated(self) -> Interval | None:
        if self.calibration is None:
            return None
        att = self.figures.att
        _, lower, upper = att.at()
        return Interval(lower, upper, float(att.level[0]), float(att.p_value[0]), self.calibration.method)
