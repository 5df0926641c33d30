"""Progress of long work. Silent unless the command line has installed a display."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
Advance = Callable[[int], None]
Display = Callable[[str, int], AbstractContextManager[Advance]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def shown_by(display: Display | None) -> Iterator[None]:
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def task(label: str, total: int) -> Iterator[Advance]:
    """One bar. Work nested inside it shows no bar of its own."""
    display = _display.get()
    with display(label, total) if display else nullcontext(lambda steps: None) as advance, shown_by(None):
        yield advance


def track(items: Sequence[T], label: str) -> Iterable[T]:
    """`items`, with a bar; for a loop that may stop early and starts no bars inside."""
    display = _display.get()
    return _tracked(items, label, display) if display else items


def _tracked(items: Sequence[T], label: str, display: Display) -> Iterator[T]:
    with display(label, len(items)) as advance:
        for item in items:
            yield item
            advance(1)
