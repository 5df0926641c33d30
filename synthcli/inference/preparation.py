"""Turns a panel and its assignment into the blocks that an engine accepts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from synthcli.effects.cohorts import Cohorts, cohorts_of
from synthcli.effects.fitter import Fitter
from synthcli.engines.base import AnyEngine
from synthcli.inference.request import Request
from synthcli.inference.suspects.notices import suspect_notices
from synthcli.inference.suspects.setting_aside import without_suspects
from synthcli.inference.suspects.suspect import Suspect, suspects_of
from synthcli.panel import Assignment, Block, Panel
from synthcli.reading.shaping.holes import settle_holes, without_holed_treated
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice


@dataclass(frozen=True)
class Prepared:
    fitter: Fitter
    blocks: list[Block]
    notices: list[Notice]
    exposed: list[Block]  # with the exposed units as the treated
    suspects: list[Suspect]
    blocks_as_given: list[Block]  # with the suspect cells that `blocks` lack

    @property
    def all_blocks(self) -> list[Block]:
        return [*self.blocks, *self.exposed]


def prepare_panel(panel: Panel, assignment: Assignment, request: Request, engine: AnyEngine) -> Prepared:
    """The blocks as this engine gets them, or the reason why it cannot have them."""
    if request.event_window:
        assignment = replace(assignment, event_window=(request.event_window[0], request.event_window[1]))
    engine = engine_for(panel, engine, has_donors=bool(assignment.never_treated) or len(assignment.cohorts) > 1)
    if max(assignment.cohorts) - assignment.washout == 1:
        engine = engine.for_one_pre_period()
    fitter = Fitter(engine, request.treatment.pool)
    panel = panel if engine.predictors else replace(panel, predictors=())
    panel = panel if engine.characteristics else replace(panel, characteristics=())
    suspects = screened(panel, assignment, request, engine)
    as_given = _settled(
        cohorts_of(panel, assignment, engine, not_yet_treated=request.donors.not_yet_treated), request, fitter
    )
    cohorts = _cleaned(as_given, suspects, fitter)
    exposed = Cohorts([], [])
    if assignment.exposed:
        try:
            exposed = _settled(cohorts_of(panel, assignment.of_exposed(), engine), request, fitter)
            exposed = _cleaned(exposed, suspects, fitter)
        except DataError as error:
            raise DataError(f"donors.exposed cannot be studied. {error}", key="donors.exposed") from error
    notices = list(dict.fromkeys([*suspect_notices(suspects, panel), *cohorts.notices, *exposed.notices]))
    return Prepared(fitter, cohorts.blocks, notices, exposed.blocks, suspects, as_given.blocks)


def screened(panel: Panel, assignment: Assignment, request: Request, engine: AnyEngine) -> list[Suspect]:
    """The suspect cells, with what `data.suspect` means for them under this engine."""
    policy = request.data.suspect
    set_aside = engine.sets_suspects_aside if policy == "auto" else policy == "set_aside"
    return suspects_of(panel, assignment, set_aside=set_aside)


def engine_for(panel: Panel, engine: AnyEngine, *, has_donors: bool) -> AnyEngine:
    """The engine that will fit this panel. One that would ignore its controls or holidays is refused."""
    engine = engine if has_donors else engine.without_donors()
    if (panel.controls or panel.holidays) and not engine.accepts.controls:
        key = "data.controls" if panel.controls else "data.holidays"
        raise DataError(f"{engine.title} does not use {key}. Remove that key, or use estimator: auto or sts.", key=key)
    return engine.with_indicators(panel)


def _settled(cohorts: Cohorts, request: Request, fitter: Fitter) -> Cohorts:
    """The cohorts, with their holes dealt with, and their units in the order of their values."""
    blocks = []
    kept, dropped = (
        without_holed_treated(cohorts.blocks) if request.data.missing == "drop_treated_too" else (cohorts.blocks, [])
    )
    notices = [*cohorts.notices, *dropped]
    for cohort in kept:
        block, about_holes = settle_holes(cohort, request.data.missing, fitter.engine.accepts, fitter.engine.title)
        block = block.canonical()
        fitter.check(block)
        blocks.append(block)
        notices += about_holes
    return Cohorts(blocks, notices)


def _cleaned(cohorts: Cohorts, suspects: Sequence[Suspect], fitter: Fitter) -> Cohorts:
    """The cohorts, without the cells that are set aside.

    This comes after `data.missing`, which is about the file's own holes.
    """
    set_aside = [suspect for suspect in suspects if suspect.is_set_aside]
    if not set_aside:
        return cohorts
    blocks = []
    notices = list(cohorts.notices)
    for cohort in cohorts.blocks:
        block, about_filling = without_suspects(cohort, set_aside, fitter.engine)
        block = block.canonical()
        fitter.check(block)
        blocks.append(block)
        notices += about_filling
    return Cohorts(blocks, notices)
