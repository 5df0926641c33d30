"""Who is treated, from when and until when, and who is a donor."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NoReturn, Self

import numpy as np

from synthcli.numerics.arrays import Mask
from synthcli.panel import Assignment
from synthcli.reading.cells.units import find_units
from synthcli.reading.request import Data, Donors, PlannedTreatment, Treatment
from synthcli.reading.shaping.grid import Grid
from synthcli.reading.shaping.starts import Timing, from_column, from_mapping, from_start_column
from synthcli.reading.text import fold, says_total
from synthcli.support.errors import DataError, Gathering
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing

_NAMED = 50


@dataclass(frozen=True)
class Roles:
    units: list[int]  # the grid's columns that are in the study, the treated first
    window: range  # its periods
    assignment: Assignment  # over those
    notices: list[Notice]

    def without(self, units: Collection[int]) -> Self:
        places = [place for place, unit in enumerate(self.units) if unit not in units]
        return replace(
            self, units=[self.units[place] for place in places], assignment=self.assignment.with_units(places)
        )


def assign_roles(grid: Grid, data: Data, treatment: Treatment, donors: Donors, *, within: range | None = None) -> Roles:
    """Decides which units are treated and which are donors, and which periods are studied.

    `within` takes the place of the spec's own window.
    """
    if isinstance(treatment, PlannedTreatment):
        return _history_roles(grid, data, treatment, donors, within)
    periods = grid.periods
    problems = Gathering()
    with problems.step():
        window = within or periods.window(data.from_, data.to)
    with problems.step():
        named = _find(grid, treatment.named_units, "treatment.arms" if treatment.arms else "treatment.units")
    with problems.step():
        start = None if treatment.start is None else periods.index(treatment.start, "treatment.start")
    with problems.step():
        stop = periods.stop_after(treatment.end, "treatment.end")
    with problems.step():
        included = None if donors.include is None else _find(grid, donors.include, "donors.include")
    with problems.step():
        excluded = set(_excluded(grid, donors))
    with problems.step():
        exposed = _find(grid, donors.exposed, "donors.exposed")
    problems.raise_any()
    if not window:
        everything = range(len(periods.labels))
        raise DataError(
            f"No period lies between data.from and data.to. The data runs from {_extent(grid, everything)}."
        )
    stop = min(stop, window.stop)
    if treatment.is_for_all:
        named = [unit for unit in range(len(grid.units)) if unit not in excluded]
        if not named:
            raise DataError(
                "donors.exclude leaves no unit to study. Remove some units from that list.", key="donors.exclude"
            )
    if treatment.marking_column is not None:
        timing = from_column(grid, treatment.marking_column, window, excluded, start=start, stop=stop)
    elif treatment.start_column is not None:
        timing = from_start_column(grid, treatment.start_column, excluded, stop)
    elif both := [grid.units[unit] for unit in named if unit in excluded and len(named) > 1]:
        raise DataError(f"Both treatment.units and donors.exclude list {listing(both)}. Remove it from one of them.")
    elif treatment.own_starts:
        timing = Timing(from_mapping(grid, treatment), stop, [])
    else:
        assert start is not None
        timing = Timing(dict.fromkeys(named, start), stop, [])

    if treatment.column is None and treatment.marking_column is not None:
        _check_some_have_no_dose(grid, timing, window, excluded, donors)
    studied, not_donors, notices = _within(grid, timing.starts, window, treatment.washout)
    if timing.stop <= min(studied.values()):
        raise DataError(
            f"treatment.end comes before the treatment starts, in {periods.labels[min(studied.values())]}. Make it the "
            "last period that should count.",
            key="treatment.end",
        )
    if both := [grid.units[unit] for unit in exposed if unit in not_donors]:
        raise DataError(
            f"donors.exposed has {listing(both)}, which is treated itself. List only untreated neighbours there.",
            key="donors.exposed",
        )
    candidates = range(len(grid.units)) if included is None else included
    not_donors |= {*excluded, *exposed}
    pool = [unit for unit in candidates if unit not in not_donors]
    had_untreated_units = len(timing.starts) < len(grid.units) and not treatment.is_for_all
    if not pool and had_untreated_units and len(set(studied.values())) == 1:
        raise DataError("No untreated unit is left to be a donor. Check treatment, donors.include and donors.exclude.")
    units = [*studied, *pool, *exposed]
    cooldown = min(treatment.cooldown, window.stop - timing.stop)
    off = None if timing.off is None else _cooled(timing.off, treatment.cooldown)[window.start : window.stop, units]
    assignment = Assignment(
        starts=tuple(studied[unit] - window.start if unit in studied else None for unit in units),
        stop=timing.stop + cooldown - window.start,
        cooldown=cooldown,
        washout=treatment.washout,
        off=off,
        exposed=tuple(range(len(units) - len(exposed), len(units))),
    )
    if treatment.end and timing.stop == window.stop and periods.goes_on_after(window.stop, treatment.end):
        assignment = replace(assignment, unfinished=treatment.end)
        message = (
            f"The test is not over: treatment.end is {treatment.end}, and the data ends in "
            f"{periods.labels[window.stop - 1]}. The effect and its total are those so far"
        )
        whole_cost = ", and the return sets the whole cost against that part" if treatment.cost else ""
        notices.append(Notice("test_not_over", f"{message}{whole_cost}. Run it again when the data is complete."))
    elif cooldown < treatment.cooldown and timing.off is None:
        message = (
            f"The data has {cooldown:,} of the {treatment.cooldown:,} periods of treatment.cooldown, so the total may "
            "lack some of the late effect. Run it again when the data is complete."
        )
        notices.append(Notice("test_not_over", message))
    return Roles(units, window, assignment, [*timing.notices, *notices])


def _check_some_have_no_dose(grid: Grid, timing: Timing, window: range, excluded: set[int], donors: Donors) -> None:
    starts = [timing.starts.get(unit, window.stop) for unit in range(len(grid.units)) if unit not in excluded]
    later_adopters_serve = donors.not_yet_treated and len(set(starts)) > 1
    if max(starts) < window.stop and not later_adopters_serve:
        raise DataError(
            "treatment.dose is above 0 in every unit, so none shows what would have happened without it. To compare "
            "the higher doses with the lowest ones instead, keep treatment.dose, and list the units with the higher "
            "doses in treatment.units, with treatment.start. The effect is then that of their additional dose.",
            key="treatment.dose",
        )


def _history_roles(grid: Grid, data: Data, treatment: Treatment, donors: Donors, within: range | None) -> Roles:
    """The periods before any start. Units that are to be treated start just after them."""
    periods = grid.periods
    problems = Gathering()
    with problems.step():
        window = within or periods.window(data.from_, data.to)
    with problems.step():
        named = _find(grid, treatment.named_units, "treatment.arms" if treatment.arms else "treatment.units")
    with problems.step():
        start = len(periods) if treatment.start is None else periods.first_from(treatment.start, "treatment.start")
    with problems.step():
        included = range(len(grid.units)) if donors.include is None else _find(grid, donors.include, "donors.include")
    with problems.step():
        excluded = _excluded(grid, donors)
    with problems.step():
        exposed = _find(grid, donors.exposed, "donors.exposed")
    problems.raise_any()
    window = range(window.start, min(window.stop, start))
    if not window:
        raise DataError(
            "No history is left between data.from and data.to, before treatment.start. The data runs from "
            f"{_extent(grid, range(len(periods)))}."
        )
    named = [0] if data.is_one_series else named
    not_donors = {*named, *excluded, *exposed}
    pool = [unit for unit in included if unit not in not_donors]
    if not pool and len(named) < len(grid.units):
        raise DataError("No untreated unit is left to be a donor. Check treatment, donors.include and donors.exclude.")
    starts = (*[len(window)] * len(named), *[None] * len(pool))
    return Roles([*named, *pool], window, Assignment(starts, stop=len(window), washout=treatment.washout), [])


def _cooled(off: Mask, cooldown: int) -> Mask:
    """The cells in which the treatment has been off for longer than the cooldown."""
    periods = np.arange(len(off))[:, None]
    last_on = np.maximum.accumulate(np.where(off, 0, periods))
    return periods - last_on > cooldown


def _excluded(grid: Grid, donors: Donors) -> list[int]:
    """The units that donors.exclude names. A row of totals may have been skipped already."""
    units = set(map(fold, grid.units)) if any(map(says_total, donors.exclude)) else set()
    return _find(
        grid, [name for name in donors.exclude if not says_total(name) or fold(name) in units], "donors.exclude"
    )


def _find(grid: Grid, names: list[str], key: str) -> list[int]:
    return find_units(names, grid.units, key, grid.records.aliases)


def _within(
    grid: Grid, starts: Mapping[int, int], window: range, washout: int
) -> tuple[dict[int, int], set[int], list[Notice]]:
    """The starts that lie inside the window, and the units that cannot be donors."""
    studied = {unit: start for unit, start in starts.items() if window.start < start < window.stop}
    if not studied:
        _refuse(grid, max(starts.values()), window)
    throughout = [unit for unit, start in starts.items() if start <= window.start]
    late = [unit for unit, start in starts.items() if start >= window.stop]
    anticipating = [unit for unit in late if starts[unit] - washout < window.stop]
    groups = [
        (
            "always_treated",
            throughout,
            "Left out {}, because a unit that is treated throughout has no period before its start to learn from.",
        ),
        (
            "treated_left_out",
            anticipating,
            "Left out {}, whose treatment may start so soon after the data ends that its washout lies within the data.",
        ),
        (
            "treated_later",
            set(late) - set(anticipating),
            "Counted {} as untreated, because the treatment starts there only after the last period.",
        ),
    ]
    notices = [
        Notice(code, text.format(listing(sorted(grid.units[unit] for unit in units), _NAMED)))
        for code, units, text in groups
        if units
    ]
    return studied, {*studied, *throughout, *anticipating}, notices


def _refuse(grid: Grid, start: int, window: range) -> NoReturn:
    labels = grid.periods.labels
    side, remedy = ("pre", "later") if start <= window.start else ("post", "earlier")
    when = f"in {labels[start]}" if start < len(labels) else "after the data ends"
    raise DataError(
        f"There is no {side}-period, because the treatment starts {when}, and the periods run from "
        f"{_extent(grid, window)}. Make treatment.start {remedy}, or widen data.from and data.to."
    )


def _extent(grid: Grid, window: range) -> str:
    return f"{grid.periods.labels[window[0]]} to {grid.periods.labels[window[-1]]}"
