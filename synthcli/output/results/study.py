"""One study's outcome as a result: its document, page, tables and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial

from synthcli.inference.diagnostics.checks import Check
from synthcli.inference.summary import Summary
from synthcli.output.content.answer import Answer
from synthcli.output.content.page import Presentation
from synthcli.output.content.plots import leading_figures, study_figures
from synthcli.output.content.study_page import expectation_notes, study_page
from synthcli.output.content.tables import study_tables
from synthcli.output.results.document import (
    breakdown_record,
    estimand_record,
    finish_document,
    headline,
    other_effects,
    panel_record,
)
from synthcli.output.results.encoding import Document
from synthcli.output.results.fresh import FreshResult
from synthcli.output.results.inputs import Input
from synthcli.support.exhibits import STATUSES, Assessment, Notice


@dataclass(frozen=True, kw_only=True)
class StudyOutcome:
    given: Input
    study: Summary
    verdicts: Sequence[Assessment]
    checks: Mapping[str, Check]
    notices: Sequence[Notice]
    steps: Sequence[str]  # what was done to the data
    unfinished: str | None  # as in `Assignment`


def study_result(outcome: StudyOutcome) -> FreshResult:
    spec = outcome.given.spec
    study = outcome.study
    body = {
        "name": spec.name,
        "estimator": spec.estimator,
        **headline(study, spec.treatment.cost),
        **other_effects(study.figures),
        "estimand": estimand_record(study, not_yet_treated=spec.donors.not_yet_treated),
        "panel": panel_record(study.blocks, study.n_donors),
        "data_steps": outcome.steps,
        "details": study.description.details,
        "checks": {name: check.summary for name, check in outcome.checks.items()},
        "trust": [asdict(verdict) for verdict in outcome.verdicts],
        "verdicts": {status: sum(own.status == status for own in outcome.verdicts) for status in STATUSES},
        "breakdown": breakdown_record(study),
    }
    document = outcome.given.with_expectations(finish_document(body, outcome.notices, spec.seed))
    return FreshResult(document, partial(_present, outcome, document), outcome.given)


def _present(outcome: StudyOutcome, document: Document) -> Presentation:
    spec = outcome.given.spec
    study = outcome.study
    description = study.description
    checks = outcome.checks.values()
    notes = [
        *description.findings,
        *(check.finding for check in checks if check.finding),
        *expectation_notes(document["expect"]),
    ]
    tables = [*study_tables(study), *description.tables, *(table for check in checks for table in check.tables)]
    figures = study_figures(study, spec.plots)
    leading = [*leading_figures(study, figures), "weights"]
    figures += [*description.figures, *(figure for check in checks for figure in check.figures)]
    answer = Answer(study, spec.treatment.cost, outcome.unfinished)
    page = study_page(spec, answer, verdicts=outcome.verdicts, notes=notes, steps=outcome.steps, leading=leading)
    return Presentation(page, tables, figures)
