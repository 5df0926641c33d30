"""The cells of a study that look like faults, each with the decision to set it aside or to keep it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from synthcli.numerics.arrays import Indices, Mask
from synthcli.panel import Assignment, Panel
from synthcli.reading.faults.fault import Fault
from synthcli.reading.faults.screen import find_faults

Decision = Literal[
    "set_aside",
    "not_asked",  # it could have been set aside, but `data.suspect` or the estimator keeps it
    "treated",  # it belongs to a treated or exposed unit after its start, so it may hold an effect
    "like_an_effect",  # the same, and it begins or lasts as an effect would
    "randomised",  # it belongs to a control of a randomised test, after the start
    "shared",  # it belongs to a donor after the start, and the treated units have the same
    "last_donors",  # without it, much of the test would have no donor
]
_USUAL_AMONG_THE_TREATED = 3  # units with one kind of fault
_WITHOUT_DONORS = 0.25  # the largest share of the treated periods in which every donor may be set aside


@dataclass(frozen=True)
class Suspect:
    unit: str
    fault: Fault
    decision: Decision

    @property
    def is_set_aside(self) -> bool:
        return self.decision == "set_aside"


def suspects_of(panel: Panel, assignment: Assignment, *, set_aside: bool) -> list[Suspect]:
    """Screen a panel, in the order of time. Without `set_aside`, every cell is kept."""
    n_untreated = _untreated_periods(panel, assignment)
    start = max(1, min(assignment.cohorts, default=len(panel.periods)) - assignment.washout)
    faults = [
        part
        for fault in find_faults(panel, n_untreated, start)
        for part in _split(fault, int(n_untreated[fault.unit]))
        if part.first < n_untreated[part.unit] or _counts(part, assignment)
    ]
    suspects = [Suspect(panel.units[fault.unit], fault, _decision(fault, n_untreated, assignment)) for fault in faults]
    if suspects:
        suspects = _with_lasting_effects(suspects, assignment)
        suspects = _keeping_what_the_treated_share(suspects, assignment, start, panel.outcomes.shape)
        suspects = _keeping_the_last_donors(suspects, assignment, start, np.isnan(panel.outcomes))
    if not set_aside:
        suspects = [replace(suspect, decision="not_asked") if suspect.is_set_aside else suspect for suspect in suspects]
    return sorted(suspects, key=lambda suspect: (suspect.fault.first, suspect.unit))


def cells_of(suspects: Sequence[Suspect], units: Sequence[str], n_periods: int) -> Mask:
    """(T, N): the cells that these suspects cover, in a panel or block with these units."""
    column = {unit: place for place, unit in enumerate(units)}
    cells = np.zeros((n_periods, len(units)), bool)
    for suspect in suspects:
        if suspect.unit in column:
            cells[suspect.fault.rows, column[suspect.unit]] = True
    return cells


def _untreated_periods(panel: Panel, assignment: Assignment) -> Indices:
    """(N,): how many of each unit's first periods may be set aside."""
    T = len(panel.periods)
    starts = np.array([T + assignment.washout if start is None else start for start in assignment.starts])
    first = starts.min()
    starts[list(assignment.exposed)] = first
    if "stratum" in panel.attributes:
        starts[(panel.attributes["stratum"] != "") & (starts >= T)] = first
    n_untreated = np.where(starts < T, np.maximum(starts - assignment.washout, 0), T)
    for donor, departure in assignment.departures.items():
        n_untreated[donor] = min(departure, n_untreated[donor])
    return n_untreated


def _split(fault: Fault, period: int) -> Iterator[Fault]:
    """The parts of a fault before this period and from it on."""
    if fault.first < period:
        yield replace(fault, stop=min(fault.stop, period))
    if fault.stop > period:
        yield replace(
            fault, first=max(fault.first, period), began_untreated=fault.began_untreated or fault.first < period
        )


def _counts(fault: Fault, assignment: Assignment) -> bool:
    """Whether a fault after its unit's untreated periods touches a period that counts toward the effect."""
    start = assignment.starts[fault.unit] or min(assignment.cohorts)
    stop = min(assignment.stop, assignment.departures.get(fault.unit, assignment.stop))
    return fault.stop > start and fault.first < stop


def _decision(fault: Fault, n_untreated: Indices, assignment: Assignment) -> Decision:
    if fault.first < n_untreated[fault.unit]:
        return "set_aside"
    if assignment.starts[fault.unit] is None and fault.unit not in assignment.exposed:
        return "randomised"
    start = assignment.starts[fault.unit] or min(assignment.cohorts)
    switches_on = assignment.off is not None and assignment.off[fault.first - 1, fault.unit]
    begins_with_it = (fault.first <= start or switches_on) and not fault.began_untreated
    return "like_an_effect" if begins_with_it and fault.could_be_real else "treated"


def _with_lasting_effects(suspects: list[Suspect], assignment: Assignment) -> list[Suspect]:
    """Marks the suspect cells that may be a late effect.

    An effect may come late. A lasting change in most of the treated units looks like one.
    """
    lasting = {
        suspect
        for suspect in suspects
        if suspect.decision in ("treated", "like_an_effect")
        and suspect.fault.stop >= assignment.stop > suspect.fault.first + 1
        and suspect.fault.could_be_real
        and not suspect.fault.began_untreated
    }
    if len(lasting) <= len(assignment.treated) / 2:
        return suspects
    return [replace(suspect, decision="like_an_effect") if suspect in lasting else suspect for suspect in suspects]


def _keeping_what_the_treated_share(
    suspects: list[Suspect], assignment: Assignment, start: int, shape: tuple[int, ...]
) -> list[Suspect]:
    """Keeps the donors' suspect cells where the treated have the same.

    The treated keep their faults. Where the donors have the same, removing those alone would invent an effect.
    """
    n_treated, n_donors = np.zeros((2, shape[0]))
    for candidate in suspects:
        (n_treated if candidate.decision in ("treated", "like_an_effect") else n_donors)[candidate.fault.rows] += 1
    treated_so_far = np.bincount(
        [start for start in assignment.starts if start is not None], minlength=shape[0]
    ).cumsum()
    most_have_one = (n_treated > treated_so_far[: shape[0]] / 2) & (n_donors > len(assignment.never_treated) / 2)
    kinds = Counter(
        kind
        for _, kind in {(suspect.unit, suspect.fault.kind) for suspect in suspects if suspect.decision == "treated"}
    )
    del kinds["missing_code"]  # a code is no event, and says nothing about what the unit would have had

    def decided(suspect: Suspect) -> Decision:
        fault = suspect.fault
        # A fault that ends just before the start goes on in a treated unit as a separate one, which is kept.
        from_the_start = most_have_one[max(fault.first, start) : max(fault.stop, start + 1)]
        is_shared = fault.stop >= start and 2 * from_the_start.sum() > len(from_the_start)
        is_usual = fault.first >= start and kinds[fault.kind] >= _USUAL_AMONG_THE_TREATED
        if suspect.is_set_aside and (is_shared or is_usual):
            return "shared"
        return "treated" if suspect.decision == "like_an_effect" and is_shared else suspect.decision

    return [replace(suspect, decision=decided(suspect)) for suspect in suspects]


def _keeping_the_last_donors(suspects: list[Suspect], assignment: Assignment, start: int, holes: Mask) -> list[Suspect]:
    donors = assignment.never_treated
    if not donors or start >= assignment.stop:
        return suspects
    gone = holes.copy()
    for candidate in suspects:
        gone[candidate.fault.rows, candidate.fault.unit] |= candidate.is_set_aside
    is_emptied = ((~gone[:, donors]).sum(1) == 0) & ((~holes[:, donors]).sum(1) > 0)
    if is_emptied[start : assignment.stop].mean() <= _WITHOUT_DONORS:
        return suspects
    return [
        replace(suspect, decision="last_donors") if suspect.is_set_aside and suspect.fault.stop > start else suspect
        for suspect in suspects
    ]
