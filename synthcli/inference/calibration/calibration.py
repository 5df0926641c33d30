"""Where a study's errors come from: the engine's own backtests, placebos if there are donors enough, or else refits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthcli.effects.fits import CohortFit
from synthcli.effects.fitter import Fitter
from synthcli.effects.gaps import Gaps
from synthcli.inference.calibration.backtests import BacktestCalibration, Backtests, run_backtests
from synthcli.inference.calibration.base import Calibration
from synthcli.inference.calibration.placebos import Placebos, Refitter, run_placebos
from synthcli.inference.calibration.pooled import PooledCalibration, are_enough_for_ranks
from synthcli.inference.calibration.rolling import RollingCalibration, rolling_forecasts
from synthcli.inference.calibration.scores import PlaceboCalibration
from synthcli.numerics.arrays import mean, median
from synthcli.panel import Block
from synthcli.panel.draws import Draws
from synthcli.support.exhibits import Notice
from synthcli.support.workers import Workers

_FEWEST_DONORS, _FEWEST_FOR_GROUPS = 3, 6  # a placebo takes at most a third of the donors
_FEWEST_WITHOUT_REFITS = 6  # with fewer placebos, the treated get more than the usual two backtests
_FEWEST_REUSED = 4  # of the study's backtests. With fewer before them, the leads get their own.
_SELDOM, _MORE_OFTEN = 0.25, 2.0  # flat donors move in under this share of periods, and the treated this much more


def calibration_placebos(
    refitters: Sequence[Refitter], cohorts: Sequence[CohortFit], draws: Draws, workers: Workers
) -> Placebos | None:
    """Runs the placebos of a calibration.

    It gives None where the donors are too few, or the engine has backtested itself.
    """
    if rolling_forecasts(cohorts):
        return None
    blocks = [refitter.block for refitter in refitters]
    is_group = sum(block.n_treated for block in blocks) > 1 and not blocks[0].is_clustered
    if min(len(block.donor_clusters) for block in blocks) < (_FEWEST_FOR_GROUPS if is_group else _FEWEST_DONORS):
        return None
    return run_placebos(refitters, draws, workers, backtests=True)


def calibrate(
    refitters: Sequence[Refitter], cohorts: Sequence[CohortFit], placebos: Placebos | None, workers: Workers
) -> tuple[Calibration, list[Notice]]:
    """Chooses the calibration that the study allows, and makes it.

    Where there is too little for one, a notice says so, and the calibration has no `basis`.
    """
    engine = refitters[0].at_start.engine
    blocks = [fit.block for fit in cohorts]
    gaps = [fit.gaps for fit in cohorts]
    calibration = Calibration(blocks, gaps, engine.alpha)
    notices = []
    fitters = [refitter.in_windows for refitter in refitters]
    if forecasts := rolling_forecasts(cohorts):
        calibration = RollingCalibration(blocks, gaps, engine.alpha, forecasts)
    elif placebos and placebos.fitted.sum() >= 2:
        calibration = _from_placebos(fitters, blocks, gaps, placebos, workers)
        notices = calibration.notices()
    elif backtests := _from_backtests(fitters, blocks, gaps, workers):
        calibration, notices = backtests, backtests.notices()
    if not calibration.basis or calibration.basis.n < 2:
        message = (
            "There is no calibrated interval, because there are too few untreated units and too few periods before "
            "the start to measure the model's errors on. Add more of either."
        )
        return Calibration(blocks, gaps, engine.alpha), [Notice("not_calibrated", message)]
    return calibration, notices


def calibrate_leads(
    study: Calibration,
    refitters: Sequence[Refitter],
    placebos: Placebos | None,
    workers: Workers,
    *,
    randomised: bool = False,
) -> Calibration | None:
    """Calibrates each cohort's latest backtest as a study of its own, in which the true effect is zero."""
    tested = [c for c, gaps in enumerate(study.gaps) if gaps.backtests]
    if not tested or not study.basis:
        return None
    windows = {c: study.blocks[c].windows for c in tested}
    blocks = [study.blocks[c].backdated(windows[c][0]) for c in tested]
    gaps = [study.gaps[c].in_latest_backtest(windows[c]) for c in tested]
    fitters = [refitters[c].in_windows for c in tested]
    leads: Calibration | None
    if placebos and isinstance(study, PlaceboCalibration):
        earlier = replace(
            placebos,
            gaps=[placebos.gaps[c].in_latest_backtest(windows[c]) for c in tested],
            resized=[placebos.resized[c] for c in tested],
        )
        if randomised:
            leads = PlaceboCalibration(blocks, gaps, study.alpha, earlier, offsets=False, randomised=True)
        else:
            leads = _from_placebos(fitters, blocks, gaps, earlier, workers, of_leads=True)
    elif isinstance(study, RollingCalibration):
        forecasts = [study.forecasts[c].earlier(block.n_pre, block.n_post) for c, block in zip(tested, blocks)]
        are_tested = all(len(forecast.origins) >= 2 for forecast in forecasts)
        leads = RollingCalibration(blocks, gaps, study.alpha, forecasts) if are_tested else None
    else:
        assert isinstance(study, BacktestCalibration)
        tests = [study.tests[c].before(block) for c, block in zip(tested, blocks)]
        if all(len(test.origins) >= _FEWEST_REUSED for test in tests):
            leads = BacktestCalibration(blocks, gaps, study.alpha, tests)
        else:
            leads = _from_backtests(fitters, blocks, gaps, workers)
    if leads:
        leads.att = replace(leads.att, starts=dict(enumerate(study.blocks[c].start for c in tested)))
    return leads


def _from_placebos(
    fitters: Sequence[Fitter],
    blocks: Sequence[Block],
    gaps: Sequence[Gaps],
    placebos: Placebos,
    workers: Workers,
    *,
    of_leads: bool = False,
) -> PlaceboCalibration:
    """A calibration from placebos, which is pooled where they are few.

    The leads have no offsets, and are not worth more refits.
    """
    engine, n_placebos = fitters[0].engine, int(placebos.fitted.sum())
    offsets = not of_leads and not engine.calibration.any_size
    floor = _floor(fitters, blocks, gaps, workers)
    if are_enough_for_ranks(n_placebos, engine.alpha):
        return PlaceboCalibration(blocks, gaps, engine.alpha, placebos, offsets=offsets, floor=floor)
    backtests = None
    if n_placebos < _FEWEST_WITHOUT_REFITS and not of_leads:
        backtests = _from_backtests(fitters, blocks, gaps, workers)
    tests = list(map(Backtests.of, blocks, gaps))
    if backtests is None and all(len(of_block.origins) for of_block in tests):
        backtests = BacktestCalibration(blocks, gaps, engine.alpha, tests)
    return PooledCalibration(blocks, gaps, engine.alpha, placebos, offsets=offsets, floor=floor, backtests=backtests)


def _from_backtests(
    fitters: Sequence[Fitter], blocks: Sequence[Block], gaps: Sequence[Gaps], workers: Workers, *, growing: bool = True
) -> BacktestCalibration | None:
    tests = [run_backtests(fitter, block, workers) for fitter, block in zip(fitters, blocks)]
    if any(len(test.origins) < 2 for test in tests):
        return None
    return BacktestCalibration(blocks, gaps, fitters[0].engine.alpha, tests, growing=growing)


def _floor(
    fitters: Sequence[Fitter], blocks: Sequence[Block], gaps: Sequence[Gaps], workers: Workers
) -> BacktestCalibration | None:
    """The least error that the treated's own backtests show, where the donors are flat.

    Placebos that do not vary say nothing of a unit that does.
    """
    if not any(map(_has_flat_donors, blocks)):
        return None
    return _from_backtests(fitters, blocks, gaps, workers, growing=False)


def _has_flat_donors(block: Block) -> bool:
    steps = np.diff(block.outcomes[: block.n_pre], axis=0)
    moves = mean(np.abs(np.sign(steps)), 0)
    of_donors = float(median(moves[block.n_treated :]))
    return of_donors < _SELDOM and mean(moves[: block.n_treated]) > _MORE_OFTEN * of_donors
