"""A stored study as its page and its questions read it."""

import math
from dataclasses import dataclass
from functools import cached_property

from synthcli.inference.request import Request
from synthcli.panel import Measure, Vocabulary
from synthcli.results.estimates import IntervalEstimate
from synthcli.results.run import Run
from synthcli.results.study.record import StudyRecord

_LONGEST_FOR_BREAKDOWN = 20  # periods after the start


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

    @cached_property
    def words(self) -> Vocabulary:
        return self.run.exhibits.words

    @property
    def where(self) -> str:
        return self.record.panel.where(self.words)

    @property
    def title(self) -> str:
        return f"Effect on {self.measure.subject}{self.where}"

    @property
    def per_cell(self) -> str:
        """What an average effect is for, such as "per market and day"."""
        return self.words.per_cell(len(self.record.panel.treated))

    @property
    def has_breakdown_value(self) -> bool:
        """Whether to show the breakdown value.

        The value multiplies one period's change by the length of the study, so in a long one it measures noise.
        """
        longest = max(cohort.n_post for cohort in self.record.panel.cohorts)
        if window := self.request.event_window:
            longest = min(longest, window[1] + 1)
        is_short = longest <= _LONGEST_FOR_BREAKDOWN and self.words.period not in ("hour", "day")
        return is_short and self.record.breakdown > 0

    @property
    def side(self) -> int:
        """The side of the reported interval: 1 or -1 if it is one-sided, and otherwise 0.

        A method's own is always two-sided.
        """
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
