"""Runs one study: it reads the spec and the panel, fits and calibrates each outcome, and answers the questions."""

from dataclasses import replace

from synthcli.inference.analysis import analyse, draws_beside, draws_for
from synthcli.inference.diagnostics.checks.registry import CHECKS, Checks
from synthcli.inference.diagnostics.verdicts.verdicts import verdicts
from synthcli.inference.suspects.influence import Influence
from synthcli.output.runs.checkpoint import Checkpoint, restored_placebos
from synthcli.output.runs.directory import distinct_names
from synthcli.output.runs.encoding import tagged
from synthcli.output.runs.fresh import FreshResult
from synthcli.output.runs.inputs import Input
from synthcli.output.runs.result import Result
from synthcli.output.runs.snapshot import Snapshot
from synthcli.panel.draws import Draws
from synthcli.questions.asked import asked_questions
from synthcli.questions.question import AnalysedStudy
from synthcli.reading.formats.frames import Frame
from synthcli.results.outcomes import FittedOutcome, outcomes_run
from synthcli.results.study.assembly import study_run
from synthcli.spec.load import SpecSource, Study, load_study
from synthcli.support import progress
from synthcli.support.workers import Workers, one_thread
from synthcli.workflows.preparation import PreparedOutcome, prepare_outcomes


def fit(
    spec: SpecSource, data: Frame | None = None, *, jobs: int | None = None, scheduler: str | None = None
) -> Result:
    """Run one study. It writes and prints nothing.

    `spec` is the path of a YAML file, or a mapping with the same keys. `data` is a DataFrame to use in place of
    `data.path`. `jobs` is the number of worker processes (by default all cores, once that pays), and `scheduler` the
    address of a Dask cluster.
    """
    study = load_study(spec)
    with Workers(jobs, scheduler) as workers:
        return run_study(study, workers, data)


def run_study(
    study: Study, workers: Workers, frame: Frame | None = None, checkpoint: Checkpoint | None = None
) -> FreshResult:
    spec = study.spec
    outcomes = prepare_outcomes(study, frame)
    loaded, primary = outcomes[0].loaded, outcomes[0].prepared
    given = Input(loaded.original, Snapshot(loaded.panel, loaded.assignment))
    draws = draws_for(primary.fitter.engine, primary.blocks)
    with one_thread():
        if not spec.has_several_outcomes:
            return FreshResult(_fit_outcome(outcomes[0], draws, workers).run, spec, given)
        fitted = {}
        folders = distinct_names(str(outcome.spec.data.outcome) for outcome in outcomes)
        for folder, outcome in zip(folders, progress.track(outcomes, "Outcomes"), strict=True):
            shared = draws_beside(draws, outcome.prepared.fitter.engine, outcome.prepared.blocks)
            fitted[f"outcomes/{folder}"] = _fit_outcome(outcome, shared, workers, checkpoint)
    return FreshResult(outcomes_run(fitted), spec, given)


def _fit_outcome(
    outcome: PreparedOutcome, draws: Draws, workers: Workers, checkpoint: Checkpoint | None = None
) -> FittedOutcome:
    """Fits one outcome. The placebos are most of the work, so they are what the checkpoint saves."""
    spec, loaded, prepared = outcome.spec, outcome.loaded, outcome.prepared
    key = "" if checkpoint is None else f"{loaded.original.sha256} {spec.data.label} {spec.data.outcome}"
    saved = restored_placebos(checkpoint[key]) if checkpoint and key in checkpoint else None
    analysis = analyse(
        prepared.fitter, prepared.blocks, workers, calibrated=spec.calibrate, draws=draws, placebos=saved
    )
    if checkpoint is not None and analysis.placebos and not saved:
        checkpoint.save(key, [tagged(analysis.placebos)])

    checks = {str(name): CHECKS[name](analysis, workers) for name in dict.fromkeys(spec.checks)}
    of_checks = [notice for check in checks.values() for notice in check.notices]
    notices = [*loaded.notices, *prepared.notices, *analysis.notices, *of_checks]
    influence = Influence.of(loaded.panel, prepared)
    trust = verdicts(analysis, Checks.of(checks), influence, notices, loaded.steps)

    study = AnalysedStudy(
        panel=loaded.panel,
        assignment=loaded.assignment,
        prepared=prepared,
        analysis=analysis,
        summary=analysis.summary(spec.side),
        workers=workers,
        notices=notices,
        gated_paths=list(spec.expect),
    )
    answers = []
    for question in asked_questions(spec):
        answers.append(question.answer(study))
        study = replace(study, notices=[*study.notices, *answers[-1].notices])
    run = study_run(
        spec,
        loaded,
        prepared,
        study.summary,
        influence=influence,
        checks=checks,
        verdicts=trust,
        notices=study.notices,
        answers=answers,
    )
    return FittedOutcome(spec, study.summary, run)
