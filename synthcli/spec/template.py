"""The commented spec that `synthcli init` writes."""

import json
import re
from collections.abc import Sequence
from typing import Any

from synthcli.engines.registry import ENGINES
from synthcli.reading.guess import Guess, Survey
from synthcli.reading.request import Reading
from synthcli.spec.overrides import apply_override
from synthcli.spec.problems import Origin, validated
from synthcli.support.errors import SpecError
from synthcli.support.wording import listing, printable

_PLAIN = re.compile(r"(?!(?i:null|true|false|yes|no|on|off)$|0\d)(?:\w|\.\.?/)(?:[\w ./-]*\w)?")


def reading_options(settings: Sequence[str]) -> Reading:
    values: dict[str, Any] = {}
    for setting in settings:
        if apply_override(values, setting)[0] != "data":
            raise SpecError(f"--set {setting}: init takes only keys under data. Edit the spec for the others.")
    return validated(Reading, values.get("data", {}), Origin("--set"), ("data",))


def spec_text(path: str, reading: Reading, guess: Guess, survey: Survey, estimator: str) -> str:
    lines = ["data:", _line("path", path, "relative to this file")]
    lines += [_line(key, str(value)) for key, value in reading.model_dump(exclude_none=True).items()]
    if guess.layout == "long":
        columns, others = (
            listing(survey.sheet.header),
            [name for name in survey.outcomes(guess) if name != guess.outcome],
        )
        lines += [_line(key, getattr(guess, key), to_fill=f"one of {columns}") for key in ("unit", "time")]
        lines.append(_line("outcome", guess.outcome, f"or: {listing(others)}" * bool(others), f"one of {columns}"))
    else:
        lines.append(_line("layout", "wide", f"a column for each {'period' if guess.unit else 'unit'}"))
        lines += [_line(key, value) for key in ("unit", "time", "outcome") if (value := getattr(guess, key))]
    periods = survey.periods(guess)
    first, last = (periods.labels[0], periods.labels[-1]) if periods else ("...", "...")
    lines += [
        _line("# from", first, "a window of periods, inclusive"),
        _line("# to", last),
        _line("# missing", "interpolate", "error | drop_units | interpolate"),
        "treatment:",
    ]
    if guess.column:
        lines.append(_line("column", guess.column, "a 0/1 indicator"))
    else:
        names = listing(survey.unit_names(guess), 5)
        lines.append(_line("units", guess.units or None, to_fill=f"the treated, in brackets, from {names}"))
    if guess.needs_start or guess.start:
        meaning = "the first treated period"
        lines.append(_line("start", guess.start, meaning, meaning + f", between {first} and {last}" * bool(periods)))
    lines += [
        "# donors: {exclude: [...]}  # units that the treatment may also have touched",
        f"estimator: {estimator}  # {' | '.join(ENGINES)}",
        f"# options: {{...}}  # see: synthcli estimators {estimator}",
        "alpha: 0.05  # intervals have level 1 - alpha",
        "# checks: [placebo_space, placebo_time, leave_one_out]",
    ]
    return "\n".join(lines) + "\n"


def _line(key: str, value: str | tuple[str, ...] | None, comment: str = "", to_fill: str = "") -> str:
    if value is None:
        text, comment = "", f"FILL IN: {to_fill}"
    else:
        text = f" [{', '.join(map(_scalar, value))}]" if isinstance(value, tuple) else f" {_scalar(value)}"
    return f"  {key}:{text}" + f"  # {' '.join(printable(comment).split())}" * bool(comment)


def _scalar(text: str) -> str:
    return text if _PLAIN.fullmatch(text) else json.dumps(text, ensure_ascii=not text.isprintable())
