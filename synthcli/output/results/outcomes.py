"""Several outcomes as one result. It is the primary outcome's, with all of them beside it and in folders."""

from collections.abc import Sequence

import numpy as np

from synthcli.numerics.arrays import Array
from synthcli.output.content.outcomes import OneOfSeveral, with_outcomes
from synthcli.output.content.page import Presentation
from synthcli.output.results.directory import distinct_names
from synthcli.output.results.document import finish_document, known
from synthcli.output.results.fresh import FreshResult
from synthcli.output.results.inputs import Input
from synthcli.output.results.study import StudyOutcome, present_study, study_body, study_result
from synthcli.support.exhibits import Notice, Table


def outcomes_result(
    given: Input, outcomes: Sequence[StudyOutcome], adjusted: Array, notices: Sequence[Notice]
) -> FreshResult:
    primary = outcomes[0]
    columns = [str(own.given.spec.data.outcome) for own in outcomes]
    names = [own.given.spec.data.label or column for own, column in zip(outcomes, columns)]
    several = [
        OneOfSeveral(column, name, f"outcomes/{folder}", own.study, own.verdicts, p_value)
        for own, column, name, folder, p_value in zip(outcomes, columns, names, distinct_names(columns), adjusted)
    ]
    records = [_record(own) for own in several]
    of_others = [
        Notice(notice.code, f"{name}: {notice.message}")
        for own, name in zip(outcomes[1:], names[1:])
        for notice in own.notices
        if notice not in primary.notices
    ]
    body = study_body(primary) | {"outcomes": records}
    document = finish_document(body, [*primary.notices, *of_others, *notices], given.spec.seed)
    document = given.with_expectations(document)

    def present() -> Presentation:
        rows = [{key: np.nan if value is None else value for key, value in own.items()} for own in records]
        return with_outcomes(present_study(primary, document), several, Table.of_rows("outcomes", rows))

    parts = {own.folder: study_result(outcome) for own, outcome in zip(several, outcomes)}
    return FreshResult(document, present, given, parts)


def _record(outcome: OneOfSeveral) -> dict[str, object]:
    figures = outcome.study.figures
    values = {
        **dict(zip(("att", "lower", "upper"), figures.att.at())),
        **dict(zip(("att_percent", "percent_lower", "percent_upper"), figures.att_percent.at())),
        "level": figures.att.level[0],
        "p_value": figures.att.p_value[0],
        "adjusted_p_value": outcome.adjusted_p_value,
    }
    return {
        "outcome": outcome.column,
        "label": outcome.name,
        **{name: known(value) for name, value in values.items()},
        "poor_verdicts": len(outcome.poor),
        "folder": outcome.folder,
    }
