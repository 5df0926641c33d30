"""A stored study as its page and its questions read it."""

import math
from dataclasses import dataclass
from functools import cached_property

from synthcli.inference.request import Request
from synthcli.panel import Measure
from synthcli.results.estimates import IntervalEstimate
from synthcli.results.run import Run
from synthcli.results.study.record import StudyRecord


@dataclass(frozen=True)
class StoredStudy:
    run: Run
    request: Request

    @cached_property
    def record(self) -> StudyRecord:
        return StudyRecord.model_validate(self.run.document)

    @property
    def measure(self) -> Measure:
        return self.run.exhibits.measure

    @property
    def title(self) -> str:
        return f"Effect on {self.measure.subject}{self.record.panel.where}"

    @property
    def side(self) -> int:
        """1 or -1 if the reported interval is one-sided. A method's own is always two-sided."""
        return self.request.side if self.record.calibration else 0

    @property
    def lift(self) -> IntervalEstimate | None:
        """The effect in percent, or None where a percentage would mislead."""
        lift = self.record.totals.att_percent
        return None if self.run.common.has_warning("percent_unreliable") or math.isnan(lift.estimate) else lift

    @property
    def lift_is_typical(self) -> bool:
        """Whether the lift is that of the typical unit, and differs from that of the units' total."""
        totals = self.record.totals
        differs = abs(totals.att_percent.estimate - totals.percent.estimate) > 1e-9 * (1 + abs(totals.percent.estimate))
        return self.record.panel.design != "single" and (differs or self.measure.transform == "log")
