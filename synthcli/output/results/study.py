"""One study's outcome as a result: its document, page, tables and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

from synthcli.inference.arms import Arms
from synthcli.inference.diagnostics.checks import Check
from synthcli.inference.looks import Progress
from synthcli.inference.returns import Money, Quoted
from synthcli.inference.spillover import Spillover
from synthcli.inference.summary import Summary
from synthcli.output.content.answer import Answer
from synthcli.output.content.arms import with_arms
from synthcli.output.content.looks import with_plan
from synthcli.output.content.mix_models import Channel, Handoff
from synthcli.output.content.money import MoneyWords
from synthcli.output.content.page import Presentation
from synthcli.output.content.plots import leading_figures, study_figures
from synthcli.output.content.reading import AsRead
from synthcli.output.content.spillover import spillover_finding, spillover_table
from synthcli.output.content.study_page import expectation_notes, study_page
from synthcli.output.content.tables import study_tables
from synthcli.output.results.document import (
    arms_records,
    breakdown_record,
    estimand_record,
    finish_document,
    headline,
    other_effects,
    panel_record,
    progress_records,
    spillover_record,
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
    as_read: AsRead
    steps: Sequence[str]  # what was done to the data
    unfinished: str | None  # as in `Assignment`
    spillover: Spillover | None
    money: Money | None
    arms: Arms | None
    progress: Progress | None


def study_result(outcome: StudyOutcome) -> FreshResult:
    given = outcome.given
    document = given.with_expectations(finish_document(study_body(outcome), outcome.notices, given.spec.seed))
    return FreshResult(document, partial(present_study, outcome, document), given)


def study_body(outcome: StudyOutcome) -> dict[str, object]:
    spec = outcome.given.spec
    study = outcome.study
    body = {
        "name": spec.name,
        "estimator": spec.estimator,
        **headline(study, spec.treatment.cost, outcome.money),
        **other_effects(study.figures),
        "estimand": estimand_record(study, not_yet_treated=spec.donors.not_yet_treated),
        "panel": panel_record(study.blocks, study.n_donors),
        "data_read": outcome.as_read.record,
        "data_steps": outcome.steps,
        "details": study.description.details,
        "checks": {name: check.summary for name, check in outcome.checks.items()},
        "trust": [asdict(verdict) for verdict in outcome.verdicts],
        "verdicts": {status: sum(own.status == status for own in outcome.verdicts) for status in STATUSES},
        "breakdown": breakdown_record(study),
    }
    if outcome.spillover:
        body["spillover"] = spillover_record(study.figures, outcome.spillover, spec.treatment.cost)
    if outcome.progress:
        body |= progress_records(outcome.progress)
    return body | (arms_records(outcome.arms) if outcome.arms else {})


def present_study(outcome: StudyOutcome, document: Document) -> Presentation:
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
    money = None
    if outcome.money and study.measure.adds_up:
        currency = spec.treatment.currency
        money = MoneyWords(outcome.money, study.measure, currency, study.n_placebos, bool(outcome.unfinished))
        leading = sorted(leading, key=lambda name: name != "cumulative")
    answer = Answer(study, money, outcome.unfinished, outcome.progress)
    page = study_page(spec, answer, verdicts=outcome.verdicts, notes=notes, steps=outcome.steps, leading=leading)
    page = replace(page, asked_for=[check.finding for check in checks if check.finding])
    page = replace(page, data_facts=outcome.as_read.facts, cell_map=outcome.as_read.lines)
    if outcome.spillover:
        tables.append(spillover_table(study, outcome.spillover))
        finding = f"{page.finding} {spillover_finding(outcome.spillover)}"
        page = replace(page, finding=finding, whole=["spillover", *page.whole])
    handed, texts = Handoff(_channels(outcome), study.blocks, spec.treatment.currency).exhibits() if money else ([], {})
    presentation = Presentation(page, [*tables, *handed], figures, texts)
    if outcome.progress:
        presentation = with_plan(presentation, outcome.progress, study.blocks[0], spec.side)
    return with_arms(presentation, outcome.arms, in_percent=bool(study.lift)) if outcome.arms else presentation


def _channels(outcome: StudyOutcome) -> list[Channel]:
    """Each arm is one, if its spend is known."""
    assert outcome.money
    arms = outcome.arms.each.items() if outcome.arms else ()
    by_arm = [Channel(name, arm.units, Quoted.of(arm.figures.total), arm.money) for name, arm in arms if arm.money]
    spec = outcome.given.spec
    units = sorted(name for block in outcome.study.blocks for name in block.treated_names)
    total = Quoted.of(outcome.study.figures.total)
    return by_arm or [Channel(spec.treatment.spend or spec.name, units, total, outcome.money)]
