"""The test as it will be run, with its estimator and its calibrated interval, on a past window with no treatment."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.fitter import Fitter
from synthcli.engines.base import Failure, attempt
from synthcli.inference.boundaries import at_all_looks, schedule, spent_by
from synthcli.inference.groups import Groups, analyse_groups
from synthcli.numerics.arrays import Array, labels, ratio
from synthcli.panel import Block, Panel, Window
from synthcli.panel.draws import draw_placebos
from synthcli.reading.shaping.holes import settle_holes
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Method, Notice
from synthcli.support.workers import Workers

Units = tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    """The units of each arm of a planned test."""

    arms: tuple[Units, ...]  # one, for a test of one treatment
    pairs: tuple[tuple[int, int], ...] = ()  # within which they were assigned at random

    @property
    def units(self) -> Units:
        return tuple(unit for arm in self.arms for unit in arm)


@dataclass(frozen=True, kw_only=True)
class Past:
    """The periods so far, and how the test will be read out."""

    panel: Panel
    fitter: Fitter
    washout: int
    cooldown: int
    missing: str  # the spec's policy on holes
    looks: int | None = None  # the test will be read every so many periods

    def duration(self, window: Window) -> int:
        return window.stop - window.origin - self.washout - self.cooldown

    def blocks(self, layout: Layout, window: Window) -> list[Block]:
        """A block for each arm, as if the test had run in this window."""
        panel = replace(self.panel, amounts={})
        if layout.pairs:
            pair_of = {unit: str(number) for number, pair in enumerate(layout.pairs) for unit in pair}
            strata = labels([pair_of.get(unit, "") for unit in range(len(panel.units))])
            panel = replace(panel, attributes={**panel.attributes, "stratum": strata})
        donors = np.delete(np.arange(len(panel.units)), layout.units)
        engine = self.fitter.engine
        blocks = []
        for arm in layout.arms:
            whole = Block(**vars(panel.with_units([*arm, *donors])), n_treated=len(arm), n_pre=len(panel.periods))
            block = replace(whole.backdated(window), washout=self.washout)
            blocks.append(settle_holes(block, self.missing, engine.accepts, engine.title)[0].canonical())
            self.fitter.check(blocks[-1])
        return blocks


@dataclass(frozen=True, kw_only=True)
class SimulatedTest:
    """The result of a test that was simulated on a past window.

    Its figures are relative: shares of the treated units' level, or under a log, differences of logs.
    """

    window: Window
    error: float  # the estimate, where the truth is zero
    half: float  # the half-width of its interval
    spread: float  # the standard error that the calibration implies
    level: float  # of the interval
    false_positive: bool
    notices: list[Notice]
    explanation: Method  # of its calibration

    @property
    def estimate_and_bounds(self) -> Array:
        return self.error + np.array([0, -self.half, self.half])


@dataclass(frozen=True)
class Trial:
    layout: Layout
    window: Window
    most_groups: int | None = None  # placebo groups; by default, as many as the readout will have


def simulate_test(history: Past, trial: Trial) -> list[SimulatedTest] | Failure:
    """Simulates a test in one window, for each arm, and then for the difference in lift between each two."""
    return attempt(_simulate_test, history, trial)


def _simulate_test(history: Past, trial: Trial) -> list[SimulatedTest]:
    blocks = history.blocks(trial.layout, trial.window)
    bases = [block.measure.response(block.treated[block.horizon]) for block in blocks]
    if not all(base > 0 for base in bases):
        raise DataError(
            f"the mean {blocks[0].measure.subject} is not above zero there, so a lift in percent means nothing."
        )
    engine = history.fitter.engine
    wanted = trial.most_groups or engine.calibration.placebo_groups
    draws = draw_placebos(blocks, wanted=wanted, alpha=engine.alpha, seed=engine.seed)
    arms = {str(number): [block] for number, block in enumerate(blocks)}
    groups = analyse_groups(history.fitter, arms, Workers(), draws=draws)
    effects = [groups.att(name).times(1 / base) for name, base in zip(arms, bases)]
    for pair in combinations(arms, 2):
        difference = groups.difference_in_lift(*pair)
        if difference is None:
            raise DataError("the arms have no lifts to compare. Plan without data.transform: log1p.")
        effects.append(difference.times(0.01))
    basis = groups.calibration.basis
    if basis is None or np.isnan(effects[0].p_value[0]):
        raise DataError("there are too few donors and periods for a calibrated interval.")
    # A lift lasts for the test's duration, and has to show in a mean that holds the cooldown too.
    dilution = 1 + history.cooldown / history.duration(trial.window)
    simulations = [
        _simulated_test(effect.times(dilution), trial.window, list(groups.notices), basis.explanation)
        for effect in effects
    ]
    if history.looks:
        simulations[: len(arms)] = [
            _with_looks(simulation, groups, arm, history.looks) for simulation, arm in zip(simulations, arms)
        ]
    return simulations


def _with_looks(simulation: SimulatedTest, groups: Groups, arm: str, every: int) -> SimulatedTest:
    """The simulated test, with the last look's boundary as its half-width.

    The chance of an earlier stop is not counted as power.
    """
    cells = groups.cells[arm]
    [block] = cells.weights
    horizon = cells.horizons[block]
    lengths = schedule(len(horizon), every)
    effects = [groups.calibration.effect(replace(cells, horizons={block: horizon[:length]})) for length in lengths]
    looks = at_all_looks(effects, spent_by(lengths, len(horizon)))
    if looks[-1] is None:
        raise DataError("there are too few placebos to set the boundary of the last look.")
    times = float(ratio(looks[-1].upper - looks[-1].lower, effects[-1].upper - effects[-1].lower)[0])
    has_crossed = any(look and (look.lower[0] > 0 or look.upper[0] < 0) for look in looks)
    return replace(simulation, half=simulation.half * np.nan_to_num(times, nan=1.0), false_positive=has_crossed)


def _simulated_test(effect: Effect, window: Window, notices: list[Notice], explanation: Method) -> SimulatedTest:
    error, lower, upper = effect.at()
    half = max(error - lower, upper - error)
    spread = half * float(ratio(effect.typical_error, effect.half_width)[0]) if half else 0.0
    is_significant = not lower <= 0 <= upper
    return SimulatedTest(
        window=window,
        error=error,
        half=half,
        spread=spread,
        level=effect.level[0],
        false_positive=is_significant,
        notices=notices,
        explanation=explanation,
    )
