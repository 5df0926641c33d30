"""Designs for a test, each with the smallest lift that it would detect."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from synthcli.engines.base import Failure
from synthcli.inference.planning.markets import Markets, unlikeness_penalty
from synthcli.inference.planning.power import PowerCurve
from synthcli.inference.planning.rehearsal import Past, Rehearsal, Trial, rehearse
from synthcli.inference.planning.schedule import Schedule, n_independent
from synthcli.inference.planning.screen import Screen
from synthcli.inference.planning.search import Space, search, varied
from synthcli.numerics.arrays import Array, Indices
from synthcli.panel import Measure, Window
from synthcli.support.workers import Workers

_FINALISTS = 5  # for each duration
_GROUPS = 39  # placebo groups in a finalist's rehearsal; its several windows make up for their being few
_FEWEST_REHEARSED = 2


@dataclass(frozen=True, kw_only=True)
class Goal:
    durations: Sequence[int]
    power: float
    sign: int  # of the lift
    cost_per_unit: float | None
    budget: float | None


@dataclass(frozen=True, kw_only=True)
class Option:
    """One set of units, treated for one duration."""

    units: tuple[int, ...]
    duration: int
    rehearsals: list[Rehearsal]
    curve: PowerCurve
    lift: float  # the smallest that is detected with the wanted power, as a share; NaN if there is none
    volume: float  # the treated units' total over the test, without a lift
    investment: float | None
    share: float
    resemblance: float

    @property
    def score(self) -> float:
        """Lower is better."""
        return float(np.nan_to_num(abs(self.lift) * unlikeness_penalty(self.resemblance), nan=np.inf))

    @property
    def n_false_positives(self) -> int:
        return sum(own.false_positive for own in self.rehearsals)

    @property
    def n_independent(self) -> int:
        return n_independent([own.window for own in self.rehearsals])


@dataclass(frozen=True, kw_only=True)
class Plan:
    options: list[Option]  # the best first
    markets: Markets
    failures: dict[Trial, str]
    n_trials: int
    n_screened: int = 0
    screened_until: int = 0  # the screen saw only this many periods


def schedule_for(history: Past, duration: int) -> Schedule:
    return Schedule(duration + history.washout, history.fitter.engine.fewest_pre)


def plan_for_units(history: Past, units: Sequence[int], goal: Goal, workers: Workers) -> Plan:
    n_periods = len(history.panel.periods)
    trials = [
        Trial(tuple(units), window)
        for duration in goal.durations
        for window in schedule_for(history, duration).for_one_set(n_periods)
    ]
    return _measured(history, Markets.of(history.panel), trials, goal, workers)


def plan_by_search(history: Past, space: Space, goal: Goal, workers: Workers) -> Plan:
    markets = Markets.of(history.panel)
    trials = []
    n_screened = screened_until = 0
    for duration in goal.durations:
        picking, measuring = schedule_for(history, duration).for_search(len(history.panel.periods))
        finalists, n_sets = _finalists(history, markets, space, goal, picking)
        trials += [Trial(units, window, _GROUPS) for units in finalists for window in measuring]
        n_screened += n_sets
        screened_until = max(screened_until, picking[-1].stop)
    plan = _measured(history, markets, trials, goal, workers)
    return replace(plan, n_screened=n_screened, screened_until=screened_until)


def _finalists(
    history: Past, markets: Markets, space: Space, goal: Goal, windows: Sequence[Window]
) -> tuple[list[tuple[int, ...]], int]:
    """From these windows and the periods before them alone; and how many sets were screened."""
    duration = windows[0].stop - windows[0].origin - history.washout
    past = markets.until(windows[-1].stop)
    screen = Screen(past.fitted, windows, history.panel.measure)
    measure = partial(_screened, screen, past, duration)
    found = search(space, measure)
    if goal.budget is None or goal.cost_per_unit is None:
        return varied(found.sets, space.included, _FINALISTS), found.n_screened

    # The screen's noise is only in proportion to the detectable lift. The best set shows in what proportion.
    pilots = [rehearse(history, Trial(found.sets[0], window, _GROUPS)) for window in windows[-_FEWEST_REHEARSED:]]
    most_cost = np.inf
    if done := [own for own in pilots if isinstance(own, Rehearsal)]:
        lift = PowerCurve.of(done, Measure()).smallest_lift(goal.power, 1)
        most_cost = goal.budget / goal.cost_per_unit * found.noise[0] / lift
        found = search(space, measure, most_cost)
    affordable = [own for own, cost in zip(found.sets, found.cost) if cost <= most_cost]
    cheapest = found.sets[int(found.cost.argmin())]
    finalists = [*varied(affordable, space.included, _FINALISTS - 1), cheapest, *found.sets]
    return list(dict.fromkeys(finalists))[:_FINALISTS], found.n_screened


def _screened(screen: Screen, markets: Markets, duration: int, sets: Indices) -> tuple[Array, Array, Array]:
    noise = screen.noise(sets)
    penalty = np.asarray(unlikeness_penalty(markets.resemblance(sets)))
    return noise, noise * markets.volume(sets, duration), penalty


def _measured(history: Past, markets: Markets, trials: Sequence[Trial], goal: Goal, workers: Workers) -> Plan:
    results = workers.map(rehearse, history, trials, "Rehearsing the test on past windows")
    by_design: dict[tuple[tuple[int, ...], int], list[Rehearsal]] = {}
    failures = {}
    for trial, result in zip(trials, results):
        if isinstance(result, Failure):
            failures[trial] = result.reason
        else:
            duration = trial.window.stop - trial.window.origin - history.washout
            by_design.setdefault((trial.units, duration), []).append(result)
    options = [
        _option(history, markets, goal, units, duration, rehearsals)
        for (units, duration), rehearsals in by_design.items()
        if len(rehearsals) >= _FEWEST_REHEARSED
    ]
    options.sort(key=lambda option: (option.score, option.duration))
    return Plan(options=options, markets=markets, failures=failures, n_trials=len(trials))


def _option(
    history: Past, markets: Markets, goal: Goal, units: tuple[int, ...], duration: int, rehearsals: list[Rehearsal]
) -> Option:
    sets = np.array([units])
    curve = PowerCurve.of(rehearsals, history.panel.measure)
    lift = curve.smallest_lift(goal.power, goal.sign)
    volume = float(markets.volume(sets, duration)[0])
    return Option(
        units=units,
        duration=duration,
        rehearsals=rehearsals,
        curve=curve,
        lift=lift,
        volume=volume,
        investment=None if goal.cost_per_unit is None else goal.cost_per_unit * abs(lift) * volume,
        share=float(markets.share(sets)[0]),
        resemblance=float(markets.resemblance(sets)[0]),
    )
