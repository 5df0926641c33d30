"""Long files: a row for each unit and period, or several that are to be combined."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from synthcli.panel import Names
from synthcli.reading.cells.categories import read_covariate
from synthcli.reading.cells.keys import check_any, read_compound_units, read_periods, read_units, unit_keys
from synthcli.reading.cells.records import Quantity, Records
from synthcli.reading.cells.rows import data_rows, eligible_rows, filtered, where_columns
from synthcli.reading.cells.selection import Selection
from synthcli.reading.cells.units import merge_spellings
from synthcli.reading.cells.values import other_flags, read_flags, read_quantity
from synthcli.reading.formats.log import Log
from synthcli.reading.formats.table import Coded, Sheet, Wanted
from synthcli.reading.request import Columns, Data, Treatment
from synthcli.support.errors import DataError
from synthcli.support.wording import listing

_DOSE = "treatment.dose"


def long_records(
    sheet: Sheet, data: Data, treatment: Treatment, covariates: Sequence[str], columns: Columns, log: Log
) -> Records:
    at = _find_columns(sheet, data, treatment, covariates)
    # These may well be columns that serve another purpose too.
    named = sheet.find(columns.labels)
    wanted = {"data.weight": data.weight, "data.row_weight": data.row_weight, _DOSE: treatment.dose, **columns.amounts}
    weights = sheet.find({key: name for key, name in wanted.items() if name is not None})
    until = None if columns.until is None else sheet.find({"donors.until": columns.until})["donors.until"]
    where = where_columns(sheet, data.where)
    eligible = where_columns(sheet, treatment.eligible, "treatment.eligible")
    unit_parts = [column for key, column in at.items() if key.startswith("data.unit")]
    unit = unit_parts[-1] if unit_parts else None
    time = [column for key, column in at.items() if key.startswith("data.time")]
    outcome = [] if data.aggregate == "count" else [at["data.outcome"]]
    per = at.get("data.per")
    others = {name: at[f"options: {name}"] for name in covariates}
    others |= {name: at[f"data.controls: {name}"] for name in data.controls}
    marks = [column for key, column in at.items() if key.startswith("treatment.")] + ([] if until is None else [until])
    rows = sheet.read(
        Wanted(
            labels={*unit_parts, *time, *marks, *where, *eligible, *named.values()},
            numbers=list(
                dict.fromkeys([*outcome, *others.values(), *weights.values(), *([] if per is None else [per])])
            ),
            days=time[0] if data.frequency and len(time) == 1 and not data.time_format else None,
        )
    )
    table = filtered(Selection(sheet, rows, slice(None)), where, unit, log)
    table = data_rows(table, outcome or _counted(at), log, unit=unit, time=time)
    check_any(table)

    periods, period = read_periods(table, time, data.time_format)
    quantity = partial(read_quantity, table, data=data, log=log)
    values = quantity(outcome) if outcome else Quantity(data.outcome_column or "rows", np.ones(len(table)), str)
    other_labels = partial(table.other_labels, unit_parts, besides=[*list(at.values())[len(unit_parts) - 1 :], *where])
    # One series is one unit, which is named after its outcome.
    units, codes = (
        read_compound_units(table, unit_parts) if unit_parts else (Coded(np.zeros_like(period), [values.title]), {})
    )
    if not codes:
        units, merged = merge_spellings(units, period)
        log.notices += merged
    amounts = {key: quantity([weights[key]]) for key in columns.amounts}
    flags = read_flags(table, at["treatment.column"], treatment.value, log) if "treatment.column" in at else None
    if treatment.dose is not None:
        dose = amounts[_DOSE] if _DOSE in amounts else quantity([weights[_DOSE]])
        _check_dose(dose, units, table)
        is_on = np.where(np.isfinite(dose.values), dose.values > 0, dose.values)
        flags = flags or (replace(dose, values=is_on) if treatment.marking_column else None)
    return Records(
        source=sheet.name,
        names=Names(
            " / ".join(sheet.header[column] for column in unit_parts),
            " and ".join(sheet.header[column] for column in time),
            values.title,
        ),
        units=units,
        aliases=list(codes.values()),
        periods=periods,
        period=period,
        outcome=values,
        per=None if per is None else quantity([per]),
        covariates={
            indicator: covariate
            for name, column in others.items()
            for indicator, covariate in read_covariate(table, column, name, data, log).items()
        },
        flags=flags,
        until=None if until is None else read_flags(table, until, None, log, key="donors.until"),
        starts=table.labels(at["treatment.start_column"]) if "treatment.start_column" in at else None,
        weight=quantity([weights["data.weight"]]) if data.weight is not None else None,
        row_weight=quantity([weights["data.row_weight"]]) if data.row_weight is not None else None,
        amounts=amounts,
        averaged=columns.averaged,
        eligible=eligible_rows(table, eligible) if eligible else None,
        attributes={key: read_units(table, column)[0] for key, column in named.items()},
        other_labels=other_labels if unit_parts else dict,
        other_flags=partial(
            other_flags, table, besides=[*at.values(), *marks, *where, *named.values(), *weights.values(), *eligible]
        ),
        place=table.place,
        differences=partial(table.differences, besides=list(at.values())),
    )


def _check_dose(dose: Quantity, units: Coded, table: Selection) -> None:
    if len(negative := np.flatnonzero(dose.values < 0)):
        names = sorted(units.texts[code] for code in np.unique(units.codes[negative]))
        raise DataError(
            f"{_DOSE}: {dose.title} is negative for {listing(names)} ({table.place(int(negative[0]))} has "
            f"{dose.values[negative[0]]:g}). A dose is 0 or more. Study cuts and rises separately, each with its size "
            "as the dose; or, if that is a code, list it in data.missing_values.",
            key=_DOSE,
        )


def _counted(at: Mapping[str, int]) -> list[int]:
    """The columns that mark a row as data.

    Where rows are counted, one that has a period is a row of data, and must have its unit too.
    """
    return [column for key, column in at.items() if key.startswith("data.time")]


def _find_columns(sheet: Sheet, data: Data, treatment: Treatment, covariates: Sequence[str]) -> dict[str, int]:
    several = len(data.time_columns) > 1
    wanted = {
        **unit_keys(data),
        **{f"data.time: {name}" if several else "data.time": name for name in data.time_columns},
        "data.outcome": None if data.aggregate == "count" else data.outcome_column,
        "data.per": data.per,
        "treatment.column": treatment.column,
        "treatment.start_column": treatment.start_column,
        **{f"options: {name}": name for name in covariates},
        **{f"data.controls: {name}": name for name in data.controls},
    }
    at = sheet.find({key: name for key, name in wanted.items() if name is not None})
    first: dict[int, str] = {}
    for key, column in at.items():
        also_a_covariate = first.get(column) == "data.per" and key.startswith(("options", "data.controls"))
        if first.setdefault(column, key) != key and not also_a_covariate:
            raise DataError(
                f"{first[column]} and {key} both name the column '{sheet.header[column]}'. Change one.",
                key=first[column],
            )
    return at
