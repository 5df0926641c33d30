"""One study's outcome as a result: its document, page, tables and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from synthcli.inference.analysis import Analysis
from synthcli.inference.checks import Check
from synthcli.output.document import estimand_record, finish_document, headline, panel_record
from synthcli.output.figures import study_figures
from synthcli.output.result import FreshResult, Input
from synthcli.output.summary import study_page
from synthcli.output.tables import study_tables
from synthcli.spec.expect import evaluate
from synthcli.support.exhibits import Notice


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
    description = analysis.description
    checks = list(outcome.checks.values())
    body = {
        "name": spec.name,
        "estimator": spec.estimator,
        **headline(analysis),
        "estimand": estimand_record(analysis, not_yet_treated=spec.donors.not_yet_treated),
        "panel": panel_record(analysis.blocks),
        "data_steps": outcome.steps,
        "details": description.details,
        "checks": {name: check.summary for name, check in outcome.checks.items()},
    }
    notices = [*outcome.notices, *analysis.notices, *(notice for check in checks for notice in check.notices)]
    document = finish_document(body, notices, spec.seed)
    document["expect"] = evaluate(spec.expect, outcome.given.with_checksum(document)) if spec.expect else []

    notes = [*description.findings, *(check.finding for check in checks if check.finding)]
    notes += [f"Expectation {'met' if rule['passed'] else 'FAILED'}: {rule['message']}" for rule in document["expect"]]
    tables = [*study_tables(analysis), *description.tables, *(table for check in checks for table in check.tables)]
    figures = [
        *study_figures(analysis, spec.plots),
        *description.figures,
        *(figure for check in checks for figure in check.figures),
    ]
    return FreshResult(document, study_page(spec, analysis, notes, outcome.steps), tables, figures, outcome.given)
