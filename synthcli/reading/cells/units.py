"""Unit names. They stay text; a name in the spec finds its unit however either was typed."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence

from synthcli.reading.formats.table import Coded, Codes
from synthcli.reading.text import fold, tidy
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import listing, suggest

_WHOLE = re.compile(r"(-?\d+)[.,]0+")


def spelling(name: str) -> str:
    """What is left when case, spacing and a spreadsheet's `.0` are ignored."""
    folded = fold(name)
    return whole[1] if (whole := _WHOLE.fullmatch(folded)) else folded


def plain_name(name: str) -> str:
    """A unit's name in the form in which names are compared. Leading zeros are ignored too."""
    return re.sub(r"^0+(\d+)$", r"\1", spelling(name))


def _words(name: str) -> str:
    """A name of several columns, in any order and with any mark between them."""
    return " ".join(sorted(map(plain_name, re.findall(r"[^\W_]+", name))))


def _last_part(name: str) -> str:
    """The last part of a compound name. `Ash` may stand for `Norland / Ash`."""
    return plain_name(name.rpartition(" / ")[2])


def find_units(wanted: Sequence[str], units: Sequence[str], key: str, aliases: Sequence[str] = ()) -> list[int]:
    """Finds the units that a name in the spec stands for.

    The closest kind of match wins, so `06` finds `06` before it finds `6`. `aliases` are second names.
    """
    by_alias = {plain_name(alias): unit for alias, unit in zip(aliases, units)}
    names = set(map(plain_name, units)) if aliases else set()
    wanted = [name if plain_name(name) in names else by_alias.get(plain_name(name), name) for name in wanted]
    if not wanted or (len(wanted) < 10 and all(name in units for name in wanted)):
        return list(dict.fromkeys(map(units.index, wanted)))
    indexes: list[tuple[Callable[[str], str], dict[str, list[int]]]] = []
    for form in (tidy, spelling, plain_name, *([_words, _last_part] if units and " / " in units[0] else [])):
        indexes.append((form, defaultdict(list)))
        for i, unit in enumerate(units):
            indexes[-1][1][form(unit)].append(i)
        if all(form(name) in indexes[-1][1] for name in wanted):
            break
    found = []
    problems = []
    for name in wanted:
        usable = [(form, index) for form, index in indexes if form is not _last_part or " / " not in name]
        matches = next((index[form(name)] for form, index in usable if form(name) in index), [])
        if len(matches) == 1:
            found += matches
        elif matches:
            problems.append(
                f"{key}: '{name}' could be any of {listing([units[i] for i in matches])}. Spell it exactly."
            )
        elif len(problems) < 10:
            problems.append(f"{key}: there is no unit '{name}'. {suggest(name, units)}")
    if problems:
        raise DataError(*problems, key=key)
    return list(dict.fromkeys(found))


def merge_spellings(units: Coded, period: Codes) -> tuple[Coded, list[Notice]]:
    """Merges the spellings of one unit's name.

    `Utah`, `UTAH` and `Utah.` are one unit if they never share a period, and two if they do.
    """
    spellings = [spelling(unicodedata.normalize("NFKC", text)).removesuffix(".") for text in units.texts]
    if len(set(spellings)) == len(spellings):
        return units, []
    groups = defaultdict(list)
    for unit, spelled in enumerate(spellings):
        groups[spelled].append(unit)
    names = list(units.texts)
    merged = []
    for group in (group for group in groups.values() if len(group) > 1):
        periods = {unit: set(period[units.codes == unit].tolist()) for unit in group}
        if len(set.union(*periods.values())) == sum(map(len, periods.values())):
            commonest = max(group, key=lambda unit: (len(periods[unit]), units.texts[unit]))
            for unit in group:
                names[unit] = units.texts[commonest]
            merged.append(" = ".join(sorted(f"'{units.texts[unit]}'" for unit in group)))
    notices = (
        [Notice("units_merged", f"These different spellings were each read as one unit: {listing(sorted(merged))}.")]
        if merged
        else []
    )
    return Coded.of(units.codes, names), notices


def is_one_of(wanted: Sequence[str]) -> Callable[[str], bool]:
    """A test that ignores case, spacing, a closing `.0` and leading zeros."""
    values = set(map(plain_name, wanted))
    return lambda text: plain_name(text) in values
