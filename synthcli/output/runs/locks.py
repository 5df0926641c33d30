"""Locks that lie beside a run directory, so that every container or job that can write it sees them."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def locked(directory: Path, purpose: str = "writing", *, wait: bool = True) -> Iterator[None]:
    """Holds a lock among the runs of one folder. Without `wait`, a lock that is taken raises BlockingIOError."""
    target = directory.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    is_on_its_own = os.path.ismount(target) or (target.is_dir() and not os.access(target.parent, os.W_OK))
    with _held((target if is_on_its_own else target.parent) / f".synthcli-lock-{purpose}", wait):
        yield


if sys.platform == "win32":

    @contextmanager
    def _held(path: Path, wait: bool) -> Iterator[None]:
        from filelock import FileLock, Timeout

        try:
            lock = FileLock(path, timeout=-1 if wait else 0).acquire()
        except Timeout as error:
            raise BlockingIOError(str(path)) from error
        with lock:
            yield

else:
    import fcntl

    @contextmanager
    def _held(path: Path, wait: bool) -> Iterator[None]:
        """Holds the lock on a file.

        Its holder removes the file, so one who waited for it checks that it is still the file of that name.
        """
        while True:
            with os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666), "rb") as file:
                with suppress(PermissionError):  # then it is another user's, who has done the same
                    os.fchmod(file.fileno(), 0o666)
                fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                if not _is_named(file.fileno(), path):
                    continue
                try:
                    yield
                finally:
                    with suppress(OSError):
                        path.unlink()
                return

    def _is_named(descriptor: int, path: Path) -> bool:
        try:
            return os.path.samestat(os.fstat(descriptor), path.stat())
        except FileNotFoundError:
            return False
