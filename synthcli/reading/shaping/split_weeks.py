"""The week at the turn of the year, where a file has one row for its days in each year."""

import numpy as np

from synthcli.numerics.arrays import mean, median, ratio
from synthcli.reading.cells.dates import moment_at
from synthcli.reading.cells.records import Records
from synthcli.reading.cells.weeks import is_split
from synthcli.reading.formats.log import Log
from synthcli.reading.request import Data
from synthcli.reading.shaping.cells import Cells
from synthcli.support.wording import listing

_NEARBY = 4  # weeks on either side


def joining_split_weeks(records: Records, data: Data, log: Log) -> Data:
    """The request with the `aggregate` that makes one week of the two parts, where it has none of its own."""
    periods = records.periods
    if not periods.style.splits_weeks:
        return data
    weeks = [(moment_at(begin), moment_at(end)) for begin, end in zip(periods.begins, periods.ends)]
    split = np.array([is_split(week) for week in weeks])
    cells = Cells(records)
    most_rows = cells.sizes.max(1)
    if (most_rows[~split] > 1).any() or (most_rows > 2).any():
        return data
    if halves := [periods.labels[week] for week in np.flatnonzero(split & (most_rows == 1))]:
        message = (
            f"{listing(halves)} lies at the turn of the year, and the data has only its days in one of the years. If "
            f"{records.outcome.title} is a sum, it is too low there. To leave it out, list it in data.skip_periods."
        )
        log.warn("partial_period", message)
    joined = np.flatnonzero(most_rows == 2)
    if data.aggregate or not len(joined):
        return data

    # A part of a week has a part of a sum, but about the whole of a mean or a rate.
    sizes = np.abs(cells.mean(np.nan_to_num(records.outcome.values, nan=np.nan, posinf=np.nan)))
    others = np.where(split[:, None], np.nan, sizes)
    shares = [
        ratio(mean(sizes[week]), median(mean(others[max(0, week - _NEARBY) : week + _NEARBY + 1], 1)))
        for week in joined
    ]
    is_mean = mean(np.array(shares)) > 0.75
    done, other = ("averaged", "sum") if is_mean else ("added up", "mean")
    message = (
        f"The weeks are numbered anew each year, so the week at its turn has two rows. They were {done}, under the "
        f"first one's label: {listing([periods.labels[week] for week in joined])}. To take their {other} instead, set "
        f"data.aggregate to {other}."
    )
    log.warn("weeks_joined", message)
    return data.model_copy(update={"aggregate": "mean" if is_mean else "sum", "adds_up": False})
