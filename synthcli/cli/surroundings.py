"""What the process arranges before a command runs, so that an odd locale or a closed pipe cannot stop it."""

import io
import os
import sys
from typing import TYPE_CHECKING, TextIO

from synthcli.support.errors import OutputError

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_STANDARD_OUTPUT = 1


def use_utf8_for_paths() -> None:
    """Restarts Python in UTF-8 mode if the locale needs that.

    In an ASCII locale, Python cannot name a file with an accent. Only a new start can change that.
    """
    if os.name != "posix" or sys.getfilesystemencoding() != "ascii":
        return
    os.environ.setdefault("PYTHONIOENCODING", "ascii")  # the terminal is still what it was
    os.environ["PYTHONUTF8"] = "1"  # for the workers
    os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def guard_streams() -> None:
    sys.stdout = _guarded(sys.stdout)
    sys.stderr = _guarded(sys.stderr)


def _guarded(stream: TextIO) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    if stream.isatty() and os.name == "nt":  # the console has a raw stream of its own kind
        stream.reconfigure(errors="backslashreplace")
        return stream
    raw = _Outlet(stream.fileno(), "w", closefd=False)
    return io.TextIOWrapper(io.BufferedWriter(raw), stream.encoding, "backslashreplace", line_buffering=True)


class _Outlet(io.FileIO):
    """An output stream that ignores a closed pipe.

    A reader that has gone away is no reason to stop work whose product is files, or to change its exit status.
    """

    _has_failed = False

    def write(self, data: "ReadableBuffer", /) -> int:
        if not self._has_failed:
            try:
                return super().write(data)
            except OSError as error:
                self._has_failed = True
                if self.fileno() == _STANDARD_OUTPUT and not isinstance(error, BrokenPipeError):
                    raise OutputError(f"Cannot write to standard output: {error.strerror}. Free some space.") from error
        return memoryview(data).nbytes
