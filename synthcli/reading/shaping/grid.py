"""Records laid on a grid of periods by units, with those of one cell combined."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask, ratio
from synthcli.reading.cells.periods import Periods
from synthcli.reading.cells.records import Log, Quantity, Records
from synthcli.reading.formats.table import Coded
from synthcli.reading.request import Data
from synthcli.support import limits
from synthcli.support.errors import DataError
from synthcli.support.wording import count, listing

_REGULAR = 0.9  # of the cells


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Arrays are (T, N), with NaN for a hole and infinity for a cell that cannot be read."""

    records: Records
    cell: Indices  # of each record, counting row after row
    outcome: Array
    per: Array | None
    weight: Array | None
    spend: Array | None
    n_rows: Array | None  # that each cell is the mean of, where they add up
    covariates: Mapping[str, Array]
    flags: Array | None

    @property
    def units(self) -> list[str]:
        return self.records.units.texts

    @property
    def periods(self) -> Periods:
        return self.records.periods

    def of_units(self, column: Coded) -> list[list[str]]:
        """Each unit's distinct texts in a column."""
        n_texts = len(column.texts)
        texts: list[list[str]] = [[] for _ in self.units]
        for pair in np.unique(self.records.units.codes.astype(np.intp) * n_texts + column.codes).tolist():
            texts[pair // n_texts].append(column.texts[pair % n_texts])
        return texts

    def check_readable(self, quantity: Quantity, used: Mask) -> None:
        """Text in a unit or a period that the study leaves out does no harm."""
        unreadable = np.flatnonzero(np.isinf(quantity.values))
        unreadable = unreadable[used.ravel()[self.cell[unreadable]]]
        if len(unreadable):
            raise DataError(quantity.complaint(unreadable))


class _Cells:
    """Where each record goes."""

    def __init__(self, records: Records, weights: Array | None = None) -> None:
        self.shape = (len(records.periods), len(records.units.texts))
        self.of_record = records.period.astype(np.intp) * self.shape[1] + records.units.codes
        self.sizes = self.sum(None)
        self.weights = weights

    def sum(self, values: Array | Mask | None) -> Array:
        return np.bincount(self.of_record, values, self.shape[0] * self.shape[1]).reshape(self.shape).astype(float)

    def single(self, values: Array) -> Array:
        grid = np.full(self.shape, np.nan)
        grid.ravel()[self.of_record] = values
        return grid

    def total(self, values: Array) -> Array:
        """A hole where there is no record, or one with no value."""
        return np.where(self.sizes > 0, self.sum(values), np.nan)

    def mean(self, values: Array) -> Array:
        known = ~np.isnan(values)
        if self.weights is None:
            return ratio(self.sum(np.where(known, values, 0.0)), self.sum(known))
        counts = known & (self.weights > 0)
        return ratio(self.sum(np.where(counts, values, 0.0) * self.weights), self.sum(counts * self.weights))

    def largest(self, values: Array) -> Array:
        grid = np.full(self.shape, np.nan)
        np.fmax.at(grid.ravel(), self.of_record, values)
        return grid


def lay_out(records: Records, data: Data, log: Log) -> Grid:
    _check_size(records)
    cells = _Cells(records, _row_weights(records))
    repeated = cells.sizes.max() > 1
    if repeated and not data.aggregate:
        raise _duplicates(records, cells)
    combine = cells.mean if repeated else cells.single
    outcome = cells.single(records.outcome.values)
    per = cells.single(records.per.values) if records.per else None
    if data.aggregate:
        outcome = _aggregated(records, cells, data, log)
        per = _denominator(records.per, cells, data, log) if records.per else None
    return Grid(
        records=records,
        cell=cells.of_record,
        outcome=outcome,
        per=per,
        weight=_Cells(records).mean(records.weight.values) if records.weight else None,
        spend=_spend(records.spend, cells, data) if records.spend else None,
        n_rows=_n_rows(records, cells, data) if data.aggregate == "mean" and data.adds_up else None,
        covariates={name: combine(quantity.values) for name, quantity in records.covariates.items()},
        flags=(cells.largest if repeated else cells.single)(records.flags.values) if records.flags else None,
    )


def _aggregated(records: Records, cells: _Cells, data: Data, log: Log) -> Array:
    values = records.outcome.values
    T, N = cells.shape
    log.steps.append(
        f"aggregate: {data.aggregate} made {count(int((cells.sizes > 0).sum()), 'value')} from "
        f"{count(len(values), records.noun)}, for {count(N, 'unit')} and {count(T, 'period')}."
    )
    if data.aggregate == "count":
        return cells.sizes
    if data.missing == "zero":  # an empty cell adds nothing, but a period that is empty throughout stays so for now
        empty = cells.sum(~np.isnan(values)) == 0
        values = np.where(np.isnan(values), 0.0, values)
        return np.where(empty, np.nan, cells.total(values) if data.aggregate == "sum" else cells.mean(values))
    if data.aggregate == "mean":
        return cells.mean(values)
    _warn_of_short_sums(records, cells, log)
    return cells.total(values)


def _spend(spend: Quantity, cells: _Cells, data: Data) -> Array:
    """It adds up over a cell's rows, whatever the outcome does."""
    if data.missing == "zero":
        return cells.sum(np.where(np.isnan(spend.values), 0.0, spend.values))
    return cells.total(spend.values)


def _n_rows(records: Records, cells: _Cells, data: Data) -> Array:
    counts = np.where(np.isnan(records.outcome.values), data.missing == "zero", 1.0)
    return cells.sum(counts if cells.weights is None else counts * cells.weights)


def _row_weights(records: Records) -> Array | None:
    """A row without an outcome needs none."""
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


def _warn_of_short_sums(records: Records, cells: _Cells, log: Log) -> None:
    """Where nearly every unit has the same rows in a period, one with fewer has lost some."""
    most = cells.sizes.max(1, keepdims=True)
    short = (cells.sizes > 0) & (cells.sizes < most)
    if short.any() and short.sum() <= (1 - _REGULAR) * (cells.sizes > 0).sum():
        period, unit = np.argwhere(short)[0]
        message = (
            f"In {count(int(short.sum()), 'sum')}, a unit has fewer rows than the others: {records.units.texts[unit]} "
            f"in {records.periods.labels[period]} has {cells.sizes[period, unit]:.0f} of {most[period, 0]:.0f}. If the "
            "absent rows are 0, set data.missing to zero. If not, those sums are too low; data.aggregate: mean is not."
        )
        log.warn("incomplete_sums", message)


def _denominator(per: Quantity, cells: _Cells, data: Data, log: Log) -> Array:
    """A population that is repeated on each of a cell's rows counts once. One that differs by row is added up."""
    mean = cells.mean(per.values)
    several = cells.sizes > 1
    repeated = np.isclose(cells.largest(per.values), mean, rtol=1e-9, atol=0)[several]
    if data.aggregate == "mean" or not several.any():
        return mean
    if repeated.mean() >= _REGULAR:
        log.steps.append(f"per: {per.title} is the same on all the rows of a unit and period, so it counts once.")
        return mean
    log.steps.append(f"per: {per.title} differs between the rows of a unit and period, so it is added up too.")
    return cells.total(per.values)


def warn_of_totals_among_rows(records: Records, log: Log) -> None:
    """Before any coarsening: a row for all ages, beside those for each age, would double every sum."""
    if len(records.periods) * len(records.units.texts) > len(records.period) / 2:
        return
    cells = _Cells(records)
    values = np.nan_to_num(records.outcome.values, posinf=0.0)
    sums = cells.sum(values)
    doubled = np.isclose(2 * cells.largest(values), sums, rtol=2e-3, atol=0)[(cells.sizes > 1) & (sums > 0)]
    if len(doubled) and doubled.mean() >= _REGULAR:
        message = (
            "For nearly every unit and period, one row equals the sum of the others, so data.aggregate counts "
            f"everything twice. Keep either that row or the others with data.where.{_told_apart(records, cells)}"
        )
        log.warn("total_among_rows", message)


def _check_size(records: Records) -> None:
    n_units = len(records.units.texts)
    n_periods = len(records.periods)
    if n_units * n_periods > limits.CELLS:
        raise DataError(
            f"{records.source} has {n_units:,} units and {n_periods:,} periods, and the limit is {limits.CELLS:,} "
            "cells. Check that data.unit and data.time name the right columns, or coarsen the periods with "
            "data.frequency and data.aggregate."
        )


def _repeated_cells(cells: _Cells, most: int) -> dict[int, Indices]:
    """The records of some cells that have several."""
    chosen = np.flatnonzero(cells.sizes.ravel() > 1)[:most]
    records = np.flatnonzero(np.isin(cells.of_record, chosen))
    return {cell: records[cells.of_record[records] == cell] for cell in chosen.tolist()}


def _told_apart(records: Records, cells: _Cells) -> str:
    columns = records.differences(list(_repeated_cells(cells, 30).values()))
    return f" They differ in {' and '.join(columns)}." if columns else ""


def _duplicates(records: Records, cells: _Cells) -> DataError:
    n_repeated = int((cells.sizes > 1).sum())
    named = []
    for cell, own in _repeated_cells(cells, 3).items():
        period, unit = divmod(cell, cells.shape[1])
        places = " and ".join(records.place(record) for record in own[:2].tolist())
        named.append(f"{records.units.texts[unit]} in {records.periods.labels[period]} ({places})")
    remedy = "Remove them, combine them with data.aggregate, or check data.unit and data.time."
    if difference := _told_apart(records, cells):
        remedy = (
            "Keep one value with data.where, or combine them with data.aggregate. A column that is part of the period "
            "belongs in data.time, as in [year, month]."
        )
    return DataError(
        f"{records.source} has duplicate rows for {count(n_repeated, 'unit-period pair')}: "
        f"{listing(named, 3, n_repeated)}.{difference} {remedy}"
    )
