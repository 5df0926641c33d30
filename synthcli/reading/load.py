"""Reads a `Panel` and its `Assignment` as a spec's data sections ask, one stage after another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from synthcli.panel import Assignment, Panel
from synthcli.reading.cells.long import long_records
from synthcli.reading.cells.wide import wide_records
from synthcli.reading.datasets import read_dataset
from synthcli.reading.formats.detect import Source, open_sheet, open_source
from synthcli.reading.formats.frames import Frame, as_pandas, from_frame
from synthcli.reading.formats.log import Log
from synthcli.reading.formats.table import How
from synthcli.reading.join import joined
from synthcli.reading.original import FrameData, Original, StoredData, digest
from synthcli.reading.request import Columns, Data, Donors, PredictorRequest, Treatment
from synthcli.reading.shaping.predictors import columns_to_read
from synthcli.reading.shaping.study import shape
from synthcli.reading.text import cell_text
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing


@dataclass(frozen=True, kw_only=True)
class Loaded:
    """The panel with its holes still in it, and how it was read."""

    panel: Panel
    assignment: Assignment
    original: Original
    how: How
    steps: list[str]
    notices: list[Notice]


def load(
    data: Data,
    treatment: Treatment,
    donors: Donors,
    covariates: Sequence[str] = (),
    frame: Frame | None = None,
    predictors: Sequence[PredictorRequest] = (),
    columns: Columns | None = None,
    source: Source | None = None,
) -> Loaded:
    """Reads the panel of the primary outcome.

    `frame`, or a `source` that is open, takes the place of the file that `data` names.
    """
    source = source or _open(data, treatment, frame)
    data = data.each_outcome()[0]
    log = Log(dict(source.sheet.how))
    read = wide_records if data.layout == "wide" else long_records
    columns = columns or Columns()
    wanted = {"treatment.cluster": treatment.cluster, **columns.labels}
    wanted |= {"treatment.strata": treatment.strata} if isinstance(treatment.strata, str) else {}
    columns = replace(
        columns, labels={key: column for key, column in wanted.items() if column is not None}, until=donors.until
    )
    records = read(source.sheet, data, treatment, [*covariates, *columns_to_read(predictors, data)], columns, log)
    try:
        panel, assignment = shape(records, data, treatment, donors, predictors, log)
    except DataError as error:
        raise with_likely_causes(error, [*source.log.notices, *log.notices]) from error
    return Loaded(
        panel=panel,
        assignment=assignment,
        original=source.original,
        how={**log.how, "layout": data.layout},
        steps=[*source.log.steps, *log.steps],
        notices=list(dict.fromkeys([*source.log.notices, *log.notices])),
    )


def with_likely_causes(error: DataError, notices: Sequence[Notice]) -> DataError:
    """The error, followed by the warnings that may well explain it."""
    causes = [notice.message for notice in notices if notice.code in ("join_unmatched", "unit_renamed")]
    return DataError(*error.problems, *causes)


def open_for_several(data: Data, treatment: Treatment, columns: Columns, frame: Frame | None) -> Source:
    """Opens the data for several studies of one file, which is then parsed once."""
    source = _open(data, treatment, frame)
    numbers = [
        name
        for outcome_data in data.each_outcome()
        for name in (outcome_data.outcome_column, outcome_data.per, *outcome_data.controls)
        if name
    ]
    return replace(source, sheet=source.sheet.remembering([*numbers, *columns.amounts.values()]))


def _open(data: Data, treatment: Treatment, frame: Frame | None) -> Source:
    source = _open_main(data, treatment, frame)
    sheet = source.sheet
    log = Log(notices=list(sheet.notices))
    for join in data.join:
        other = open_source(join.path, join, list(join.keys.values()), "data.join")
        sheet = joined(sheet, other.sheet, join, data, log)
        source.original.joined = [*source.original.joined, other.original]
    return replace(source, sheet=sheet, log=log)


def _open_main(data: Data, treatment: Treatment, frame: Frame | None) -> Source:
    if frame is not None:
        table, notices = _with_unnamed_index(as_pandas(frame), data, treatment)
        return Source(replace(from_frame(table), notices=notices), FrameData(table))
    names = [*data.unit_columns, *data.time_columns, *data.where]
    others = [data.outcome_column, data.per, data.weight, treatment.column, treatment.start_column, treatment.cluster]
    hints = names + (list(filter(None, others)) if data.layout == "long" else [])
    if data.dataset is not None:
        content = read_dataset(data.dataset)
        return Source(open_sheet(content, data.dataset, data, hints), StoredData(digest(content)))
    return open_source(data.path, data, hints)


def _with_unnamed_index(frame: pd.DataFrame, data: Data, treatment: Treatment) -> tuple[pd.DataFrame, list[Notice]]:
    """The frame with its unnamed index as a column.

    A wide frame's index is as a file's unnamed first column, unless the spec counts the rows from 1.
    """
    index = frame.index
    has_keys = any(name in map(str, frame.columns) for name in (*data.unit_columns, *data.time_columns))
    if (
        data.layout == "long"
        or has_keys
        or any(index.names)
        or index.nlevels > 1
        or index.equals(pd.RangeIndex(len(index)))
    ):
        return frame, []
    start = treatment.start or ""
    if not data.time and start.isdigit() and int(start) <= len(index) and index.dtype.kind != "O":
        if index.equals(pd.RangeIndex(1, len(index) + 1)):
            return frame, []
        message = (
            f"The DataFrame's unnamed index ({listing(list(map(cell_text, index[:3])), total=len(index))}) was not "
            "read as the periods, and the rows count from 1. If it holds the periods, set data.time to any name for it."
        )
        return frame, [Notice("first_column_not_read", message)]
    return frame.reset_index(names=[""]), []
