"""Puts a run's files in a directory, whole or not at all.

A run is built beside its directory and takes its place in one rename. Where the directory itself must stay (it is
the current one or a mount point, has folders of the user's in it, or has an owner or attributes that a new one would
lack), files are replaced one by one under a journal: a complete copy of the earlier run, which readers prefer and the
next writer restores.
"""

import ctypes
import errno
import json
import os
import re
import secrets
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path, PurePosixPath

from synthcli.output.runs.locks import locked
from synthcli.support.errors import OutputError
from synthcli.support.wording import listing

MANIFEST, CHECKPOINT, JOURNAL = "manifest.json", "checkpoint.jsonl", ".synthcli-earlier"
_STAGING, _INCOMING = ".synthcli-staging-", "incoming.json"
_RESERVED = re.compile(r"(?i)^(con|prn|aux|nul|(com|lpt)[\d¹²³])(?=\.|$)")  # on Windows, whatever follows a dot
_PLAIN_PATH = re.compile(r"\w[\w.-]*(/\w[\w.-]*)*")
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # as Linux defines them
_NAME_BYTES = 100
_MOST_LINKED = 100  # files of the user's that move along with a run
_STALE = 3600  # seconds
_REMEDIES = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EFBIG), "Free some space, or choose another --out."),
    **dict.fromkeys((errno.EACCES, errno.EPERM, errno.EROFS), "Change its permissions, or choose another --out."),
    **dict.fromkeys((errno.ENOLCK, errno.ENOSYS), "Its file system has no locks. Choose an --out on another."),
    errno.ENAMETOOLONG: "Choose a shorter --out.",
}
Files = Mapping[str, bytes]  # by their paths within the run, with / after a folder


def safe_name(name: str) -> str:
    """One harmless path component."""
    plain = re.sub(r"[^\w.-]+", "_", name)
    short = plain.encode()[:_NAME_BYTES].decode(errors="ignore").strip("._-") or "study"
    encoding = sys.getfilesystemencoding()
    storable = short.encode(encoding, "replace").decode(encoding).replace("?", "_")
    return _RESERVED.sub(r"\1_", storable)


def distinct_names(names: Iterable[str]) -> list[str]:
    """The `safe_name` of each name. One that repeats, even in another case, gets a number."""
    taken: dict[str, str] = {}
    for stem in map(safe_name, names):
        numbered = (f"{stem}-{n}" if n > 1 else stem for n in count(1))
        name = next(name for name in numbered if name.casefold() not in taken)
        taken[name.casefold()] = name
    return list(taken.values())


def default_directory(name: str) -> Path:
    return Path("outputs", safe_name(name), datetime.now(UTC).strftime("%Y%m%dT%H%M%SZ"))


def unused(directory: Path) -> Path:
    """A name for the directory that is not taken. Call it while the directory is `locked`."""
    names = (directory.with_name(f"{directory.name}-{n}") if n > 1 else directory for n in count(1))
    return next(path for path in names if not path.exists())


def check_writable(directory: Path, force: bool, resuming: bool = False) -> None:
    """Checks that the run can be written before the work starts, so that none of it is wasted."""
    with reported(directory):
        nearest = next(path for path in (directory, *directory.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise OutputError(f"{nearest} is a file, not a folder. Choose another --out.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise OutputError(f"{nearest} is read-only. Choose another --out.")
        held = _entries(directory) - ({CHECKPOINT} if resuming else set())
        if held and not force:
            remedy = "--resume to go on, " if CHECKPOINT in held else ""
            raise OutputError(
                f"{directory} is not empty. Use {remedy}--force to replace an earlier run there, or choose another "
                "--out."
            )


def write_run(directory: Path, files: Files, force: bool = False, fresh: bool = False, resuming: bool = False) -> Path:
    """Writes a run whole or not at all, and returns its directory. With `fresh`, a name that is taken gets a suffix."""
    check_writable(directory, force=True)
    with reported(directory), locked(directory):
        directory = unused(directory) if fresh else directory
        target = directory.resolve()
        _recover(target)
        check_writable(directory, force, resuming)
        earlier = listed_files(target)
        folders = _folders([*earlier, *files])
        others = _entries(target, folders) - earlier
        if clashes := sorted(others & {*files, *_folders(files)}):
            raise OutputError(
                f"{directory} holds files that no earlier run wrote: {listing(clashes)}. Move them, or choose another "
                "--out."
            )
        target.parent.mkdir(parents=True, exist_ok=True)
        if not (_can_move(target, others) and _swap_in(target, files, others, folders)):
            _replace_in_place(target, files, earlier)
    return directory


def listed_files(directory: Path, manifest: str = MANIFEST) -> set[str]:
    """What an earlier run wrote here. Anything but plain names is ignored, so a manifest cannot reach outside."""
    try:
        listed = json.loads((directory / manifest).read_bytes())
        names = listed["files"] if listed["tool"] == "synthcli" else []
        plain = {name for name in names if _PLAIN_PATH.fullmatch(name) and (directory / name).is_file()}
        return {name for name in plain if not any((directory / folder).is_symlink() for folder in _folders([name]))}
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return set()


@contextmanager
def reported(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "Choose another --out.")
        raise OutputError(f"Cannot write {place}: {error.strerror or error}. {remedy}") from error


def _folders(names: Iterable[str]) -> set[str]:
    return {str(parent) for name in names for parent in PurePosixPath(name).parents[:-1]}


def _entries(directory: Path, folders: Collection[str] = ()) -> set[str]:
    """The names of what a directory holds.

    Each of `folders` is given as its own entries. A link to a folder is not followed.
    """
    names = {entry.name for entry in directory.iterdir()} if directory.is_dir() else set()
    for folder in sorted(folders):  # a folder comes before those inside it
        path = directory / folder
        if folder in names and path.is_dir() and not path.is_symlink():
            names = names - {folder} | {f"{folder}/{entry.name}" for entry in path.iterdir()}
    return {name for name in names if not name.startswith(".synthcli-")}


def _in_folder(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def _remove(directory: Path, names: Collection[str]) -> None:
    """Removes the files, and the folders that they leave empty."""
    for name in names:
        (directory / name).unlink()
    for folder in sorted(_folders(names), reverse=True):
        if not _entries(directory / folder):
            (directory / folder).rmdir()


@contextmanager
def _staged(parent: Path, files: Files) -> Iterator[Path]:
    """The files, flushed to disk, in a hidden folder that is removed afterwards."""
    staging = parent / f"{_STAGING}{secrets.token_hex(6)}"
    staging.mkdir()
    try:
        for name, content in files.items():
            with _in_folder(staging / name).open("wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _can_move(target: Path, others: set[str]) -> bool:
    if not target.exists():
        return True
    if sys.platform != "linux":  # no other system lets us both read all attributes and exchange directories
        return False
    in_use = Path.cwd().resolve().is_relative_to(target) or os.path.ismount(target)
    only_files = all((target / name).is_file() and not (target / name).is_symlink() for name in others)
    return not in_use and only_files and len(others) <= _MOST_LINKED and os.access(target.parent, os.W_OK)


def _swap_in(target: Path, files: Files, others: set[str], folders: set[str]) -> bool:
    """Swaps a new directory in for the old one.

    It returns False where that would lose something of the directory's, or the file system cannot do it.
    """
    with _staged(target.parent, files) as staging:
        if not target.exists():
            staging.rename(target)
            return True
        before = _entries(target, folders)
        try:
            for name in others:
                os.link(target / name, _in_folder(staging / name))
            shutil.copymode(target, staging)
            is_alike = _attributes(staging) == _attributes(target)
        except OSError:
            return False
        if not (is_alike and _exchange(staging, target)):
            return False
        for name in _entries(staging, folders) - before:  # made by someone else in the meantime
            (staging / name).rename(_in_folder(target / name))
        return True


def _attributes(directory: Path) -> tuple[int, int, int, dict[str, bytes]]:
    """A directory's owner, group and mode, and its extended attributes, among which are its access lists."""
    status = directory.stat()
    extended: dict[str, bytes] = {}
    if sys.platform == "linux":
        extended = {name: os.getxattr(directory, name) for name in os.listxattr(directory)}
    return status.st_uid, status.st_gid, status.st_mode, extended


def _exchange(a: Path, b: Path) -> bool:
    """Swap two directories in one step, where the system has a call for it."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    return rename is not None and rename(_AT_FDCWD, os.fsencode(a), _AT_FDCWD, os.fsencode(b), _RENAME_EXCHANGE) == 0


def _replace_in_place(target: Path, files: Files, earlier: set[str]) -> None:
    copy = {name: (target / name).read_bytes() for name in earlier} | {_INCOMING: json.dumps(list(files)).encode()}
    with _staged(target, files) as staging, _staged(target, copy) as journal:
        journal.rename(target / JOURNAL)
        try:
            for name in sorted(files, key=lambda name: name == "results.json"):
                (staging / name).replace(_in_folder(target / name))
            _remove(target, earlier - set(files))
            (target / JOURNAL).rename(journal)  # the new run now stands
        finally:
            _restore(target)


def _restore(target: Path) -> None:
    """Undo a replacement that did not finish. It can be cut short and run again."""
    journal = target / JOURNAL
    if not journal.is_dir():
        return
    earlier = listed_files(journal)
    incoming = set(json.loads((journal / _INCOMING).read_bytes()))
    _remove(target, incoming & _entries(target, _folders(incoming)) - earlier)
    for name in earlier:
        _in_folder(target / name).unlink(missing_ok=True)
        try:
            os.link(journal / name, target / name)  # needs no free space
        except OSError:
            shutil.copyfile(journal / name, target / name)
    shutil.rmtree(journal.rename(target / f"{_STAGING}{secrets.token_hex(6)}"))


def _recover(target: Path) -> None:
    """Clear up after a writer that was killed. A fresh folder beside the target may be another machine's, and stays."""
    _restore(target)
    for leftover in [*target.glob(f"{_STAGING}*"), *target.parent.glob(f"{_STAGING}*")]:
        with suppress(OSError):
            if leftover.parent == target or datetime.now(UTC).timestamp() - leftover.stat().st_mtime > _STALE:
                shutil.rmtree(leftover)
