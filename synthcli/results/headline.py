"""One estimator's headline figures, as a study and a comparison both record them."""

import math
from dataclasses import asdict
from typing import Literal, Self

import numpy as np

from synthcli.effects.effect import POWER
from synthcli.inference.summary import Sample, Summary
from synthcli.results.estimates import IntervalEstimate, Totals, WithBounds
from synthcli.support.records import Later, Measured, Number, Omitted, Record

Alternative = Literal["two_sided", "greater", "less"]
_ALTERNATIVES: dict[int, Alternative] = {0: "two_sided", 1: "greater", -1: "less"}
_FAR_WIDER = 3.0  # times the calibrated interval


class IntervalRecord(Record):
    lower: float
    upper: float
    level: float
    p_value: float
    method: str

    @property
    def significant(self) -> bool:
        return not self.lower <= 0 <= self.upper


class OwnInterval(IntervalRecord):
    informative: bool = True  # false if it has no width, or is far wider than the calibrated one


class CalibratedInterval(IntervalRecord):
    standard_error: float = math.nan
    bias_bound: float = 0.0
    alternative: Alternative = "two_sided"


class Intervals(Record):
    model: OwnInterval | None
    calibrated: CalibratedInterval | None

    @property
    def reported(self) -> IntervalRecord | None:
        """The calibrated interval, or the method's own where there is no calibrated one."""
        return self.calibrated or (self.model if self.model and self.model.informative else None)


class StudyTotals(Totals):
    cumulative: Later[IntervalEstimate]


class Detectable(Record):
    """The smallest effect that the study would have found with this power."""

    effect: float
    percent: Number  # as a rise
    power: float
    direction: Later[Literal["increase", "decrease"]]  # of the effect that was looked for, or else of the one found
    percent_in_direction: Later[Number]


class CalibrationRecord(Record):
    source: str
    n: int
    n_placebos: Later[int | None]  # that p-values are ranked among; null where the p-value has no such floor
    n_pooled: Omitted[int] = None  # errors in all, where few placebos are pooled with earlier dates
    failed: int
    band_level: Later[Measured]
    smallest_p_value: Later[float]
    model_interval_coverage: Omitted[float] = None
    model_band_coverage: Omitted[float] = None


class HeadlineRecord(Record):
    estimator: str
    att: float
    att_percent: Measured
    cumulative_effect: float
    pre_rmse: Measured
    intervals: Intervals
    totals: Later[StudyTotals]
    detectable: Later[Detectable | None]
    calibration: CalibrationRecord | None
    sample: Omitted[Sample] = None

    @classmethod
    def of(cls, estimator: str, study: Summary, **other_fields: object) -> Self:
        figures = study.figures
        headline = {
            "estimator": estimator,
            "att": study.att,
            "att_percent": figures.att_percent.at()[0],
            "cumulative_effect": figures.cumulative.at(-1)[0],
            "pre_rmse": study.pre_rmse,
            "intervals": Intervals(model=_own_interval(study), calibrated=_calibrated_interval(study)),
            "totals": StudyTotals.of(figures, cumulative=IntervalEstimate.of(figures.cumulative, -1)),
            "detectable": _detectable(study),
            "calibration": _calibration(study),
            "sample": study.sample,
        }
        return cls.model_validate(headline | other_fields)

    @property
    def with_bounds(self) -> WithBounds:
        """The ATT with the interval that is reported."""
        interval = self.intervals.reported
        return (self.att, interval.lower, interval.upper) if interval else (self.att, math.nan, math.nan)

    @property
    def n_placebos(self) -> int | None:
        return self.calibration.n_placebos if self.calibration else None


def _own_interval(study: Summary) -> OwnInterval | None:
    interval = study.description.interval
    if interval is None:
        return None
    half_width = (interval.upper - interval.lower) / 2
    is_expected = "standard_error" in study.description.details  # which a referee wants to see, however wide
    is_far_wider = half_width > _FAR_WIDER * study.figures.att.half_width[0] > 0
    informative = 2 * half_width > 1e-9 * abs(study.att) and (is_expected or not is_far_wider)
    return OwnInterval(**asdict(interval), informative=bool(informative))


def _calibrated_interval(study: Summary) -> CalibratedInterval | None:
    att = study.figures.att
    if study.calibrated is None:
        return None
    return CalibratedInterval(
        **asdict(study.calibrated),
        standard_error=att.standard_error[0],
        bias_bound=att.errors.bias[0],
        alternative=_ALTERNATIVES[att.side],
    )


def _detectable(study: Summary) -> Detectable | None:
    figures = study.figures
    if study.calibration is None:
        return None
    return Detectable(
        effect=figures.att.detectable()[0],
        percent=figures.detectable_percent(1),
        power=POWER,
        direction="increase" if figures.sign > 0 else "decrease",
        percent_in_direction=figures.sign * figures.detectable_percent(figures.sign),
    )


def _calibration(study: Summary) -> CalibrationRecord | None:
    if study.calibration is None:
        return None
    return CalibrationRecord(
        source=study.calibration.source,
        n=study.calibration.n,
        n_placebos=study.calibration.n_placebos,
        n_pooled=study.calibration.n_pooled,
        failed=study.calibration.failed,
        band_level=min(np.fmin.reduce(effect.level) for effect in study.figures.by_series),
        smallest_p_value=1 / (study.figures.att.errors.n_draws[0] + 1),
        model_interval_coverage=study.calibration.interval_coverage,
        model_band_coverage=study.calibration.band_coverage,
    )
