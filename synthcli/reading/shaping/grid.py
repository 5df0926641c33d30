"""Records laid on a grid of periods by units, with those of one cell combined."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask
from synthcli.reading.cells.periods import Periods
from synthcli.reading.cells.records import Quantity, Records
from synthcli.reading.formats.log import Log
from synthcli.reading.formats.table import Coded
from synthcli.reading.request import Data
from synthcli.reading.shaping.cells import Cells
from synthcli.reading.shaping.denominator import denominator_of
from synthcli.reading.shaping.row_counts import warn_of_short_sums
from synthcli.support.errors import DataError
from synthcli.support.wording import count, listing

_REGULAR = 0.9  # of the cells
_FEW = 0.05


@dataclass(frozen=True, kw_only=True)
class Grid:
    """The records as arrays of periods by units.

    Arrays are (T, N), with NaN for a hole and infinity for a cell that cannot be read.
    """

    records: Records
    cell: Indices  # of each record, counting row after row; negative in a period that is skipped
    outcome: Array
    per: Array | None
    weight: Array | None
    amounts: Mapping[str, Array]
    n_rows: Array | None  # that each cell is the mean of, where they add up
    covariates: Mapping[str, Array]
    flags: Array | None
    partly_on: Mask | None  # the cells whose rows have both a 0 and a 1, where the periods were made coarser

    @property
    def units(self) -> list[str]:
        return self.records.units.texts

    @property
    def periods(self) -> Periods:
        return self.records.periods

    def without(self, dropped: Sequence[int]) -> Self:
        """The grid without these periods."""
        rows = np.delete(np.arange(len(self.periods)), dropped)
        new_row = np.full(len(self.periods), -1)
        new_row[rows] = np.arange(len(rows))
        row, unit = np.divmod(self.cell, len(self.units))
        grids = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray) and value.ndim == 2
        }
        return replace(
            self,
            **grids,
            records=replace(self.records, periods=self.periods.without(dropped)),
            cell=new_row[row] * len(self.units) + unit,
            amounts={key: values[rows] for key, values in self.amounts.items()},
            covariates={name: values[rows] for name, values in self.covariates.items()},
        )

    def of_units(self, column: Coded) -> list[list[str]]:
        """Each unit's distinct texts in a column."""
        n_texts = len(column.texts)
        texts: list[list[str]] = [[] for _ in self.units]
        for pair in np.unique(self.records.units.codes.astype(np.intp) * n_texts + column.codes).tolist():
            texts[pair // n_texts].append(column.texts[pair % n_texts])
        return texts

    def check_readable(self, quantity: Quantity, used: Mask) -> None:
        """Refuses cells of the study that cannot be read as numbers.

        Text in a unit or a period that the study leaves out does no harm.
        """
        unreadable = np.flatnonzero(np.isinf(quantity.values))
        unreadable = unreadable[used.ravel()[self.cell[unreadable]] & (self.cell[unreadable] >= 0)]
        if len(unreadable):
            raise DataError(quantity.complaint(unreadable))


def lay_out(records: Records, data: Data, log: Log) -> Grid:
    cells = Cells(records, _row_weights(records))
    repeated = cells.sizes.max() > 1
    if repeated and not data.aggregate:
        raise _duplicates(records, cells)
    combine = cells.mean if repeated else cells.single
    outcome = cells.single(records.outcome.values)
    per = cells.single(records.per.values) if records.per else None
    if data.aggregate:
        outcome = _aggregated(records, cells, data, log)
        per = denominator_of(records, records.per, cells, data, log) if records.per else None
    return Grid(
        records=records,
        cell=cells.of_record,
        outcome=outcome,
        per=per,
        weight=Cells(records).mean(records.weight.values) if records.weight else None,
        amounts={
            key: combine(amount.values) if key in records.averaged else _summed(amount, cells, data)
            for key, amount in records.amounts.items()
        },
        n_rows=_n_rows(records, cells, data) if data.aggregate == "mean" and data.adds_up else None,
        covariates={name: combine(quantity.values) for name, quantity in records.covariates.items()},
        flags=(cells.largest if repeated else cells.single)(records.flags.values) if records.flags else None,
        partly_on=_partly_on(records.flags, cells) if records.flags and records.fine else None,
    )


def _partly_on(flags: Quantity, cells: Cells) -> Mask:
    return (cells.sum(flags.values == 0) > 0) & (cells.sum(flags.values == 1) > 0)


def _aggregated(records: Records, cells: Cells, data: Data, log: Log) -> Array:
    values = records.outcome.values
    T, N = cells.shape
    log.steps.append(
        f"aggregate: {data.aggregate} made {count(int((cells.sizes > 0).sum()), 'value')} from "
        f"{count(len(values), records.noun)}, for {count(N, 'unit')} and {count(T, 'period')}."
    )
    if data.aggregate == "count":
        return cells.sizes
    if namesakes := _namesakes(records, cells):
        message = f"Only some units have several rows in a period, which were combined.{_told_apart(records, cells)}"
        log.warn("units_combined", f"{message} {namesakes}")
    if data.missing == "zero":  # an empty cell adds nothing, but a period that is empty throughout stays so for now
        empty = cells.sum(~np.isnan(values)) == 0
        if (n_empty := int(np.isnan(values).sum())) > _FEW * len(values) and cells.sizes.max() > 1:
            message = (
                f"{n_empty:,} of {count(len(values), records.noun)} are empty. They were read as 0, because "
                "data.missing is zero. Check that so many can really be 0."
            )
            log.warn("many_zeros", message)
        values = np.where(np.isnan(values), 0.0, values)
        return np.where(empty, np.nan, cells.total(values) if data.aggregate == "sum" else cells.mean(values))
    if data.aggregate == "mean":
        return cells.mean(values)
    warn_of_short_sums(records, cells, log)
    return cells.total(values)


def _summed(amount: Quantity, cells: Cells, data: Data) -> Array:
    """The sum of an amount in each cell. An amount adds up over a cell's rows, whatever the outcome does."""
    if data.missing == "zero":
        return cells.sum(np.where(np.isnan(amount.values), 0.0, amount.values))
    return cells.total(amount.values)


def _n_rows(records: Records, cells: Cells, data: Data) -> Array:
    counts = np.where(np.isnan(records.outcome.values), data.missing == "zero", 1.0)
    return cells.sum(counts if cells.weights is None else counts * cells.weights)


def _row_weights(records: Records) -> Array | None:
    """The weight of each row in a mean. A row without an outcome needs none."""
    if records.row_weight is None:
        return None
    weights = np.where(
        np.isnan(records.outcome.values),
        np.nan_to_num(records.row_weight.values, posinf=0.0).clip(0),
        records.row_weight.values,
    )
    totals = np.bincount(records.units.codes, np.nan_to_num(weights, posinf=1.0))
    faults = {
        "missing or unreadable": ~np.isfinite(weights),
        "negative": weights < 0,
        "0 on every row": totals[records.units.codes] == 0,
    }
    for fault, marked in faults.items():
        if marked.any():
            record = int(marked.argmax())
            raise DataError(
                f"data.row_weight: {records.row_weight.title} is {fault} for "
                f"{records.units.texts[records.units.codes[record]]} ({records.place(record)}). Correct it, or leave "
                "such rows out with data.where.",
                key="data.row_weight",
            )
    return weights


def warn_of_totals_among_rows(records: Records, log: Log) -> None:
    """Warns of a row that is the total of the others.

    A row for all ages, beside those for each age, would double every sum.
    """
    if len(records.periods) * len(records.units.texts) > len(records.period) / 2:
        return
    cells = Cells(records)
    values = np.nan_to_num(records.outcome.values, posinf=0.0)
    sums = cells.sum(values)
    doubled = np.isclose(2 * cells.largest(values), sums, rtol=2e-3, atol=0)[(cells.sizes > 1) & (sums > 0)]
    if len(doubled) and doubled.mean() >= _REGULAR:
        message = (
            "For nearly every unit and period, one row equals the sum of the others, so data.aggregate counts "
            f"everything twice. Keep either that row or the others with data.where.{_told_apart(records, cells)}"
        )
        log.warn("total_among_rows", message)


def _repeated_cells(cells: Cells, most: int) -> dict[int, Indices]:
    """The records of some cells that have several."""
    chosen = np.flatnonzero(cells.sizes.ravel() > 1)[:most]
    records = np.flatnonzero(np.isin(cells.of_record, chosen))
    return {cell: records[cells.of_record[records] == cell] for cell in chosen.tolist()}


def _told_apart(records: Records, cells: Cells) -> str:
    columns = [f"'{title}' ({values})" for title, values in _differences(records, cells).items()]
    return f" They differ in {' and '.join(columns)}." if columns else ""


def _differences(records: Records, cells: Cells) -> dict[str, str]:
    return records.differences(list(_repeated_cells(cells, 30).values()))


def _namesakes(records: Records, cells: Cells) -> str:
    """Advice, where some units have several rows throughout and the others never do: two places may share a name."""
    is_repeated = (cells.sizes > 1).sum(0) > 0.5 * (cells.sizes > 0).sum(0)
    are_some = 0 < is_repeated.sum() < len(is_repeated) and cells.sizes[:, ~is_repeated].max() < 2
    if records.fine or not are_some or not (titles := list(_differences(records, cells))):
        return ""
    return f"If they are different units with one name, set data.unit to [{titles[0]}, {records.names.unit}]."


def _duplicates(records: Records, cells: Cells) -> DataError:
    n_repeated = int((cells.sizes > 1).sum())
    named = []
    for cell, repeated in _repeated_cells(cells, 3).items():
        period, unit = divmod(cell, cells.shape[1])
        places = " and ".join(records.place(record) for record in repeated[:2].tolist())
        named.append(f"{records.units.texts[unit]} in {records.periods.labels[period]} ({places})")
    difference = _told_apart(records, cells)
    values = records.outcome.values
    are_copies = np.allclose(cells.largest(values), -cells.largest(-values), equal_nan=True)
    if not records.names.unit and not are_copies:
        remedy = (
            "The spec has no data.unit, so the file was read as one series. If it has several units, name their column "
            "in data.unit. Otherwise keep one value with data.where, or combine the rows with data.aggregate."
        )
    elif namesakes := _namesakes(records, cells):
        remedy = f"{namesakes} Otherwise keep one value with data.where."
    elif are_copies:
        remedy = f"They repeat one {records.names.outcome}, so a sum would count it twice. Remove the copies."
    elif not difference and n_repeated < _FEW * cells.sizes.size:
        remedy = "Nearly all other pairs have one row, so one of each may be a correction. Remove the wrong ones."
    elif difference:
        remedy = (
            "Keep one value with data.where, or combine them with data.aggregate. A column that is part of the period "
            "belongs in data.time, as in [year, month]; and one that is part of the unit's name in data.unit."
        )
    else:
        remedy = "Remove them, combine them with data.aggregate, or check data.unit and data.time."
    return DataError(
        f"{records.source} has duplicate rows for {count(n_repeated, 'unit-period pair')}: "
        f"{listing(named, 3, n_repeated)}.{difference} {remedy}"
    )
