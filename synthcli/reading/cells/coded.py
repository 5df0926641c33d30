"""Numbers whose digits pack a year and a part of it, as 202152 does. From one year to the next they jump."""

from collections.abc import Sequence

import numpy as np

from synthcli.numerics.arrays import Array

# The digits' base, the largest part, the least last part of a year, and whether the year may have two digits.
_CODES = ((10, 4, 2, False), (100, 53, 12, True), (1000, 366, 360, True))


def jumps(numbers: Sequence[float]) -> dict[int, bool]:
    """The steps from one year to the next, and for each whether no period is absent there. Empty for plain numbers."""
    values = np.array(numbers)
    for scale in (1, 10, 100):  # 2021.52 is a week too
        scaled = values * scale
        if len(values) > 2 and values[0] > 0 and np.allclose(scaled, scaled.round(), rtol=0, atol=1e-6):
            found = (_jumps(scaled.round(), *code) for code in _CODES if scale in (1, code[0]))
            return next(filter(None, found), {})
    return {}


def _jumps(values: Array, base: int, most: int, last: int, may_be_short: bool) -> dict[int, bool]:
    years, parts = np.divmod(values, base)
    steps = np.diff(values)
    crosses = np.diff(years) > 0
    are_years = years[0] >= 1800 or (may_be_short and years[0] >= 1)
    if not are_years or parts.max() > most or crosses.all() or not crosses.any():
        return {}
    if steps[crosses].min() < 3 * np.median(steps[~crosses]):
        return {}
    end = max(min(last, parts.max()), parts.max() - 3)  # some years have a 53rd week, and February has 28 days
    return {int(step): bool(parts[step] >= end and parts[step + 1] <= 1) for step in np.flatnonzero(crosses)}


def wrap_a_century(numbers: Sequence[float]) -> bool:
    """Whether coded dates cross a century, as 9911, 9912 and 0001 do, or 991231 and 000101.

    Their order is then not that of time.
    """
    values = np.array(numbers)
    for base in (100, 10_000):
        years, parts = np.divmod(values, base)
        are_parts = parts.min() >= 1 and (parts % 100).max() <= 53 and (parts // 100).max() <= 12
        if are_parts and len(set(parts)) > 2 and years.min() == 0 and years.max() == 99 and len(set(years)) < 70:
            return True
    return False
