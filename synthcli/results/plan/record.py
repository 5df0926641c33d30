"""A planned test as results.json has it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Literal

import numpy as np

from synthcli.inference.planning.plan import Goal, Option, Plan
from synthcli.inference.planning.simulation import Past
from synthcli.inference.planning.verdicts import plan_verdicts
from synthcli.inference.request import Request
from synthcli.results.document import document_of
from synthcli.results.panel import History
from synthcli.results.plan.exhibits import plan_exhibits
from synthcli.results.run import Run
from synthcli.support.exhibits import Assessment, Notice
from synthcli.support.records import Later, Number, Omitted, Record


class PlannedArm(Record):
    arm: str
    units: list[str]
    mde_percent: Number


class PlannedContrast(Record):
    arms: list[str]
    mde_points: Number  # the smallest difference between their lifts that is detected


class DesignRecord(Record):
    """One set of units, treated for one duration. With several arms, its figures are those of the weakest."""

    rank: int
    units: list[str]
    duration: int
    mde_percent: Number  # the smallest lift that is detected
    false_positive_rate: float
    share: float
    investment: Number
    incremental: Number
    resemblance: float
    windows: int
    independent_windows: int
    measured_from: str
    mde_percent_bad_stretch: Later[Number]
    detectable_return: Later[Number]  # the least that the whole budget must bring, for each 1 of it
    power_at_expected_lift: Later[Number]
    too_long: Later[bool]
    recent_miss_percent: Number = math.nan  # on one side, in the latest past windows
    drifts: bool = False
    pairs: Omitted[list[list[str]]] = None
    arms: Omitted[list[PlannedArm]] = None
    contrasts: Omitted[list[PlannedContrast]] = None


class Search(Record):
    sets_screened: int
    screened_until: str


class PlanRecord(Record):
    kind: Literal["design"]
    estimator: str
    alpha: float
    power: float
    direction: Literal["increase", "decrease"]
    expected_lift: Later[float | None]
    looks_every: Omitted[int] = None  # periods between the looks that the power allows for
    designs: list[DesignRecord]  # the best first
    history: History
    search: Search | None
    data_steps: Later[list[str]]
    trust: list[Assessment]


def plan_run(
    request: Request, plan: Plan, history: Past, goal: Goal, *, steps: Sequence[str], notices: Sequence[Notice]
) -> Run:
    assert request.design
    periods = history.panel.periods
    search = Search(sets_screened=plan.n_screened, screened_until=periods[plan.screened_until - 1])
    arm_names = request.design.arms if plan.n_screened else list(request.treatment.arms or ())
    designs = _Designs(history, goal, arm_names)
    record = PlanRecord(
        kind="design",
        estimator=request.estimator,
        alpha=request.alpha,
        power=goal.power,
        direction=request.design.direction,
        expected_lift=request.design.expected_lift,
        looks_every=history.looks,
        designs=[designs.record(rank, option) for rank, option in enumerate(plan.options, 1)],
        history=History.of(history.panel),
        search=search if plan.n_screened else None,
        data_steps=list(steps),
        trust=plan_verdicts(plan, {notice.code for notice in notices}, steps),
    )
    document = document_of([record], notices, name=request.name, seed=request.seed)
    return Run(document, partial(plan_exhibits, plan, history, goal))


@dataclass(frozen=True)
class _Designs:
    history: Past
    goal: Goal
    arm_names: Sequence[str]  # none for a test of one treatment

    def record(self, rank: int, option: Option) -> DesignRecord:
        panel, goal, layout = self.history.panel, self.goal, option.layout
        incremental = option.lift * option.volume
        arms = [
            PlannedArm(arm=name, units=self._names(units), mde_percent=100 * lift)
            for name, units, lift in zip(self.arm_names, layout.arms, option.lifts_by_arm)
        ]
        contrasts = [
            PlannedContrast(arms=list(pair), mde_points=100 * difference)
            for pair, difference in zip(combinations(self.arm_names, 2), option.differences)
        ]
        return DesignRecord(
            rank=rank,
            units=self._names(option.units),
            duration=option.duration,
            mde_percent=100 * option.lift,
            false_positive_rate=option.n_false_positives / len(option.simulations),
            share=option.share,
            investment=math.nan if option.investment is None else option.investment,
            incremental=incremental,
            resemblance=option.resemblance,
            windows=len(option.simulations),
            independent_windows=option.n_independent,
            measured_from=panel.periods[option.simulations[0].window.origin],
            mde_percent_bad_stretch=100 * option.lift_in_a_bad_stretch,
            detectable_return=abs(incremental) / goal.budget if goal.budget and panel.measure.adds_up else math.nan,
            power_at_expected_lift=float(option.curve.power(np.array(goal.expected_lift or math.nan))),
            too_long=option.is_too_long,
            recent_miss_percent=100 * panel.measure.as_share(option.recent_miss),
            drifts=option.drifts,
            pairs=sorted(map(self._names, layout.pairs)) or None,
            arms=arms or None,
            contrasts=contrasts or None,
        )

    def _names(self, units: Sequence[int]) -> list[str]:
        return sorted(self.history.panel.units[unit] for unit in units)
