"""Where each record goes on a grid of periods by units, and ways to combine those of one cell."""

import numpy as np

from synthcli.numerics.arrays import Array, Mask, ratio
from synthcli.reading.cells.records import Records
from synthcli.support import limits
from synthcli.support.errors import DataError


class Cells:
    def __init__(self, records: Records, weights: Array | None = None) -> None:
        _check_size(records)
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
        """The sum of each cell's records. It is a hole where there is no record, or one with no value."""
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


def _check_size(records: Records) -> None:
    n_units = len(records.units.texts)
    n_periods = len(records.periods)
    if n_units * n_periods > limits.CELLS:
        raise DataError(
            f"{records.source} has {n_units:,} units and {n_periods:,} periods, and the limit is {limits.CELLS:,} "
            "cells. Check that data.unit and data.time name the right columns, or coarsen the periods with "
            "data.frequency and data.aggregate."
        )
