"""Donors that get another policy: `donors.until`, and the signs of a policy that the spec does not mention."""

from dataclasses import replace

import numpy as np

from synthcli.numerics.arrays import Indices, Mask
from synthcli.panel import Assignment, Panel
from synthcli.reading.cells.records import Quantity
from synthcli.reading.formats.log import Log
from synthcli.reading.shaping.grid import Grid
from synthcli.reading.shaping.indicator import cohorts_text
from synthcli.reading.shaping.roles import Roles
from synthcli.support.errors import DataError
from synthcli.support.wording import count, listing

_KEY = "donors.until"


def with_departures(grid: Grid, roles: Roles, until: Quantity, log: Log) -> Roles:
    """The roles with the periods in which donors stop serving.

    A donor serves until the column is first 1. One that has it by the start does not serve at all.
    """
    assignment = roles.assignment
    firsts = _first_periods(_on_grid(grid, roles, until.values == 1))
    start = min(assignment.cohorts, default=assignment.stop)
    departures = {donor: int(firsts[donor]) for donor in assignment.never_treated if firsts[donor] < assignment.stop}
    if departures and len(departures) == len(assignment.never_treated):
        last = grid.periods.labels[roles.window.start + max(0, max(departures.values()) - 1)]
        raise DataError(
            f"{_KEY}: every donor gets '{until.title}' before the study ends, so none is left for its last periods. "
            f"Set data.to to {last} or earlier, or add donors.",
            key=_KEY,
        )
    _warn_of_treated_units(grid, roles, until.title, firsts, log)

    left_out = [roles.units[donor] for donor, period in departures.items() if period <= start]
    later = {donor: period for donor, period in departures.items() if period > start}
    step = f"until: {count(len(later), 'donor')} stopped serving when '{until.title}' began"
    step += f" ({_who_and_when(grid, roles, later)})." if later else "."
    if left_out:
        step += f" Left out {listing(sorted(grid.units[unit] for unit in left_out))}, where it began by the start."
    log.steps.append(step)
    if later:
        off = np.zeros((len(roles.window), len(roles.units)), bool) if assignment.off is None else assignment.off.copy()
        for donor, period in later.items():
            off[period:, donor] = True
        roles = replace(roles, assignment=replace(assignment, off=off))
    return roles.without(set(left_out))


def check_departures(panel: Panel, assignment: Assignment) -> None:
    if "stratum" in panel.attributes:
        strata = panel.attributes["stratum"]
        if randomised := [panel.units[donor] for donor in assignment.departures if strata[donor]]:
            raise DataError(
                f"{_KEY} would remove {listing(sorted(randomised))} from a randomised test, whose guarantee needs "
                f"every unit to the end. Remove {_KEY}, or set treatment.end to a period before the other policy.",
                key=_KEY,
            )


def _warn_of_treated_units(grid: Grid, roles: Roles, title: str, firsts: Indices, log: Log) -> None:
    assignment = roles.assignment
    affected = {unit: int(firsts[unit]) for unit in assignment.treated if 0 < firsts[unit] < assignment.stop}
    if affected:
        message = (
            f"'{title}' also begins in treated units: {_who_and_when(grid, roles, affected)}. {_KEY} applies only to "
            "donors, so the effect includes that of the other policy. To study only the time before it, set "
            "treatment.end."
        )
        log.warn("another_policy", message)


def warn_of_other_policies(grid: Grid, roles: Roles, log: Log) -> None:
    """Warns of an unused 0/1 column that switches on once, after the start, in some donors and not in all at once."""
    assignment = roles.assignment
    donors = assignment.never_treated
    start = min(assignment.cohorts, default=assignment.stop)
    if not donors or start >= assignment.stop:
        return
    for title, flags in grid.records.other_flags().items():
        on = _on_grid(grid, roles, flags)
        firsts = _first_periods(on)
        begun = {donor: int(firsts[donor]) for donor in donors if start <= firsts[donor] < assignment.stop}
        is_common = len(set(firsts[donors].clip(max=assignment.stop).tolist())) == 1
        if begun and not is_common and not _comes_and_goes(on, grid, roles):
            message = (
                f"Column '{title}' switches on after the start in {count(len(begun), 'donor')}: "
                f"{_who_and_when(grid, roles, begun)}. If it marks another policy, that policy's effect distorts the "
                f"estimate. To use each donor only until then, set {_KEY} to {title}."
            )
            log.warn("another_policy", message)


def _on_grid(grid: Grid, roles: Roles, flags: Mask) -> Mask:
    """The cells (T, N) of the study in which some record is marked."""
    on = np.zeros(grid.outcome.shape, bool)
    on.ravel()[grid.cell[flags & (grid.cell >= 0)]] = True
    return on[roles.window.start : roles.window.stop, roles.units]


def _first_periods(on: Mask) -> Indices:
    """The first period (N,) in which each unit is on. It is the number of periods for a unit that never is."""
    return np.where(on.any(0), on.argmax(0), len(on))


def _comes_and_goes(on: Mask, grid: Grid, roles: Roles) -> bool:
    """Whether it switches off more often than it stays on, as a flag for promotions or bad weather does."""
    is_known = ~np.isnan(grid.outcome[roles.window.start : roles.window.stop, roles.units])
    n_ends = (on[:-1] & ~on[1:] & is_known[1:]).sum(0)
    return bool((n_ends > 1).any() or 2 * n_ends.sum() > on.sum())


def _who_and_when(grid: Grid, roles: Roles, periods: dict[int, int]) -> str:
    in_grid = {roles.units[unit]: roles.window.start + period for unit, period in periods.items()}
    return cohorts_text(in_grid, grid.units, grid.periods.labels)
