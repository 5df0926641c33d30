"""What `per` amounts to where a cell has several rows: a population counts once, and visits add up."""

import numpy as np

from synthcli.numerics.arrays import Array, Indices, median, ratio
from synthcli.reading.cells.records import Quantity, Records
from synthcli.reading.formats.log import Log
from synthcli.reading.request import Data
from synthcli.reading.shaping.cells import Cells

_ALWAYS, _OFTEN = 0.9, 0.3  # of the cells, in which it is the same on every row
_NEARLY = 0.01  # how far a stock moves within a period


def denominator_of(records: Records, per: Quantity, cells: Cells, data: Data, log: Log) -> Array:
    """The denominator of each cell.

    Whether it is added up is decided first for the rows of one day, and then for the days of one period.
    """
    if data.aggregate == "mean" or cells.sizes.max() < 2:
        return cells.mean(per.values)
    values, of_row = per.values, cells.of_record
    if records.fine:
        days = records.fine.period.astype(np.intp) * cells.shape[1] + records.units.codes
        _, firsts, of_day = np.unique(days, return_index=True, return_inverse=True)
        values, of_row = _combined(values, of_day, len(firsts), per.title, data, log), of_row[firsts]
    return _combined(values, of_row, cells.sizes.size, per.title, data, log).reshape(cells.shape)


def _combined(values: Array, group: Indices, n_groups: int, title: str, data: Data, log: Log) -> Array:
    known = ~np.isnan(values)
    sizes = np.bincount(group, minlength=n_groups)
    total, n_known = (
        np.bincount(group, addends, n_groups).astype(float) for addends in (np.where(known, values, 0.0), known)
    )
    mean = ratio(total, n_known)
    if sizes.max() < 2:
        return mean
    largest = np.full(n_groups, np.nan)
    np.fmax.at(largest, group, values)
    excess = np.abs(ratio(largest - mean, mean))[sizes > 1]
    repeated = float(np.mean(~(excess > 1e-9)))
    looks_like_a_stock = repeated >= _OFTEN or median(excess) < _NEARLY
    if data.per_rows == "sum" or not (data.per_rows or looks_like_a_stock):
        why = "as data.per_rows says" if data.per_rows else "since it differs between them"
        log.steps.append(f"per: {title} is added up over the rows of a unit and period, {why}.")
        return np.where(sizes > 0, np.bincount(group, values, n_groups), np.nan)
    if data.per_rows:
        log.steps.append(f"per: {title} counts once for the rows of a unit and period, as data.per_rows says.")
    elif repeated >= _ALWAYS:
        log.steps.append(f"per: {title} is the same on all the rows of a unit and period, so it counts once.")
    else:
        message = (
            f"The column {title} (data.per) is nearly the same on all the rows of a unit and period, as a population "
            "would be. Its mean over those rows was therefore used, and not its sum. Set data.per_rows to once to "
            "confirm that, or to sum if it should be added up."
        )
        log.changed("per_counted_once", message)
    return mean
