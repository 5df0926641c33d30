"""Progress of long work. Silent unless the command line has installed a display."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Protocol, TypeVar

_LONG = 10.0  # seconds

T = TypeVar("T")
Advance = Callable[[int], None]


class Display(Protocol):
    def track(self, label: str, total: int) -> AbstractContextManager[Advance]: ...

    def announce(self, seconds: float) -> None: ...


_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def shown_by(display: Display | None) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def expect(reckon: Callable[[], float]) -> None:
    """Work is about to begin. If `reckon` gives it many seconds on one core, the display says so."""
    display = _display.get()
    if display and (seconds := reckon()) > _LONG:
        display.announce(seconds)


def task(label: str, total: int) -> AbstractContextManager[Advance]:
    """One piece of work. The display decides whether it gets a bar."""
    display = _display.get()
    return display.track(label, total) if display else nullcontext(lambda steps: None)


def track(items: Sequence[T], label: str) -> Iterator[T]:
    """`items` as a task, a step each."""
    with task(label, len(items)) as advance:
        for item in items:
            yield item
            advance(1)
