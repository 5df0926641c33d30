"""A file as `init` sees it: what it can tell, what it offers, and whether an answer fits."""

import re
from dataclasses import replace

import numpy as np

from synthcli.numerics.arrays import Indices
from synthcli.reading.cells.parsing import parse_periods
from synthcli.reading.cells.periods import Periods
from synthcli.reading.cells.units import find_units
from synthcli.reading.formats.detect import open_source
from synthcli.reading.request import Reading
from synthcli.reading.survey.columns import LIKELY_OUTCOME, SURE_OUTCOME, ColumnProfile, read_columns
from synthcli.reading.survey.guess import Guess
from synthcli.reading.survey.layout import period_column, with_layout
from synthcli.reading.survey.treatment import indicators, with_treatment
from synthcli.reading.text import fold
from synthcli.support.errors import DataError

_ADVERTISING = "(ads?|advertising|media|marketing|campaign|channel|tv|search|social|video|display|paid)"
_SPEND = re.compile(f"((total|daily|weekly) )?(spend|{_ADVERTISING} ?(spend|spending|costs?))( (usd|eur|gbp|amount))?")
_IDENTIFIER = re.compile(r"id|code|fips|zip")


class Survey:
    """A file with what `init` can tell about it.

    What the user has `given` is never guessed, and what is in doubt stays unknown.
    """

    def __init__(self, path: str | None, reading: Reading, given: Guess) -> None:
        hints = list(filter(None, [given.unit, *given.time, given.outcome, given.column]))
        self.sheet = open_source(path, reading, hints).sheet
        self._reading = reading
        self._given = given
        self._columns = read_columns(self.sheet)

    def guess(self) -> Guess:
        given = self._given
        is_label = given.layout == "wide"
        spelled = replace(
            given,
            unit=given.unit and self.title(given.unit),
            time=tuple(map(self.title, given.time)),
            outcome=given.outcome if is_label else given.outcome and self.title(given.outcome),
            column=given.column and self.title(given.column),
        )
        guess = with_layout(list(self._columns.values()), spelled)
        if guess.layout == "wide":
            return guess
        guess = guess if guess.is_a_plan else self.with_treatment(guess)
        guess = replace(guess, spend=self._spend(guess))
        return replace(guess, outcome=guess.outcome or self._sure_outcome(guess))

    def outcomes(self, guess: Guess) -> list[str]:
        """The columns that could be the outcome, the likeliest first. A copy of the unit or the period is none."""
        taken = (guess.unit, *guess.time, guess.column, guess.start_column, guess.spend, *guess.where)
        keys = [
            self._columns.get(guess.unit or ""),
            None if guess.needs_frequency or guess.one_series else self._time(guess),
        ]
        numbers = [column for column in self._columns.values() if column.numeric and not column.is_flag]
        measures = [column for column in numbers if column.timelike < 4 and not column.named(_IDENTIFIER)]
        free = [column for column in measures if column.title not in taken]
        found = [column for column in free if not any(key and column.follows(key) for key in keys)]
        return [column.title for column in sorted(found, key=lambda column: not column.named(LIKELY_OUTCOME))]

    def indicators(self, guess: Guess) -> list[str]:
        """The columns that could mark the treated."""
        time = self._time(guess) if guess.layout == "long" else None
        return [column.title for column in indicators(list(self._columns.values()), time)] if time else []

    def values(self, title: str) -> list[str]:
        return list(filter(None, self._columns[title].cells.texts))

    def unit_names(self, guess: Guess) -> list[str]:
        if guess.unit and guess.unit in self._columns:
            codes = self.values(guess.unit)
            meanings = self.sheet.value_labels.get(self.sheet.header.index(guess.unit), {})
            return [*filter(None, map(meanings.get, codes)), *codes]
        titles = [title for title in self._columns if title not in (*guess.time, *guess.where)]
        return titles if guess.layout == "wide" else []

    def periods(self, guess: Guess) -> Periods | None:
        """The file's periods, or None where they cannot be read yet, which `validate` then explains."""
        if guess.needs_frequency:
            return None
        if time := self._time(guess):
            texts = list(filter(None, time.cells.texts))
        else:
            across = guess.layout == "wide" and guess.unit
            texts = [title for title in self._columns if across and title != guess.unit and re.search(r"\d", title)]
        parsed = self._parsed(texts)
        return parsed[0] if parsed else None

    def title(self, text: str) -> str:
        """A column's name as the file spells it."""
        return self.sheet.header[self.sheet.find({"init": text})["init"]]

    def unit(self, text: str, guess: Guess) -> str:
        names = self.unit_names(guess)
        return names[find_units([text], names, "treatment.units")[0]] if names else text

    def period(self, text: str, guess: Guess) -> str:
        periods = self.periods(guess)
        return periods.labels[periods.index(text, "treatment.start")] if periods else text

    def _spend(self, guess: Guess) -> str | None:
        """The one column that is named like advertising spend, if another column can be the outcome."""
        numbers = self.outcomes(guess)
        named = [title for title in numbers if title != guess.outcome and self._is_named_like_spend(title)]
        return named[0] if len(named) == 1 and (guess.outcome or len(numbers) > 1) else None

    def _is_named_like_spend(self, title: str) -> bool:
        """Whether a column is named like advertising spend.

        A cost, or spending of some other kind, is as likely to be an outcome or a covariate.
        """
        return bool(_SPEND.fullmatch(" ".join(self._columns[title].words)))

    def _sure_outcome(self, guess: Guess) -> str | None:
        outcomes = self.outcomes(guess)
        named = [title for title in outcomes if SURE_OUTCOME.fullmatch(fold(title))]
        likely = [title for title in outcomes if guess.one_series and self._columns[title].named(LIKELY_OUTCOME)]
        candidates = named or likely or outcomes
        return candidates[0] if len(candidates) == 1 else None

    def with_treatment(self, guess: Guess) -> Guess:
        unit = self._columns.get(guess.unit or "")
        time = self._time(guess)
        if guess.one_series and guess.column:
            return replace(guess, needs_start=False)
        if guess.units or unit is None or time is None:
            return guess
        parsed = self._parsed(time.cells.texts)
        order = parsed[1] if parsed else np.arange(time.size)
        return with_treatment(list(self._columns.values()), unit, time, order[time.cells.codes], guess)

    def _time(self, guess: Guess) -> ColumnProfile | None:
        parts = [self._columns[title] for title in guess.time if title in self._columns]
        return period_column(parts) if parts else None

    def _parsed(self, texts: list[str]) -> tuple[Periods, Indices] | None:
        try:
            return parse_periods(texts, self._reading.time_format, str) if texts else None
        except DataError:
            return None
