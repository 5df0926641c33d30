import os
import sys
from collections.abc import Sequence
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from synthcli.cli import console, options
from synthcli.cli.delivery import command_line, write_files
from synthcli.support.errors import DataError, SpecError
from synthcli.support.wording import listing, printable

if TYPE_CHECKING:
    from synthcli.reading.request import Reading


class Layout(StrEnum):
    long = "long"
    wide = "wide"


def init(
    data: Annotated[
        str | None, typer.Argument(help="A CSV, xlsx, Parquet or Stata file. Or use --database.", show_default=False)
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE", help="By default the data's name, with .yaml.")
    ] = None,
    database: Annotated[
        str | None, typer.Option(metavar="URL", help="In place of a file: env:NAME of a SQLAlchemy URL, or the URL.")
    ] = None,
    query: Annotated[str | None, typer.Option(metavar="SQL", help="The SELECT statement for --database.")] = None,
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
    """Look at a data file or a query, and write a commented spec for it.

    What the file leaves in doubt is asked at a terminal, and marked FILL IN elsewhere.

    \b
    Example:
      synthcli init prop99.csv --treated California --start 1989
      synthcli init sales.csv --plan
      synthcli init --database env:WAREHOUSE_URL --query "SELECT * FROM sales"
    """
    from synthcli.cli.questions import ask
    from synthcli.engines.registry import engine_class
    from synthcli.reading.request import USUAL_VARIABLE
    from synthcli.reading.survey.guess import Guess
    from synthcli.reading.survey.survey import Survey
    from synthcli.spec.template import reading_options, spec_text

    engine_class(estimator, "--estimator")
    if treated and treatment_column:
        raise SpecError("--treated and --treatment-column both name the treatment. Keep one.")
    if plan and treatment_column:
        raise SpecError("--plan is for a test that has not begun, so no column marks it. Remove --treatment-column.")
    if data and not database and ("://" in data or data.startswith("env:")):
        data, database = None, data
    reading = reading_options(settings or [], database, query)
    file = _the_file(data, reading)
    out = out or Path(file.name.removesuffix(".gz") if file else "study").with_suffix(".yaml")
    _check_free(out, file, force=force)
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
    survey = Survey(data, reading, given)
    guess = survey.guess()
    if not no_input and sys.stdin and sys.stdin.isatty() and sys.stderr.isatty():
        guess = ask(survey, guess, given)
    written = reading.model_copy(update={"database": reading.database and _database_for(reading.database, out)})
    text = spec_text(_path_for(file, out) if file else None, written, guess, survey, estimator)
    if out == Path("-"):
        console.say(text.removesuffix("\n"))
        return
    write_files({out: text.encode("utf-8", "replace")}, force)
    console.say(printable(f"Wrote {out}: {guess.describe()}."))
    overrides = []
    if written.database == USUAL_VARIABLE != reading.database:
        console.say(f"The spec has {USUAL_VARIABLE} in place of the address. Set that environment variable to the URL.")
        overrides = [f"data.database={reading.database}"]
    if guess.lacking():
        console.say(f"Fill in {listing(guess.lacking())}, then: {command_line('validate', out)}")
    else:
        _try_out(out, overrides, "run" if not plan else "power" if guess.units or guess.one_series else "design")


def _the_file(data: str | None, reading: "Reading") -> Path | None:
    """The path of the data file, or None where the data comes from a database."""
    if data is None and (reading.database is None or reading.query is None):
        raise SpecError("init needs a data file, or both --database and --query.")
    if data is not None and (reading.database is not None or reading.query is not None):
        raise SpecError("init takes a data file, or else --database and --query. Keep one.")
    return None if data is None else Path(data)


def _database_for(database: str, spec: Path) -> str:
    """What the spec says of the database. The address of a server is never written into it."""
    from synthcli.reading.request import FILE_DATABASE, FROM_VARIABLE, USUAL_VARIABLE

    if found := FILE_DATABASE.fullmatch(database):
        return found["kind"] + _path_for(Path(found["path"]), spec)
    return database if database.startswith(FROM_VARIABLE) else USUAL_VARIABLE


def _check_free(out: Path, data: Path | None, *, force: bool) -> None:
    if not out.exists():
        return
    if data and data.exists() and out.samefile(data):
        raise SpecError(f"{out} exists, and is the data itself. Choose another --out.")
    if not force:
        raise SpecError(f"{out} exists. Use --force to replace an earlier spec, or choose another --out.")


def _try_out(out: Path, overrides: Sequence[str], next_command: str) -> None:
    """Tell of what the new spec still lacks, and of the next step."""
    from synthcli.workflows.validate import validate_study

    try:
        notices = validate_study(out, overrides).notices
        console.warn(asdict(notice) for notice in notices if notice.code != "password_in_spec")
    except (SpecError, DataError) as error:
        console.warn({"code": "spec_incomplete", "message": problem} for problem in error.problems)
        console.say(f"Complete the spec, and then run: {command_line('validate', out)}")
    else:
        console.say(f"Next: {command_line(next_command, out)}")


def _path_for(data: Path, spec: Path) -> str:
    if str(data) == "-":
        return "-"
    try:
        return Path(os.path.relpath(data.resolve(), spec.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return data.resolve().as_posix()
