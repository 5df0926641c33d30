"""One study: spec, panel, engine, inference, result."""

import pandas as pd

from synthcli.inference.analysis import analyse
from synthcli.inference.cost import expected_seconds
from synthcli.inference.diagnostics.checks import CHECKS
from synthcli.inference.diagnostics.verdicts.verdicts import verdicts
from synthcli.output.results.fresh import FreshResult
from synthcli.output.results.inputs import Input
from synthcli.output.results.result import Result
from synthcli.output.results.study import StudyOutcome, study_result
from synthcli.spec.load import SpecSource, Study, load_study
from synthcli.support import progress
from synthcli.support.workers import Workers, one_thread
from synthcli.workflows.preparation import blamed_on, prepare, read_panel


def fit(
    spec: SpecSource, data: pd.DataFrame | None = None, *, jobs: int | None = None, scheduler: str | None = None
) -> Result:
    """Run one study. It writes and prints nothing.

    `spec` is the path of a YAML file, or a mapping with the same keys. `data` is a DataFrame to use in place of
    `data.path`. `jobs` is the number of worker processes (by default all cores, once that pays), and `scheduler` the
    address of a Dask cluster.
    """
    study = load_study(spec)
    with Workers(jobs, scheduler) as workers:
        return run_study(study, workers, data)


def run_study(study: Study, workers: Workers, frame: pd.DataFrame | None = None) -> FreshResult:
    spec = study.spec
    with blamed_on(study):
        loaded = read_panel(study, frame)
        prepared = prepare(loaded, spec, study.engine)
    progress.expect(
        lambda: expected_seconds(prepared.fitter, prepared.blocks, calibrated=spec.calibrate, checks=spec.checks)
    )
    with one_thread():
        analysis = analyse(prepared.fitter, prepared.blocks, workers, calibrated=spec.calibrate)
        checks = {str(name): CHECKS[name](analysis, workers) for name in dict.fromkeys(spec.checks)}
        of_checks = [notice for check in checks.values() for notice in check.notices]
        notices = [*loaded.notices, *prepared.notices, *analysis.notices, *of_checks]
        trust = verdicts(analysis, checks, notices, loaded.steps)
    return study_result(
        StudyOutcome(
            given=Input(spec, loaded.original),
            study=analysis.summary(spec.side),
            verdicts=trust,
            checks=checks,
            notices=notices,
            steps=loaded.steps,
            unfinished=loaded.assignment.unfinished,
        )
    )
