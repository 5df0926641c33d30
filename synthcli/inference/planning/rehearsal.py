"""The test as it will be run, with its estimator and its calibrated interval, on a past window with no treatment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthcli.effects.averages import att_of
from synthcli.effects.fits import fit_cohorts
from synthcli.effects.fitter import Fitter
from synthcli.engines.base import Failure, attempt
from synthcli.inference.analysis import refitters_of
from synthcli.inference.calibration.basis import att_errors
from synthcli.numerics.arrays import Array, mean
from synthcli.numerics.ranks import attainable_level, conformal_bound, standard_error
from synthcli.panel import Block, Panel, Scale, Window
from synthcli.reading.shaping.holes import Tolerance, settle_holes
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
        block, _ = settle_holes(block, self.missing, Tolerance(engine.title, engine.holes, engine.fewest_values))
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
    base = _response(block.treated[block.counted], block.scale)
    if not base > 0:
        raise DataError(f"the mean {block.names.outcome} is not above zero there, so a lift in percent means nothing.")
    fitter = replace(history.fitter, engine=history.fitter.engine.for_planning().for_study([block]))
    fits = fit_cohorts(fitter, [block], Workers())
    sizes, notices = att_errors(refitters_of(fitter, fits), fits.cohorts, most_groups=trial.most_groups)
    error = att_of(fits.cohorts)
    if not len(sizes) or not np.isfinite(error):
        raise DataError("there are too few donors and periods for a calibrated interval.")
    alpha = fitter.engine.alpha
    return Rehearsal(
        window=trial.window,
        error=error / base,
        half=conformal_bound(sizes, alpha) / base,
        spread=standard_error(sizes) / base,
        level=attainable_level(len(sizes), alpha),
        notices=notices,
    )


def _response(treated: Array, scale: Scale) -> float:
    """How far a small lift moves the mean outcome as it is fitted, for each unit of that lift."""
    if scale == "levels":
        return mean(treated)
    return 1.0 if scale == "log" else mean(-np.expm1(-treated))
