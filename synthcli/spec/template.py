"""The commented spec that `synthcli init` writes."""

import json
import re
from collections.abc import Sequence
from typing import get_args

from synthcli.engines.registry import ENGINES
from synthcli.reading.cells.periods import Periods
from synthcli.reading.request import Aggregate, Frequency, Reading
from synthcli.reading.survey.guess import Guess
from synthcli.reading.survey.survey import Survey
from synthcli.spec.overrides import apply_override
from synthcli.spec.problems import Origin, validated
from synthcli.support.errors import SpecError
from synthcli.support.wording import listing, printable, without_addresses

_PLAIN = re.compile(r"(?!(?i:null|true|false|yes|no|on|off)$|0\d)(?:\w|\.\.?/)(?:[\w ./-]*\w)?")


def reading_options(settings: Sequence[str], database: str | None = None, query: str | None = None) -> Reading:
    values: dict[str, object] = {"data": {"database": database, "query": query}}
    for setting in settings:
        if apply_override(values, setting)[0] != "data":
            raise SpecError(
                f"--set {without_addresses(setting)}: init takes only keys under data. Edit the spec for the others."
            )
    return validated(Reading, values.get("data", {}), Origin("--set"), ("data",))


def spec_text(path: str | None, reading: Reading, guess: Guess, survey: Survey, estimator: str) -> str:
    periods = survey.periods(guess)
    first, last = (periods.labels[0], periods.labels[-1]) if periods else ("...", "...")
    keys = reading.model_dump(
        exclude_none=True, exclude={"decimal"} if reading.query and reading.decimal == "." else None
    )
    lines = [
        "data:",
        *([] if path is None else [_line("path", path, "relative to this file")]),
        *(_line(key, str(value)) for key, value in keys.items()),
        *(_long_lines(guess, survey) if guess.layout == "long" else _wide_lines(guess)),
        *_shaping_lines(guess, survey),
        _line("# from", first, "a window of periods, inclusive"),
        _line("# to", last),
        _line("# missing", "interpolate", "error | drop_units | interpolate | zero"),
        *(_plan_lines(guess, periods) if guess.is_a_plan else _treatment_lines(guess, survey, periods)),
    ]
    if not guess.one_series:
        lines.append("# donors: {exclude: [...]}  # units that the treatment may also have touched")
    lines += [
        f"estimator: {estimator}  # {' | '.join(ENGINES)}",
        f"# options: {{...}}  # see: synthcli estimators {estimator}",
        "alpha: 0.05  # intervals have level 1 - alpha",
        f"# checks: [{'placebo_time' if guess.one_series else 'placebo_space, placebo_time, leave_one_out'}]",
    ]
    return "\n".join(lines) + "\n"


def _treatment_lines(guess: Guess, survey: Survey, periods: Periods | None) -> list[str]:
    lines = ["treatment:", *([] if guess.one_series and not guess.column else [_treated_line(guess, survey)])]
    if guess.needs_start or guess.start:
        meaning = "the first treated period"
        advice = f"{meaning}, between {periods.labels[0]} and {periods.labels[-1]}" if periods else meaning
        lines.append(_line("start", guess.start, meaning, advice))
    return lines + _spend_line(guess)


def _plan_lines(guess: Guess, periods: Periods | None) -> list[str]:
    """The lines of a spec for planning.

    The durations are a start for the user to change: a few weeks of days, or else a tenth of the history.
    """
    treatment = [
        *([_line("units", guess.units, "for synthcli power; synthcli design chooses them")] if guess.units else []),
        *([_line("start", guess.start, "the history ends before this period")] if guess.start else []),
        *_spend_line(guess),
    ]
    n_periods = len(periods.labels) if periods else 0
    longest = 28 if n_periods >= 200 else 14 if n_periods >= 100 else max(1, n_periods // 10)
    durations = sorted({max(1, longest // 2), longest})
    return [
        *(["treatment:", *treatment] if treatment else []),
        "design:",
        f"  durations: {durations}  # how many periods the test might run",
        "  # expected_lift: 5  # in percent: find the shortest plans that detect it",
        *([] if guess.one_series or guess.units else ["  # sizes: [2, 3, 4, 5]  # how many units to treat"]),
        f"# plan: {{looks: {min(7, durations[0])}}}  # to read the test, and perhaps stop it, every so many periods",
    ]


def _spend_line(guess: Guess) -> list[str]:
    return [_line("spend", guess.spend, "what was spent, which gives the return")] if guess.spend else []


def _long_lines(guess: Guess, survey: Survey) -> list[str]:
    columns = listing(survey.sheet.header)
    outcomes = survey.outcomes(guess)
    others = [title for title in outcomes if title != guess.outcome]
    lines = [
        *([] if guess.one_series else [_line("unit", guess.unit, to_fill=f"one of {columns}")]),
        _line("time", _time(guess), to_fill=f"one of {columns}"),
    ]
    if guess.outcome or guess.aggregate != "count":
        comment = f"or: {listing(others)}" if others else ""
        lines.append(_line("outcome", guess.outcome, comment, f"one of {listing(outcomes) or columns}"))
    if guess.one_series and others:
        lines.append(_line("# controls", tuple(others), "keep only those that the treatment cannot have affected"))
    periods = survey.periods(guess)
    if guess.one_series and periods and periods.dates:
        lines.append(_line("# holidays", "US", "a country, a subdivision such as US-CA, or a list of dates"))
    return lines


def _wide_lines(guess: Guess) -> list[str]:
    keys = {"unit": guess.unit, "time": _time(guess), "outcome": guess.outcome}
    layout = _line("layout", "wide", f"a column for each {'period' if guess.unit else 'unit'}")
    if not guess.unit and not guess.units:
        layout += "; for one series with its controls, run init with --outcome"
    return [layout, *(_line(key, value) for key, value in keys.items() if value)]


def _time(guess: Guess) -> str | tuple[str, ...] | None:
    return guess.time[0] if len(guess.time) == 1 else guess.time or None


def _shaping_lines(guess: Guess, survey: Survey) -> list[str]:
    lines = ["  where:  # or, to add the rows up, replace this with aggregate: sum"] if guess.where else []
    for title, value in guess.where.items():
        lines.append("  " + _line(_scalar(title), value, to_fill=f"one of {listing(survey.values(title))}"))
    if guess.needs_frequency:
        lines.append(_undecided("frequency", guess.frequency, get_args(Frequency)))
    if guess.needs_aggregate:
        lines.append(_undecided("aggregate", guess.aggregate, get_args(Aggregate)))
    return lines


def _undecided(key: str, value: str | None, choices: Sequence[str]) -> str:
    """The line for a key that a spec may leave empty. The mark is its value, which no run accepts."""
    return _line(key, value or "FILL IN", " | ".join(choices))


def _treated_line(guess: Guess, survey: Survey) -> str:
    if guess.column:
        return _line("column", guess.column, "a 0/1 indicator")
    if guess.start_column:
        return _line("start_column", guess.start_column, "each unit's first treated period")
    advice = f"the treated, in brackets, from {listing(survey.unit_names(guess), 5)}"
    if indicators := survey.indicators(guess):
        advice += f"; or, in place of units, column: one of {listing(indicators)}"
    if guess.units:
        return _line("units", guess.units)
    # An empty list is refused. Without the key, a start alone would mean that every unit is treated.
    return _line("units", (), f"FILL IN: {advice}; or delete this line if all are treated")


def _line(key: str, value: str | tuple[str, ...] | None, comment: str = "", to_fill: str = "") -> str:
    if value is None:
        text = ""
        comment = f"FILL IN: {to_fill}"
    else:
        text = f" [{', '.join(map(_scalar, value))}]" if isinstance(value, tuple) else f" {_scalar(value)}"
    if comment:
        text += f"  # {' '.join(printable(comment).split())}"
    return f"  {key}:{text}"


def _scalar(text: str) -> str:
    return text if _PLAIN.fullmatch(text) else json.dumps(text, ensure_ascii=not text.isprintable())
