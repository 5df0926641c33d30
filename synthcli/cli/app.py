"""The command line as a whole. A command imports the numerical layers only when it runs, so help is quick."""

import gc
import os
import sys
from importlib import import_module
from types import TracebackType
from typing import Annotated

import typer

from synthcli.cli import console, surroundings
from synthcli.support.errors import EstimationError, SynthError, out_of_memory
from synthcli.support.version import __version__

COMMANDS = (
    "run",
    "compare",
    "diff",
    "report",
    "power",
    "design",
    "init",
    "validate",
    "example",
    "estimators",
    "replicate",
    "simulate",
    "data",
    "schema",
)
INTERRUPTED = 130


def build_app() -> typer.Typer:
    app = typer.Typer(
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top)
    for name in COMMANDS:
        command = getattr(import_module(f"synthcli.cli.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        console.say(f"synthcli {__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks. It may stand anywhere on the line.")] = False,
    json_errors: Annotated[
        bool,
        typer.Option("--json-errors", help="Also print an error as a line of JSON, on stdout. It may stand anywhere."),
    ] = False,
) -> None:
    """Synthetic-control studies: what would have happened without the intervention?

    \b
    Example:
      synthcli example prop99_tasc
      synthcli run prop99_tasc.yaml
    """


def main() -> None:
    # Work is spread over processes. Starting BLAS threads as well would only cost time.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    surroundings.use_utf8_for_paths()
    surroundings.guard_streams()
    sys.excepthook = _report_unexpected
    # Imports make many objects that live to the end. Searching them for cycles would take a fifth of a short run.
    gc.set_threshold(200_000)
    status = invoke(sys.argv[1:])
    gc.freeze()
    sys.exit(status)


def invoke(arguments: list[str]) -> int:
    """Run one command line, and return its exit status."""
    console.debug = "--debug" in arguments
    console.json_errors = "--json-errors" in arguments
    try:
        command = typer.main.get_command(build_app())
        command.main([word for word in arguments if word not in ("--debug", "--json-errors")], prog_name="synthcli")
    except SystemExit as done:
        if done.code == INTERRUPTED:
            console.note("Interrupted.")
        if hasattr(done.__context__, "format_message"):  # the parser's own, which it has printed
            console.say_error("UsageError", [done.__context__.format_message()], 2)  # type: ignore[union-attr]
        return int(done.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except SynthError as error:
        return console.report(error)
    return 0


def _report_unexpected(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """Reports a crash, and exits with a status of its own.

    Python's own status for a crash is 1, which a pipeline would take for a failed expectation.
    """
    if isinstance(error, MemoryError):
        sys.exit(console.report(out_of_memory(error)))
    message = (
        f"synthcli failed because of a fault of its own ({kind.__name__}: {error}). Run it again with --debug, and "
        "report the output."
    )
    failure = EstimationError(message)
    failure.__cause__ = error
    sys.exit(console.report(failure))
