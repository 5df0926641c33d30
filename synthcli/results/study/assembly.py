"""Assembles the stored run from what was found in a study."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from synthcli.engines.registry import engine_class
from synthcli.inference.diagnostics.checks.check import Check
from synthcli.inference.diagnostics.checks.registry import Checks
from synthcli.inference.diagnostics.verdicts.verdict import Verdict
from synthcli.inference.pre_trend import PreTrend
from synthcli.inference.preparation import Prepared
from synthcli.inference.request import Request
from synthcli.inference.sensitivity import breakdown, worst_earlier_step
from synthcli.inference.summary import Summary
from synthcli.inference.suspects.influence import Influence
from synthcli.reading.load import Loaded
from synthcli.results.document import document_of
from synthcli.results.estimates import AverageEffect
from synthcli.results.format1 import with_format_1_fields
from synthcli.results.panel import PanelRecord, calendar_of
from synthcli.results.reading import as_read
from synthcli.results.run import Exhibits, Run
from synthcli.results.study.record import EstimandRecord, StudyRecord, WhileOff
from synthcli.results.study.tables import study_tables
from synthcli.results.suspects import SuspectCells, suspect_figures, suspect_tables
from synthcli.support.exhibits import OUTCOME, QUANTITY, STATUSES, TIME, Figure, Notice, Table
from synthcli.support.records import Record
from synthcli.support.wording import setting_in_words


@dataclass(frozen=True)
class Answer:
    """What a question adds to the stored run."""

    record: Record  # its part of results.json
    notices: Sequence[Notice] = ()
    tables: Sequence[Table] = ()  # those that cannot be made from the record
    files: Mapping[str, bytes] = field(default_factory=dict)

    @property
    def folders(self) -> set[str]:
        return {name.partition("/")[0] for name in self.files if "/" in name}

    def before(self, later: Sequence[Self]) -> Self:
        """The answer without its files and tables in any folder that a later answer fills."""
        taken = tuple(f"{folder}/" for answer in later for folder in answer.folders)
        tables = [table for table in self.tables if not table.name.startswith(taken)]
        files = {name: content for name, content in self.files.items() if not name.startswith(taken)}
        return replace(self, tables=tables, files=files)


def study_run(
    request: Request,
    loaded: Loaded,
    prepared: Prepared,
    study: Summary,
    *,
    influence: Influence,
    checks: Mapping[str, Check],
    verdicts: Sequence[Verdict],
    notices: Sequence[Notice],
    answers: Sequence[Answer],
) -> Run:
    figures = study.figures
    answers = [answer.before(answers[place + 1 :]) for place, answer in enumerate(answers)]
    description = with_format_1_fields(request.estimator, study)
    data_read, cell_map = as_read(loaded.panel, prepared.all_blocks)
    while_off = figures.while_off
    record = StudyRecord.of(
        request.estimator,
        study,
        mean_counterfactual=figures.mean_counterfactual,
        event_time_average=AverageEffect.of(figures.event_time_average),
        while_off=while_off and WhileOff.of(while_off, n_cells=while_off.estimand.n_cells[0]),
        estimand=EstimandRecord.of(study, request),
        panel=PanelRecord.of(study.blocks, study.n_donors, loaded.assignment.unfinished),
        data_read=data_read,
        data_steps=loaded.steps,
        suspect_cells=[SuspectCells.of(suspect, loaded.panel) for suspect in prepared.suspects],
        att_if_kept=None if math.isnan(influence.att_if_kept) else influence.att_if_kept,
        details=description.details,
        checks=Checks.of(checks),
        trust=[verdict.assessment for verdict in verdicts],
        verdicts={status: sum(verdict.status == status for verdict in verdicts) for status in STATUSES},
        pre_trend=PreTrend.of(figures.leads, study.blocks[0].event_window),
        breakdown=breakdown(figures, study.blocks[0].washout),
        worst_earlier_step=worst_earlier_step(figures),
    )

    def of_the_fit(figure: Figure) -> Figure:
        """A figure of the estimator, with the outcome's label corrected.

        An estimator's own plots show the series that it was given.
        """
        if loaded.panel.offset is None:
            return figure
        return figure.worded(time=TIME, outcome=f"{OUTCOME}, eligible less ineligible", quantity=QUANTITY)

    def exhibits() -> Exhibits:
        calibration = study.calibration
        return Exhibits(
            measure=study.measure,
            names=study.blocks[0].names,
            calendar=calendar_of(study.blocks),
            methods=[study.method, *([calibration.explanation] if calibration else [])],
            interval_in_paper=calibration.for_paper if calibration else None,
            changed_options=_changed_options(request),
            findings=description.findings,
            check_findings=[check.finding for check in checks.values() if check.finding],
            cell_map=cell_map,
            standings={verdict.topic: verdict.standing for verdict in verdicts if verdict.standing},
            tables=[
                *study_tables(study),
                *suspect_tables(prepared.suspects, loaded.panel),
                *description.tables,
                *(calibration.tables if calibration else ()),
                *(table for check in checks.values() for table in check.tables),
                *(table for answer in answers for table in answer.tables),
            ],
            figures=[
                *suspect_figures(prepared.suspects, loaded.panel, loaded.assignment),
                *map(of_the_fit, description.figures),
                *(calibration.figures if calibration else ()),
                *(figure for check in checks.values() for figure in check.figures),
            ],
        )

    records = [record, *(answer.record for answer in answers)]
    files = {name: content for answer in answers for name, content in answer.files.items()}
    return Run(document_of(records, notices, name=request.name, seed=request.seed), exhibits, files)


def _changed_options(request: Request) -> dict[str, str]:
    """The options that differ from the estimator's defaults. They are stored, since a plug-in may be removed later."""
    fields = engine_class(request.estimator).Options.model_fields
    defaults = {field.alias or name: field.default for name, field in fields.items()}
    return {name: setting_in_words(value) for name, value in request.options.items() if value != defaults.get(name)}
