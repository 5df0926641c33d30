"""Blocks in; effects, their calibration and every warning about them out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from synthcli.effects.averages import Breakdown, DesignKind, Effects, design_of, effects_of, fitted_gaps
from synthcli.effects.descriptions import describe
from synthcli.effects.fits import CohortFit, Fits, fit_cohorts
from synthcli.effects.fitter import Fitter
from synthcli.engines.base import Description, FittedStudy
from synthcli.inference.calibration.calibration import Attempt, Calibration, calibrate
from synthcli.inference.calibration.margins import Margin, Margins, no_margins
from synthcli.inference.calibration.placebos import Placebos, Refitter, run_placebos, tunes_placebos_afresh
from synthcli.inference.diagnostics.own_interval import OwnCoverage, off_centre, own_coverage, too_narrow
from synthcli.inference.diagnostics.warnings import doubts
from synthcli.inference.totals import Totals, totals_of
from synthcli.numerics.ranks import Interval
from synthcli.panel import Block
from synthcli.support.errors import EstimationError
from synthcli.support.exhibits import Notice
from synthcli.support.workers import Workers

_SKIPPED = Notice(
    "not_calibrated", "calibrate is false, so there is no calibrated interval. A method's own is often too narrow."
)


@dataclass(frozen=True, kw_only=True)
class Analysis:
    fitter: Fitter
    refitters: list[Refitter]
    cohorts: list[CohortFit]
    effects: Effects
    description: Description
    calibration: Calibration | None
    own_coverage: OwnCoverage | None
    placebos: Placebos | None
    notices: list[Notice]

    @property
    def blocks(self) -> list[Block]:
        return [fit.block for fit in self.cohorts]

    @property
    def design(self) -> DesignKind:
        return design_of(self.blocks)

    @property
    def calibrated(self) -> Interval | None:
        return self.calibration.interval if self.calibration else None

    @property
    def margins(self) -> Margins:
        """NaN throughout without a calibration."""
        return self.calibration.margins if self.calibration else no_margins(self.cohorts, self.effects)

    @property
    def totals(self) -> Totals:
        return totals_of(self.effects, self.calibration)

    def before_start(self) -> tuple[Breakdown, Margin, Literal["held out", "in sample"]]:
        """The event times before the start. Only held-out forecasts say anything about the method, and have margins."""
        if self.calibration and (leads := self.calibration.leads):
            return leads.effects, leads.margin, "held out"
        gaps = fitted_gaps(self.cohorts)
        return gaps, Margin.unknown(len(gaps.effect)), "in sample"

    def some_placebos(self, workers: Workers) -> tuple[Placebos, list[Notice]]:
        """The calibration's; or new ones, with what has not yet been said about them."""
        if self.placebos:
            return self.placebos, []
        placebos = run_placebos(self.refitters, workers)
        return placebos, placebos.notices()


def analyse(fitter: Fitter, blocks: Sequence[Block], workers: Workers, *, calibrated: bool = True) -> Analysis:
    engine = fitter.engine.for_study(blocks)
    fitter = replace(fitter, engine=engine)
    fits = fit_cohorts(fitter, blocks, workers)
    effects = effects_of(fits.cohorts)
    if not np.isfinite(effects.att):
        raise EstimationError(
            f"{engine.title} gave no finite effect. Check the data for extreme values, or try another estimator."
        )
    tunings = [fits.tuning(cohort) for cohort in range(len(blocks))]
    description = engine.describe_study(FittedStudy(blocks, tunings, effects.att), describe(fits))
    refitters = refitters_of(fitter, fits)
    attempt = calibrate(refitters, fits.cohorts, effects, workers) if calibrated else Attempt(None, None, [_SKIPPED])
    calibration = attempt.calibration
    own = description.interval
    notices = list(attempt.notices)
    held = None
    if calibration:
        held = own_coverage(own, calibration, attempt.placebos, fits.cohorts)
        notices += too_narrow(engine.title, own, held, calibration)
    notices += [*description.notices, *off_centre(engine.title, own, effects.att)]
    interval = calibration.interval if calibration else own
    notices += doubts(fits.cohorts, effects, description.influence, attempt.placebos, interval, engine)
    return Analysis(
        fitter=fitter,
        refitters=refitters,
        cohorts=fits.cohorts,
        effects=effects,
        description=description,
        calibration=calibration,
        own_coverage=held,
        placebos=attempt.placebos,
        notices=notices,
    )


def refitters_of(fitter: Fitter, fits: Fits) -> list[Refitter]:
    """Backtests, and most placebos, keep the real tuning, which no effect reached."""
    afresh = tunes_placebos_afresh(fitter.engine, [fit.block for fit in fits.cohorts])
    refitters = []
    for cohort, fit in enumerate(fits.cohorts):
        tuned = fitter.tuned(fits.tuning(cohort))
        refitters.append(Refitter(fit.block, at_start=fitter if afresh else tuned, in_windows=tuned))
    return refitters
