"""The steps that every workflow takes from a study to blocks that its engine accepts."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from synthcli.engines.base import AnyEngine
from synthcli.inference.preparation import Prepared, prepare_panel
from synthcli.questions.asked import check_panel, columns_needed
from synthcli.reading.formats.detect import Source
from synthcli.reading.formats.frames import Frame
from synthcli.reading.load import Loaded, load, open_for_several, with_likely_causes
from synthcli.reading.shaping.characteristics import with_characteristics
from synthcli.spec.load import Study
from synthcli.spec.model import Spec
from synthcli.support.errors import DataError, Problem, SpecError
from synthcli.support.exhibits import Notice


@dataclass(frozen=True)
class PreparedOutcome:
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


def prepare_outcomes(study: Study, frame: Frame | None = None) -> list[PreparedOutcome]:
    """Read and check every outcome before any fit, so that a problem is told at once. The primary one is first."""
    spec = study.spec
    with blamed_on(study):
        source = (
            open_for_several(spec.data, spec.treatment, columns_needed(spec), frame)
            if spec.has_several_outcomes
            else None
        )
    outcomes = []
    for outcome_spec in spec.each_outcome():
        with blamed_on(study, f"for the outcome {outcome_spec.data.outcome}: " if source else ""):
            loaded = read_panel(replace(study, spec=outcome_spec), frame, source)
            outcomes.append(PreparedOutcome(outcome_spec, loaded, prepare(loaded, outcome_spec, study.engine)))
    return outcomes


def read_panel(study: Study, frame: Frame | None = None, source: Source | None = None) -> Loaded:
    """The panel of the primary outcome."""
    spec = study.spec.each_outcome()[0]
    engine = study.engine
    loaded = load(
        spec.data,
        spec.treatment,
        spec.donors,
        list(dict.fromkeys([*engine.covariates, *engine.characteristics])),
        frame,
        engine.predictors,
        columns_needed(spec),
        source,
    )
    panel = with_characteristics(loaded.panel, loaded.assignment, engine.characteristics, spec.data.missing)
    if spec.plots.xlabel:
        panel = replace(panel, names=replace(panel.names, time=spec.plots.xlabel))
    if spec.plots.ylabel:
        panel = replace(panel, measure=panel.measure.named(spec.plots.ylabel, everywhere=not spec.data.label))
    notices = [*check_panel(spec, panel), *_changed_data(study, loaded)]
    return replace(loaded, panel=panel, notices=[*loaded.notices, *notices])


def _changed_data(study: Study, loaded: Loaded) -> list[Notice]:
    if study.stored_checksum is None or study.stored_checksum == loaded.original.sha256:
        return []
    message = (
        f"The data has changed since the run that {study.origin.name} belongs to, so the results may differ from that "
        "run's. To see what changed, run `synthcli diff` on the two runs."
    )
    return [Notice("data_changed", message)]


def prepare(loaded: Loaded, spec: Spec, engine: AnyEngine) -> Prepared:
    try:
        return prepare_panel(loaded.panel, loaded.assignment, spec, engine)
    except DataError as error:
        raise with_likely_causes(error, loaded.notices) from error
