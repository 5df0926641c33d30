"""Faults that begin with a jump in a positive outcome: closures, openings, outages, spikes and changes of unit.

The search starts in the unit's longest calm stretch, and walks away from it in both directions. A jump opens a run,
which lasts until the unit is back near the level that it left. The run is a fault if it lies far beyond the unit's own
noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from synthcli.numerics.arrays import Array, Mask
from synthcli.reading.faults.fault import Fault, Kind
from synthcli.reading.faults.levels import Level

JUMP = np.log(3)  # the smallest step that opens a run
PARTIAL = np.log(0.7)  # a last period that falls by less than this is taken as complete
LONG_RUN = 8  # of zeros, for it to be a fault where zeros are usual
_DEVIATIONS = 8.0
_DEPTH_OF_ZERO = 2.0  # in the noise of small counts, a fall to zero is only as unusual as this fall in logs
_NEW_UNIT = np.log(8)
_BEYOND_DOUBT = np.log(20)  # each further period at such a distance adds to the evidence, up to four
_OF_THE_LIMITS = 0.6  # there is only one last period, so chance has less room there
_FEWEST_STEPS = 4
_FEWEST_AT_A_NEW_LEVEL = 5  # periods before the start, for that level to be the one that is studied
_NEARBY = 8  # periods on either side
_SD_PER_UPPER_QUARTILE = 0.615  # of the steps of independent normal noise
_SMALLEST_COUNT = 25  # below which a zero can be chance
_LARGE_COUNT = 1000  # from which even a noisy unit does not fall to zero by chance
_HABIT, _PERIODS_FOR_EACH = 4, 25  # so many runs, with fewer periods than that for each, are how the unit behaves


@dataclass(frozen=True)
class _Run:
    """A run of periods at another level. Its bounds are positions among a level's periods."""

    first: int
    stop: int
    offset: float  # in logs, from the level beside it

    def reversed_in(self, length: int) -> "_Run":
        return replace(self, first=length - self.stop, stop=length - self.first)


def may_jump(steps: Array, noise: Array) -> Mask:
    """(N,): the units that are worth a closer look, from their steps in logs (T, N)."""
    rise, fall = np.fmax.reduce(steps, 0), -np.fmin.reduce(steps, 0)
    largest = np.fmax(rise, fall)
    jumps = (largest > JUMP) & (largest * np.where(largest > _BEYOND_DOUBT, 2, 1) > _DEVIATIONS * noise)
    return jumps | (steps[-1] < np.fmin(PARTIAL, -_OF_THE_LIMITS * _DEVIATIONS * noise))


def jump_faults(unit: int, level: Level, start: int) -> list[Fault]:
    """The faults that show as abrupt jumps in one unit.

    `start` is the period at which the study begins to count. The untreated periods are searched by themselves.
    """
    is_untreated = np.arange(len(level.periods)) < level.n_untreated
    if is_untreated.all():
        return _faults(unit, level, start)
    earlier = _faults(unit, level.only(is_untreated), start, ends_the_data=False)
    is_sound = np.ones(len(level.periods), bool)
    for fault in earlier:
        is_sound &= (level.periods < fault.first) | (level.periods >= fault.stop)
    first_treated = int(level.periods[level.n_untreated])
    later = [
        replace(fault, first=max(fault.first, first_treated))
        for fault in _faults(unit, level.only(is_sound), start)
        if fault.stop > first_treated
    ]
    if not earlier or is_sound[level.n_untreated - 1]:
        return earlier + later
    last = earlier.pop()
    if later and later[0].first == first_treated and (later[0].factor > 1) == (last.factor > 1):
        return [*earlier, replace(later[0], first=last.first), *later[1:]]
    return [*earlier, replace(last, kind="spike" if last.factor > 1 else "outage"), *later]


def _faults(unit: int, level: Level, start: int, *, ends_the_data: bool = True) -> list[Fault]:
    n_pre = int(np.searchsorted(level.periods, start))
    calm = _longest_calm_stretch(level, n_pre)
    if calm is None:
        return []
    n = len(level.logs)
    later = _runs(level.logs, level.is_zero, calm.start)
    earlier = [run.reversed_in(n) for run in _runs(level.logs[::-1], level.is_zero[::-1], n - calm.stop)]
    runs = [run for run in [*earlier[::-1], *later] if _is_fault(run, level)]
    runs = [_with_its_edges(run, level) for run in _without_habits(runs, level)]
    if runs and _is_the_level_to_study(last := runs[-1], level, n_pre):
        runs = [_Run(0, last.first, -last.offset)]
    if ends_the_data and (not runs or runs[-1].stop < n):
        runs += _partial_last_period(level)
    periods = level.periods.tolist()
    return [
        Fault(unit, periods[run.first], periods[run.stop - 1] + 1, _kind(run, level), _factor(run, level))
        for run in runs
    ]


def _longest_calm_stretch(level: Level, n_pre: int) -> range | None:
    """The positive stretch between two jumps that has most periods before the start."""
    logs = level.logs[: level.n_untreated]
    edges = np.concatenate([[0], np.flatnonzero(np.abs(np.diff(logs)) > JUMP) + 1, [len(logs)]])
    stretches = [range(first, stop) for first, stop in zip(edges, edges[1:]) if stop - first >= 3]
    positive = [stretch for stretch in stretches if not level.is_zero[stretch.start : stretch.stop].any()]
    return max(
        positive, key=lambda stretch: (min(stretch.stop, n_pre) - min(stretch.start, n_pre), len(stretch)), default=None
    )


def _runs(logs: Array, is_zero: Mask, begin: int) -> list[_Run]:
    """Every run after `begin`, whether or not it stands out from the noise."""
    is_usual = (np.arange(len(logs)) >= begin) & ~is_zero
    runs: list[_Run] = []
    for first in (begin + 1 + np.flatnonzero(np.abs(np.diff(logs[begin:])) > JUMP)).tolist():
        if runs and first < runs[-1].stop:
            continue
        before = logs[:first][is_usual[:first]]
        offsets = logs[first] - np.array([np.median(before[-3:]), np.median(before[-15:])])
        if offsets.min() > JUMP or offsets.max() < -JUMP:
            away = (logs[first:] - np.median(before[-3:])) * np.sign(offsets[0])
            is_away = (away > min(np.abs(offsets[0]) / 2, _DEPTH_OF_ZERO)) | (is_zero[first:] & (offsets[0] < 0))
            length = int(np.argmin(np.append(is_away, False)))
            runs.append(_Run(first, first + length, float(np.sign(offsets[0]) * np.median(away[:length]))))
            is_usual[first : first + length] = False
    return runs


def _is_fault(run: _Run, level: Level) -> bool:
    is_zero = level.is_zero[run.first : run.stop]
    steps = [abs(level.logs[end] - level.logs[end - 1]) for end in (run.first, run.stop) if 0 < end < len(level.logs)]
    is_abrupt = all(step >= abs(run.offset) / 2 for step in steps)  # something real more often fades than stops
    if (
        abs(run.offset) < max(level.least, level.tail)
        or not (is_abrupt or is_zero.any())
        or not _shows_in_the_values(run, level)
    ):
        return False
    if _may_be_a_usual_zero(run, level):
        return False
    size = abs(run.offset)
    if size > _BEYOND_DOUBT:
        is_lasting_fall = not is_zero.any() and len(is_zero) > 2
        depth = _DEPTH_OF_ZERO * (2 if _are_large_counts(_beside(run, level)) else 1)
        size = (size if run.offset > 0 or is_lasting_fall else depth) * np.sqrt(min(len(is_zero), 4))
    elif run.offset < 0:
        size = _DEPTH_OF_ZERO * (1 - np.exp(run.offset / 2))
    return bool(size > _DEVIATIONS * _noise_near(run, level))


def _are_large_counts(values: Array) -> bool:
    return len(values) > 0 and bool(np.mean(values % 1 == 0) >= 0.5 and values.min() >= _LARGE_COUNT)


def _may_be_a_usual_zero(run: _Run, level: Level) -> bool:
    """Whether a run of zeros may be normal for its unit.

    Where zeros come and go, a unit with zeros has no faults, unless they are all in one long run.
    """
    if not level.zeros_are_usual:
        return False
    is_zero = level.is_zero
    has_others = is_zero[: run.first].any() or is_zero[run.stop : level.n_untreated].any()
    return bool(has_others or 0 < is_zero[run.first : run.stop].sum() < LONG_RUN)


def _beside(run: _Run, level: Level) -> Array:
    """The positive values just before a run, or just after one with which the data begins."""
    values = level.values[: run.first][-_NEARBY:] if run.first else level.values[run.stop :][:_NEARBY]
    return values[values > 0]


def _shows_in_the_values(run: _Run, level: Level) -> bool:
    """Whether a jump shows in the unit's own values, and not only against the other units.

    A unit that stays as it is while all the others move has no fault.
    """
    beside = _beside(run, level)
    values = level.values[run.first : run.stop]
    inside = np.median(values[:_NEARBY] if run.first else values[-_NEARBY:])
    if not len(beside):
        return True
    halfway = np.median(beside) * np.exp(np.clip(run.offset / 2, -JUMP, JUMP))
    return bool(inside > halfway if run.offset > 0 else inside < halfway)


def _noise_near(run: _Run, level: Level) -> float:
    """The unit's noise, or more where it is erratic around the run, or its values are small counts."""
    logs = np.where(level.is_zero, np.nan, level.logs)[: level.n_untreated]
    parts = (logs[: run.first][-_NEARBY:], logs[run.first : run.stop][:_NEARBY], logs[run.stop :][:_NEARBY])
    steps = np.abs(np.concatenate([np.diff(part) for part in parts]))
    steps = steps[~np.isnan(steps)]
    if np.count_nonzero(~np.isnan(np.diff(logs))) < _FEWEST_STEPS:
        return np.inf
    nearby = _SD_PER_UPPER_QUARTILE * np.quantile(steps, 0.75) if len(steps) else 0.0
    beside = _beside(run, level)
    are_counts = len(beside) > 0 and not (beside % 1).any()
    if are_counts and np.median(beside) < _SMALLEST_COUNT:
        return float(max(level.noise, nearby, 1.5 / np.sqrt(np.median(beside))))
    return float(max(level.noise, nearby))


def _without_habits(runs: list[_Run], level: Level) -> Iterator[_Run]:
    """The runs without those that are normal for the unit.

    Runs that come back often, or at even distances, are part of how the unit behaves.
    """
    for run in runs:
        alike = [
            other
            for other in runs
            if other.offset * run.offset > 0 and (other.first < level.n_untreated or run.first >= level.n_untreated)
        ]
        distances = np.diff(level.periods[[other.first for other in alike]])
        is_often = len(alike) >= _HABIT and len(alike) * _PERIODS_FOR_EACH > level.n_untreated
        is_even = len(alike) >= 3 and np.ptp(distances) <= distances.min() / 40
        if not (is_often or is_even) or run.stop == len(level.logs) > run.first + _NEARBY:
            yield run


def _with_its_edges(run: _Run, level: Level) -> _Run:
    """A run with any partly affected periods at its edges.

    An outage seldom begins and ends with a whole period, so the one on either side may be low too.
    """
    if run.offset > 0:
        return run
    logs = level.logs
    least = max(-PARTIAL, _DEVIATIONS / 2 * np.sqrt(2) * level.noise)
    first, stop = run.first, run.stop
    if first > 3 and first != level.n_untreated and np.median(logs[first - 4 : first - 1]) - logs[first - 1] > least:
        first -= 1
    end = level.n_untreated if run.first < level.n_untreated else len(logs)
    if stop + 3 < end and np.median(logs[stop + 1 : stop + 4]) - logs[stop] > least:
        stop += 1
    return replace(run, first=first if run.first < level.n_untreated else max(first, level.n_untreated), stop=stop)


def _is_the_level_to_study(run: _Run, level: Level, n_pre: int) -> bool:
    """Whether a new level began well before the start and lasts to the end. Then the older values are the odd ones."""
    is_lasting = run.stop == len(level.logs) and not level.is_zero[run.first : n_pre].any()
    return is_lasting and n_pre - run.first >= _FEWEST_AT_A_NEW_LEVEL


def _partial_last_period(level: Level) -> list[_Run]:
    """A last period that seems to have arrived only in part.

    Late data is so common in the last period that a smaller fall counts there.
    """
    n = len(level.logs)
    run = _Run(n - 1, n, float(level.logs[-1] - np.min([level.logs[-2], np.median(level.logs[-6:-1])])))
    if run.offset > PARTIAL or not _shows_in_the_values(run, level) or _may_be_a_usual_zero(run, level):
        return []
    size = _DEPTH_OF_ZERO * (1 - np.exp(run.offset / 2))
    is_beyond_the_tail = -run.offset > _OF_THE_LIMITS * level.tail
    return [run] if is_beyond_the_tail and size > _OF_THE_LIMITS * _DEVIATIONS * _noise_near(run, level) else []


def _factor(run: _Run, level: Level) -> float:
    is_mostly_zero = level.is_zero[run.first : run.stop].mean() >= 0.5
    return 0.0 if is_mostly_zero else float(np.exp(run.offset))


def _kind(run: _Run, level: Level) -> Kind:
    n = len(level.logs)
    is_single = run.stop - run.first == 1
    if run.stop == n and is_single and run.offset < 0:
        return "partial_period"
    if is_single or (run.first > 0 and run.stop < n):
        return "outage" if run.offset < 0 else "spike"
    if not _factor(run, level):
        return "closed" if run.stop == n else "opened"
    return "unit_change" if abs(run.offset) > _NEW_UNIT else "level_shift"
