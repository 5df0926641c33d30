"""What `init` asks at a terminal. Each answer is checked against the file; an empty one leaves its key to fill in."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import get_args

import typer

from synthcli.cli import console
from synthcli.reading.request import Aggregate, Frequency
from synthcli.reading.survey.guess import Guess
from synthcli.reading.survey.survey import Survey
from synthcli.support.errors import DataError
from synthcli.support.wording import listing, printable, suggest


def ask(survey: Survey, guess: Guess, given: Guess) -> Guess:
    if guess.layout == "long":
        guess = _columns(survey, guess, given)
    guess = _shaping(survey, guess)
    if guess.spend == guess.outcome:
        guess = replace(guess, spend=None)
    if guess.is_a_plan:
        return guess
    guess = _treated(survey, guess, given)
    if guess.needs_start and not guess.start:
        guess = replace(guess, start=_answer("The first treated period", partial(survey.period, guess=guess)))
    return guess


def _columns(survey: Survey, guess: Guess, given: Guess) -> Guess:
    console.note(f"Columns: {listing(list(filter(None, survey.sheet.header)), 30)}")
    if not given.unit and not guess.one_series:
        guess = replace(guess, unit=_answer("The unit column", survey.title, guess.unit))
    if not given.time and not (len(guess.time) > 1 and _confirm(f"Do {listing(guess.time)} make the period?")):
        time = _answer("The time column", survey.title, guess.time[0] if len(guess.time) == 1 else None)
        guess = replace(guess, time=(time,) if time else ())
    if not given.outcome:
        likeliest = guess.outcome or next(iter(survey.outcomes(guess)), None)
        guess = replace(guess, outcome=_answer("The outcome column", survey.title, likeliest))
    return guess


def _shaping(survey: Survey, guess: Guess) -> Guess:
    where = {
        title: _choice(f"Rows differ by '{title}'. The one to keep", survey.values(title)) for title in guess.where
    }
    guess = replace(guess, where=where)
    if guess.needs_frequency:
        guess = replace(guess, frequency=_choice("The length of a period", get_args(Frequency)))
    if guess.needs_aggregate:
        guess = replace(guess, aggregate=_choice("How to combine a period's rows", get_args(Aggregate)))
    return guess


def _treated(survey: Survey, guess: Guess, given: Guess) -> Guess:
    found = None if given.column else guess.column or guess.start_column
    if found and not _confirm(f"Is '{found}' the treatment?"):
        guess = replace(guess, column=None, start_column=None, needs_start=True)
    if guess.names_the_treated:
        return guess
    others = [title for title in survey.indicators(guess) if title != found]
    if others and (column := _choice("A column that marks the treated, or Enter to name them", others)):
        return survey.with_treatment(replace(guess, column=column))
    check = partial(survey.unit, guess=guess)
    while name := _answer("Another treated unit (Enter if none)" if guess.units else "A treated unit", check):
        guess = replace(guess, units=(*guess.units, name))
    return guess


def _choice(question: str, choices: Sequence[str]) -> str | None:
    def check(text: str) -> str:
        if text not in choices:
            raise DataError(f"There is no '{text}'. {suggest(text, choices)}")
        return text

    return _answer(f"{question} ({listing(choices)})", check)


def _confirm(question: str) -> bool:
    return typer.confirm(printable(question), True, err=True)


def _answer(question: str, check: Callable[[str], str], default: str | None = None) -> str | None:
    while True:
        text = typer.prompt(printable(question), default or "", show_default=bool(default), err=True).strip()
        try:
            return check(text) if text else None
        except DataError as error:
            console.note(str(error))
