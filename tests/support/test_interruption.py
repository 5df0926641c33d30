"""Ctrl-C stops work that is waiting in a library."""

import threading
from multiprocessing.pool import AsyncResult

import pytest

from synthcli.support.interruption import interruptibly


def test_the_work_is_stopped_even_if_the_first_request_is_lost(monkeypatch):
    """A database ignores a request to cancel that arrives between two statements."""
    stopped, requests = threading.Event(), []
    wait = AsyncResult.wait

    def ctrl_c_once(*_):
        monkeypatch.setattr(AsyncResult, "wait", wait)
        raise KeyboardInterrupt

    def cancel():
        requests.append("cancel")
        if len(requests) > 1:
            stopped.set()

    monkeypatch.setattr(AsyncResult, "wait", ctrl_c_once)
    with pytest.raises(KeyboardInterrupt):
        interruptibly(lambda: stopped.wait(60), cancel)
    assert stopped.is_set()
