"""Planning a test: its power for given units, or a search for the units."""

from synthcli.effects.fitter import Fitter
from synthcli.inference.planning.plan import Goal, Plan, plan_by_search, plan_for_units
from synthcli.inference.planning.rehearsal import Layout, Past
from synthcli.inference.planning.warnings import plan_notices
from synthcli.output.content.plan_page import PlanOutcome
from synthcli.output.results.fresh import FreshResult
from synthcli.output.results.inputs import Input
from synthcli.output.results.planning import plan_result
from synthcli.output.results.result import Result
from synthcli.panel import data_order
from synthcli.reading.formats.frames import Frame
from synthcli.reading.load import Loaded
from synthcli.spec.load import SpecSource, Study, load_study
from synthcli.spec.model import Design
from synthcli.support.errors import DataError, SpecError
from synthcli.support.exhibits import Notice
from synthcli.support.workers import Workers, one_thread
from synthcli.workflows.constraints import durations_of, limit_notices, space_of, stopped_notices, within_budget
from synthcli.workflows.preparation import blamed_on, read_panel


def power(
    spec: SpecSource, data: Frame | None = None, *, jobs: int | None = None, scheduler: str | None = None
) -> Result:
    """The smallest lift that a test in `treatment.units` would detect, for each of `design.durations`. See `fit`."""
    study = load_study(spec, purpose="plan")
    with Workers(jobs, scheduler) as workers:
        return run_power(study, workers, data)


def design(
    spec: SpecSource, data: Frame | None = None, *, jobs: int | None = None, scheduler: str | None = None
) -> Result:
    """The sets of units that would make the best test, under the limits in `design`. See `fit`."""
    study = load_study(spec, purpose="plan")
    with Workers(jobs, scheduler) as workers:
        return run_design(study, workers, data)


def run_power(study: Study, workers: Workers, frame: Frame | None = None) -> FreshResult:
    with blamed_on(study), one_thread():
        if not study.spec.treatment.named_units:
            raise SpecError(
                "treatment.units is missing. List the units to treat, or let `synthcli design` choose.",
                key="treatment.units",
            )
        loaded, history = read_history(study, frame, searching=False)
        plan = plan_for_units(history, _layout(study, loaded, history), _goal(study, history, searching=False), workers)
        _check_any(plan)
    return _result(study, loaded, history, plan, limit_notices(plan, _design(study)))


def run_design(study: Study, workers: Workers, frame: Frame | None = None) -> FreshResult:
    with blamed_on(study), one_thread():
        loaded, history = read_history(study, frame, searching=True)
        space, notices = space_of(history.panel, _design(study))
        goal = _goal(study, history, searching=True)
        plan = plan_by_search(history, space, goal, workers)
        _check_any(plan)
        plan = within_budget(plan, history.panel, goal)
    if study.spec.treatment.named_units:
        message = "The search does not use treatment.units. List the units that must be treated in design.include."
        notices.append(Notice("units_not_used", message))
    return _result(study, loaded, history, plan, notices)


def read_history(study: Study, frame: Frame | None, *, searching: bool) -> tuple[Loaded, Past]:
    spec = study.spec
    if not spec.calibrate:
        raise SpecError(
            "calibrate is false, but a plan's promise is about the calibrated interval. Remove it.", key="calibrate"
        )
    unplanned = {"data.weight": spec.data.weight, "event_window": spec.event_window, "alternative": spec.side}
    for key in filter(unplanned.get, unplanned):
        raise SpecError(f"{key} is set, but a plan's promise is about the plain, two-sided test. Remove it.", key=key)
    by_lot = searching and _design(study).method == "pairs"
    if searching and (spec.treatment.strata or (by_lot and spec.treatment.cluster)):
        key = "treatment.strata" if spec.treatment.strata else "treatment.cluster"
        raise SpecError(f"{key} is set, but here the plan chooses how units are grouped. Remove it.", key=key)
    loaded = read_panel(study, frame)
    history = Past(
        panel=loaded.panel.with_units(data_order(loaded.panel.outcomes)),
        fitter=Fitter(study.engine, spec.treatment.pool),
        washout=spec.treatment.washout,
        cooldown=spec.treatment.cooldown,
        missing=spec.data.missing,
    )
    durations_of(history, _design(study), searching=searching)
    return loaded, history


def _design(study: Study) -> Design:
    assert study.spec.design
    return study.spec.design


def _layout(study: Study, loaded: Loaded, history: Past) -> Layout:
    panel = history.panel
    units = sorted(panel.units.index(loaded.panel.units[unit]) for unit in loaded.assignment.treated)
    arms = [
        [unit for unit in units if panel.attributes["arm"][unit] == name] for name in study.spec.treatment.arms or ()
    ]
    return Layout(tuple(map(tuple, arms or [units])))


def _goal(study: Study, history: Past, *, searching: bool) -> Goal:
    wanted = _design(study)
    sign = 1 if wanted.direction == "increase" else -1
    return Goal(
        durations=durations_of(history, wanted, searching=searching),
        power=wanted.power,
        sign=sign,
        expected_lift=wanted.expected_lift and sign * wanted.expected_lift / 100,
        cost_per_unit=None if history.panel.measure.adds_up is False else wanted.cost_per_unit,
        budget=wanted.budget,
    )


def _check_any(plan: Plan) -> None:
    if not plan.options:
        why = [*plan.failures.values()][-1:] or ["no layout meets the limits. Raise design.max_share, or lower sizes."]
        raise DataError(f"The test could not be rehearsed on the history: {why[0]}")


def _result(study: Study, loaded: Loaded, history: Past, plan: Plan, notices: list[Notice]) -> FreshResult:
    return plan_result(
        PlanOutcome(
            spec=study.spec,
            design=_design(study),
            history=history,
            plan=plan,
            notices=[*loaded.notices, *notices, *stopped_notices(history.panel), *plan_notices(plan, history)],
            steps=loaded.steps,
        ),
        Input(study.spec, loaded.original),
    )
