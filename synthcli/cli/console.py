"""Prints results to standard output, and warnings and errors to standard error."""

import json
import os
import shutil
import sys
import textwrap
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TextIO

from synthcli.support.errors import SynthError
from synthcli.support.wording import printable

if TYPE_CHECKING:
    from rich.console import Console

debug = False
json_errors = False


def is_lively(stream: TextIO | None) -> bool:
    """Whether a stream is a terminal that can show colour and animation."""
    return bool(stream and stream.isatty()) and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def say(text: str) -> None:
    _write(sys.stdout, f"{text}\n")


def say_json(document: object) -> None:
    say(json.dumps(document, allow_nan=False))


def show(draw: Callable[["Console"], None], most: int | None = None) -> None:
    """Print what `draw` puts on a rich console of at `most` so many columns."""
    from rich.console import Console

    lively = is_lively(sys.stdout)
    width = None if sys.stdout and sys.stdout.isatty() else 120
    if most:
        width = min(most, width or shutil.get_terminal_size().columns)
    screen = Console(width=width, force_terminal=lively, color_system="auto" if lively else None, highlight=False)
    with screen.capture() as captured:
        draw(screen)
    say("\n".join(line.rstrip() for line in captured.get().splitlines()))


def note(text: str, label: str = "", colour: int = 0) -> None:
    line = f"{label}: {printable(text)}" if label else printable(text)
    if sys.stderr and sys.stderr.isatty():  # between words, and never inside a path
        width = shutil.get_terminal_size().columns
        line = textwrap.fill(line, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
    if label and is_lively(sys.stderr):
        line = line.replace(f"{label}:", f"\x1b[1;{colour}m{label}:\x1b[0m", 1)
    _write(sys.stderr, f"{line}\n")


def warn(warnings: Iterable[Mapping[str, str]], study: str = "") -> None:
    for warning in warnings:
        note(f"{study}{warning['message']}", f"warning [{warning['code']}]", 33)


def report(error: SynthError) -> int:
    """Print an error, and return its exit status."""
    if debug:
        _write(sys.stderr, "".join(traceback.format_exception(error)))
    for problem in error.problems:
        note(problem, "error", 31)
    say_error(type(error).__name__, error.problems, error.exit_status)
    return error.exit_status


def say_error(kind: str, problems: Sequence[str], status: int) -> None:
    if json_errors:
        say_json({"error": {"kind": kind, "problems": list(problems), "exit_status": status}})


def _write(stream: TextIO | None, text: str) -> None:
    if stream is not None:
        can_show = "≤".encode(stream.encoding or "utf-8", "ignore")
        stream.write(text if can_show else text.replace("≤", "<="))
        stream.flush()
