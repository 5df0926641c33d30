"""What is known of each unit: its weight and the groups that it is in; and a column that only looks like a cluster."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from synthcli.numerics.arrays import Array, Labels, labels, mean
from synthcli.reading.formats.log import Log
from synthcli.reading.numbers import is_missing
from synthcli.reading.request import Donors, Treatment
from synthcli.reading.shaping.grid import Grid
from synthcli.reading.shaping.memberships import arms_of, by_membership, check_strata
from synthcli.reading.shaping.roles import Roles
from synthcli.reading.text import fold
from synthcli.support.errors import DataError
from synthcli.support.wording import count, listing


def attributes_of(grid: Grid, roles: Roles, treatment: Treatment, donors: Donors, log: Log) -> dict[str, Labels]:
    attributes = {}
    if "treatment.cluster" in grid.records.attributes:
        attributes["cluster"] = _clusters(grid, roles, log)
    elif treatment.strata is None:
        _warn_of_clusters(grid, roles, log)
    for key in grid.records.attributes.keys() - {"treatment.cluster", "treatment.strata"}:
        attributes[key] = _of_the_treated(grid, roles, key)
    if treatment.arms:
        attributes["arm"] = arms_of(grid, roles, treatment, log)
    if treatment.strata is not None:
        attributes["stratum"] = _strata(grid, roles, treatment.strata)
        check_strata(attributes, grid, roles, donors)
    return attributes


def weights_of(grid: Grid, roles: Roles) -> Array | None:
    """(N,): each unit's mean before its own start, or for a donor before the first."""
    if grid.weight is None or grid.records.weight is None:
        return None
    values = grid.weight[roles.window.start : roles.window.stop, roles.units]
    first = min(roles.assignment.cohorts, default=len(values))
    before = np.arange(len(values))[:, None] < [start or first for start in roles.assignment.starts]
    weights = mean(np.where(before, values, np.nan), 0)
    faults = {
        "negative": (values < 0).any(0),
        "missing or unreadable before the start": ~np.isfinite(weights),
        "0 in every period before the start": weights == 0,
    }
    for fault, marked in faults.items():
        if marked.any():
            names = listing(sorted(grid.units[roles.units[place]] for place in np.flatnonzero(marked)))
            raise DataError(
                f"data.weight: {grid.records.weight.title} is {fault} for {names}. Give each unit a weight above 0, or "
                "list it in donors.exclude.",
                key="data.weight",
            )
    return weights


def _clusters(grid: Grid, roles: Roles, log: Log) -> Labels:
    clusters = _one_for_each(grid, roles.units, "treatment.cluster")
    of_donors = {clusters[place] for place in roles.assignment.never_treated}
    if mixed := sorted({clusters[place] for place in roles.assignment.treated} & of_donors):
        message = (
            f"Both treated units and donors lie in {listing(mixed)} (treatment.cluster). The placebos are whole "
            "clusters, so the interval may be wider than it needs to be. If the treatment may reach those donors, "
            "list them in donors.exclude."
        )
        log.warn("cluster_partly_treated", message)
    return labels(clusters)


def _of_the_treated(grid: Grid, roles: Roles, key: str) -> Labels:
    """A label that only the treated units need. The donors' is empty."""
    treated = roles.assignment.treated
    values = labels([""] * len(roles.units))
    values[treated] = _one_for_each(grid, [roles.units[place] for place in treated], key)
    return values


def _strata(grid: Grid, roles: Roles, given: str | list[list[str]]) -> Labels:
    if isinstance(given, str):
        return labels(_one_for_each(grid, roles.units, "treatment.strata", may_lack=True))
    return by_membership(grid, roles, {str(n): units for n, units in enumerate(given)}, "treatment.strata")


def _one_for_each(grid: Grid, units: Sequence[int], key: str, *, may_lack: bool = False) -> list[str]:
    """One value of a column for each unit.

    It may stand on only some of a unit's rows. Spellings that differ in case or spacing are one.
    """
    texts = grid.of_units(grid.records.attributes[key])
    spellings: dict[str, str] = {}
    values: list[str] = []
    for unit in units:
        given = {spellings.setdefault(fold(text), text) for text in texts[unit] if _is_given(text)}
        if len(given) > 1 or not (given or may_lack):
            has = f"several values: {listing(sorted(given))}" if given else "no value"
            raise DataError(
                f"{key}: unit {grid.units[unit]} has {has}. Give each one, or list it in donors.exclude.", key=key
            )
        values += given or [""]
    return values


def _is_given(text: str) -> bool:
    """Whether a text is a value and not a mark of a missing one. NA is also a region, and the code of a country."""
    return text == "NA" or not is_missing(text)


def _warn_of_clusters(grid: Grid, roles: Roles, log: Log) -> None:
    """Warns of a column that suggests that the treatment was assigned to clusters.

    A column that only tells the treated from the donors, or each unit from the others, is no cluster.
    """
    treated = [roles.units[place] for place in roles.assignment.treated]
    donors = [roles.units[place] for place in roles.assignment.never_treated]
    for title, column in grid.records.other_labels().items() if len(treated) > 1 else ():
        texts = grid.of_units(column)
        if any(len(texts[unit]) != 1 for unit in roles.units):
            continue
        of_treated, others = (Counter(texts[unit][0] for unit in units) for units in (treated, donors))
        are_groups = 1.5 * len(of_treated) <= len(treated) and 1.5 * len(others) <= len(donors)
        if are_groups and len(others) > 1 and not of_treated.keys() & others.keys() and all(map(_is_given, of_treated)):
            message = (
                f"The treated are exactly the units with {count(len(of_treated), 'value')} of '{title}': "
                f"{listing(sorted(of_treated), 5)}. Units that were treated together share their shocks, and the "
                f"interval is then too narrow. If so, set treatment.cluster to {title}."
            )
            log.warn("treated_in_clusters", message)
            return
