"""The arm and the stratum of each unit."""

from collections import Counter
from collections.abc import Mapping, Sequence

from synthcli.numerics.arrays import Labels, labels
from synthcli.panel import Assignment
from synthcli.reading.cells.units import find_units
from synthcli.reading.formats.log import Log
from synthcli.reading.request import Donors, Treatment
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


def arms_of(grid: Grid, roles: Roles, treatment: Treatment, log: Log) -> Labels:
    """Each treated unit's arm. Where a column says who is treated, it must agree with the arms."""
    key = "treatment.arms"
    arms = by_membership(grid, roles, {name: list(units) for name, units in (treatment.arms or {}).items()}, key)
    assignment = roles.assignment
    if lacking := sorted(grid.units[roles.units[place]] for place in assignment.treated if not arms[place]):
        raise DataError(
            f"{key} puts {listing(lacking)} in no arm, though the data marks them as treated. Add each to its arm, or "
            "list it in donors.exclude.",
            key=key,
        )
    untreated = sorted(grid.units[roles.units[place]] for place in assignment.never_treated if arms[place])
    if untreated and (treatment.marking_column or treatment.start_column or treatment.units):
        message = f"{key} lists {listing(untreated)}, which has no start in the data, and so was used as untreated."
        log.warn("treated_later", message)
    return arms


def check_strata(attributes: Mapping[str, Labels], grid: Grid, roles: Roles, donors: Donors) -> None:
    """Checks that the strata allow a randomisation test.

    A donor needs no stratum. It then took no part in the random assignment.
    """
    key = "treatment.strata"
    strata, assignment = attributes["stratum"], roles.assignment
    if len(assignment.cohorts) > 1 and donors.not_yet_treated:
        raise DataError(
            f"{key} cannot be combined with donors.not_yet_treated when the starts differ, because each other "
            "assignment would change which donors serve in each period. Remove one of them.",
            key=key,
        )
    if lacking := sorted(grid.units[roles.units[place]] for place in assignment.treated if not strata[place]):
        raise DataError(f"{key} has no value for {listing(lacking)}. Give each treated unit its stratum.", key=key)
    of_donors = Counter(strata[assignment.never_treated].tolist())
    if assignment.treated and not any(of_donors[stratum] for stratum in strata[assignment.treated]):
        raise DataError(
            f"{key}: no stratum has both a treated unit and a donor, so the treatment cannot have been assigned at "
            "random within them. Name the column of the pairs or strata. For whole groups that were treated together, "
            "use treatment.cluster.",
            key=key,
        )
    if "cluster" in attributes and (split := _split_clusters(attributes, assignment)):
        raise DataError(
            f"{key} with treatment.cluster assigns whole clusters at random, but the units of {listing(split)} have "
            "different starts or arms. Correct the data, or remove one of the two keys.",
            key=key,
        )


def _split_clusters(attributes: Mapping[str, Labels], assignment: Assignment) -> list[str]:
    treatments: dict[str, set[tuple[int | None, str]]] = {}
    for place in assignment.treated:
        arm = attributes["arm"][place] if "arm" in attributes else ""
        treatments.setdefault(attributes["cluster"][place], set()).add((assignment.starts[place], arm))
    return sorted(cluster for cluster, kinds in treatments.items() if len(kinds) > 1)
