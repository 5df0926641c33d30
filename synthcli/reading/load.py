"""From a spec's data sections to a `Panel` and its `Assignment`, one stage after another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from synthcli.panel import Assignment, Panel
from synthcli.reading.cells.long import long_records
from synthcli.reading.cells.records import Log
from synthcli.reading.cells.wide import wide_records
from synthcli.reading.datasets import read_dataset
from synthcli.reading.formats.detect import Source, open_path, open_sheet
from synthcli.reading.formats.frames import from_frame
from synthcli.reading.formats.table import How
from synthcli.reading.original import FrameData, Original, StoredData, digest
from synthcli.reading.request import Data, Donors, PredictorRequest, Treatment
from synthcli.reading.shaping.predictors import columns_to_read
from synthcli.reading.shaping.study import shape
from synthcli.support.errors import SpecError
from synthcli.support.exhibits import Notice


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
    frame: pd.DataFrame | None = None,
    predictors: Sequence[PredictorRequest] = (),
    subgroups: str | None = None,
    source: Source | None = None,
) -> Loaded:
    """Of the primary outcome. `frame`, or a `source` that is open, takes the place of the file that `data` names."""
    source = source or _open(data, treatment, frame)
    data = data.each_outcome()[0]
    log = Log(dict(source.sheet.how), list(source.sheet.notices))
    read = wide_records if data.layout == "wide" else long_records
    wanted = {"treatment.cluster": treatment.cluster, "subgroups": subgroups}
    wanted |= {"treatment.strata": treatment.strata} if isinstance(treatment.strata, str) else {}
    attributes = {key: column for key, column in wanted.items() if column is not None}
    records = read(source.sheet, data, treatment, [*covariates, *columns_to_read(predictors, data)], attributes, log)
    panel, assignment = shape(records, data, treatment, donors, predictors, log)
    return Loaded(
        panel=panel,
        assignment=assignment,
        original=source.original,
        how={**log.how, "layout": data.layout},
        steps=log.steps,
        notices=log.notices,
    )


def open_for_several(data: Data, treatment: Treatment, frame: pd.DataFrame | None) -> Source:
    """For several studies of one file, which is then parsed once."""
    source = _open(data, treatment, frame)
    numbers = [name for own in data.each_outcome() for name in (own.outcome_column, own.per, treatment.spend) if name]
    return replace(source, sheet=source.sheet.remembering(numbers))


def _open(data: Data, treatment: Treatment, frame: pd.DataFrame | None) -> Source:
    if frame is not None:
        return Source(from_frame(frame), FrameData(frame))
    names = [data.unit, *data.time_columns, *data.where]
    if data.layout == "long":
        names += [
            data.outcome_column,
            data.per,
            data.weight,
            treatment.column,
            treatment.start_column,
            treatment.cluster,
        ]
    hints = [name for name in names if name]
    if data.dataset is not None:
        content = read_dataset(data.dataset)
        return Source(open_sheet(content, data.dataset, data, hints), StoredData(digest(content)))
    if data.path is None:
        raise SpecError("data needs path or dataset: the file to read.", key="data")
    return open_path(data.path, data, hints)
