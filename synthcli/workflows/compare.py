"""Several estimators on one study."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from synthcli.engines.base import AnyEngine
from synthcli.engines.registry import create, engine_class, estimator_names
from synthcli.inference.comparison import Entry, enter, rank, shared_draws
from synthcli.inference.preparation import Prepared
from synthcli.output.runs.fresh import FreshResult
from synthcli.output.runs.inputs import Input
from synthcli.output.runs.result import Result
from synthcli.questions.asked import asked_questions
from synthcli.reading.formats.frames import Frame
from synthcli.results.comparison import comparison_run
from synthcli.spec.load import SpecSource, Study, load_study
from synthcli.spec.problems import Origin
from synthcli.spec.vary import check_vary
from synthcli.support import progress
from synthcli.support.errors import DataError, EstimationError, SpecError, SynthError, out_of_memory
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing
from synthcli.support.workers import Workers, one_thread
from synthcli.workflows.preparation import blamed_on, prepare, read_panel
from synthcli.workflows.specifications import run_specifications

_REFUSALS = (DataError, SpecError, EstimationError)
_OF_THE_RANKING = ("name", "best", "estimators", "failed", "n_placebos", "panel", "warnings", "provenance")
_OF_AN_ESTIMATOR = (
    "att",
    "att_percent",
    "cumulative_effect",
    "pre_rmse",
    "intervals",
    "totals",
    "detectable",
    "calibration",
)


def compare(
    spec: SpecSource,
    data: Frame | None = None,
    *,
    estimators: Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Runs a study for every combination in the spec's `vary`.

    Without `vary`, it runs several estimators, and by default all. The arguments are as for `fit`.
    """
    study = load_study(spec)
    with Workers(jobs, scheduler) as workers:
        if study.spec.vary:
            return run_specifications(with_estimators(study, estimators), workers, data)
        return run_comparison(study, estimators, workers, data)


def with_estimators(study: Study, wanted: Sequence[str] | None) -> Study:
    """The study with these estimators in the place of those under `vary`."""
    if not wanted:
        return study
    spec = study.spec.model_copy(update={"vary": study.spec.vary | {"estimator": list(dict.fromkeys(wanted))}})
    check_vary(spec, Origin("--estimators"))
    return replace(study, spec=spec)


def run_comparison(
    study: Study, wanted: Sequence[str] | None, workers: Workers, frame: Frame | None = None
) -> FreshResult:
    spec = study.spec
    names, of_plugins = (list(dict.fromkeys(wanted)), []) if wanted else estimator_names()
    for name in names:
        engine_class(name, "--estimators")
    _check_rules(study, names)
    with blamed_on(study):
        loaded = read_panel(study, frame)
    prepared: dict[str, Prepared] = {}
    errors: dict[str, SynthError] = {}
    for name in names:
        try:
            prepared[name] = prepare(loaded, spec, _engine(study, name))
        except _REFUSALS as error:
            errors[name] = error
    if not prepared:
        raise _all_failed(errors)

    entries: dict[str, Entry] = {}
    draws = shared_draws([(outcome.fitter.engine, outcome.blocks) for outcome in prepared.values()])
    for name, prepared_study in progress.track(list(prepared.items()), "Estimators"):
        try:
            with one_thread():
                entries[name] = enter(
                    prepared_study.fitter,
                    prepared_study.blocks,
                    draws,
                    workers,
                    calibrated=spec.calibrate,
                    side=spec.side,
                )
        except _REFUSALS as error:
            errors[name] = error
        except MemoryError as error:
            errors[name] = out_of_memory(error)
    if not entries:
        raise _all_failed(errors)
    notices = [*of_plugins, *loaded.notices, *(notice for name in entries for notice in prepared[name].notices)]
    if spec.has_several_outcomes:
        message = (
            f"The estimators are compared on {spec.data.outcome_column} alone. For another, set data.outcome to it."
        )
        notices.append(Notice("primary_outcome_only", message))
    ranking = rank(entries)
    questions = asked_questions(spec)
    answers = {
        name: [record for question in questions if (record := question.answer_in_comparison(summary))]
        for name, summary in ranking.summaries.items()
    }
    failed = {name: str(error) for name, error in errors.items()}
    run = comparison_run(spec, ranking, answers=answers, failed=failed, notices=notices)
    return FreshResult(run, spec, Input(loaded.original))


def _check_rules(study: Study, names: Sequence[str]) -> None:
    """Refuses `expect` rules that a comparison cannot apply.

    Rules on figures are applied to the spec's own estimator. A rule that cannot be applied must not pass unseen.
    """
    known = _OF_THE_RANKING + (_OF_AN_ESTIMATOR if study.spec.estimator in names else ())
    if others := [path for path in study.spec.expect if path.split(".")[0] not in known]:
        raise SpecError(
            f"{study.origin.place(('expect', others[0]))}: this comparison does not give {listing(others)} for "
            f"{study.spec.estimator}, so it cannot apply those rules. Use `synthcli run`, or add --set expect=null."
        )


def _all_failed(errors: Mapping[str, SynthError]) -> SynthError:
    kind = type(next(iter(errors.values())))
    return kind(*(f"{name}: {error}" for name, error in errors.items()))


def _engine(study: Study, name: str) -> AnyEngine:
    """The estimator with this name, as the comparison runs it.

    The spec's options go to the spec's estimator. The others keep their defaults.
    """
    return study.engine if name == study.spec.estimator else create(name, study.spec.alpha, study.spec.seed)
