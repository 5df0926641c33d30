"""Makes the page, the tables and the figures of a stored run. Nothing here needs a fit or the data."""

from dataclasses import replace
from pkgutil import resolve_name

from synthcli.questions.asked import asked_questions
from synthcli.results.outcomes import with_outcomes
from synthcli.results.page import Presentation, Section
from synthcli.results.run import Run
from synthcli.results.study.page import present_study
from synthcli.results.study.stored import StoredStudy
from synthcli.spec.model import Spec

# The function that presents each kind of result. It is imported only for a result of that kind.
_PRESENTERS = {
    "comparison": "synthcli.results.comparison:present_comparison",
    "specifications": "synthcli.results.specifications:present_curve",
    "design": "synthcli.results.plan.page:present_plan",
    "replication": "synthcli.results.replication:present_replication",
    "overview": "synthcli.results.overview:present_overview",
}


def present(run: Run, spec: Spec | None) -> Presentation:
    exhibits = run.exhibits
    if not exhibits.missing:
        shown = _by_kind(run, spec)
    else:
        from synthcli.results.earlier_releases.page import has_full_page, present_briefly, with_later_fields

        shown = _by_kind(with_later_fields(run), spec) if has_full_page(run.document) else present_briefly(run, spec)
        shown = shown.with_section("earlier release", Section(closing=exhibits.missing))
    made = {figure.name for figure in shown.figures}
    figures = [*shown.figures, *(figure for figure in exhibits.figures if figure.name not in made)]
    words = exhibits.measure.axis_words(exhibits.names.time)
    return replace(shown, figures=[figure.worded(**words) for figure in figures])


def _by_kind(run: Run, spec: Spec | None) -> Presentation:
    if spec is None:
        return resolve_name(_PRESENTERS[run.document["kind"]])(run)
    if "kind" in run.document:
        return resolve_name(_PRESENTERS[run.document["kind"]])(run, spec)
    if not run.parts:
        return _with_questions(StoredStudy(run, spec))
    studies = list(map(StoredStudy, run.parts.values(), spec.each_outcome()))
    return with_outcomes(_with_questions(studies[0]), run, studies)


def _with_questions(study: StoredStudy) -> Presentation:
    shown = present_study(study)
    for question in asked_questions(study.request):
        record = question.Results.model_validate(study.run.document)
        shown = shown.with_section(type(question).__name__, question.show(record, study))
    return shown
