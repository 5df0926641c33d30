"""The arm and the stratum of each unit."""

from collections import Counter
from collections.abc import Mapping, Sequence

from synthcli.numerics.arrays import Labels, labels
from synthcli.reading.cells.units import find_units
from synthcli.reading.shaping.grid import Grid
from synthcli.reading.shaping.roles import Roles
from synthcli.support.errors import DataError
from synthcli.support.wording import listing


def by_membership(grid: Grid, roles: Roles, groups: Mapping[str, Sequence[str]], key: str) -> Labels:
    """The group that lists each unit; empty for a unit that none lists."""
    group_of: dict[int, str] = {}
    for group, names in groups.items():
        for unit in find_units(names, grid.units, key, grid.records.aliases):
            if group_of.setdefault(unit, group) != group:
                raise DataError(f"{key} lists {grid.units[unit]} twice. Keep it in one place.", key=key)
    return labels([group_of.get(unit, "") for unit in roles.units])


def check_strata(strata: Labels, grid: Grid, roles: Roles) -> None:
    """A donor needs none: it then took no part in the lottery."""
    key = "treatment.strata"
    assignment = roles.assignment
    if len(assignment.cohorts) > 1:
        raise DataError(f"{key} needs one start for all the treated units. Remove it, or study one cohort.", key=key)
    if lacking := sorted(grid.units[roles.units[place]] for place in assignment.treated if not strata[place]):
        raise DataError(f"{key} has no value for {listing(lacking)}. Give each treated unit its stratum.", key=key)
    of_donors = Counter(strata[assignment.never_treated].tolist())
    if assignment.treated and not any(of_donors[stratum] for stratum in strata[assignment.treated]):
        raise DataError(
            f"{key}: no stratum has both a treated unit and a donor, so there was no lottery within them. Name the "
            "column of the pairs or strata. For whole groups that were treated together, use treatment.cluster.",
            key=key,
        )
