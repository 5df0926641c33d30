"""The warnings about suspect cells: what each looks like, what was done with it, and what the user can do."""

import math
from collections.abc import Sequence

from synthcli.inference.suspects.suspect import Decision, Suspect
from synthcli.panel import Panel
from synthcli.reading.faults.fault import Fault
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing, number

_MOST_NAMED = 8
_MOST_LATE = 3  # last periods whose data may still be arriving
_WHY_KEPT: dict[Decision, str] = {
    "not_asked": "This was kept, and may distort the result. To leave it out, set data.suspect to set_aside.",
    "treated": "A treated unit's values after its start are never changed, because they may hold the effect.",
    "like_an_effect": "This counts as the effect. Check that the treatment can have caused it.",
    "randomised": "No unit of a randomised test is changed after the start, so this is counted as part of the effect.",
    "shared": "This was kept, because the treated units show the same, and their values cannot be changed.",
    "last_donors": "This was kept, because no donor would be left otherwise.",
}
_CODES: dict[Decision, str] = {
    "set_aside": "suspect_cells_set_aside",
    "treated": "suspect_treated_cells",
    "like_an_effect": "suspect_treated_cells",
}


def suspect_notices(suspects: Sequence[Suspect], panel: Panel) -> list[Notice]:
    """One warning for each decision."""
    notices = []
    for decision in ("set_aside", *_WHY_KEPT):
        group = [suspect for suspect in suspects if suspect.decision == decision]
        if not group:
            continue
        n_cells = sum(suspect.fault.stop - suspect.fault.first for suspect in group)
        values = f"{count(n_cells, 'value')} of {panel.measure.subject}"
        looks = "looks like a fault" if n_cells == 1 else "look like faults"
        if decision == "set_aside":
            message = f"synthcli set aside {values} that {looks} in the data: {described(group, panel)}."
            message += " If the data is right, set data.suspect to keep."
        else:
            message = f"The data has {values} that {looks}: {described(group, panel)}. {_WHY_KEPT[decision]}"
        remedies = _remedies(group, panel) if decision != "like_an_effect" else []
        notices.append(Notice(_CODES.get(decision, "suspect_cells_kept"), " ".join([message, *remedies])))
    return notices


def described(suspects: Sequence[Suspect], panel: Panel, most: int = _MOST_NAMED) -> str:
    """Suspect cells in words, such as "a fall to 0 in Lyon, Metz from 2024-03-01 to 2024-03-09".

    Units with the same fault stand together.
    """
    groups: dict[tuple[str, int, int, bool], list[Suspect]] = {}
    for described_one in suspects:
        groups.setdefault(
            (
                described_one.fault.kind,
                described_one.fault.first,
                described_one.fault.stop,
                described_one.fault.is_ineligible,
            ),
            [],
        ).append(described_one)
    phrases = []
    for group in list(groups.values())[:most]:
        faults = sorted((suspect.fault for suspect in group), key=lambda fault: fault.factor)
        where = f" in {listing([described_one.unit for described_one in group], most)}" if panel.names.unit else ""
        where += " (ineligible rows)" * faults[0].is_ineligible
        phrases.append(f"{appearance(faults[len(faults) // 2])}{where} {_when(faults[0], panel)}")
    rest = len(groups) - len(phrases)
    return "; ".join(phrases) + (f"; and {rest:,} more" if rest else "")


def appearance(fault: Fault) -> str:
    """What a fault looks like, in words."""
    if fault.kind == "stuck":
        return "one value repeated"
    if fault.kind == "missing_code":
        return "a negative code"
    if not fault.factor:
        return "zeros" if fault.kind == "opened" else "a fall to 0"
    size = _two_digits(fault.factor) + " times" if fault.factor > 1 else _two_digits(100 * fault.factor) + "% of"
    if fault.kind == "unit_change":
        return f"what may be another unit of measure ({size} the other values)"
    if fault.kind == "merged":
        return f"a rise just when another unit closes (to {size} the usual level)"
    if fault.kind == "level_shift":
        return f"another level ({size} the other values)"
    return f"a {'jump' if fault.factor > 1 else 'fall'} to {size} the usual level"


def _two_digits(value: float) -> str:
    return number(float(f"{value:.2g}"), 2) if math.isfinite(value) else "many"


def _when(fault: Fault, panel: Panel) -> str:
    return panel.words.during(panel.periods[fault.first], panel.periods[fault.stop - 1])


def _remedies(suspects: Sequence[Suspect], panel: Panel) -> list[str]:
    kinds = {suspect.fault.kind for suspect in suspects}
    remedies = []
    T = len(panel.periods)
    late = [
        suspect.fault.first
        for suspect in suspects
        if suspect.fault.factor < 1 and T - _MOST_LATE <= suspect.fault.first < suspect.fault.stop == T
    ]
    if late:
        which = f"{panel.words.period} has" if min(late) == T - 1 else f"{T - min(late)} {panel.words.period}s have"
        remedies.append(f"If the last {which} only partly arrived, set data.to to {panel.periods[min(late) - 1]}.")
    if "missing_code" in kinds:
        remedies.append("If the negative values stand for missing ones, list them in data.missing_values.")
    if "merged" in kinds:
        remedies.append("If two units were merged, data.rename can give them one name.")
    if kinds & {"outage", "spike", "stuck"} and suspects[0].decision not in ("set_aside", "not_asked"):
        remedies.append("If the data is wrong, empty those cells, or list their periods in data.skip_periods.")
    return remedies
