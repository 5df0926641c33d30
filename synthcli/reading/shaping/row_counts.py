"""Sums that have too few rows or too many, and rows that were exported twice."""

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask, median
from synthcli.reading.cells.records import Records
from synthcli.reading.formats.log import Log
from synthcli.reading.shaping.cells import Cells
from synthcli.reading.shaping.zeros import could_be_zeros
from synthcli.support.wording import count, listing

_REGULAR = 0.9  # of the cells
_LONGER = 1.11  # a period may have this many times the usual rows, as a month of 31 days has against one of 28
_FALSE_ALARMS = 1e-3  # that are expected in a file
_HASH_BITS, _HASH_FACTOR = 24, 0x9E3779B97F4A7C15
_COMPARED = 30  # cells whose other columns are read


def warn_of_short_sums(records: Records, cells: Cells, log: Log) -> None:
    """Warns of sums that lack rows.

    Where nearly every unit has the same rows in a period, one with fewer has lost some.
    """
    if cells.sizes.max() < 2:
        return
    usual = _usual_sizes(cells.sizes)
    short = (cells.sizes > 0) & (cells.sizes < usual)
    if short.any() and (cells.sizes == usual).sum() >= _REGULAR * (cells.sizes > 0).sum():
        period, unit = np.argwhere(short)[0]
        message = (
            f"In {count(int(short.sum()), 'sum')}, a unit has fewer rows than the others: {records.units.texts[unit]} "
            f"in {records.periods.labels[period]} has {cells.sizes[period, unit]:.0f} of {usual[period, 0]:.0f}. "
            "Those sums may be too low. A mean (data.aggregate: mean) would not be affected."
        )
        if could_be_zeros(records.outcome.values[:, None], np.ones((1, 1), bool)):
            message += " If the absent rows are 0, set data.missing to zero."
        log.warn("incomplete_sums", message)


def _usual_sizes(sizes: Array) -> Array:
    """(T, 1): how many rows most units have in each period, unless that is far more than in most periods."""
    each = np.ceil(median(np.where(sizes > 0, sizes, np.nan), 1))
    overall = np.ceil(median(each))
    return np.where(each > _LONGER * overall, overall, each)[:, None]


def warn_of_repeated_rows(records: Records, used: Mask, log: Log, *, may_have_extra: bool) -> None:
    """Warns of rows that were exported twice.

    `records` have the file's own periods, and `used` marks those that the study adds up.

    With `may_have_extra`, some cells have more rows than others on purpose, such as those of two merged units.
    """
    n_units = len(records.units.texts)
    cell_of = records.period.astype(np.intp) * n_units + records.units.codes
    cells, sizes, has_copies = _cells_with_copies(cell_of[used], records.outcome.values[used])
    if sizes.max() < 2:
        return
    has_extra_rows = _has_extra_rows(cells, sizes, n_units) & (not may_have_extra)
    repeated = cells[has_copies & (has_extra_rows | _beyond_chance(has_copies, cells % n_units))]
    if len(repeated) and not records.differences(_copies(records, cell_of, repeated[:_COMPARED])):
        first, second = _copies(records, cell_of, repeated[:1])[0][:2].tolist()
        message = (
            f"{records.source} has every row more than once for {_extent(records, repeated)}, as where two exports "
            f"overlap: {records.place(second)} repeats {records.place(first)}. Each copy is counted, so those values "
            "are too high. Remove the copies from the file."
        )
        log.warn("repeated_rows", message)
    elif has_extra_rows.any() and all(notice.code != "units_combined" for notice in log.notices):
        extra = cells[has_extra_rows]
        message = (
            f"{records.source} has more rows than usual for {_extent(records, extra)}, as at "
            f"{records.place(int(np.flatnonzero(cell_of == extra[0])[-1]))}. If some of them replace others, as in a "
            "revised export, those values are too high. Remove the older rows from the file."
        )
        log.warn("extra_rows", message)


def _cells_with_copies(cell_of: Indices, values: Array) -> tuple[Indices, Indices, Mask]:
    """The cells that have rows, in order; how many each has; and whether its values all come in twos, or in threes."""
    repeated, copies = _repeated_values(cell_of, values)
    cells, sizes = np.unique(cell_of, return_counts=True)
    place = np.searchsorted(cells, repeated >> _HASH_BITS)

    def is_every_row(chosen: Mask) -> Mask:
        return np.asarray(np.bincount(place[chosen], copies[chosen], len(cells)) == sizes)

    has_a_value = np.zeros(len(cells), bool)
    has_a_value[place[repeated % (1 << _HASH_BITS) > 0]] = True  # the hash of 0 is 0
    return cells, sizes, (is_every_row(copies % 2 == 0) | is_every_row(copies == 3)) & has_a_value


def _repeated_values(cell_of: Indices, values: Array) -> tuple[Indices, Indices]:
    """A key for each value that a cell has more than once, and how often it has it.

    A key has the cell in its high bits, and a hash of the value in its low bits.
    """
    keys = ((values + 0.0).view(np.uint64) * np.uint64(_HASH_FACTOR) >> np.uint64(64 - _HASH_BITS)).astype(np.intp)
    keys |= cell_of << _HASH_BITS
    keys.sort()
    repeated, n_repeats = np.unique(keys[1:][keys[1:] == keys[:-1]], return_counts=True)
    return repeated, n_repeats + 1


def _has_extra_rows(cells: Indices, sizes: Indices, n_units: int) -> Mask:
    """Which cells have more rows than usual, in a file with the same rows for nearly every unit and period.

    A file of single orders has no usual number.
    """
    periods = np.flatnonzero(np.bincount(cells // n_units))
    units = np.flatnonzero(np.bincount(cells % n_units))
    if len(cells) < len(periods) * len(units) / 2:
        return np.zeros(len(cells), bool)
    row = np.searchsorted(periods, cells // n_units)
    column = np.searchsorted(units, cells % n_units)
    grid = np.zeros((len(periods), len(units)))
    grid[row, column] = sizes
    usual = _usual_sizes(grid)[row, 0]
    return (sizes > usual) & (np.mean(sizes == usual) >= _REGULAR)


def _beyond_chance(has_copies: Mask, unit_of: Indices) -> Mask:
    """The cells in runs, across the units or over time, that are too long for orders that happen to be alike."""
    if not has_copies.any():
        return has_copies
    of_unit = np.bincount(unit_of, has_copies)[unit_of] / np.bincount(unit_of)[unit_of]
    chance = np.maximum(of_unit, has_copies.mean()).clip(max=0.5)
    found = np.zeros(len(has_copies), bool)
    for order in (np.arange(len(has_copies)), np.argsort(unit_of, kind="stable")):
        run = np.cumsum(~has_copies[order])
        log_chance = np.bincount(run, np.log(chance[order]) * has_copies[order])[run]
        found[order] |= has_copies[order] & (log_chance < np.log(_FALSE_ALARMS / len(has_copies)))
    return found


def _copies(records: Records, cell_of: Indices, cells: Indices) -> list[Indices]:
    """The records of each cell that have the same value as its first."""
    candidates = np.flatnonzero(np.isin(cell_of, cells))
    values = np.nan_to_num(records.outcome.values)
    groups = [candidates[cell_of[candidates] == cell] for cell in cells.tolist()]
    return [group[values[group] == values[group[0]]] for group in groups]


def _extent(records: Records, cells: Indices) -> str:
    periods, units = (np.unique(part).tolist() for part in np.divmod(cells, len(records.units.texts)))
    labels = [records.periods.labels[period] for period in periods]
    is_a_run = len(periods) > 2 and periods[-1] - periods[0] < len(periods)
    when = f"from {labels[0]} to {labels[-1]}" if is_a_run else f"in {listing(labels, 4)}"
    where = (
        listing(sorted(records.units.texts[unit] for unit in units), 5) if records.names.unit else records.outcome.title
    )
    return f"{where} {when}"
