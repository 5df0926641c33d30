"""Calibrated intervals for everything that a study reports, from placebos in space scaled by backtests in time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthcli.effects import targets
from synthcli.effects.averages import Breakdown, Effects, att_of
from synthcli.effects.fits import CohortFit
from synthcli.inference.calibration.basis import Basis, gather
from synthcli.inference.calibration.margins import Margin, Margins, margins_of
from synthcli.inference.calibration.placebos import Placebos, Refitter
from synthcli.numerics.arrays import Array, mean, or_one, rms
from synthcli.numerics.ranks import Interval, conformal_bound, symmetric_interval
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, percent
from synthcli.support.workers import Workers


@dataclass(frozen=True)
class Leads:
    """The event times before the start, forecast from still earlier periods."""

    effects: Breakdown
    margin: Margin


@dataclass(frozen=True)
class Backtest:
    """The last periods before the start as a study of their own, in which the true effect is zero."""

    att: float
    half: float  # of its calibrated interval
    n_periods: int


@dataclass(frozen=True, kw_only=True)
class Calibration:
    interval: Interval
    margins: Margins
    leads: Leads | None
    backtest: Backtest | None
    att_sizes: Array  # (draws,) the errors behind `interval`
    running_halves: Array  # for the total up to each period, as a mean gap; under a log, cells count by their size
    own_miss: float  # the size of the treated's own mean error in their backtests; NaN without any
    source: str  # what one draw is
    n: int
    failed: int


@dataclass(frozen=True)
class Attempt:
    calibration: Calibration | None  # with None, a notice says why
    placebos: Placebos | None  # where donors were refitted, for the checks to reuse
    notices: list[Notice]


def calibrate(
    refitters: Sequence[Refitter], cohorts: Sequence[CohortFit], effects: Effects, workers: Workers
) -> Attempt:
    alpha = refitters[0].at_start.engine.alpha
    gathered = gather(refitters, cohorts, workers)
    basis = gathered.basis
    sizes = gathered.att_sizes
    placebos = gathered.placebos
    notices = placebos.notices() if placebos else []
    if basis is None:
        message = "There is no calibrated interval: too few donors for placebos, and too few periods for backtests."
        return Attempt(None, placebos, [*notices, Notice("not_calibrated", message)])
    leads = latest = None
    if basis.earlier:
        fits = list(gathered.earlier.values())
        over = targets.by_event_time(fits, [cohorts[c].block.start for c in gathered.earlier])
        leads = Leads(Breakdown.of(fits, over), Margin.of(basis.earlier.sizes(over), alpha))
        half = conformal_bound(basis.earlier.sizes(targets.overall(fits)), alpha)
        latest = Backtest(att_of(fits), half, max(len(fit.block.counted) for fit in fits))
    margins = margins_of(basis.null, cohorts, effects, alpha)
    running_halves = margins.so_far.half
    if effects.scale != "levels":
        by_size = [_weighted_by_size(fit) for fit in cohorts]
        so_far = targets.by_period(by_size, running=True)
        running_halves = Margin.of(basis.null_for(by_size).sizes(so_far), alpha).half
    calibration = Calibration(
        interval=symmetric_interval(effects.att, sizes, alpha, _method(basis)),
        margins=margins,
        leads=leads,
        backtest=latest,
        att_sizes=sizes,
        running_halves=running_halves,
        own_miss=_own_miss(cohorts, gathered.backtests),
        source=basis.source,
        n=min(basis.n, len(sizes)),
        failed=basis.failed,
    )
    return Attempt(calibration, placebos, [*notices, *basis.notices, *_level_notices(calibration, alpha)])


def _weighted_by_size(fit: CohortFit) -> CohortFit:
    sizes = fit.unlogged()[1]
    return replace(fit, emphasis=sizes.sum(1, keepdims=True) / or_one(fit.units) if fit.pooled else sizes)


def _own_miss(cohorts: Sequence[CohortFit], backtests: Sequence[Sequence[Array]]) -> float:
    cells = np.array([fit.cells.sum() for fit in cohorts])
    misses = [rms(np.array([mean(errors) for errors in own])) for own in backtests]
    return float(np.linalg.norm(cells / cells.sum() * misses))


def _method(basis: Basis) -> str:
    if basis.source == "backtest":
        return f"{basis.n} backtests on held-out pre-periods"
    return f"conformal, {basis.n} {'donor placebos' if basis.source == 'donor' else 'placebo groups'}"


def _level_notices(calibration: Calibration, alpha: float) -> list[Notice]:
    level = calibration.interval.level
    if level >= 1 - alpha:
        return []
    message = (
        f"{count(calibration.n, calibration.source)} allow a calibrated level of {percent(level)} at most; "
        f"{percent(1 - alpha)} needs {math.ceil(1 / alpha - 1e-9) - 1}. The interval is given at the lower level."
    )
    return [Notice("level_not_attainable", message)]
