"""An existing Dask cluster as a place to run tasks."""

import time
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Generic, TypeVar

from synthcli.support.errors import EstimationError, SpecError
from synthcli.support.version import __version__

if TYPE_CHECKING:
    from multiprocessing.pool import AsyncResult

    from distributed import Client

Shared = TypeVar("Shared")
R = TypeVar("R")

# In seconds.
_CONNECT = 5
_WITHOUT_WORKER = 60  # long enough for a nanny, or an adaptive cluster, to start one
_ASK = 1.0  # between questions to the scheduler


class Cluster:
    def __init__(self, address: str) -> None:
        self._address = address
        self._client = _connect(address)
        if problem := self._problem():
            self.close()
            raise SpecError(f"The cluster at {address} {problem}")

    def close(self) -> None:
        self._client.close()

    def as_finished(self, tasks: Sequence[Callable[[Shared], R]], shared: Shared) -> Generator[R, None, None]:
        from multiprocessing.pool import ThreadPool

        from distributed import KilledWorker, as_completed

        if self._client.status != "running":
            raise EstimationError(f"The scheduler at {self._address} has gone. Start it, and run this again.")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As a task, not scattered: it is sent once, and the scheduler can restore it when a worker is lost.
            held = self._client.submit(_Held(shared), pure=False)
        futures = [self._client.submit(_HeldTask(task).run, held, pure=False) for task in tasks]
        finished = as_completed(futures, loop=self._client.loop)

        def collect_one() -> R:
            result: R = next(finished).result()
            return result

        try:
            with ThreadPool(1) as collector:
                for _ in futures:
                    yield self._wait_for(collector.apply_async(collect_one))
        except (KilledWorker, CancelledError, OSError) as error:
            raise EstimationError(f"The cluster at {self._address} lost the work ({error}). Run it again.") from error

    def _wait_for(self, collecting: "AsyncResult[R]") -> R:
        """Waits for a result, and gives up if no worker is left. Dask itself would wait for ever for a new worker.

        A finished result stays on its worker until it is collected, so it can be lost until then.
        """
        had_worker = time.monotonic()
        collecting.wait(_ASK)
        while not collecting.ready():
            if self._client.status == "running" and self._client.nthreads():
                had_worker = time.monotonic()
            elif time.monotonic() - had_worker > _WITHOUT_WORKER:
                raise EstimationError(
                    f"The cluster at {self._address} has lost its last worker. Start one with: dask worker "
                    f"{self._address}; then run this again."
                )
            collecting.wait(_ASK)
        return collecting.get()

    def _problem(self) -> str | None:
        def installed() -> str | None:  # local, so that it travels by value to a worker that lacks the package
            from importlib import import_module, util

            return import_module("synthcli").__version__ if util.find_spec("synthcli") else None

        try:  # a task, since an adaptive cluster starts no worker until it has one
            self._client.submit(installed, pure=False).result(timeout=_WITHOUT_WORKER)
        except TimeoutError:
            return f"has no worker. Start one with: dask worker {self._address}"
        others = sorted(worker for worker, version in self._client.run(installed).items() if version != __version__)
        return f"lacks synthcli {__version__} on {', '.join(others)}. Install it there." if others else None


class _Held(Generic[Shared]):
    """Hides a value from Dask, which would otherwise search lists and tuples for tasks of its own."""

    def __init__(self, value: Shared) -> None:
        self._value = value

    def __call__(self) -> Shared:
        return self._value


class _HeldTask(Generic[Shared, R]):
    """A wrapper that keeps Dask from looking inside a task's arguments."""

    def __init__(self, task: Callable[[Shared], R]) -> None:
        self._task = task

    def run(self, shared: Shared) -> R:
        return self._task(shared)


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError as error:
        raise SpecError('--scheduler needs Dask. In the synthcli folder, run: pip install ".[dask]"') from error
    try:
        return Client(address, timeout=_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SpecError(
            f"No Dask scheduler answers at {address}. Check --scheduler (it looks like tcp://host:8786), or leave it "
            "out to run on this machine."
        ) from error
