"""Lets Ctrl-C through while a library's own code is waiting."""

import time
from collections.abc import Callable
from multiprocessing.pool import ThreadPool
from typing import TypeVar

T = TypeVar("T")

_POLL_SECONDS = 0.1
_SECONDS_TO_CANCEL = 2.0


def interruptibly(work: Callable[[], T], cancel: Callable[[], None]) -> T:
    """Run the work in a thread that cannot keep the process alive. On Ctrl-C, `cancel` gets a moment to stop it."""
    with ThreadPool(2) as pool:
        running = pool.apply_async(work)
        try:
            while not running.ready():
                running.wait(_POLL_SECONDS)
        except KeyboardInterrupt:
            deadline = time.monotonic() + _SECONDS_TO_CANCEL
            # A database ignores a request that arrives between two statements, so the request is repeated.
            while not running.ready() and time.monotonic() < deadline:
                pool.apply_async(cancel)  # its own error, which might name a host, is dropped with its result
                running.wait(_POLL_SECONDS)
            raise
        return running.get()
