"""Results to stdout; progress, warnings and errors to stderr."""

import json
import os
import shutil
import sys
import textwrap
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TextIO

from synthcli import progress
from synthcli.errors import OutputError, SynthError
from synthcli.wording import printable

debug = False
_PATIENCE = 0.4  # seconds of work before a bar appears
_LOG_EVERY = 15  # seconds between plain progress lines, where there is no animation


def is_lively(stream: TextIO | None) -> bool:
    """Whether colour and animation are welcome there."""
    return bool(stream and stream.isatty()) and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def say(text: str) -> None:
    _write(sys.stdout, f"{text}\n")


def say_json(document: Any) -> None:
    say(json.dumps(document, allow_nan=False))


def show(draw: Callable[[Any], None]) -> None:
    """Print what `draw` puts on a rich console."""
    from rich.console import Console

    lively = is_lively(sys.stdout)
    width = None if sys.stdout and sys.stdout.isatty() else 120
    screen = Console(width=width, force_terminal=lively, color_system="auto" if lively else None, highlight=False)
    with screen.capture() as captured:
        draw(screen)
    say("\n".join(line.rstrip() for line in captured.get().splitlines()))


def note(text: str, label: str = "", colour: int = 0) -> None:
    line = f"{label}: " * bool(label) + printable(text)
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
    return error.exit_status


def _write(stream: TextIO | None, text: str) -> None:
    """A reader that has gone away is no reason to stop work whose product is files."""
    if stream is None:
        return
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise OutputError(f"Cannot write to standard output: {error.strerror}. Free some space.") from error


@contextmanager
def showing_progress(quiet: bool = False) -> Iterator[None]:
    with progress.shown_by(None if quiet else _Meter().track):
        yield


class _Meter:
    """Shows the outermost piece of work, once it has gone on long enough to be waited for."""

    def __init__(self) -> None:
        self._busy = False

    @contextmanager
    def track(self, label: str, total: int) -> Iterator[progress.Advance]:
        if self._busy:
            yield lambda steps: None
            return
        lively, done, bar = is_lively(sys.stderr), 0, None
        due = time.monotonic() + (_PATIENCE if lively else _LOG_EVERY)

        def advance(steps: int) -> None:
            nonlocal done, due, bar
            done += steps
            if bar:
                bar.update(bar.task_ids[0], completed=done)
            elif time.monotonic() > due and lively:
                bar = _start_bar(label, done, total)
            elif time.monotonic() > due:
                note(f"{label}: {done:,} of {total:,}")
                due = time.monotonic() + _LOG_EVERY

        self._busy = True
        try:
            yield advance
        finally:
            self._busy = False
            if bar:
                bar.stop()


def _start_bar(label: str, done: int, total: int) -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False)
    bar.add_task(printable(label), total=total, completed=done)
    bar.start()
    return bar
