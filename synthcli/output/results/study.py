"""One study's outcome as a result: its document, page, tables and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial

from synthcli.inference.analysis import Analysis
from synthcli.inference.diagnostics.checks import Check
from synthcli.inference.diagnostics.verdicts import verdicts
from synthcli.output.content.answer import Answer
from synthcli.output.content.figures import leading_figures, study_figures
from synthcli.output.content.page import Presentation
from synthcli.output.content.study_page import study_page
from synthcli.output.content.tables import study_tables
from synthcli.output.results.document import estimand_record, expectation_notes, finish_document, headline, panel_record
from synthcli.output.results.encoding import Document
from synthcli.output.results.fresh import FreshResult
from synthcli.output.results.inputs import Input
from synthcli.support.exhibits import Assessment, Notice


@dataclass(frozen=True, kw_only=True)
class StudyOutcome:
    given: Input
    analysis: Analysis
    checks: Mapping[str, Check]
    notices: Sequence[Notice]  # from before the fit
    steps: Sequence[str]  # what was done to the data


def study_result(outcome: StudyOutcome) -> FreshResult:
    spec = outcome.given.spec
    analysis = outcome.analysis
    of_checks = [notice for check in outcome.checks.values() for notice in check.notices]
    notices = [*outcome.notices, *analysis.notices, *of_checks]
    trust = verdicts(analysis, outcome.checks, notices, outcome.steps)
    body = {
        "name": spec.name,
        "estimator": spec.estimator,
        **headline(analysis, spec.treatment.cost),
        "estimand": estimand_record(analysis, not_yet_treated=spec.donors.not_yet_treated),
        "panel": panel_record(analysis.blocks),
        "data_steps": outcome.steps,
        "details": analysis.description.details,
        "checks": {name: check.summary for name, check in outcome.checks.items()},
        "trust": [asdict(verdict) for verdict in trust],
    }
    document = outcome.given.with_expectations(finish_document(body, notices, spec.seed))
    return FreshResult(document, partial(_present, outcome, document, trust), outcome.given)


def _present(outcome: StudyOutcome, document: Document, trust: Sequence[Assessment]) -> Presentation:
    spec = outcome.given.spec
    analysis = outcome.analysis
    description = analysis.description
    checks = outcome.checks.values()
    notes = [*description.findings, *(check.finding for check in checks if check.finding), *expectation_notes(document)]
    tables = [*study_tables(analysis), *description.tables, *(table for check in checks for table in check.tables)]
    figures = study_figures(analysis, spec.plots)
    leading = [*leading_figures(analysis, figures), "weights"]
    figures += [*description.figures, *(figure for check in checks for figure in check.figures)]
    answer = Answer(analysis, spec.treatment.cost, {warning["code"] for warning in document["warnings"]})
    page = study_page(spec, answer, verdicts=trust, notes=notes, steps=outcome.steps, leading=leading)
    return Presentation(page, tables, figures)
