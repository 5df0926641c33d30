"""Turns a spec into the goal and the layout of a planned test."""

from collections.abc import Sequence

from synthcli.effects.fitter import Fitter
from synthcli.engines.base import AnyEngine
from synthcli.inference.planning.constraints import durations_of
from synthcli.inference.planning.plan import Goal
from synthcli.inference.planning.request import Design
from synthcli.inference.planning.simulation import Layout, Past
from synthcli.inference.request import Request
from synthcli.panel import Panel, data_order
from synthcli.reading.request import Treatment
from synthcli.support import limits
from synthcli.support.errors import SpecError


def design_of(request: Request) -> Design:
    assert request.design
    return request.design


def check_plannable(request: Request, *, searching: bool) -> None:
    """Refuse the keys under which a plan's promise would not hold."""
    if not request.calibrate:
        raise SpecError(
            "calibrate is false, but a plan is made for the calibrated interval. Remove it.", key="calibrate"
        )
    unplanned = {"data.weight": request.data.weight, "event_window": request.event_window, "alternative": request.side}
    for key in filter(unplanned.get, unplanned):
        raise SpecError(f"{key} is set, but a plan is made for the plain, two-sided test. Remove it.", key=key)
    if searching and request.data.is_one_series:
        raise SpecError(
            "The spec has no data.unit, so there are no units to choose from. Add it, or for one series use "
            "`synthcli power`.",
            key="data",
        )
    treatment = request.treatment
    if searching and (treatment.strata or (treatment.cluster and design_of(request).method == "pairs")):
        key = "treatment.strata" if treatment.strata else "treatment.cluster"
        raise SpecError(f"{key} is set, but here the plan chooses how units are grouped. Remove it.", key=key)


def layout_of(panel: Panel, treated: Sequence[str], treatment: Treatment) -> Layout:
    units = sorted(map(panel.units.index, treated))
    arms = [[unit for unit in units if panel.attributes["arm"][unit] == name] for name in treatment.arms or ()]
    return Layout(tuple(map(tuple, arms or [units])))


def past_of(panel: Panel, engine: AnyEngine, request: Request) -> Past:
    return Past(
        panel=panel.with_units(data_order(panel.outcomes)),
        fitter=Fitter(engine, request.treatment.pool),
        washout=request.treatment.washout,
        cooldown=request.treatment.cooldown,
        missing=request.data.missing,
        looks=request.reading_interval,
    )


def goal_of(history: Past, design: Design, *, searching: bool) -> Goal:
    durations = durations_of(history, design, searching=searching)
    if history.looks and max(durations) > history.looks * limits.LOOKS:
        raise SpecError(
            f"plan.looks is {history.looks}, which makes over {limits.LOOKS} looks in {max(durations)} periods. It is "
            "the number of periods between two looks: raise it.",
            key="plan.looks",
        )
    sign = 1 if design.direction == "increase" else -1
    return Goal(
        durations=durations,
        power=design.power,
        sign=sign,
        expected_lift=design.expected_lift and sign * design.expected_lift / 100,
        cost_per_unit=None if history.panel.measure.adds_up is False else design.cost_per_unit,
        budget=design.budget,
    )
