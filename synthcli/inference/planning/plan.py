"""Designs for a test, each with the smallest lift that it would detect."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from synthcli.engines.base import Failure
from synthcli.inference.planning.markets import Markets, unlikeness_penalty
from synthcli.inference.planning.pairs import FEWEST_PAIRS, pair_up, randomly_assigned
from synthcli.inference.planning.power import RECENT, PowerCurve, recent_miss
from synthcli.inference.planning.schedule import Schedule, n_independent
from synthcli.inference.planning.screen import Screen
from synthcli.inference.planning.search import Candidates, Screening, Space, search, varied
from synthcli.inference.planning.simulation import Layout, Past, SimulatedTest, Trial, Units, simulate_test
from synthcli.numerics.arrays import Array, Indices, rms
from synthcli.panel import Measure, Window
from synthcli.support.errors import DataError
from synthcli.support.workers import Workers

_FINALISTS = 5  # for each duration
_GROUPS = 39  # placebo groups in a finalist's simulation; its several windows make up for their being few
_FEWEST_SIMULATIONS = 2
_DRIFT = 1.28  # standard errors, which chance exceeds one time in five


@dataclass(frozen=True, kw_only=True)
class Goal:
    durations: Sequence[int]
    power: float
    sign: int  # of the lift
    cost_per_unit: float | None
    budget: float | None
    expected_lift: float | None  # as a share, with its sign


@dataclass(frozen=True, kw_only=True)
class Option:
    """One layout, treated for one duration. With several arms, its figures are those of the weakest."""

    layout: Layout
    duration: int
    simulations: list[SimulatedTest]
    curve: PowerCurve
    lift: float  # the smallest that is detected with the wanted power, as a share; NaN if there is none
    lift_in_a_bad_stretch: float
    lifts_by_arm: list[float]
    differences: list[float]  # the smallest that is detected between the lifts of each two arms
    volume: float  # the treated units' total over the test, without a lift
    investment: float | None
    share: float
    resemblance: float
    recent_miss: float  # on one side, in the latest past windows
    is_too_long: bool = False  # a shorter test detects as much

    @property
    def units(self) -> Units:
        return self.layout.units

    @property
    def score(self) -> float:
        """The score by which designs are ranked, where lower is better.

        A lift must stand out from a miss that may last, so that miss is added to it.
        """
        lift = abs(self.lift) + abs(self.recent_miss)
        return float(np.nan_to_num(lift * unlikeness_penalty(self.resemblance), nan=np.inf))

    @property
    def drifts(self) -> bool:
        """Whether the recent miss is unusual for the mean of those windows, which may overlap."""
        n_windows = n_independent([simulation.window for simulation in self.simulations[-RECENT:]])
        standard_error = rms(np.array([simulation.spread for simulation in self.simulations])) / math.sqrt(n_windows)
        return abs(self.recent_miss) > _DRIFT * standard_error

    def detects(self, lift: float | None) -> bool:
        return lift is not None and abs(self.lift) <= abs(lift)

    @property
    def n_false_positives(self) -> int:
        return sum(simulation.false_positive for simulation in self.simulations)

    @property
    def n_independent(self) -> int:
        return n_independent([simulation.window for simulation in self.simulations])


@dataclass(frozen=True, kw_only=True)
class Plan:
    options: list[Option]  # the best first
    markets: Markets
    failures: dict[Trial, str]
    n_trials: int
    n_screened: int = 0
    screened_until: int = 0  # the screen saw only this many periods


def schedule_for(history: Past, duration: int) -> Schedule:
    return Schedule(history.washout + duration + history.cooldown, history.fitter.engine.fewest_pre)


def plan_for_units(history: Past, layout: Layout, goal: Goal, workers: Workers) -> Plan:
    n_periods = len(history.panel.periods)
    trials = [
        Trial(layout, window)
        for duration in goal.durations
        for window in schedule_for(history, duration).for_one_set(n_periods)
    ]
    return _measured(history, Markets.of(history.panel), trials, goal, workers)


def plan_by_search(history: Past, space: Space, goal: Goal, workers: Workers) -> Plan:
    """Searches for the best designs. Layouts are picked on earlier windows, and measured on later ones."""
    markets = Markets.of(history.panel)
    trials = []
    n_screened = screened_until = 0
    for duration in goal.durations:
        picking, measuring = schedule_for(history, duration).for_search(len(history.panel.periods))
        past = markets.until(picking[-1].stop)
        if space.in_pairs:
            finalists, n_sets = _paired(past, space, history.fitter.engine.seed)
        else:
            finalists, n_sets = _finalists(history, past, space, goal, picking)
        trials += [Trial(layout, window, _GROUPS) for window in measuring for layout in finalists]
        n_screened += n_sets
        screened_until = max(screened_until, picking[-1].stop)
    plan = _measured(history, markets, trials, goal, workers)
    return replace(plan, n_screened=n_screened, screened_until=screened_until)


def _paired(past: Markets, space: Space, seed: int) -> tuple[list[Layout], int]:
    """The closest pairs, as many as each size asks and the limit on the share allows."""
    pairs = pair_up(past.volumes, space.eligible)
    largest = np.cumsum([space.shares[list(pair)].max() for pair in pairs])
    most = int((largest <= space.max_share + 1e-12).sum())
    if most < FEWEST_PAIRS:
        raise DataError(
            f"design.max_share is {space.max_share:g}, which allows {most} of the closest pairs, and a random "
            f"assignment needs {FEWEST_PAIRS}. Raise it, or remove design.method.",
            key="design.max_share",
        )
    chosen = [tuple(pairs[:n]) for n in sorted({min(size, most) for size in space.sizes})]
    return [Layout((randomly_assigned(pairs, seed),), pairs) for pairs in chosen], math.comb(len(space.eligible), 2)


def _finalists(
    history: Past, past: Markets, space: Space, goal: Goal, windows: Sequence[Window]
) -> tuple[list[Layout], int]:
    """The best layouts, from these windows and the periods before them alone, and how many sets were screened."""
    screen = Screen(past.fitted, windows, history.panel.measure)
    measure = partial(_screened, screen, past, history.duration(windows[0]))
    found = search(space, measure)
    n_screened = found.n_screened
    layouts = []
    for first in _first_arms(history, space, goal, windows, measure, found):
        arms = [first]
        while len(arms) < space.n_arms:
            rest = replace(space, eligible=np.setdiff1d(space.eligible, np.concatenate(arms)), sizes=[len(first)])
            if len(rest.eligible) < len(first) or rest.least_share(len(first)) > rest.max_share:
                break
            found = search(rest, measure)
            n_screened += found.n_screened
            arms.append(found.sets[0])
        if len(arms) == space.n_arms:
            layouts.append(Layout(tuple(sorted(arms))))
    return list(dict.fromkeys(layouts)), n_screened


def _first_arms(
    history: Past, space: Space, goal: Goal, windows: Sequence[Window], measure: Screening, found: Candidates
) -> list[Units]:
    if goal.budget is None or goal.cost_per_unit is None:
        return varied(found.sets, space.included, _FINALISTS)

    # The screen's noise is only in proportion to the detectable lift. The best set shows in what proportion.
    pilots = [
        simulate_test(history, Trial(Layout((found.sets[0],)), window, _GROUPS))
        for window in windows[-_FEWEST_SIMULATIONS:]
    ]
    most_cost = np.inf
    if done := [pilot[0] for pilot in pilots if not isinstance(pilot, Failure)]:
        lift = PowerCurve.of(done, Measure()).smallest_lift(goal.power, 1)
        most_cost = goal.budget / space.n_arms / goal.cost_per_unit * found.noise[0] / lift
        found = search(space, measure, most_cost)
    affordable = [units for units, cost in zip(found.sets, found.cost) if cost <= most_cost]
    cheapest = found.sets[int(found.cost.argmin())]
    finalists = [*varied(affordable, space.included, _FINALISTS - 1), cheapest, *found.sets]
    return list(dict.fromkeys(finalists))[:_FINALISTS]


def _screened(screen: Screen, markets: Markets, duration: int, sets: Indices) -> tuple[Array, Array, Array]:
    noise = screen.noise(sets)
    penalty = np.asarray(unlikeness_penalty(markets.resemblance(sets)))
    return noise, noise * markets.volume(sets, duration), penalty


def _measured(history: Past, markets: Markets, trials: Sequence[Trial], goal: Goal, workers: Workers) -> Plan:
    results = workers.map(simulate_test, history, trials, "Simulating the test on past periods")
    by_design: dict[tuple[Layout, int], list[list[SimulatedTest]]] = {}
    failures = {}
    for trial, result in zip(trials, results):
        if isinstance(result, Failure):
            failures[trial] = result.reason
        else:
            by_design.setdefault((trial.layout, history.duration(trial.window)), []).append(result)
    options = [
        _option(history, markets, goal, layout, duration, by_window)
        for (layout, duration), by_window in by_design.items()
        if len(by_window) >= _FEWEST_SIMULATIONS
    ]
    return Plan(options=ranked(options, goal), markets=markets, failures=failures, n_trials=len(trials))


def ranked(options: Sequence[Option], goal: Goal) -> list[Option]:
    """The designs in the order of merit.

    Those that detect the expected lift come first, the shortest and then the smallest of those that do not drift.
    """

    def is_outdone(candidate: Option) -> bool:
        return any(other.duration < candidate.duration and other.score <= candidate.score < np.inf for other in options)

    def rank(candidate: Option) -> tuple[float, ...]:
        if candidate.detects(goal.expected_lift):
            return 0, candidate.drifts, candidate.duration, candidate.volume
        return 1, candidate.score, candidate.duration

    return sorted((replace(option, is_too_long=is_outdone(option)) for option in options), key=rank)


def _option(
    history: Past, markets: Markets, goal: Goal, layout: Layout, duration: int, by_window: list[list[SimulatedTest]]
) -> Option:
    n_arms = len(layout.arms)
    by_figure = [list(of_figure) for of_figure in zip(*by_window)]
    curves = [PowerCurve.of(simulations, history.panel.measure) for simulations in by_figure]
    lifts = [curve.smallest_lift(goal.power, goal.sign) for curve in curves[:n_arms]]
    weakest = int(np.nan_to_num(np.abs(lifts), nan=np.inf).argmax())
    sets = np.array([layout.units])
    volume = float(markets.volume(sets, duration)[0])
    return Option(
        layout=layout,
        duration=duration,
        simulations=by_figure[weakest],
        curve=curves[weakest],
        lift=lifts[weakest],
        lift_in_a_bad_stretch=curves[weakest].smallest_lift(goal.power, goal.sign, in_a_bad_stretch=True),
        lifts_by_arm=lifts,
        differences=[curve.smallest_lift(goal.power, 1) for curve in curves[n_arms:]],
        volume=volume,
        investment=None if goal.cost_per_unit is None else goal.cost_per_unit * abs(lifts[weakest]) * volume,
        share=float(markets.share(sets)[0]),
        resemblance=float(markets.resemblance(sets)[0]),
        recent_miss=max(map(recent_miss, by_figure[:n_arms]), key=abs),
    )
