"""The suspect cells as results.json, suspect_cells.csv and the report have them."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np

from synthcli.inference.suspects.notices import appearance
from synthcli.inference.suspects.suspect import Suspect, cells_of
from synthcli.numerics.arrays import Array
from synthcli.panel import Assignment, Panel
from synthcli.panel.measure import with_unit
from synthcli.reading.faults.fault import Kind
from synthcli.support.exhibits import Chart, Figure, Layer, Line, Table, time_chart
from synthcli.support.records import Record

_MOST_CHARTS = 6


class SuspectCells(Record):
    """A run of one unit's periods whose values look like a fault in the data."""

    unit: str
    first: str
    last: str
    kind: Kind
    action: Literal["set_aside", "kept"]

    @classmethod
    def of(cls, suspect: Suspect, panel: Panel) -> Self:
        fault = suspect.fault
        return cls(
            unit=suspect.unit,
            first=panel.periods[fault.first],
            last=panel.periods[fault.stop - 1],
            kind=fault.kind,
            action="set_aside" if suspect.is_set_aside else "kept",
        )


def suspect_tables(suspects: Sequence[Suspect], panel: Panel) -> list[Table]:
    """One table for programs and one for people, or none for a study without suspect cells."""
    records = [SuspectCells.of(suspect, panel) for suspect in suspects]
    shown = [
        {
            "unit": f"{record.unit}, {' to '.join(dict.fromkeys([record.first, record.last]))}",
            "appearance": appearance(suspect.fault),
            "action": record.action.replace("_", " "),
        }
        for record, suspect in zip(records, suspects)
    ]
    title = "Values that look like faults in the data"
    tables = [
        Table.of_rows("suspect_cells", list(map(dict, records))),
        Table.of_rows("suspect_cells_shown", shown, title, unit="unit and periods", appearance="what the data shows"),
    ]
    return tables if suspects else []


def suspect_figures(suspects: Sequence[Suspect], panel: Panel, assignment: Assignment) -> list[Figure]:
    """One figure with a chart for each unit, or none. Units whose values were kept come first, as they matter most."""
    units: dict[tuple[str, bool], list[Suspect]] = {}
    for marked_one in sorted(suspects, key=lambda suspect: suspect.is_set_aside):
        units.setdefault((marked_one.unit, marked_one.fault.is_ineligible), []).append(marked_one)
    if not units:
        return []
    charts = [_chart(of_unit, panel, assignment) for of_unit in list(units.values())[:_MOST_CHARTS]]
    caption = "The values that look like faults in the data. Those that were set aside play no part in the estimate."
    if len(units) > len(charts):
        caption += f" These are {len(charts)} of {len(units):,} units, and suspect_cells.csv lists them all."
    return [Figure("suspect_cells", charts, caption, columns=min(2, len(charts)))]


def _chart(suspects: Sequence[Suspect], panel: Panel, assignment: Assignment) -> Chart:
    """The chart of one series."""
    unit, column, is_ineligible = suspects[0].unit, suspects[0].fault.unit, suspects[0].fault.is_ineligible
    fitted = panel.offset if is_ineligible and panel.offset is not None else panel.reported
    values = panel.measure.natural(fitted[:, column])

    def marked(*, set_aside: bool) -> Array:
        of_kind = [suspect for suspect in suspects if suspect.is_set_aside == set_aside]
        return np.where(cells_of(of_kind, [unit], len(values))[:, 0], values, np.nan)

    marks = [
        Line("set aside", marked(set_aside=True), "estimate", marks="rings"),
        Line("suspect, but kept", marked(set_aside=False), "secondary", marks="rings"),
    ]
    layers: list[Layer] = [
        Line("as given", values, "observed"),
        *(mark for mark in marks if not np.isnan(mark.y).all()),
    ]
    start = assignment.starts[column] or min(assignment.cohorts)
    timeline = panel.timeline_of(range(start, max(start + 1, assignment.stop)))
    role = "ineligible rows" if is_ineligible else "treated" if assignment.starts[column] else "untreated"
    title = f"{unit} ({role})" if panel.names.unit else "Values that look like faults"
    return time_chart(timeline, title, layers, with_unit(panel.measure.subject, panel.measure.unit))
