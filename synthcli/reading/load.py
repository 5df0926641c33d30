"""From a spec's data sections to a `Panel`."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from synthcli.panel import Assignment, Panel
from synthcli.reading.datasets import read_dataset
from synthcli.reading.formats.content import read_bytes
from synthcli.reading.formats.detect import open_sheet
from synthcli.reading.formats.table import Sheet
from synthcli.reading.formats.typed import from_frame, with_index_as_columns
from synthcli.reading.request import Data, Donors, Treatment
from synthcli.reading.shaping.grid import Grid
from synthcli.reading.shaping.long import long_grid
from synthcli.reading.shaping.roles import Roles, assign_roles
from synthcli.reading.shaping.wide import wide_grid
from synthcli.support.errors import DataError, SpecError, collect
from synthcli.support.exhibits import Notice

_MAGNITUDE = 1e100  # squares must stay well inside what a float holds


@dataclass(frozen=True)
class Loaded:
    """The panel with its holes still in it, and how it was read."""

    panel: Panel
    assignment: Assignment
    sha256: str
    how: dict[str, Any]
    notices: list[Notice]
    unsaved: bytes | None  # data that is in no file, for the run directory to keep


def load(data: Data, treatment: Treatment, donors: Donors, covariates: Sequence[str] = (), frame: Any = None) -> Loaded:
    if data.layout == "wide" and (covariates or treatment.column is not None or treatment.start_column is not None):
        raise SpecError("A wide file holds only the outcome. Use treatment.units and no covariates, or a long file.")
    sheet, content = _open(data, treatment, frame)
    grid = wide_grid(sheet, data) if data.layout == "wide" else long_grid(sheet, data, treatment, covariates)
    roles = assign_roles(grid, data, treatment, donors)
    panel, notices = _panel(grid, roles)
    unsaved = content if frame is not None or data.path == "-" else None
    how = sheet.how | {"layout": data.layout}
    return Loaded(
        panel,
        roles.assignment,
        hashlib.sha256(content).hexdigest(),
        how,
        [*sheet.notices, *roles.notices, *notices],
        unsaved,
    )


def _open(data: Data, treatment: Treatment, frame: Any) -> tuple[Sheet, bytes]:
    if frame is not None:
        return from_frame(frame), with_index_as_columns(frame).to_csv(index=False, lineterminator="\n").encode()
    if data.dataset is not None:
        content, name = read_dataset(data.dataset), data.dataset
    elif data.path is not None:
        content, name = read_bytes(data.path), "Standard input" if data.path == "-" else Path(data.path).name
    else:
        raise SpecError("data needs path or dataset: the file to read.")
    hints = [data.unit, data.time, data.outcome, treatment.column, treatment.start_column]
    if data.layout == "wide":
        hints = [data.unit, data.time]
    return open_sheet(content, name, data, [hint for hint in hints if hint]), content


def _panel(grid: Grid, roles: Roles) -> tuple[Panel, list[Notice]]:
    columns, window = roles.units, list(roles.window)
    in_periods, in_units = np.zeros(len(grid.periods.labels), bool), np.zeros(len(grid.units), bool)
    in_periods[window], in_units[columns] = True, True
    readers = [grid.outcome, *grid.covariates.values()]
    grids = collect(*(partial(read, in_periods, in_units) for read in readers))
    outcomes, *others = (values[roles.window.start : roles.window.stop].take(columns, 1) for values in grids)
    largest = np.fmax.reduce(np.abs(outcomes), axis=None)
    if largest > _MAGNITUDE or 0 < largest < 1 / _MAGNITUDE:
        raise DataError(f"The largest {grid.names.outcome} is {largest:g}. Rescale the outcome, or correct that cell.")
    periods = grid.periods.take(window)
    panel = Panel(
        outcomes=outcomes,
        units=tuple(grid.units[i] for i in columns),
        periods=tuple(periods.labels),
        position=periods.position,
        covariates=dict(zip(grid.covariates, others)),
        names=grid.names,
    )
    return panel, periods.spacing_notices()
