"""A test against its plan, and boundaries under which it may be read again and again.

After t of L planned periods, the share alpha (t / L)^2 of the draws has been stopped: at each look, those with the
largest errors among the rest. The real study is one more draw, so it crosses some boundary with a chance of at most
alpha. Each look is a study of the data up to it, so later periods cannot change its decision, and no state is kept.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.inference.analysis import Analysis, analyse
from synthcli.numerics.arrays import ratio
from synthcli.panel import Block
from synthcli.panel.calendar import label_of
from synthcli.support import progress
from synthcli.support.errors import DataError
from synthcli.support.workers import Workers

Decision = Literal["continue", "effect", "no_effect"]


@dataclass(frozen=True, kw_only=True)
class Look:
    """The bounds hold at all looks together. They are infinite at a look at which the test cannot stop."""

    period: str  # the last that it saw
    n_periods: int
    att: float
    lower: float
    upper: float
    decision: Decision  # once the test has stopped, it stands


@dataclass(frozen=True, kw_only=True)
class Progress:
    """How far a planned test has come. Lengths are in periods, with any cooldown."""

    planned: int
    elapsed: int
    noise_ratio: float  # the lift that it can detect over that of the plan; NaN if either is unknown
    every: int | None = None  # periods from look to look
    looks: Sequence[Look] = ()
    level: float = math.nan  # of their bounds
    next_look: int | None = None  # after so many periods, if the test goes on
    next_look_label: str | None = None

    @property
    def timing(self) -> str:
        return "early" if self.elapsed < self.planned else "late" if self.elapsed > self.planned else "on_time"

    @property
    def decision(self) -> Decision:
        return self.looks[-1].decision if self.looks else "continue"

    @property
    def schedule(self) -> list[int]:
        return [*range(self.every, self.planned, self.every), self.planned] if self.every else []


def progress_of(analysis: Analysis, planned: int, cooldown: int, detectable: float | None, power: float) -> Progress:
    block = analysis.blocks[0]
    elapsed = len(block.horizon)
    length = planned + cooldown
    noise_ratio = math.nan
    if detectable and analysis.calibration:
        att = analysis.figures.att
        at_power = float(ratio(att.detectable(power), att.detectable())[0])
        # Errors average out at best as the root of the length, so an early reading is given the benefit of the doubt.
        by_the_end = math.sqrt(min(1, elapsed / length)) * length / planned
        noise_ratio = (
            analysis.figures.detectable_percent(int(np.sign(detectable))) * at_power * by_the_end / abs(detectable)
        )
    return Progress(planned=length, elapsed=elapsed, noise_ratio=noise_ratio)


def with_looks(so_far: Progress, every: int, analysis: Analysis, block: Block, side: int, workers: Workers) -> Progress:
    so_far = replace(so_far, every=every)
    due = [n_periods for n_periods in so_far.schedule if n_periods <= so_far.elapsed]
    effects = [_att_after(n, analysis, block, workers).tested_on(side) for n in progress.track(due, "Looks")]
    spent = [(n_periods / so_far.planned) ** 2 for n_periods in due]
    looks = []
    decision: Decision = "continue"
    for n_periods, effect, below, above in zip(due, effects, *(boundaries(effects, spent, way) for way in (-1, 1))):
        att = float(effect.gap[0])
        if (side >= 0 and att > below) or (side <= 0 and -att > above):
            decision = "effect"
        elif decision == "continue" and n_periods == so_far.planned:
            decision = "no_effect"
        period = block.periods[block.start + n_periods - 1]
        looks.append(
            Look(period=period, n_periods=n_periods, att=att, lower=att - below, upper=att + above, decision=decision)
        )
    so_far = replace(so_far, looks=looks, level=float(analysis.figures.att.level[0]))
    if decision != "continue":
        return so_far
    upcoming = so_far.schedule[len(due)]
    return replace(so_far, next_look=upcoming, next_look_label=label_of(block, block.start + upcoming - 1))


def boundaries(effects: Sequence[Effect], spent: Sequence[float], way: int) -> list[float]:
    """At each look, how far below (-1) or above (1) the estimate the truth may lie. `spent` are shares of alpha.

    Consecutive looks with the same draws stop those draws together. Where the draws change, the new ones start afresh
    with the part of alpha that is left, as in Bonferroni's rule.
    """
    bounds = []
    stopped: list[int] = []
    used = used_by_other_draws = 0.0
    previous = None
    for effect, share in zip(effects, spent):
        draws = effect.errors_toward(way)
        if previous is None or not draws.pairs_with(previous):
            stopped, used_by_other_draws = [], used
        previous = draws

        sizes = effect.side * draws.values[:, 0] if effect.side else np.abs(draws.values[:, 0])
        largest_first = np.argsort(-sizes, kind="stable").tolist()
        running = [draw for draw in largest_first if draw not in stopped and not np.isnan(sizes[draw])]
        allowed = _n_stopped((int(effect.errors.n_draws[0]) + 1) * effect.alpha, used_by_other_draws, share)
        newly = running[: max(0, allowed - len(stopped))]
        bounds.append(float(sizes[newly[-1]]) if newly else math.inf)
        stopped += newly
        used = share if newly else used
    return bounds


def _n_stopped(n_beyond_alpha: float, first_share: float, share: float) -> int:
    """How many draws stop between two shares of alpha. One stop is always kept for the last look."""
    in_all = max(1, math.floor(n_beyond_alpha * (1 - first_share) + 1e-9))
    return in_all if share == 1 else min(in_all - 1, math.floor(n_beyond_alpha * (share - first_share) + 1e-9))


def _att_after(n_periods: int, analysis: Analysis, block: Block, workers: Workers) -> Effect:
    stop = block.start + n_periods
    if stop < len(block.periods):
        fitter = replace(analysis.fitter, engine=analysis.fitter.engine.for_planning())
        earlier = replace(block.until(stop), stop=None, cooldown=0)
        if not earlier.measured.any():
            raise DataError(f"The treated have no value up to {earlier.periods[-1]}, the first look. Raise plan.looks.")
        analysis = analyse(fitter, [earlier], workers, draws=analysis.draws)
    if not analysis.calibration:
        raise DataError("plan.looks needs a calibrated interval, and there are too few donors and periods for one.")
    return analysis.figures.att
