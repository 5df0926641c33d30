"""Progress on stderr: a bar at a terminal, and a plain line every few seconds elsewhere.

A clock of its own drives it, so that it shows during one long step too. The time left follows from the steps so far.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

from synthcli.cli.console import is_lively, note
from synthcli.support import progress
from synthcli.support.wording import printable

_PATIENCE = 0.4  # seconds of work before a bar appears
_TICK, _LOG_EVERY = 0.1, 8.0  # seconds between two looks of the bar, and between two plain lines
_FEWEST_STEPS = 3  # to tell a pace from


@contextmanager
def showing_progress(quiet: bool = False) -> Iterator[None]:
    """Shows the progress of long work. Nothing else may print meanwhile."""
    meter = None if quiet else _Meter()
    with progress.shown_by(meter), meter.running() if meter else nullcontext():
        yield


@dataclass
class _Task:
    label: str
    total: int
    done: int = 0
    first: tuple[float, int] | None = None  # when a step was first done, which also paid for the start

    def advance(self, steps: int) -> None:
        self.done += steps
        self.first = self.first or (time.monotonic(), self.done)

    @property
    def state(self) -> str:
        text = f"{self.label}: {self.done:,} of {self.total:,}"
        if self.first is None or self.done - self.first[1] < _FEWEST_STEPS or self.done >= self.total:
            return text
        pace = (time.monotonic() - self.first[0]) / (self.done - self.first[1])
        return f"{text}, about {_duration(pace * (self.total - self.done))} left of that"


class _Meter:
    """Shows the outermost piece of work."""

    def __init__(self) -> None:
        self._tasks: list[_Task] = []
        self._began = time.monotonic()

    @contextmanager
    def track(self, label: str, total: int) -> Iterator[progress.Advance]:
        task = _Task(label, total)
        self._tasks = [*self._tasks, task]
        try:
            yield task.advance
        finally:
            self._tasks = [running for running in self._tasks if running is not task]

    @contextmanager
    def running(self) -> Iterator[None]:
        stop = threading.Event()
        show = self._animate if is_lively(sys.stderr) else self._log
        clock = threading.Thread(target=show, args=(stop.wait,), daemon=True)
        clock.start()
        try:
            yield
        finally:
            stop.set()
            clock.join()

    def _now(self) -> tuple[str, _Task | None]:
        """The outermost task that has more than one step, or else the innermost."""
        tasks = self._tasks
        task = next((task for task in tasks if task.total > 1), tasks[-1] if tasks else None)
        return task.state if task else f"Working, for {_duration(time.monotonic() - self._began)} now", task

    def _log(self, has_stopped: Callable[[float], bool]) -> None:
        while not has_stopped(_LOG_EVERY):
            note(self._now()[0])

    def _animate(self, has_stopped: Callable[[float], bool]) -> None:
        if has_stopped(_PATIENCE):
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

        columns = SpinnerColumn("line"), BarColumn(20), TextColumn("{task.description}", markup=False)
        screen = Console(stderr=True)
        with Progress(*columns, console=screen, transient=True, redirect_stdout=False, redirect_stderr=False) as bar:
            line = bar.add_task("")
            while not has_stopped(_TICK):
                text, task = self._now()
                bar.update(
                    line, description=printable(text), completed=99 * task.done / max(task.total, 1) if task else 0
                )


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 5400 else f"{seconds / 3600:.0f} hours"
