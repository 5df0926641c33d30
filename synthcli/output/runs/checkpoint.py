"""Finished tasks of a long run, saved a line at a time in its directory until the run is written."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from synthcli.effects.gaps import Gaps
from synthcli.inference.calibration.placebos import Placebos
from synthcli.output.runs.directory import CHECKPOINT, check_writable, default_directory, reported, unused
from synthcli.output.runs.encoding import untagged
from synthcli.output.runs.locks import locked
from synthcli.panel.draws import DrawIds
from synthcli.support.errors import OutputError
from synthcli.support.version import __version__
from synthcli.support.wording import listing


class Checkpoint:
    """The finished steps of a long run.

    `settings` are everything that the numbers depend on. Where the work runs is not among it.
    """

    def __init__(self, directory: Path, settings: Mapping[str, object], resume: bool) -> None:
        settings = {**settings, "version": __version__}
        self.directory = directory
        self._file = directory / CHECKPOINT
        self._done = dict[str, list[object]]()
        self._header = _line({"settings": settings})
        if resume and self._file.exists():
            self._read(settings)
        else:
            self._file.unlink(missing_ok=True)

    def __len__(self) -> int:
        return len(self._done)

    def __contains__(self, key: str) -> bool:
        return key in self._done

    def __getitem__(self, key: str) -> list[object]:
        return self._done[key]

    def save(self, key: str, value: list[object]) -> None:
        """Saves the result of one step.

        The value is kept as it reads back, so a resumed run sees exactly what an unbroken one does.
        """
        line = _line([key, value])
        with reported(self._file), self._file.open("ab") as stream:
            stream.write(line if stream.tell() else self._header + line)
        self._done[key] = json.loads(line)[1]

    def discard(self) -> None:
        self._file.unlink(missing_ok=True)
        self._done.clear()

    def _read(self, wanted: Mapping[str, object]) -> None:
        """Reads the saved steps. A last line without its end was cut off in the writing, and is dropped."""
        content = self._file.read_bytes()
        whole = content[: content.rfind(b"\n") + 1]
        try:
            header, *tasks = [json.loads(line) for line in whole.splitlines()] or [{"settings": wanted}]
            earlier = dict(header["settings"])
            self._done = dict(tasks)
        except (ValueError, KeyError, TypeError) as error:
            raise OutputError(f"{self._file} is damaged. Start again with --force and without --resume.") from error
        changed = [
            f"{key} {earlier.get(key)} (now {value})" for key, value in wanted.items() if earlier.get(key) != value
        ]
        if changed:
            raise OutputError(
                f"{self._file} was made with other settings: {listing(changed)}. Resume with those, or start again "
                "with another --out."
            )
        os.truncate(self._file, len(whole))


@contextmanager
def open_checkpoint(
    out: Path | None, name: str, settings: Mapping[str, object], resume: bool, force: bool
) -> Iterator[Checkpoint]:
    """Opens the checkpoint of a run.

    Without `out`, `resume` takes the latest unfinished run. With nothing to resume, the work starts afresh.
    """
    default = default_directory(name)
    unfinished = sorted(path.parent for path in default.parent.glob(f"*/{CHECKPOINT}")) if resume else []
    with ExitStack() as held:
        with reported(out or default):
            check_writable(out or default, force=True)
            with locked(out or default):
                directory = out or (unfinished[-1] if unfinished else unused(default))
                check_writable(directory, force, resume)
                if not directory.exists():
                    directory.mkdir()
                    held.callback(_remove_if_empty, directory)
            name = hashlib.sha256(os.fsencode(directory.resolve().name)).hexdigest()[:16]
            try:
                held.enter_context(locked(directory, name, wait=False))
            except BlockingIOError as error:
                raise OutputError(f"Another run is working in {directory}. Wait, or choose another --out.") from error
            checkpoint = Checkpoint(directory, settings, resume)
        yield checkpoint


def _remove_if_empty(directory: Path) -> None:
    with suppress(OSError):  # it holds the run, or work to resume
        directory.rmdir()


def restored_placebos(stored: list[object]) -> Placebos:
    placebos = untagged(stored[0], (Placebos, Gaps, DrawIds))
    assert isinstance(placebos, Placebos)
    return placebos


def _line(value: object) -> bytes:
    return json.dumps(value).encode() + b"\n"
