"""From a spec's data sections to a `Panel` and its `Assignment`, one stage after another."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from synthcli.panel import Assignment, Panel
from synthcli.reading.cells.long import long_records
from synthcli.reading.cells.records import Log
from synthcli.reading.cells.wide import wide_records
from synthcli.reading.datasets import read_dataset
from synthcli.reading.formats.detect import Source, digest, open_path, open_sheet
from synthcli.reading.formats.frames import from_frame, with_index_as_columns
from synthcli.reading.formats.table import How
from synthcli.reading.request import Data, Donors, Treatment
from synthcli.reading.shaping.study import shape
from synthcli.support.errors import SpecError
from synthcli.support.exhibits import Notice


@dataclass(frozen=True, kw_only=True)
class Loaded:
    """The panel with its holes still in it, and how it was read."""

    panel: Panel
    assignment: Assignment
    sha256: str
    unsaved: bytes | None  # data that is in no file, for the run directory to keep
    how: How
    steps: list[str]
    notices: list[Notice]


def load(
    data: Data,
    treatment: Treatment,
    donors: Donors,
    covariates: Sequence[str] = (),
    frame: pd.DataFrame | None = None,
) -> Loaded:
    source = _open(data, treatment, frame)
    log = Log(dict(source.sheet.how), list(source.sheet.notices))
    read = wide_records if data.layout == "wide" else long_records
    records = read(source.sheet, data, treatment, covariates, log)
    panel, assignment = shape(records, data, treatment, donors, log)
    return Loaded(
        panel=panel,
        assignment=assignment,
        sha256=source.sha256,
        unsaved=source.unsaved,
        how={**log.how, "layout": data.layout},
        steps=log.steps,
        notices=log.notices,
    )


def _open(data: Data, treatment: Treatment, frame: pd.DataFrame | None) -> Source:
    if frame is not None:
        sheet = from_frame(frame)
        content = with_index_as_columns(frame).to_csv(index=False, lineterminator="\n").encode()
        return Source(sheet, digest(content), content)
    names = [data.unit, *data.time_columns, *data.where]
    if data.layout == "long":
        names += [data.outcome, data.per, treatment.column, treatment.start_column]
    hints = [name for name in names if name]
    if data.dataset is not None:
        content = read_dataset(data.dataset)
        return Source(open_sheet(content, data.dataset, data, hints), digest(content))
    if data.path is None:
        raise SpecError("data needs path or dataset: the file to read.")
    return open_path(data.path, data, hints)
