"""Who is treated, from when, and who is a donor."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from synthcli.errors import DataError, collect
from synthcli.exhibits import Notice
from synthcli.numerics.arrays import Array
from synthcli.panel.grid import Grid
from synthcli.panel.request import Data, Donors, Treatment
from synthcli.panel.units import find_units
from synthcli.wording import listing


@dataclass(frozen=True)
class Roles:
    """Indices into the grid."""

    treated: list[int]
    donors: list[int]
    window: range
    start: int
    notices: list[Notice]


def assign_roles(grid: Grid, data: Data, treatment: Treatment, donors: Donors) -> Roles:
    window, treated, start, included, excluded = collect(
        lambda: grid.periods.window(data.from_, data.to),
        lambda: find_units(treatment.units or [], grid.units, "treatment.units"),
        lambda: None if treatment.start is None else grid.periods.index(treatment.start, "treatment.start"),
        lambda: None if donors.include is None else find_units(donors.include, grid.units, "donors.include"),
        lambda: set(find_units(donors.exclude, grid.units, "donors.exclude")),
    )
    if not window:
        raise DataError(f"No period lies between data.from and data.to. The data runs from {_extent(grid, None)}.")
    notices: list[Notice] = []
    if grid.flag:
        treated, start, notices = _from_column(grid, str(treatment.column), window, excluded, start)
    elif both := [grid.units[i] for i in treated if i in excluded and len(treated) > 1]:
        raise DataError(f"{listing(both)}: in both treatment.units and donors.exclude. Remove it from one.")
    if not window.start < start < window.stop:
        side, remedy = ("pre", "later") if start <= window.start else ("post", "earlier")
        raise DataError(
            f"There is no {side}-period: the treatment starts in {grid.periods.labels[start]}, and the periods run "
            "from "
            f"{_extent(grid, window)}. Make treatment.start {remedy}, or widen data.from and data.to."
        )
    taken = excluded | set(treated)
    pool = [i for i in (range(len(grid.units)) if included is None else included) if i not in taken]
    if not pool:
        raise DataError("No untreated unit is left to be a donor. Check treatment, donors.include and donors.exclude.")
    return Roles(treated, pool, window, start, notices)


def _extent(grid: Grid, window: range | None) -> str:
    labels = grid.periods.labels
    return f"{labels[window[0] if window else 0]} to {labels[window[-1] if window else -1]}"


def _from_column(
    grid: Grid, name: str, window: range, excluded: set[int], start: int | None
) -> tuple[list[int], int, list[Notice]]:
    """Excluded units are ignored. Without a start, a unit that is first treated after the window is a donor."""
    assert grid.flag
    labels, units = grid.periods.labels, np.ones(len(grid.units), bool)
    units[list(excluded)] = False
    flags = grid.flag(np.arange(len(labels)) < (window.stop if start is None else len(labels)), units)
    on = flags == 1
    treated, first = np.flatnonzero(on.any(0)), on.argmax(0)
    if not len(treated):
        raise DataError(
            f"Column '{name}' (treatment.column) marks no unit as treated. Check it, data.to and donors.exclude."
        )
    off_again = (flags == 0) & (np.cumsum(on, 0) > 0) & (np.arange(len(labels)) < window.stop)[:, None]
    if off_again.any():
        named = sorted(
            f"{grid.units[i]} in {labels[off_again[:, i].argmax()]}" for i in np.flatnonzero(off_again.any(0))
        )
        raise DataError(
            f"Column '{name}' (treatment.column) switches off again: {listing(named)}. A treatment must stay on. "
            "End the study earlier with data.to, or correct the column."
        )
    # A unit's start is known only to lie between its last 0 and its first 1.
    before = (flags == 0) & (np.cumsum(on, 0) == 0)
    earliest = np.where(before.any(0), len(labels) - before[::-1].argmax(0), 0)
    if start is not None:
        others = treated[(earliest[treated] > 0) & ((earliest[treated] > start) | (first[treated] < start))]
        message = (
            f"treatment.start is {labels[start]}, but column '{name}' switches on for {_cohorts(grid, others, first)}."
        )
        return treated.tolist(), start, [Notice("start_differs", message)] if len(others) else []
    start = int(first[treated].min())
    if earliest[treated].max() > start:
        raise DataError(
            f"Adoption is staggered: {_cohorts(grid, treated, first)}. All treated units must start together. Run one "
            "study for each start, with the other treated units in donors.exclude."
        )
    if earliest[treated].max() < start:
        raise DataError(
            f"Column '{name}' has no value just before {labels[start]}. Give the first treated period in "
            "treatment.start."
        )
    return treated.tolist(), start, []


def _cohorts(grid: Grid, treated: Array, first: Array) -> str:
    cohorts = defaultdict(list)
    for unit in treated:
        cohorts[first[unit]].append(grid.units[unit])
    named = [f"{listing(sorted(units), 5)} from {grid.periods.labels[t]}" for t, units in sorted(cohorts.items())]
    return "; ".join(named[:10]) + "; and more" * (len(named) > 10)
