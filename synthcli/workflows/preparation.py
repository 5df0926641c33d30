"""The steps that every workflow takes from a study to blocks that its engine accepts."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from synthcli.effects.cohorts import Cohorts, cohorts_of
from synthcli.effects.fitter import Fitter
from synthcli.engines.base import AnyEngine
from synthcli.panel import Assignment, Block, Measure, Panel
from synthcli.reading.formats.detect import Source
from synthcli.reading.formats.frames import Frame
from synthcli.reading.load import Loaded, load, open_for_several
from synthcli.reading.shaping.holes import settle_holes, without_holed_treated
from synthcli.spec.load import Study
from synthcli.spec.model import Spec
from synthcli.support.errors import DataError, Problem, SpecError
from synthcli.support.exhibits import Notice


@dataclass(frozen=True)
class Prepared:
    fitter: Fitter
    blocks: list[Block]
    notices: list[Notice]
    exposed: list[Block]  # with the exposed units as the treated


@dataclass(frozen=True)
class Ready:
    """One outcome, with the spec that a study of it alone would have."""

    spec: Spec
    loaded: Loaded
    prepared: Prepared


@contextmanager
def blamed_on(study: Study, about: str = "") -> Iterator[None]:
    """Puts the spec's file, and the line of the key that a problem is about, before each problem."""
    try:
        yield
    except (DataError, SpecError) as error:
        keys = [problem.key if isinstance(problem, Problem) else () for problem in error.problems]
        placed = [f"{study.origin.place(key)}: {about}{problem}" for key, problem in zip(keys, error.problems)]
        raise type(error)(*placed) from error


def ready_outcomes(study: Study, frame: Frame | None = None) -> list[Ready]:
    """All before any fit, so that a problem with the last is told at once. The primary one is first."""
    spec = study.spec
    with blamed_on(study):
        source = open_for_several(spec.data, spec.treatment, frame) if spec.has_several_outcomes else None
    ready = []
    for own in spec.each_outcome():
        with blamed_on(study, f"for the outcome {own.data.outcome}: " if source else ""):
            loaded = read_panel(replace(study, spec=own), frame, source)
            ready.append(Ready(own, loaded, prepare(loaded, own, study.engine)))
    return ready


def read_panel(study: Study, frame: Frame | None = None, source: Source | None = None) -> Loaded:
    """Of the primary outcome."""
    spec = study.spec.each_outcome()[0]
    engine = study.engine
    loaded = load(
        spec.data, spec.treatment, spec.donors, engine.covariates, frame, engine.predictors, spec.subgroups, source
    )
    panel = loaded.panel
    if spec.plots.xlabel:
        panel = replace(panel, names=replace(panel.names, time=spec.plots.xlabel))
    if spec.plots.ylabel:
        panel = replace(panel, measure=panel.measure.named(spec.plots.ylabel, everywhere=not spec.data.label))
    notices = [*_money_notices(spec, panel.measure), *_changed_data(study, loaded)]
    return replace(loaded, panel=panel, notices=[*loaded.notices, *notices])


def _changed_data(study: Study, loaded: Loaded) -> list[Notice]:
    if study.stored_checksum is None or study.stored_checksum == loaded.original.sha256:
        return []
    message = (
        f"The data has changed since the run that {study.origin.name} belongs to, so this is not that run again. "
        "`synthcli diff` on the two runs says what changed."
    )
    return [Notice("data_changed", message)]


def _money_notices(spec: Spec, measure: Measure) -> list[Notice]:
    has_money = (
        spec.treatment.cost
        or spec.treatment.spend
        or (spec.design and (spec.design.cost_per_unit or spec.design.budget))
    )
    if not has_money or measure.adds_up:
        return []
    message = (
        f"The report sets no money against {measure.name}, because its total means nothing: "
        f"{measure.why_no_total}. If it does add up over units and periods, set data.adds_up to true."
    )
    if spec.design and spec.design.budget and measure.adds_up is False:
        message += " Until then, design.budget limits nothing."
    return [Notice("no_return", message)]


def prepare(loaded: Loaded, spec: Spec, engine: AnyEngine) -> Prepared:
    return prepare_panel(loaded.panel, loaded.assignment, spec, engine)


def prepare_panel(panel: Panel, assignment: Assignment, spec: Spec, engine: AnyEngine) -> Prepared:
    """The blocks as this engine gets them, or the reason why it cannot have them."""
    if spec.event_window:
        assignment = replace(assignment, event_window=(spec.event_window[0], spec.event_window[1]))
    if spec.plan and len(assignment.cohorts) > 1:
        raise DataError("plan is for a test whose units start together, and these do not. Remove it.", key="plan")
    if max(assignment.cohorts) - assignment.washout == 1:
        engine = engine.for_one_pre_period()
    fitter = Fitter(engine, spec.treatment.pool)
    panel = panel if engine.predictors else replace(panel, predictors=())
    cohorts = _settled(cohorts_of(panel, assignment, engine, not_yet_treated=spec.donors.not_yet_treated), spec, fitter)
    exposed = Cohorts([], [])
    if assignment.exposed:
        try:
            exposed = _settled(cohorts_of(panel, assignment.of_exposed(), engine), spec, fitter)
        except DataError as error:
            raise DataError(f"donors.exposed cannot be studied. {error}", key="donors.exposed") from error
    return Prepared(fitter, cohorts.blocks, list(dict.fromkeys([*cohorts.notices, *exposed.notices])), exposed.blocks)


def _settled(cohorts: Cohorts, spec: Spec, fitter: Fitter) -> Cohorts:
    """With their holes dealt with, and their units in the order of their values."""
    blocks = []
    kept, dropped = (
        without_holed_treated(cohorts.blocks) if spec.data.missing == "drop_treated_too" else (cohorts.blocks, [])
    )
    notices = [*cohorts.notices, *dropped]
    for cohort in kept:
        block, about_holes = settle_holes(cohort, spec.data.missing, fitter.engine.accepts, fitter.engine.title)
        block = block.canonical()
        fitter.check(block)
        blocks.append(block)
        notices += about_holes
    return Cohorts(blocks, notices)
