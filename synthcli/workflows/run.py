"""One study: spec, panel, engine, inference, result. With several outcomes, that for each."""

from collections.abc import Sequence
from dataclasses import replace

from synthcli.effects.effect import Effect
from synthcli.inference.analysis import Analysis, analyse, draws_beside, draws_for
from synthcli.inference.arms import arms_of
from synthcli.inference.diagnostics.checks import CHECKS
from synthcli.inference.diagnostics.verdicts.verdicts import verdicts
from synthcli.inference.joint import Scores, adjusted_p_values, are_joint
from synthcli.inference.looks import Progress, progress_of, with_looks
from synthcli.inference.returns import Money, with_known_spend
from synthcli.inference.spend import analyse_spend, unmoved
from synthcli.inference.spillover import spillover_of
from synthcli.output.content.looks import plan_notices
from synthcli.output.content.reading import AsRead
from synthcli.output.results.checkpoint import Checkpoint, restored_placebos, stored_placebos
from synthcli.output.results.fresh import FreshResult
from synthcli.output.results.inputs import Input
from synthcli.output.results.outcomes import outcomes_result
from synthcli.output.results.result import Result
from synthcli.output.results.snapshot import Snapshot
from synthcli.output.results.study import StudyOutcome, study_result
from synthcli.panel.draws import Draws
from synthcli.reading.formats.frames import Frame
from synthcli.spec.load import SpecSource, Study, load_study
from synthcli.support import progress
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing
from synthcli.support.workers import Workers, one_thread
from synthcli.workflows.preparation import Ready, ready_outcomes

_OF_ONE_LOOK = (".lower", ".upper", "p_value", ".decision")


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
    each = ready_outcomes(study, frame)
    primary = each[0].prepared
    draws = draws_for(primary.fitter.engine, primary.blocks)
    with one_thread():
        if not spec.has_several_outcomes:
            return study_result(_run(each[0], draws, workers))
        own_draws = [draws_beside(draws, own.prepared.fitter.engine, own.prepared.blocks) for own in each]
        outcomes = [
            _run(own, shared, workers, checkpoint)
            for own, shared in progress.track(list(zip(each, own_draws)), "Outcomes")
        ]
    tests = [Scores.of(own.study.figures.att) for own in outcomes]
    notices = []
    if spec.calibrate and not are_joint(tests):
        message = "The outcomes share too few placebos, so the adjusted p-values are Holm's, which are cautious."
        notices.append(Notice("no_joint_test", message))
    return outcomes_result(replace(outcomes[0].given, spec=spec), outcomes, adjusted_p_values(tests), notices)


def _run(ready: Ready, draws: Draws, workers: Workers, checkpoint: Checkpoint | None = None) -> StudyOutcome:
    """The placebos are most of the work, so they are what is saved."""
    spec, loaded, prepared = ready.spec, ready.loaded, ready.prepared
    key = "" if checkpoint is None else f"{loaded.original.sha256} {spec.data.label} {spec.data.outcome}"
    saved = restored_placebos(checkpoint[key]) if checkpoint and key in checkpoint else None
    analysis = analyse(
        prepared.fitter, prepared.blocks, workers, calibrated=spec.calibrate, draws=draws, placebos=saved
    )
    if checkpoint is not None and analysis.placebos and not saved:
        checkpoint.save(key, stored_placebos(analysis.placebos))
    checks = {str(name): CHECKS[name](analysis, workers) for name in dict.fromkeys(spec.checks)}
    of_checks = [notice for check in checks.values() for notice in check.notices]
    notices = [*loaded.notices, *prepared.notices, *analysis.notices, *of_checks]
    trust = verdicts(analysis, checks, notices, loaded.steps)
    spillover = None
    if prepared.exposed:
        spillover = spillover_of(prepared.fitter, prepared.blocks, prepared.exposed, workers, calibrated=spec.calibrate)
        notices += _new("For the spillover", spillover.notices, notices)
    study = analysis.summary(spec.side)
    money, of_money = _money(ready, study.figures.total, draws, workers)
    notices += of_money
    arms = None
    if names := list(spec.treatment.arms or ()):
        arms = arms_of(prepared.fitter, prepared.blocks[0], names, workers, calibrated=spec.calibrate, side=spec.side)
        notices += _new("For the arms", arms.notices, notices)
    so_far, of_plan = _progress(ready, analysis, workers)
    notices += of_plan
    return StudyOutcome(
        given=Input(spec, loaded.original, Snapshot(loaded.panel, loaded.assignment)),
        progress=so_far,
        study=study,
        verdicts=trust,
        checks=checks,
        notices=notices,
        as_read=AsRead.of(loaded.panel, [*prepared.blocks, *prepared.exposed]),
        steps=loaded.steps,
        unfinished=loaded.assignment.unfinished,
        spillover=spillover,
        money=money,
        arms=arms,
    )


def _progress(ready: Ready, analysis: Analysis, workers: Workers) -> tuple[Progress | None, list[Notice]]:
    spec = ready.spec
    if spec.plan is None:
        return None, []
    block = ready.prepared.blocks[0]
    so_far = progress_of(
        analysis, spec.plan.periods, spec.treatment.cooldown, spec.plan.detectable_percent, spec.plan.power
    )
    notices = []
    if spec.plan.looks:
        so_far = with_looks(so_far, spec.plan.looks, analysis, block, spec.side, workers)
        if gates := [path for path in spec.expect if path.endswith(_OF_ONE_LOOK) and not path.startswith("looks.")]:
            message = f"expect has {listing(gates)}, which holds for one look only. With plan.looks, gate on decision."
            notices.append(Notice("gate_for_one_look", message))
    return so_far, [*plan_notices(so_far, block), *notices]


def _money(ready: Ready, total: Effect, draws: Draws, workers: Workers) -> tuple[Money | None, list[Notice]]:
    spec, prepared = ready.spec, ready.prepared
    if spec.treatment.spend is None:
        return with_known_spend(total, spec.treatment.cost) if spec.treatment.cost else None, []
    groups = {"treated": prepared.blocks}
    spend, notices = analyse_spend(prepared.fitter, groups, draws, workers, calibrated=spec.calibrate)
    money = spend.money("treated", total) if spend else None
    return money, notices + (unmoved(money) if money else [])


def _new(whose: str, notices: Sequence[Notice], said: Sequence[Notice]) -> list[Notice]:
    return [Notice(notice.code, f"{whose}: {notice.message}") for notice in notices if notice not in said]
