"""Planning a test: its power for given units, or a search for the units."""

from dataclasses import replace

import numpy as np

from synthcli.engines.base import AnyEngine
from synthcli.inference.planning.constraints import check_any, limit_notices, space_of, stopped_notices, within_budget
from synthcli.inference.planning.plan import Goal, Plan, plan_by_search, plan_for_units
from synthcli.inference.planning.setup import check_plannable, design_of, goal_of, layout_of, past_of
from synthcli.inference.planning.simulation import Past
from synthcli.inference.planning.warnings import plan_notices
from synthcli.inference.preparation import engine_for, screened
from synthcli.inference.request import Request
from synthcli.inference.suspects.notices import suspect_notices
from synthcli.inference.suspects.suspect import cells_of
from synthcli.output.runs.fresh import FreshResult
from synthcli.output.runs.inputs import Input
from synthcli.output.runs.result import Result
from synthcli.panel import Assignment, Panel
from synthcli.reading.formats.frames import Frame
from synthcli.reading.load import Loaded
from synthcli.results.plan.record import plan_run
from synthcli.spec.load import SpecSource, Study, load_study
from synthcli.support.errors import SpecError
from synthcli.support.exhibits import Notice
from synthcli.support.workers import Workers, one_thread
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
    spec = study.spec
    with blamed_on(study), one_thread():
        if not spec.treatment.named_units and not spec.data.is_one_series:
            raise SpecError(
                "treatment.units is missing. List the units to treat, or let `synthcli design` choose.",
                key="treatment.units",
            )
        loaded, history, goal = read_history(study, frame, searching=False)
        treated = [loaded.panel.units[unit] for unit in loaded.assignment.treated]
        plan = plan_for_units(history, layout_of(history.panel, treated, spec.treatment), goal, workers)
        check_any(plan)
    return _result(study, loaded, history, goal, plan, limit_notices(plan, design_of(spec)))


def run_design(study: Study, workers: Workers, frame: Frame | None = None) -> FreshResult:
    with blamed_on(study), one_thread():
        loaded, history, goal = read_history(study, frame, searching=True)
        space, notices = space_of(history.panel, design_of(study.spec))
        plan = plan_by_search(history, space, goal, workers)
        check_any(plan)
        plan = within_budget(plan, history.panel, goal)
    if study.spec.treatment.named_units:
        message = "The search does not use treatment.units. List the units that must be treated in design.include."
        notices.append(Notice("units_not_used", message))
    return _result(study, loaded, history, goal, plan, notices)


def read_history(study: Study, frame: Frame | None, *, searching: bool) -> tuple[Loaded, Past, Goal]:
    spec = study.spec
    check_plannable(spec, searching=searching)
    loaded = read_panel(study, frame)
    engine = engine_for(loaded.panel, study.engine, has_donors=bool(loaded.assignment.never_treated))
    panel, about_suspects = _without_suspects(loaded.panel, spec, engine)
    loaded = replace(loaded, notices=[*loaded.notices, *about_suspects])
    history = past_of(panel, engine, spec)
    return loaded, history, goal_of(history, design_of(spec), searching=searching)


def _without_suspects(panel: Panel, spec: Request, engine: AnyEngine) -> tuple[Panel, list[Notice]]:
    """The history without its suspect cells.

    Nothing in a history is treated. Its suspect cells can only be set aside for an engine that takes holes.
    """
    untreated = Assignment((None,) * len(panel.units), stop=len(panel.periods))
    suspects = screened(panel, untreated, spec, engine)
    cells = cells_of([suspect for suspect in suspects if suspect.is_set_aside], panel.units, len(panel.periods))
    if cells.any() and engine.accepts.holes != "all":
        raise SpecError(
            f"data.suspect is set_aside, but a plan with {engine.title} cannot leave cells out. Remove that key, or "
            "use estimator: auto.",
            key="data.suspect",
        )
    return replace(panel, outcomes=np.where(cells, np.nan, panel.outcomes)), suspect_notices(suspects, panel)


def _result(study: Study, loaded: Loaded, history: Past, goal: Goal, plan: Plan, notices: list[Notice]) -> FreshResult:
    notices = [*loaded.notices, *notices, *stopped_notices(history.panel), *plan_notices(plan, history)]
    run = plan_run(study.spec, plan, history, goal, steps=loaded.steps, notices=notices)
    return FreshResult(run, study.spec, Input(loaded.original))
