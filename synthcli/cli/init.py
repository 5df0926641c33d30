import os
import sys
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from synthcli.cli import console, options
from synthcli.cli.delivery import command_line, write_files
from synthcli.support.errors import DataError, SpecError
from synthcli.support.wording import listing, printable


class Layout(StrEnum):
    long = "long"
    wide = "wide"


def init(
    data: Annotated[Path, typer.Argument(help="A CSV, xlsx, Parquet or Stata file.", show_default=False)],
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="By default the data's name, with .yaml.")
    ] = None,
    layout: Annotated[Layout | None, typer.Option(help="long has a row for each unit and period.")] = None,
    unit: Annotated[str | None, typer.Option(metavar="COLUMN", help="The unit names.")] = None,
    time: Annotated[str | None, typer.Option(metavar="COLUMN", help="The periods.")] = None,
    outcome: Annotated[str | None, typer.Option(metavar="COLUMN", help="The outcome.")] = None,
    treated: Annotated[list[str] | None, typer.Option(metavar="UNIT", help="A treated unit. Repeat for more.")] = None,
    start: Annotated[str | None, typer.Option(metavar="PERIOD", help="The first treated period.")] = None,
    treatment_column: Annotated[str | None, typer.Option(metavar="COLUMN", help="A 0/1 indicator.")] = None,
    estimator: Annotated[str, typer.Option(metavar="NAME", help="See synthcli estimators.")] = "auto",
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="data.KEY=VALUE", help="How to read the file, such as data.sheet=Sales."),
    ] = None,
    plan: Annotated[
        bool, typer.Option("--plan", help="Write a spec for planning a test that is still to come.")
    ] = False,
    no_input: Annotated[bool, typer.Option("--no-input", help="Ask nothing, even at a terminal.")] = False,
    force: options.Overwrite = False,
) -> None:
    """Look at a data file, and write a commented spec for it.

    What the file leaves in doubt is asked at a terminal, and marked FILL IN elsewhere.

    \b
    Example:
      synthcli init prop99.csv --treated California --start 1989
      synthcli init sales.csv --plan
    """
    from synthcli.cli.questions import ask
    from synthcli.engines.registry import engine_class
    from synthcli.reading.survey.guess import Guess
    from synthcli.reading.survey.survey import Survey
    from synthcli.spec.template import reading_options, spec_text

    engine_class(estimator, "--estimator")
    if treated and treatment_column:
        raise SpecError("--treated and --treatment-column both name the treatment. Keep one.")
    if plan and treatment_column:
        raise SpecError("--plan is for a test that has not begun, so no column marks it. Remove --treatment-column.")
    out = out or Path(data.name.removesuffix(".gz")).with_suffix(".yaml")
    _check_free(out, data, force=force)
    reading = reading_options(settings or [])
    given = Guess(
        layout=layout and layout.value,
        unit=unit,
        time=(time,) if time else (),
        outcome=outcome,
        column=treatment_column,
        units=tuple(treated or ()),
        start=start,
        is_a_plan=plan,
    )
    survey = Survey(str(data), reading, given)
    guess = survey.guess()
    if not no_input and sys.stdin and sys.stdin.isatty() and sys.stderr.isatty():
        guess = ask(survey, guess, given)
    text = spec_text(_path_for(data, out), reading, guess, survey, estimator)
    if out == Path("-"):
        console.say(text.removesuffix("\n"))
        return
    write_files({out: text.encode("utf-8", "replace")}, force)
    console.say(printable(f"Wrote {out}: {guess.describe()}."))
    if guess.lacking():
        console.say(f"Fill in {listing(guess.lacking())}, then: {command_line('validate', out)}")
    else:
        _try_out(out, "run" if not plan else "power" if guess.units or guess.one_series else "design")


def _check_free(out: Path, data: Path, *, force: bool) -> None:
    if not out.exists():
        return
    if data.exists() and out.samefile(data):
        raise SpecError(f"{out} exists, and is the data itself. Choose another --out.")
    if not force:
        raise SpecError(f"{out} exists. Use --force to replace an earlier spec, or choose another --out.")


def _try_out(out: Path, next_command: str) -> None:
    """Tell of what the new spec still lacks, and of the next step."""
    from synthcli.workflows.validate import validate_study

    try:
        console.warn(map(asdict, validate_study(out, []).notices))
    except (SpecError, DataError) as error:
        console.warn({"code": "spec_incomplete", "message": problem} for problem in error.problems)
        console.say(f"Settle that in the spec, then: {command_line('validate', out)}")
    else:
        console.say(f"Next: {command_line(next_command, out)}")


def _path_for(data: Path, spec: Path) -> str:
    if str(data) == "-":
        return "-"
    try:
        return Path(os.path.relpath(data.resolve(), spec.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return data.resolve().as_posix()
