"""From a stored run to its page, tables and figures. Nothing here needs a fit or the data."""

from dataclasses import replace

from synthcli.questions.asked import asked_questions
from synthcli.results.comparison import present_comparison
from synthcli.results.outcomes import with_outcomes
from synthcli.results.page import Presentation
from synthcli.results.plan.page import present_plan
from synthcli.results.replication import present_replication
from synthcli.results.run import Run
from synthcli.results.specifications import present_curve
from synthcli.results.study.page import present_study
from synthcli.results.study.stored import StoredStudy
from synthcli.spec.model import Spec

_WITH_A_SPEC = {"comparison": present_comparison, "specifications": present_curve, "design": present_plan}
_WITHOUT_A_SPEC = {"replication": present_replication}


def present(run: Run, spec: Spec | None) -> Presentation:
    if spec is None:
        shown = _WITHOUT_A_SPEC[run.document["kind"]](run)
    elif "kind" in run.document:
        shown = _WITH_A_SPEC[run.document["kind"]](run, spec)
    elif run.parts:
        studies = list(map(StoredStudy, run.parts.values(), spec.each_outcome()))
        shown = with_outcomes(_with_questions(studies[0]), run, studies)
    else:
        shown = _with_questions(StoredStudy(run, spec))
    exhibits = run.exhibits
    figures = [*shown.figures, *exhibits.figures]
    return replace(
        shown, figures=[figure.worded(**exhibits.measure.axis_words(exhibits.names.time)) for figure in figures]
    )


def _with_questions(study: StoredStudy) -> Presentation:
    shown = present_study(study)
    for question in asked_questions(study.request):
        record = question.Results.model_validate(study.run.document)
        shown = shown.with_section(type(question).__name__, question.show(record, study))
    return shown
