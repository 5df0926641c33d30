"""All the faults of a panel. No cell that may hold an effect has any say in what is found in the other cells."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask, batches, interpolated, mean, median, ratio
from synthcli.panel import Panel
from synthcli.reading.faults.codes import negative_codes
from synthcli.reading.faults.explained import unexplained
from synthcli.reading.faults.fault import Fault
from synthcli.reading.faults.jumps import JUMP, LONG_RUN, PARTIAL, jump_faults, may_jump
from synthcli.reading.faults.levels import (
    Level,
    logs_of,
    noise_of,
    season_length,
    steps_of,
    typical_unit,
    without_season,
)
from synthcli.reading.faults.magnitudes import magnitude_faults
from synthcli.reading.faults.mergers import merged_faults
from synthcli.reading.faults.repeats import stuck_faults

_SAMPLE, _SAMPLE_FOR_THE_SEASON = 200, 24  # units that stand for a large panel
_FEWEST_PEERS = 3  # untreated units, for their median to show what all units share
_ALONE = np.log(8)  # the smallest fault in a series without peers, in which a holiday can look like one
_CLEAR_OF_ZERO = 30  # times its noise: where other units change sign, a unit's level must be that to count as positive
# A fault must be beyond so many times the unit's noise, and beyond so many times the largest step of a typical unit.
_LIGHT_TAIL, _BEYOND_THE_TAIL = 14.0, 3.5
_BEYOND_ANY_TAIL = np.log(8)
_ZERO_PERIODS, _ZERO_STEPS = 12, 0.01  # zeros are usual if they come or go in more periods, and more of all the steps
_NEARLY_ALL = 0.9  # of the units, for their zeros to be a day of rest
_SHORTEST = 6  # periods


@dataclass(frozen=True)
class _Screen:
    values: Array  # (T, N), in natural units
    n_untreated: Indices  # (N,): how many of each unit's periods come before any effect could
    start: int

    def untreated(self, units: Indices) -> Mask:
        return np.arange(len(self.values))[:, None] < self.n_untreated[units]


@dataclass(frozen=True, kw_only=True)
class _Norms:
    """What is usual in a panel."""

    common: Array  # (T, 1): the movement that the units share, in logs
    season: int  # its length, or 0
    least: float  # as in `Level`
    tail: float  # as in `Level`, but in standard deviations of a unit's noise
    zeros_are_usual: bool


def find_faults(panel: Panel, n_untreated: Indices, start: int) -> list[Fault]:
    """All the values in a panel that look like faults.

    Each unit's first `n_untreated` periods can hold no effect. `start` is the period of the first treatment.
    """
    if panel.offset is not None:  # a difference has no level that a fault could be seen against
        eligible = replace(panel, outcomes=panel.reported, offset=None)
        ineligible = replace(panel, outcomes=panel.offset, offset=None, denominator=None)
        in_ineligible = [replace(fault, is_ineligible=True) for fault in find_faults(ineligible, n_untreated, start)]
        return find_faults(eligible, n_untreated, start) + in_ineligible
    values = panel.measure.natural(panel.outcomes)
    if len(values) < _SHORTEST:
        return []
    faults = _code_faults(panel, values)
    values = _without(values, faults)
    faults += unexplained(_jumps(_Screen(values, n_untreated, start)), panel)
    sound = _without(values, faults)
    faults += merged_faults(sound, faults, n_untreated)
    return faults + stuck_faults(_without(values, faults), n_untreated)


def _without(values: Array, faults: list[Fault]) -> Array:
    values = values.copy() if faults else values
    for fault in faults:
        values[fault.rows, fault.unit] = np.nan
    return values


def _code_faults(panel: Panel, values: Array) -> list[Fault]:
    if not np.fmin.reduce(values, None) < 0:
        return []
    written = values if panel.denominator is None else (values * panel.denominator).round(9)
    if not negative_codes(values) and not negative_codes(written):
        return []
    faults = []
    for unit in np.flatnonzero((values < 0).any(0)).tolist():
        edges = np.flatnonzero(np.diff(values[:, unit] < 0, prepend=False, append=False))
        faults += [Fault(unit, first, stop, "missing_code") for first, stop in edges.reshape(-1, 2).tolist()]
    return faults


def _jumps(screen: _Screen) -> list[Fault]:
    values = screen.values
    moving = np.flatnonzero(_moves_abruptly(values))
    if not len(moving):
        return []
    sample = _sample(screen)
    peers = np.where(screen.untreated(sample), values[:, sample], np.nan)
    is_signed = _change_sign(screen, moving, in_signed_panel=(peers < 0).any(0).sum() > 1)
    faults = magnitude_faults(values, moving[is_signed], screen.n_untreated, screen.start)
    if is_signed.all() or (peers < 0).any(0).all():
        return faults
    norms = _norms_of(peers[:, ~(peers < 0).any(0)], screen.start)
    for units in batches(moving[~is_signed], 8 * len(values)):
        is_sparse = _have_scattered_zeros(screen, units, norms)
        faults += magnitude_faults(values, units[is_sparse], screen.n_untreated, screen.start, spikes=False)
        for unit, level in _levels(screen, units[~is_sparse], norms):
            faults += jump_faults(unit, level, _start_of(unit, screen))
    return faults


def _change_sign(screen: _Screen, units: Indices, *, in_signed_panel: bool) -> Mask:
    """Which of these units have negative values, or come near to zero where others have them."""
    if not (screen.values < 0).any():
        return np.zeros(len(units), bool)
    values = np.where(screen.untreated(units), screen.values[:, units], np.nan)
    if not in_signed_panel:
        return (values < 0).sum(0) > 0
    return (values < 0).any(0) | (median(values) < _CLEAR_OF_ZERO * noise_of(steps_of(values)))


def _have_scattered_zeros(screen: _Screen, units: Indices, norms: _Norms) -> Mask:
    """Which of these units fall to zero again and again, in a panel where that is usual. Their ratios mean nothing."""
    if not norms.zeros_are_usual:
        return np.zeros(len(units), bool)
    values = screen.values[:, units]
    is_zero = (values == 0) & screen.untreated(units)
    return (is_zero[1:] & (values[:-1] > 0)).sum(0) > 1


def _norms_of(peers: Array, start: int) -> _Norms:
    """What is usual in a panel, from the untreated cells (T, N) of the units that stand for the panel."""
    has_peers = np.median((~np.isnan(peers[start - 1 :])).sum(1)) >= _FEWEST_PEERS
    common = _common_movement(peers, start) if has_peers else np.zeros((len(peers), 1))
    untreated = ~np.isnan(peers)
    logs = logs_of(peers, untreated) - common
    season = season_length(logs[:, _evenly_by_size(peers, _SAMPLE_FOR_THE_SEASON)])
    logs = without_season(logs, untreated, season)
    steps = steps_of(np.where(peers > 0, logs, np.nan))
    own_steps = steps - median(steps, 1)[:, None]  # without any fault that most units share
    largest = ratio(np.fmax.reduce(np.abs(own_steps), 0), noise_of(steps))
    is_zero = np.where(untreated, peers == 0, np.nan)
    is_shut = np.where(np.isnan(common), mean(is_zero, 1)[:, None] > _NEARLY_ALL, np.isnan(logs))
    switches = np.abs(steps_of(np.where(is_shut, np.nan, is_zero))) == 1
    return _Norms(
        common=common,
        season=season,
        least=JUMP if has_peers else _ALONE,
        tail=float(np.fmax(_LIGHT_TAIL, _BEYOND_THE_TAIL * median(largest) * has_peers)),
        zeros_are_usual=bool(switches.any(1).sum() > _ZERO_PERIODS and switches.mean() > _ZERO_STEPS),
    )


def _start_of(unit: int, screen: _Screen) -> int:
    n_untreated = int(screen.n_untreated[unit])
    return n_untreated if n_untreated < len(screen.values) else screen.start


def _moves_abruptly(values: Array) -> Mask:
    """(N,): a quick first pass. It leaves out the units whose values never double or halve."""
    low, high = np.fmin.reduce(values, 0), np.fmax.reduce(values, 0)
    return (high > 2 * low) | (high < 0) | (values[-1] < np.exp(PARTIAL / 2) * high)


def _sample(screen: _Screen) -> Indices:
    """A sample of units of every size, and untreated ones first. The order of the file does not matter."""
    N = screen.values.shape[1]
    never_treated = np.flatnonzero(screen.n_untreated == len(screen.values))
    units = never_treated if len(never_treated) > _SAMPLE else np.arange(N)
    return units[_evenly_by_size(screen.values[: min(screen.start, 8), units], _SAMPLE)]


def _evenly_by_size(values: Array, most: int) -> Indices:
    """The positions of so many of the columns, from the smallest to the largest."""
    if values.shape[1] <= most:
        return np.arange(values.shape[1])
    return np.argsort(mean(values, 0), kind="stable")[np.linspace(0, values.shape[1] - 1, most).astype(int)]


def _common_movement(peers: Array, start: int) -> Array:
    """The movement (T, 1) that all units share, in logs.

    An outage or a change of unit that most units share is left out, so that it shows in each.

    A spike or a new level that they share is a real event.
    """
    typical = typical_unit(peers)[:, None]
    alone = _Screen(typical, np.array([len(typical)]), start)
    logs = np.log(np.where(typical > 0, typical, np.nan))
    for _, level in _levels(alone, np.array([0]), _norms_of(typical, start)):
        for fault in jump_faults(0, level, start):
            if fault.kind in ("spike", "level_shift"):
                continue
            others = logs[:, 0].copy()
            others[fault.rows] = np.nan
            logs[fault.rows, 0] = interpolated(others)[fault.rows]
    return logs


def _levels(screen: _Screen, units: Indices, norms: _Norms) -> Iterator[tuple[int, Level]]:
    """The levels of those units that jump."""
    if not len(units):
        return
    values, untreated = screen.values[:, units], screen.untreated(units)
    logs = without_season(logs_of(values, untreated) - norms.common, untreated, norms.season)
    noise = noise_of(steps_of(np.where(untreated & (values > 0), logs, np.nan)))
    if norms.zeros_are_usual:  # a short run of them is then no reason for a closer look
        is_zero = values == 0
        screened_logs = np.where(is_zero & (is_zero.sum(0) < LONG_RUN), np.nan, logs)
    else:
        screened_logs = logs
    for column in np.flatnonzero(may_jump(steps_of(screened_logs), noise)).tolist():
        periods = np.flatnonzero(~np.isnan(logs[:, column]))
        level = Level(
            periods=periods,
            values=values[periods, column],
            logs=logs[periods, column],
            n_untreated=int(untreated[periods, column].sum()),
            noise=float(noise[column]),
            least=norms.least,
            tail=min(_BEYOND_ANY_TAIL, norms.tail * float(noise[column])),
            zeros_are_usual=norms.zeros_are_usual,
        )
        yield int(units[column]), level
