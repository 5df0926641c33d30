"""Unit names. They stay text; a name in the spec finds its unit however either was typed."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

from synthcli.reading.formats.table import fold, tidy
from synthcli.support.errors import DataError
from synthcli.support.wording import listing, suggest

_WHOLE = re.compile(r"(-?\d+)[.,]0+")


def spelling(name: str) -> str:
    """What is left when case, spacing and a spreadsheet's `.0` are ignored."""
    folded = fold(name)
    return whole[1] if (whole := _WHOLE.fullmatch(folded)) else folded


def _value(name: str) -> str:
    """Leading zeros are ignored too."""
    return re.sub(r"^0+(\d+)$", r"\1", spelling(name))


def find_units(wanted: Sequence[str], units: Sequence[str], key: str) -> list[int]:
    """The closest kind of match wins, so `06` finds `06` before it finds `6`."""
    if not wanted or (len(wanted) < 10 and all(name in units for name in wanted)):
        return list(dict.fromkeys(map(units.index, wanted)))
    indexes: list[tuple[Callable[[str], str], dict[str, list[int]]]] = []
    for form in (tidy, spelling, _value):
        indexes.append((form, defaultdict(list)))
        for i, unit in enumerate(units):
            indexes[-1][1][form(unit)].append(i)
        if all(form(name) in indexes[-1][1] for name in wanted):
            break
    found, problems = [], []
    for name in wanted:
        matches = next((index[form(name)] for form, index in indexes if form(name) in index), [])
        if len(matches) == 1:
            found += matches
        elif matches:
            problems.append(
                f"{key}: '{name}' could be any of {listing([units[i] for i in matches])}. Spell it exactly."
            )
        elif len(problems) < 10:
            problems.append(f"{key}: there is no unit '{name}'. {suggest(name, units)}")
    if problems:
        raise DataError(*problems)
    return list(dict.fromkeys(found))
