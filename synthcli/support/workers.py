"""The only place that starts workers: local processes through joblib, or an existing Dask cluster.

A task is `function(shared, item)`. It draws its random numbers from its own item and runs on one BLAS thread, so the
numbers are the same wherever it runs.
"""

import gc
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager, ExitStack, closing
from functools import cache, partial
from typing import TYPE_CHECKING, Self, TypeVar

from synthcli.support import progress
from synthcli.support.cluster import Cluster
from synthcli.support.errors import EstimationError, SpecError

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

Shared = TypeVar("Shared")
Item = TypeVar("Item")
R = TypeVar("R")
Task = Callable[[Shared, Item], R]
Finished = Generator[tuple[int, R], None, None]

_COLD_START, _WARM_START = 2.0, 0.2  # seconds of remaining work from which workers pay


@cache
def _blas() -> "ThreadpoolController":
    import scipy.linalg  # noqa: F401  (SciPy carries a BLAS of its own, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _OneThread:
    """Limits BLAS to one thread. The limit holds for the whole process, so it is lifted only when its last user is
    done.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(_blas().limit(limits=1))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_ONE_THREAD = _OneThread()


def one_thread() -> AbstractContextManager[None]:
    """Limits BLAS to one thread. Threads only slow down matrices of this size, and they change the rounding."""
    return _ONE_THREAD


class Workers:
    """Runs tasks on this machine's cores or on a cluster.

    `jobs=None` uses all cores once that pays; a number uses that many. Use as a context manager.
    """

    def __init__(self, jobs: int | None = 1, scheduler: str | None = None) -> None:
        if jobs is not None and (jobs == 0 or jobs < -1):
            raise SpecError(f"--jobs is {jobs}. Give a positive number, or -1 for all cores.")
        self._jobs = jobs
        self._scheduler = scheduler
        self._cluster: Cluster | None = None
        self._warm = False

    def __enter__(self) -> Self:
        if self._scheduler:
            self._cluster = Cluster(self._scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        if self._cluster:
            self._cluster.close()

    def map(self, function: Task[Shared, Item, R], shared: Shared, items: Sequence[Item], label: str) -> list[R]:
        """The results, in the order of `items`."""
        results = dict(self.as_finished(function, shared, items, label))
        return [results[index] for index in range(len(items))]

    def as_finished(
        self, function: Task[Shared, Item, R], shared: Shared, items: Sequence[Item], label: str
    ) -> Iterator[tuple[int, R]]:
        """Each item's position and result, as soon as there is one."""
        run = self._on_cluster if self._cluster else self._locally
        with progress.task(label, len(items)) as advance, closing(run(function, shared, items)) as results:
            for result in results:
                advance(1)
                yield result

    def _locally(self, function: Task[Shared, Item, R], shared: Shared, items: Sequence[Item]) -> Finished[R]:
        waiting = list(enumerate(items))[::-1]
        timings: list[float] = []
        while waiting and not (len(waiting) > 1 and self._pays(timings, len(waiting))):
            began = time.perf_counter()
            result = _call(waiting.pop(), function, shared)
            timings.append(time.perf_counter() - began)
            yield result
        if not waiting:
            return
        from joblib import Parallel, cpu_count, delayed, parallel_config

        self._warm = True
        jobs = cpu_count() if self._jobs in (None, -1) else self._jobs
        with parallel_config("loky", inner_max_num_threads=1, initializer=_follow_parent, initargs=(os.getpid(),)):
            pool = Parallel(jobs, return_as="generator_unordered")
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", r".*tasks .*(cancelled|not used)")  # after an error of the caller's
                yield from pool(delayed(_call)(task, function, shared) for task in reversed(waiting))
        except BrokenExecutor as error:
            raise EstimationError("A worker process died, perhaps for lack of memory. Lower --jobs.") from error

    def _pays(self, timings: list[float], left: int) -> bool:
        if self._jobs is not None:
            return self._jobs != 1
        if not timings or (len(timings) == 1 and timings[0] < 0.5):  # the first task also pays for imports
            return False
        typical = (timings[-1] + timings[len(timings) // 2]) / 2
        return typical * left > (_WARM_START if self._warm else _COLD_START)

    def _on_cluster(self, function: Task[Shared, Item, R], shared: Shared, items: Sequence[Item]) -> Finished[R]:
        assert self._cluster
        return self._cluster.as_finished([partial(_call, task, function) for task in enumerate(items)], shared)


def _call(task: tuple[int, Item], function: Task[Shared, Item, R], shared: Shared) -> tuple[int, R]:
    with one_thread():
        return task[0], function(shared, task[1])


def _follow_parent(parent: int) -> None:
    """Makes a worker leave Ctrl-C to its parent, and exit if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    gc.set_threshold(200_000)  # or the imports that follow spend a fifth of their time looking for cycles
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
