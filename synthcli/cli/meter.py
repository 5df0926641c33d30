"""Progress on stderr: a bar at a terminal, and a plain line now and then elsewhere."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial

from synthcli.cli.console import is_lively, note
from synthcli.support import progress
from synthcli.support.wording import printable

_PATIENCE = 0.4  # seconds of work before a bar appears
_LOG_EVERY = 15  # seconds between plain progress lines, where there is no animation


@contextmanager
def showing_progress(quiet: bool = False) -> Iterator[None]:
    with progress.shown_by(None if quiet else _Meter()):
        yield


class _Meter:
    """Shows the outermost piece of work, once it has gone on long enough to be waited for."""

    def __init__(self) -> None:
        self._busy = False

    def announce(self, seconds: float) -> None:
        note(
            f"This will take a while: roughly {_duration(seconds)} on one core. Most of it is refits, which "
            "--set calibrate=false skips."
        )

    @contextmanager
    def track(self, label: str, total: int) -> Iterator[progress.Advance]:
        if self._busy:
            yield lambda steps: None
            return
        self._busy = True
        try:
            with _bar(label, total) if is_lively(sys.stderr) else nullcontext(_log(label, total)) as advance:
                yield advance
        finally:
            self._busy = False


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{round(seconds, -1):.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 5400 else f"{seconds / 3600:.0f} hours"


def _log(label: str, total: int) -> progress.Advance:
    done = 0
    due = time.monotonic() + _LOG_EVERY

    def advance(steps: int) -> None:
        nonlocal done, due
        done += steps
        if time.monotonic() > due:
            note(f"{label}: {done:,} of {total:,}")
            due = time.monotonic() + _LOG_EVERY

    return advance


@contextmanager
def _bar(label: str, total: int) -> Iterator[progress.Advance]:
    """A timer brings it up, since even the first step may take long."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, SpinnerColumn, TextColumn, TimeRemainingColumn

    name = TextColumn("{task.description}", markup=False)
    columns = SpinnerColumn("line"), name, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False)
    task = bar.add_task(printable(label), total=total)
    timer = threading.Timer(_PATIENCE, bar.start)
    timer.start()
    try:
        yield partial(bar.advance, task)
    finally:
        timer.cancel()
        timer.join()
        bar.stop()
