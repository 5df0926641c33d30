"""Progress of long work. Silent unless the command line has installed a display."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Protocol, TypeVar

T = TypeVar("T")
Advance = Callable[[int], None]


class Display(Protocol):
    def track(self, label: str, total: int) -> AbstractContextManager[Advance]: ...


_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def shown_by(display: Display | None) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def task(label: str, total: int) -> AbstractContextManager[Advance]:
    """One piece of work."""
    display = _display.get()
    return display.track(label, total) if display else nullcontext(lambda steps: None)


def track(items: Sequence[T], label: str) -> Iterator[T]:
    """Reports `items` as a task, a step each."""
    with task(label, len(items)) as advance:
        for item in items:
            yield item
            advance(1)
