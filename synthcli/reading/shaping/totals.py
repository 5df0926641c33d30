"""Finds units that are only a total or an average of others. One that holds a treated unit hides the effect."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask, mean, or_one, rms
from synthcli.reading.formats.log import Log
from synthcli.reading.text import TOTAL, fold
from synthcli.support.wording import listing

_AGGREGATE = re.compile(rf"{TOTAL.pattern}|average|mean|all (\w+s|countries|cities|counties)")
_SUM_WITHIN, _MIX_WITHIN = 0.05, 0.005  # of the usual change from period to period; rounding leaves about that much
_FEWEST_PERIODS = 6
_SPARE_PERIODS = 8  # beyond the number of units, before an exact relation among them means anything
_MOST_REGRESSED = 500  # units
_ENOUGH_PERIODS = 16  # with more units than that, a run of this many periods shows a sum as well as all do
_MOST_RUNS = 20_000_000  # units x units x periods, up to which subtotals are looked for beside their members


def totals_among(
    values: Array, units: Sequence[str], treated: Collection[int], donors: Collection[int], log: Log
) -> set[int]:
    """The donors to leave out. `values` (T, N) has every unit of the file, in the file's order."""
    if len(units) > _MOST_REGRESSED and len(values) > _ENOUGH_PERIODS:
        fullest = np.convolve(np.isfinite(values).sum(1), np.ones(_ENOUGH_PERIODS), "valid").argmax()
        values = values[fullest : fullest + _ENOUGH_PERIODS]
    values = np.where(np.isinf(values), np.nan, values)
    found = {}
    if len(values) >= _FEWEST_PERIODS:
        for unit, members in _aggregates(values).items():
            if unit in donors and (inside := sorted(units[member] for member in members if member in treated)):
                found[unit] = (
                    f"its values are a total or an average of other units, with {listing(inside, 3)} among them"
                )
    for unit in donors:
        if _AGGREGATE.fullmatch(fold(units[unit])):
            found.setdefault(unit, "it is named like a total")
    for unit, why in sorted(found.items(), key=lambda entry: units[entry[0]]):
        log.changed(
            "total_left_out", f"Left out the donor '{units[unit]}': {why}. To keep it, name it in donors.include."
        )
    return set(found)


def warn_of_false_units(values: Array, units: Sequence[str], donors: Collection[int], log: Log) -> None:
    """Warns of columns that are read as units but do not look like any.

    In a wide file, a counter or an indicator among the units would silently become a donor.
    """
    values = np.where(np.isinf(values), np.nan, values)
    steps = np.diff(values, axis=0)
    counter = np.all(steps == 1, axis=0) & (len(values) > 3)
    switches_on = np.all(steps >= 0, axis=0) & np.any(steps > 0, axis=0)
    indicator = np.all(np.isin(values, (0, 1)), axis=0) & switches_on & (mean(np.abs(values)) > 2)
    for unit in set(np.flatnonzero(counter | indicator).tolist()) & set(donors):
        message = (
            f"'{units[unit]}' was read as a unit, but its values look like a counter or a 0/1 marker. If it is not a "
            "unit, list it in donors.exclude."
        )
        log.warn("not_a_unit", message)


def _aggregates(values: Array) -> dict[int, list[int]]:
    """The units that are sums or means of others, each with the units that it is made of."""
    change = np.nan_to_num(rms(np.diff(values, axis=0), 0))
    found = dict(_by_regression(values, change))
    if values.size * values.shape[1] <= _MOST_RUNS:
        found = dict(_beside_members(values, change)) | found
    found = dict(_of_all_others(values, change, set(found))) | found
    return found if found and _has_noise(values) else {}


def _has_noise(values: Array) -> bool:
    """Whether the values have noise of their own.

    In a panel made from a formula, units are sums and means of each other by accident.
    """
    centred = np.nan_to_num(values - mean(values, 0))
    return bool(np.linalg.matrix_rank(centred) >= 0.6 * (min(values.shape) - 1))


def _matches(candidates: Array, targets: Array, change: Array | float) -> Indices:
    """The columns of `candidates` that equal those of `targets`, within rounding."""
    misses = candidates - targets
    enough = (~np.isnan(misses)).sum(0) >= _FEWEST_PERIODS
    return np.flatnonzero(enough & (rms(misses, 0) < _SUM_WITHIN * change))


def _of_all_others(values: Array, change: Array, subtotals: set[int]) -> Iterator[tuple[int, list[int]]]:
    """The sum or the mean of every other unit. With subtotals among those, the sum of the others is a multiple."""
    N = values.shape[1]
    plain = np.array([unit for unit in range(N) if unit not in subtotals])
    of_units = values[:, plain]
    others = np.nansum(of_units, axis=1, keepdims=True) - of_units
    n_others = (~np.isnan(of_units)).sum(1, keepdims=True) - 1.0
    if len(plain) < 3:
        return
    # A mean has so little noise of its own that any quiet unit would be near it.
    tests = [(others / copies, change[plain]) for copies in (1, 2, 3) if copies < len(plain) / 3 or copies == 1]
    tests.append((others / or_one(n_others), change[plain] * _MIX_WITHIN / _SUM_WITHIN))
    for candidates, tolerance in tests:
        found = plain[_matches(candidates, of_units, tolerance)].tolist()
        if len(found) <= 2:  # more, and the units are simply all alike
            yield from ((unit, [other for other in range(N) if other != unit]) for unit in found)


def _beside_members(values: Array, change: Array) -> Iterator[tuple[int, list[int]]]:
    """A subtotal just before or just after the units that it adds up."""
    running = np.hstack([np.zeros((len(values), 1)), np.nan_to_num(values).cumsum(1)])
    before, after = _runs_with_the_same_mean(values, running, change)
    for unit in np.flatnonzero(before.any(1)).tolist():
        firsts = np.flatnonzero(before[unit])
        for first in firsts[_matches(running[:, [unit]] - running[:, firsts], values[:, [unit]], change[unit])][-1:]:
            yield from _if_several(unit, range(first, unit), values)
    for unit in np.flatnonzero(after.any(1)).tolist():
        stops = np.flatnonzero(after[unit])
        for stop in stops[_matches(running[:, stops] - running[:, [unit + 1]], values[:, [unit]], change[unit])][:1]:
            yield from _if_several(unit, range(unit + 1, stop), values)


def _runs_with_the_same_mean(values: Array, running: Array, change: Array) -> tuple[Mask, Mask]:
    """Where a run of two or more units that ends at each unit may begin, and where one after it may stop.

    Both are (N, N + 1).

    A run that equals the unit in every period also does so on average, which one product tells for all runs.
    """
    seen = ~np.isnan(values)
    means = seen.T @ running / or_one(seen.sum(0))[:, None]
    of_units = mean(values, 0)[:, None]
    unit = np.arange(values.shape[1])[:, None]
    edge = np.arange(running.shape[1])
    within = _SUM_WITHIN * change[:, None]
    before = (edge < unit - 1) & (np.abs(means[unit, unit] - means - of_units) < within)
    after = (edge > unit + 2) & (np.abs(means - means[unit, unit + 1] - of_units) < within)
    return before, after


def _if_several(unit: int, members: range, values: Array) -> Iterator[tuple[int, list[int]]]:
    """Keeps a subtotal only if it is made of several units.

    A unit that copies its neighbour, beside one of zeros, is no subtotal.
    """
    sizes = np.nan_to_num(mean(np.abs(values[:, members]), 0))
    if sizes.max() < 0.98 * sizes.sum():
        yield unit, list(members)


def _by_regression(values: Array, change: Array) -> Iterator[tuple[int, list[int]]]:
    """Finds aggregates by regression.

    With more periods than units, any sum or weighted average of some of them shows as an exact relation.
    """
    usable = np.flatnonzero(~np.isnan(values).any(0) & (change > 0))
    if not 3 <= len(usable) <= min(_MOST_REGRESSED, len(values) - _SPARE_PERIODS):
        return
    order = usable[np.argsort(rms(values[:, usable], 0))]
    left = np.abs(np.diagonal(np.linalg.qr(values[:, order], mode="r"))) / np.sqrt(len(values) - np.arange(len(order)))
    dependent = left < _SUM_WITHIN * change[order]
    if dependent.sum() > len(order) / 3:  # a panel without noise, in which every unit is a mix of others
        return
    for place in np.flatnonzero(dependent).tolist():
        earlier = order[:place][~dependent[:place]]
        coefficients = np.linalg.lstsq(values[:, earlier], values[:, order[place]])[0]
        exact = left[place] < _MIX_WITHIN * change[order[place]]
        yield from _as_aggregate(np.append(earlier, order[place]), np.append(coefficients, -1.0), change, exact=exact)


def _as_aggregate(units: Indices, relation: Array, change: Array, *, exact: bool) -> Iterator[tuple[int, list[int]]]:
    """The aggregate in an exact relation, with its parts.

    In a relation that sums to zero, the aggregate is the one unit with its sign.
    """
    say = np.abs(relation) * change[units]
    units = units[say > 0.01 * say.max()]
    relation = relation[say > 0.01 * say.max()]
    for side in (relation < 0, relation > 0):
        if side.sum() == 1 and len(side) > 2:
            weights = -relation[~side] / relation[side]
            is_sum = np.abs(weights - 1).mean() < 0.05
            if is_sum or (exact and abs(weights.sum() - 1) < 0.02):
                yield int(units[side][0]), units[~side].tolist()
