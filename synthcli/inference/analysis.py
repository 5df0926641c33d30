"""Analyses a study: fits its blocks, calibrates the effects, and collects the warnings about them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from synthcli.effects.descriptions import describe
from synthcli.effects.fits import Fits, att_of, fit_cohorts, pre_rmse_of
from synthcli.effects.fitter import Fitter
from synthcli.engines.base import AnyEngine, Description, FittedStudy
from synthcli.inference.calibration.base import Calibration
from synthcli.inference.calibration.calibration import calibrate, calibrate_leads, calibration_placebos
from synthcli.inference.calibration.placebos import (
    Placebos,
    Refitter,
    run_placebos,
    tunes_placebos_afresh,
    with_backtests,
)
from synthcli.inference.calibration.randomisation import rerandomised
from synthcli.inference.calibration.selection import size_against_donors
from synthcli.inference.diagnostics.own_interval import calibration_report, off_centre, too_narrow
from synthcli.inference.diagnostics.warnings import study_warnings
from synthcli.inference.figures import Figures
from synthcli.inference.honest_did import RebasedEvents
from synthcli.inference.summary import Summary
from synthcli.panel import Block
from synthcli.panel.draws import Draws, among_donors, draw_placebos
from synthcli.support.errors import EstimationError
from synthcli.support.exhibits import Notice
from synthcli.support.workers import Workers

_SKIPPED = Notice(
    "not_calibrated",
    "calibrate is false, so there is no calibrated interval. A method's own interval is often too narrow. Remove "
    "that key before you report the result.",
)


@dataclass(frozen=True, kw_only=True)
class Analysis(Summary):
    """A fitted study, with the fitters and placebos that the checks need in order to refit it."""

    calibrator: Calibration  # which gives the effect of any other estimand
    leads: Calibration | None  # the latest backtest, as a study of its own
    fitter: Fitter
    refitters: list[Refitter]
    draws: Draws
    placebos: Placebos | None

    def summary(self, side: int = 0) -> Summary:
        """The study's figures, without the means to refit.

        `side` is 1 or -1 for a one-sided test. The checks and verdicts stay two-sided.
        """
        kept = {field.name: getattr(self, field.name) for field in fields(Summary)}
        cohorts = [fit.without_donors() for fit in self.cohorts]
        return replace(Summary(**kept), cohorts=cohorts, figures=self.figures.tested_on(side))

    def some_placebos(self, workers: Workers) -> tuple[Placebos, list[Notice]]:
        """Placebos at their own size, with any warnings about them that have not been given yet.

        They are those of the calibration, unless those were resized. In that case new ones are run.
        """
        if self.placebos and not any(self.placebos.resized):
            return self.placebos, []
        placebos = run_placebos([replace(refitter, resizes=False) for refitter in self.refitters], self.draws, workers)
        return placebos, placebos.notices()


def draws_for(
    engine: AnyEngine,
    blocks: Sequence[Block],
    groups: Sequence[Sequence[int]] | None = None,
    *,
    randomised: bool = True,
) -> Draws:
    """The placebo assignments of a study. `groups` are the sets of blocks that each have an effect of their own.

    Without `randomised`, any strata are ignored.
    """
    wanted = engine.calibration.placebo_groups
    if not randomised:
        return among_donors(blocks, wanted=wanted, alpha=engine.alpha, seed=engine.seed)
    return draw_placebos(blocks, wanted=wanted, alpha=engine.alpha, seed=engine.seed, groups=groups)


def draws_beside(draws: Draws, engine: AnyEngine, blocks: Sequence[Block]) -> Draws:
    """Reuse another study's placebo assignments where both have the same donors, and otherwise draw new ones."""
    shared = draws.affordable(engine.calibration.placebo_groups, engine.alpha).shared_with(blocks)
    return draws_for(engine, blocks) if shared is None else shared


def analyse(
    fitter: Fitter,
    blocks: Sequence[Block],
    workers: Workers,
    *,
    calibrated: bool = True,
    draws: Draws | None = None,
    placebos: Placebos | None = None,
) -> Analysis:
    """Fits a study, calibrates it, and works out all its figures.

    Studies that are given the same `draws` share their placebos. `placebos` are those of an earlier attempt.
    """
    engine = fitter.engine.for_study([fitter.stretches(block)[0] for block in blocks])
    fitter = replace(fitter, engine=engine)
    draws = draws_for(engine, blocks) if draws is None else draws
    fits = fit_cohorts(fitter, blocks, workers)
    att = att_of(fits.cohorts)
    if not np.isfinite(att):
        raise EstimationError(
            f"{engine.title} could not compute an effect. Check the data for extreme values, or try another estimator."
        )
    description = _description(fitter, fits, att)
    refitters = refitters_of(fitter, fits)
    needs_backtests = calibrated or blocks[0].measure.is_relative  # for the smearing of its totals
    cohorts = with_backtests(refitters, fits.cohorts, workers) if needs_backtests else fits.cohorts

    calibration, notices = Calibration(blocks, [fit.gaps for fit in cohorts], engine.alpha), [_SKIPPED]
    if calibrated:
        placebos = placebos or calibration_placebos(refitters, cohorts, draws, workers)
        calibration, notices = calibrate(refitters, cohorts, placebos, workers)
        notices = [*(placebos.notices() if placebos else []), *notices]
    leads = calibrate_leads(calibration, refitters, placebos, workers)
    rebased_events = RebasedEvents.of(calibration, leads, overfits=engine.calibration.overfits)
    if calibrated and draws.rerandomisations is not None:
        usual = calibration
        calibration, about_strata = rerandomised(usual, refitters, cohorts, draws.rerandomisations, workers)
        notices = about_strata + (notices if calibration is usual else [])
    figures = Figures.of(cohorts, calibration, leads, anchored=engine.is_anchored)
    own = description.interval
    summary = Summary(
        method=engine.method_as_set(),
        cohorts=cohorts,
        n_donors=[block.n_donors for block in blocks],
        figures=figures,
        rebased_events=rebased_events,
        pre_rmse=pre_rmse_of(cohorts),
        description=description,
        calibration=calibration_report(calibration, figures, own, placebos, cohorts),
        notices=notices,
    )
    notices += [*too_narrow(summary), *description.notices, *off_centre(engine.title, own, att)]
    notices += study_warnings(summary, placebos, engine)
    return Analysis(
        **vars(summary),
        calibrator=calibration,
        leads=leads,
        fitter=fitter,
        refitters=refitters,
        draws=draws,
        placebos=placebos,
    )


def _description(fitter: Fitter, fits: Fits, att: float) -> Description:
    """What the method says of its fits.

    Its own interval is left out where what it was given is not what the ATT is over.
    """
    blocks = [fit.block for fit in fits.cohorts]
    description = describe(fits)
    if any(len(fitter.stretches(block)) > 1 for block in blocks):
        why = "its donors change. Its weights and details are for each cohort's first periods, before any donor departs"
    elif any(fit.pooled and (fit.block.counted.any(1) != fit.block.counted.all(1)).any() for fit in fits.cohorts):
        why = "it fits the mean of units that are not treated at the same times"
    else:
        tunings = [fits.tuning(cohort) for cohort in range(len(blocks))]
        solutions = [fits.solution(cohort) for cohort in range(len(blocks))]
        return fitter.engine.describe_study(FittedStudy(blocks, tunings, att, solutions), description)
    notice = Notice("no_model_interval", f"{fitter.engine.title} has no interval of its own here, because {why}.")
    return replace(description, interval=None, by_unit={}, notices=[*description.notices, notice])


def refitters_of(fitter: Fitter, fits: Fits, *, alone: bool = True) -> list[Refitter]:
    """The fitters for each cohort's refits.

    Backtests, and most placebos, keep the real tuning, which no effect reached. `alone`: no others are treated.
    """
    afresh = alone and tunes_placebos_afresh(fitter.engine, [fit.block for fit in fits.cohorts])
    refitters = []
    for cohort, fit in enumerate(fits.cohorts):
        tuned = fitter.tuned(fits.tuning(cohort))
        resizes = fitter.engine.calibration.additive and size_against_donors(fit.block) is not None
        refitters.append(Refitter(fit.block, at_start=fitter if afresh else tuned, in_windows=tuned, resizes=resizes))
    return refitters
