"""Units whose name or code changed: `data.rename`, and the signs of a change that the spec does not mention."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from synthcli.numerics.arrays import Array, Mask, median, ratio
from synthcli.reading.cells.records import Records
from synthcli.reading.cells.units import find_units, spelling
from synthcli.reading.formats.log import Log
from synthcli.reading.formats.table import Coded
from synthcli.reading.request import Data
from synthcli.reading.shaping.grid import Grid
from synthcli.support.errors import DataError
from synthcli.support.wording import listing

_NEARBY = 3  # periods whose level is compared
_ALIKE = 1.35  # the largest ratio of the two levels
_MOST_PAIRS = 9  # of units that end and begin in one period. Among more, some would match by chance.


def renamed(records: Records, data: Data, log: Log) -> Records:
    old = records.units
    names = _new_names(records, data)
    changed = [f"{before} as {after}" for before, after in zip(old.texts, names) if before != after]
    log.steps.append(f"rename: read {listing(changed) or 'every unit under its own name'}.")
    units = Coded.of(old.codes, names)
    # The spec may still call a unit by its old name.
    aliases = dict(zip(names, records.aliases or names))
    aliases |= {after: before for before, after in zip(old.texts, names) if before != after}
    records = replace(records, units=units, aliases=[aliases[name] for name in units.texts])
    return _without_placeholders(records, old, may_overlap=bool(data.aggregate))


def _new_names(records: Records, data: Data) -> list[str]:
    """The new name for each unit. A name that changed twice is followed to the last."""
    texts = records.units.texts
    known = {spelling(text): text for text in texts}
    successors = {}
    for before, after in data.rename.items():
        (unit,) = find_units([before], texts, "data.rename", records.aliases)
        successors[texts[unit]] = after if after in texts else known.get(spelling(after), after)
        if spelling(after) == spelling(texts[unit]) and after not in texts:
            successors[texts[unit]] = after
    names = []
    for text in texts:
        chain = [text]
        while (following := successors.get(chain[-1], chain[-1])) != chain[-1]:
            if following in chain:
                message = f"data.rename goes in a circle through {listing(chain)}. Remove one of those pairs."
                raise DataError(message, key="data.rename")
            chain.append(following)
        names.append(chain[-1])
    return names


def _without_placeholders(records: Records, old: Coded, *, may_overlap: bool) -> Records:
    """The records without those that only hold a place.

    A balanced file has an empty cell or a 0 under the name that was not in use in a period.
    """
    n_units = len(records.units.texts)
    cells, cell_of = np.unique(records.period.astype(np.intp) * n_units + records.units.codes, return_inverse=True)
    values = records.outcome.values
    has_value = np.nan_to_num(values) != 0
    # Each cell is taken from the old name that has most to say in it: a value, or else a 0.
    strength = (has_value.astype(np.intp) + ~np.isnan(values)) * len(old.texts) + old.codes
    strongest = np.zeros(len(cells), np.intp)
    np.maximum.at(strongest, cell_of, strength)
    chosen = (strongest % len(old.texts))[cell_of]
    is_another = old.codes != chosen
    if (overlap := is_another & has_value).any() and not may_overlap:
        record = int(overlap.argmax())
        raise DataError(
            f"data.rename makes one unit of {old.texts[old.codes[record]]} and {old.texts[chosen[record]]}, but both "
            f"have a value in {records.periods.labels[records.period[record]]} ({records.place(record)}). To add them "
            "up, as for a merger, set data.aggregate to sum.",
            key="data.rename",
        )
    placeholders = is_another & ~has_value
    return records.only(np.flatnonzero(~placeholders)) if placeholders.any() else records


def warn_of_renamed_units(grid: Grid, excluded: Sequence[str], log: Log) -> None:
    """Warns of a unit that ends just when another begins at the same level. The two are likely one unit."""
    left_out = set(map(spelling, excluded))
    pairs = sorted(
        (grid.units[before], grid.units[after], grid.periods.labels[period])
        for before, after, period in _successions(grid.outcome)
        if not {spelling(grid.units[before]), spelling(grid.units[after])} <= left_out
    )
    if not pairs:
        return
    told = [f"{after} begins in {period} at the level at which {before} ends" for before, after, period in pairs]
    mapping = json.dumps({before: after for before, after, _ in pairs[:20]}, ensure_ascii=False)
    message = f"A unit may have changed its name: {listing(told, 3)}. If so, set data.rename to {mapping}."
    log.warn("unit_renamed", message)


def _successions(values: Array) -> Iterator[tuple[int, int, int]]:
    """The unit that ends, the unit that begins, and that one's first period."""
    ending = np.flatnonzero(~_is_active(values[-2:]).any(0))
    beginning = np.flatnonzero(~_is_active(values[:2]).any(0))
    if not len(ending) or not len(beginning):
        return
    stops = len(values) - _is_active(values[::-1, ending]).argmax(0)
    firsts = _is_active(values[:, beginning]).argmax(0)
    for period in np.intersect1d(stops, firsts).tolist():
        before, after = values[max(0, period - _NEARBY) : period], values[period : period + _NEARBY]
        ended, begun = ending[stops == period], beginning[firsts == period]
        ended, begun = ended[_is_active(before[:, ended]).all(0)], begun[_is_active(after[:, begun]).all(0)]
        if not len(ended) * len(begun) or len(ended) * len(begun) > _MOST_PAIRS:
            continue
        steady = _is_active(before).all(0) & _is_active(after).all(0)
        growth = median(ratio(median(after[:, steady]), median(before[:, steady])))
        expected = median(before[:, ended]) * np.nan_to_num(growth, nan=1.0)
        factors = ratio(median(after[:, begun]), expected[:, None])
        distances = np.abs(np.log(np.where(factors > 0, factors, np.inf)))
        for row, column in enumerate(distances.argmin(1).tolist()):
            if distances[row, column] < np.log(_ALIKE) and distances[:, column].argmin() == row:
                yield int(ended[row]), int(begun[column]), period


def _is_active(values: Array) -> Mask:
    return np.isfinite(values) & (values != 0)
