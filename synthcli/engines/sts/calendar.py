"""The periods on an even grid, with the seasons and the holidays that go with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask
from synthcli.panel import Calendar

YEAR = 365.2425  # days
SEASON_PERSISTENCE = 0.9  # of a changing season, from one cycle to the next
_LONGEST_CHANGING_SEASON = 31  # periods
_SPARSEST = 10  # slots of the grid for each period, beyond which the periods are not evenly spaced
_CYCLES_NEEDED, _YEARS_NEEDED = 2.0, 1.1
_THURSDAY = 3  # the weekday of the first day of 1970


@dataclass(frozen=True)
class Season:
    name: str
    length: float  # in periods

    @property
    def history_needed(self) -> float:
        """The history that the season needs, in periods. With less, a season cannot be told from a trend."""
        return self.length * (_YEARS_NEEDED if self.name == "yearly" else _CYCLES_NEEDED)

    @property
    def may_change(self) -> bool:
        """Whether its pattern may change slowly, which needs a short cycle of whole periods."""
        return self.length.is_integer() and self.length <= _LONGEST_CHANGING_SEASON


@dataclass(frozen=True)
class Grid:
    """An even grid of time slots.

    Time is counted by the calendar, so a period that is absent from the data still has its slot.
    """

    slots: Indices  # of each period
    days: Array | None  # from 1970 to the beginning of each slot, and to the end of the last; None without dates

    @classmethod
    def of(cls, calendar: Calendar) -> Self:
        rows = np.arange(len(calendar.periods))
        times = np.array(calendar.dates or calendar.position or rows, float)
        if np.diff(times).min() <= 0:  # the tests over time put periods in another order
            return cls(rows, None)
        if calendar.dates and np.diff(times).min() >= 28 and _are_whole_months(times):
            months = times.astype("datetime64[D]").astype("datetime64[M]")
            step = int(np.gcd.reduce(np.diff(months).astype(int)))
            slots = (months - months[0]).astype(np.intp) // step
            return cls(slots, (months[0] + step * np.arange(slots[-1] + 2)).astype("datetime64[D]").astype(float))
        slots = _even_slots(times)
        if slots is None:
            return cls(rows, None)
        if not calendar.dates:
            return cls(slots, None)
        step_size = (times[-1] - times[0]) / slots[-1]
        return cls(slots, times[0] + step_size * np.arange(slots[-1] + 2))

    def __len__(self) -> int:
        return int(self.slots[-1]) + 1

    @property
    def step(self) -> float:
        """The length of one slot in days. It is NaN without dates."""
        return np.nan if self.days is None else float(self.days[-1] - self.days[0]) / len(self)

    def spread(self, values: Array) -> Array:
        """Values (periods, ...) in their slots, with NaN in the others."""
        spread = np.full((len(self), *values.shape[1:]), np.nan)
        spread[self.slots] = values
        return spread

    def seasons(self, lengths: Sequence[float] | None) -> list[Season]:
        """The seasons of the given lengths, or else all that the dates suggest. The shortest comes first."""
        cycles = {"daily": 1.0, "weekly": 7.0, "yearly": YEAR}
        usual = {name: _tidied(days / self.step) for name, days in cycles.items() if days / self.step > 1.9}
        if lengths is None:
            return [Season(name, length) for name, length in usual.items()]
        names = {round(length): name for name, length in usual.items()}
        return [Season(names.get(round(length), f"season_{length:g}"), length) for length in sorted(set(lengths))]

    def holding(self, days: Sequence[float] | Array) -> Mask:
        """Whether each slot lies in one of these days, or holds one of them."""
        assert self.days is not None
        begins, ends = np.floor(self.days[:-1] + 1e-6), np.ceil(self.days[1:] - 1e-6)
        ordered = np.sort(days)
        return np.searchsorted(ordered, ends) > np.searchsorted(ordered, begins)


def season_columns(grid: Grid, seasons: Sequence[Season]) -> dict[str, Array]:
    """Sines and cosines. The slow waves of a long season are one group, and its finer detail is another."""
    time = np.arange(len(grid))[:, None]
    columns = {}
    taken: set[float] = set()
    for season in seasons:
        most = 26 if season.name == "yearly" else 42
        harmonics = np.arange(1, min(int(season.length / 2 + 1e-9), most) + 1)
        harmonics = harmonics[[round(k / season.length, 9) not in taken for k in harmonics]]
        taken |= {round(k / season.length, 9) for k in harmonics}
        n_slow = len(harmonics) if season.length < 30 else 3
        for name, part_waves in ((season.name, harmonics[:n_slow]), (f"{season.name}_detail", harmonics[n_slow:])):
            if len(part_waves):
                angles = 2 * np.pi * time * part_waves / season.length
                fading = part_waves[0] / part_waves if name.endswith("_detail") else np.ones(len(part_waves))
                waves = np.hstack([np.cos(angles) * np.sqrt(fading), np.sin(angles) * np.sqrt(fading)])
                columns[name] = waves / np.sqrt(fading.sum())
    return columns


def holiday_columns(grid: Grid, holidays: Mapping[str, Sequence[float]]) -> dict[str, Array]:
    """Indicators: what all holidays share, what each has of its own, and the same for the days on either side.

    A holiday that falls on a weekend changes less, so it has an indicator of its own.
    """
    if grid.days is None or not holidays:
        return {}
    if grid.step > 1.01:
        each = np.column_stack([grid.holding(days) for days in holidays.values()])
        return {"each_holiday": each[:, each.any(0)].astype(float)} if each.any() else {}
    on_weekend = ((np.floor(grid.days[:-1] + 1e-6) + _THURSDAY) % 7 >= 5)[:, None]
    before, on, after = (
        np.column_stack([grid.holding(np.add(days, shift)) for days in holidays.values()]) for shift in (-1, 0, 1)
    )
    is_ordinary = ~on.any(1, keepdims=True) & ~on_weekend
    kinds = [on & ~on_weekend, on & on_weekend, before & is_ordinary, after & is_ordinary]
    columns = {
        "any_holiday": np.column_stack([kind.any(1) for kind in kinds]),
        "each_holiday": np.hstack(kinds[:2]),
        "around_holidays": np.hstack(kinds[2:]),
    }
    return {name: 1.0 * part[:, part.any(0)] for name, part in columns.items() if part.any()}


def _even_slots(times: Array) -> Indices | None:
    """The place of each time on a grid with the usual step, or else with the smallest. None if it fits neither."""
    steps = np.diff(times)
    for step in (np.quantile(steps, 0.5, method="lower"), steps.min()):
        places = (times - times[0]) / step
        slots = np.round(places).astype(np.intp)
        if np.abs(places - slots).max() < 0.45 and np.diff(slots).min() > 0 and slots[-1] <= _SPARSEST * len(times):
            return slots
    return None


def _are_whole_months(days: Array) -> bool:
    """Whether each date lies in another month, and at about the same place in it."""
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return bool(np.ptp((dates - months).astype(int)) <= 3 and (np.diff(months).astype(int) > 0).all())


def _tidied(length: float) -> float:
    """The length of a season in periods.

    Twelve months of uneven length make a season of exactly 12. A year's 52.18 weeks stay as they are.
    """
    return float(round(length)) if abs(length - round(length)) < 0.15 else length
