"""What a data file's columns probably mean, for `synthcli init`."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from pathlib import Path

import numpy as np

from synthcli.numerics.arrays import Array
from synthcli.reading.cells.numbers import is_missing, looks_numeric
from synthcli.reading.cells.periods import Periods, parse_periods
from synthcli.reading.cells.units import find_units
from synthcli.reading.formats.content import read_bytes
from synthcli.reading.formats.detect import open_sheet
from synthcli.reading.formats.table import fold
from synthcli.reading.request import Reading
from synthcli.reading.shaping.long import flag_value
from synthcli.reading.shaping.wide import TIME_NAMES, is_unnamed
from synthcli.support.errors import DataError

_UNIT_NAMES = re.compile(r"unit|id|state|country|region|city|county|market|store|station|geo|name|firm|dma|fips|code")
_OUTCOME_NAMES = re.compile(r"y|outcome|value|sales|revenue|target|kpi|response")
_SAMPLE = 200  # distinct cells that speak for a column
_MOST_KEYS = 12  # columns tried as the unit and the period


@dataclass(frozen=True)
class Guess:
    """None, or no units, for what is not known."""

    layout: str | None = None
    unit: str | None = None
    time: str | None = None
    outcome: str | None = None
    column: str | None = None
    units: tuple[str, ...] = ()
    start: str | None = None
    needs_start: bool = True

    def lacking(self) -> list[str]:
        keys = [
            f"data.{key}" for key in ("unit", "time", "outcome") if self.layout == "long" and not getattr(self, key)
        ]
        keys += ["treatment.units"] * (not self.column and not self.units)
        return keys + ["treatment.start"] * (self.needs_start and not self.start)

    def describe(self) -> str:
        roles = {"unit": self.unit, "time": self.time, "outcome": self.outcome, "treatment": self.column}
        return ", ".join([f"a {self.layout} file", *(f"{role} '{name}'" for role, name in roles.items() if name)])


@dataclass
class _Column:
    title: str
    codes: Array
    texts: list[str]  # the last is the empty one

    @cached_property
    def sample(self) -> list[str]:
        return [text for text in self.texts[: _SAMPLE + 1] if not is_missing(text)]

    @cached_property
    def numeric(self) -> bool:
        return sum(map(looks_numeric, self.sample)) > 0.8 * len(self.sample)

    @cached_property
    def is_flag(self) -> bool:
        return {flag_value(text) for text in self.sample} == {0, 1}

    @cached_property
    def timelike(self) -> int:
        """How strongly its name and its values suggest periods."""
        dated = sum(bool(re.search(r"(?<![\d.,])(1[89]|20)\d\d(?!\d)|\d[-/.]\d+[-/.]\d", text)) for text in self.sample)
        numbered = sum(bool(re.search(r"\d", text)) for text in self.sample) > 0.8 * len(self.sample)
        return numbered * (1 + 2 * self.named(TIME_NAMES) + (dated > 0.8 * len(self.sample)))

    def named(self, pattern: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(word) for word in re.findall(r"[^\W\d_]+", fold(self.title)))


class Survey:
    """A file's columns. What the user has `given` is never guessed."""

    def __init__(self, path: str, reading: Reading, given: Guess) -> None:
        hints = list(filter(None, [given.unit, given.time, given.outcome, given.column]))
        self.sheet = open_sheet(read_bytes(path), Path(path).name, reading, hints)
        self._reading, self._given, header = reading, given, self.sheet.header
        rows = self.sheet.read(range(len(header)), [])
        columns = [_Column(title, *rows.labels(i)) for i, title in enumerate(header)]
        filled = sum(column.codes < len(column.texts) - 1 for column in columns) > 1  # not a blank row or a note
        if not np.any(filled):
            raise DataError(f"{self.sheet.name} has no rows with two cells or more. Try --set data.delimiter=...")
        self._columns = {
            c.title: replace(c, codes=c.codes[filled]) for c in columns if c.sample and not is_unnamed(c.title)
        }

    def guess(self) -> Guess:
        guess = self._given
        for key in ("unit", "time", "column", *(["outcome"] if guess.layout != "wide" else [])):
            if name := getattr(guess, key):
                guess = replace(guess, **{key: self.checked(key, name, guess)})  # type: ignore[arg-type]
        keys = None if guess.layout == "wide" else self._keys(guess)
        if not keys and guess.layout != "long":
            return self._wide(guess)
        guess = replace(guess, layout="long", **({"unit": keys[0].title, "time": keys[1].title} if keys else {}))  # type: ignore[arg-type]
        guess = self._treatment(guess) if keys and not guess.units else guess
        outcomes = self.outcomes(guess)
        return replace(guess, outcome=guess.outcome or (outcomes[0] if outcomes else None))

    def outcomes(self, guess: Guess) -> list[str]:
        """The columns that could be the outcome, the likeliest first."""
        taken = (guess.unit, guess.time, guess.column)
        found = [c for c in self._columns.values() if c.numeric and not c.is_flag and c.title not in taken]
        most = max((len(c.texts) for c in found), default=0)
        return [c.title for c in sorted(found, key=lambda c: (not c.named(_OUTCOME_NAMES), len(c.texts) < most / 10))]

    def unit_names(self, guess: Guess) -> list[str]:
        if guess.unit in self._columns:
            return self._columns[guess.unit].texts[:-1]
        return [title for title in self._columns if title != guess.time] if guess.layout == "wide" else []

    def periods(self, guess: Guess) -> Periods | None:
        """None where they cannot be read yet, which `validate` then explains."""
        if guess.time in self._columns:
            column = self._columns[guess.time]
            texts = [column.texts[code] for code in np.unique(column.codes) if column.texts[code]]
        elif guess.layout == "wide" and guess.unit:
            texts = [title for title in self._columns if title != guess.unit and re.search(r"\d", title)]
        else:
            return None
        try:
            return parse_periods(texts, self._reading.time_format, str)[0] if texts else None
        except DataError:
            return None

    def checked(self, key: str, text: str, guess: Guess) -> str:
        """An answer for this key of a guess, as the file spells it."""
        if key == "units":
            names = self.unit_names(guess)
            return names[find_units([text], names, "treatment.units")[0]] if names else text
        if key == "start":
            periods = self.periods(guess)
            return periods.labels[periods.index(text, "treatment.start")] if periods else text
        return self.sheet.header[self.sheet.find({key: text})[key]]

    def _keys(self, guess: Guess) -> tuple[_Column, _Column] | None:
        """The unit and time columns of a long file: their values repeat, and their pairs fill a grid once."""
        repeating = [
            c
            for c in self._columns.values()
            if c.title in (guess.unit, guess.time) or (2 < len(c.texts) <= 1 + 0.6 * len(c.codes) and not c.is_flag)
        ]
        repeating.sort(
            key=lambda c: (c.title not in (guess.unit, guess.time), c.numeric and c.timelike < 2, len(c.texts))
        )
        merits = []
        for unit, time in permutations(repeating[:_MOST_KEYS], 2):
            if guess.unit not in (None, unit.title) or guess.time not in (None, time.title) or not time.timelike:
                continue
            pairs = len(np.unique(unit.codes.astype(np.int64) * len(time.texts) + time.codes))
            fill = pairs / ((len(unit.texts) - 1) * (len(time.texts) - 1))
            if (pairs > 0.95 * len(unit.codes) and fill > 0.4) or (guess.unit and guess.time):
                merit = (round(fill, 1), time.timelike - unit.timelike + unit.named(_UNIT_NAMES), len(unit.texts[0]))
                merits.append((merit, unit, time))
        return max(merits, key=lambda entry: entry[0])[1:] if merits else None

    def _treatment(self, guess: Guess) -> Guess:
        """A 0/1 column that is on for some units only, and never goes off again."""
        periods, unit, time = self.periods(guess), self._columns[str(guess.unit)], self._columns[str(guess.time)]
        place = {label: i for i, label in enumerate(periods.labels)} if periods else {}
        when = np.array([place.get(text, i) for i, text in enumerate(time.texts)])[time.codes]
        order, found = np.lexsort((when, unit.codes)), []
        for column in self._columns.values():
            if column.is_flag and guess.column in (None, column.title):
                on = np.array([flag_value(text) == 1 for text in column.texts], int)[column.codes]
                steps = np.diff(on[order])[np.diff(unit.codes[order]) == 0]
                called = bool(re.search("treat|interven|policy|exposed", fold(column.title)))
                some = len(np.unique(unit.codes[on == 1])) < len(np.unique(unit.codes))
                if guess.column or (some and (called or (steps >= 0).all())):
                    found.append((bool(steps.any()), called, column.title))
        if not found:
            return guess
        switches, _, title = max(found, key=lambda entry: entry[:2])
        return replace(guess, column=title, needs_start=not switches)

    def _wide(self, guess: Guess) -> Guess:
        columns, guess = list(self._columns.values()), replace(guess, layout="wide")
        if guess.unit or guess.time or not columns:
            return guess
        first = columns[0]
        whole = [int(text) for text in first.sample if text.isdigit()]
        counting = len(whole) == len(first.sample) > 3 and set(np.abs(np.diff(sorted(whole)))) == {1}
        titles = _Column("", np.empty(0), [c.title for c in columns if c.numeric and c is not first])
        if titles.timelike > 1 and not first.named(TIME_NAMES) or (not first.numeric and not first.timelike):
            return replace(guess, unit=first.title)
        named = [c for c in columns if c.timelike > 2] or [first] * (
            counting or not first.numeric or first.timelike > 1
        )
        return replace(guess, time=named[0].title if named else None)
