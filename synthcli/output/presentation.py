"""From a stored run to its page, tables and figures. Nothing here needs a fit or the data."""

from dataclasses import replace

from synthcli.questions.asked import asked_questions
from synthcli.results.comparison import present_comparison
from synthcli.results.earlier_releases.page import has_full_page, present_briefly, with_later_fields
from synthcli.results.outcomes import with_outcomes
from synthcli.results.overview import present_overview
from synthcli.results.page import Presentation, Section
from synthcli.results.plan.page import present_plan
from synthcli.results.replication import present_replication
from synthcli.results.run import Run
from synthcli.results.specifications import present_curve
from synthcli.results.study.page import present_study
from synthcli.results.study.stored import StoredStudy
from synthcli.spec.model import Spec

_WITH_A_SPEC = {"comparison": present_comparison, "specifications": present_curve, "design": present_plan}
_WITHOUT_A_SPEC = {"replication": present_replication, "overview": present_overview}


def present(run: Run, spec: Spec | None) -> Presentation:
    exhibits = run.exhibits
    if not exhibits.missing:
        shown = _by_kind(run, spec)
    else:
        shown = _by_kind(with_later_fields(run), spec) if has_full_page(run.document) else present_briefly(run, spec)
        shown = shown.with_section("earlier release", Section(closing=exhibits.missing))
    made = {figure.name for figure in shown.figures}
    figures = [*shown.figures, *(figure for figure in exhibits.figures if figure.name not in made)]
    words = exhibits.measure.axis_words(exhibits.names.time)
    return replace(shown, figures=[figure.worded(**words) for figure in figures])


def _by_kind(run: Run, spec: Spec | None) -> Presentation:
    if spec is None:
        return _WITHOUT_A_SPEC[run.document["kind"]](run)
    if "kind" in run.document:
        return _WITH_A_SPEC[run.document["kind"]](run, spec)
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
