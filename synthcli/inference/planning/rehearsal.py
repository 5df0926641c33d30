"""The test as it will be run, with its estimator and its calibrated interval, on a past window with no treatment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthcli.effects.fits import fit_cohorts
from synthcli.effects.fitter import Fitter
from synthcli.engines.base import Failure, attempt
from synthcli.inference.analysis import refitters_of
from synthcli.inference.calibration.calibration import calibrate, calibration_placebos
from synthcli.inference.calibration.placebos import with_backtests
from synthcli.numerics.arrays import Array
from synthcli.panel import Block, Panel, Window
from synthcli.panel.draws import draw_placebos
from synthcli.reading.shaping.holes import settle_holes
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.workers import Workers


@dataclass(frozen=True, kw_only=True)
class Past:
    """The periods so far, and how the test will be read out."""

    panel: Panel
    fitter: Fitter
    washout: int
    missing: str  # the spec's policy on holes

    def block(self, units: Sequence[int], window: Window) -> Block:
        """As if these units had been treated in this window."""
        others = np.delete(np.arange(len(self.panel.units)), list(units))
        panel = self.panel.with_units([*units, *others])
        whole = Block(**vars(panel), n_treated=len(units), n_pre=len(panel.periods))
        block = replace(whole.backdated(window), washout=self.washout)
        engine = self.fitter.engine
        block, _ = settle_holes(block, self.missing, engine.accepts, engine.title)
        block = block.canonical()
        self.fitter.check(block)
        return block


@dataclass(frozen=True, kw_only=True)
class Rehearsal:
    """Its figures are relative: shares of the treated units' level, or under a log, differences of logs."""

    window: Window
    error: float  # the estimate, where the truth is zero
    half: float  # the half-width of its interval
    spread: float  # the standard error that the calibration implies
    level: float  # of the interval
    notices: list[Notice]

    @property
    def estimate_and_bounds(self) -> Array:
        return self.error + np.array([0, -self.half, self.half])

    @property
    def false_positive(self) -> bool:
        return abs(self.error) > self.half


@dataclass(frozen=True)
class Trial:
    units: tuple[int, ...]
    window: Window
    most_groups: int | None = None  # placebo groups; by default, as many as the readout will have


def rehearse(history: Past, trial: Trial) -> Rehearsal | Failure:
    return attempt(_rehearse, history, trial)


def _rehearse(history: Past, trial: Trial) -> Rehearsal:
    block = history.block(trial.units, trial.window)
    base = block.measure.response(block.treated[block.horizon])
    if not base > 0:
        raise DataError(
            f"the mean {block.measure.subject} is not above zero there, so a lift in percent means nothing."
        )
    engine = history.fitter.engine.for_planning().for_study([block])
    fitter = replace(history.fitter, engine=engine)
    workers = Workers()
    fits = fit_cohorts(fitter, [block], workers)
    refitters = refitters_of(fitter, fits)
    wanted = trial.most_groups or engine.calibration.placebo_groups
    draws = draw_placebos([block], wanted=wanted, alpha=engine.alpha, seed=engine.seed)
    placebos = calibration_placebos(refitters, draws, workers)
    calibration, notices = calibrate(refitters, with_backtests(refitters, fits.cohorts, workers), placebos, workers)
    att = calibration.effect(calibration.att)
    if np.isnan(att.p_value[0]):
        raise DataError("there are too few donors and periods for a calibrated interval.")
    return Rehearsal(
        window=trial.window,
        error=att.gap[0] / base,
        half=att.half_width[0] / base,
        spread=att.typical_error[0] / base,
        level=att.level[0],
        notices=notices,
    )
