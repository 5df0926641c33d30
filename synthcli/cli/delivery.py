"""Writes what a command has made, and then tells the user about it."""

import os
import shlex
import subprocess
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from synthcli.cli import console
from synthcli.cli.meter import showing_progress
from synthcli.support.errors import OutputError
from synthcli.support.files import write_whole
from synthcli.support.wording import listing, printable

if TYPE_CHECKING:
    from synthcli.output.runs.checkpoint import Checkpoint
    from synthcli.output.runs.fresh import FreshResult
    from synthcli.spec.load import Study
    from synthcli.support.workers import Workers

    Work = Callable[[Study, Workers], FreshResult]

_BRIEF_WIDTH = 80


@dataclass(frozen=True)
class Delivery:
    force: bool
    as_json: bool
    plots: bool
    quiet: bool
    resume: bool = False
    brief: bool = False

    def check(self, out: Path | None, name: str) -> None:
        from synthcli.output.runs.directory import check_writable, default_directory

        check_writable(out or default_directory(name), self.force or out is None)

    def write(self, result: "FreshResult", out: Path | None, resuming: bool = False) -> Path:
        from synthcli.output.runs.directory import default_directory

        directory = out or default_directory(result.to_dict()["name"])
        return result.write(directory, force=self.force, plots=self.plots, fresh=out is None, resuming=resuming)

    def carry_out(
        self, work: "Work", study: "Study", out: Path | None, *, jobs: int | None, scheduler: str | None
    ) -> "FreshResult":
        """Does a command's work, writes the result, and reports it. An `out` that cannot be used is refused first."""
        from synthcli.support.workers import Workers

        self.check(out, study.spec.name)
        with Workers(jobs, scheduler) as workers, showing_progress(self.quiet):
            result = work(study, workers)
            directory = self.write(result, out)
        self.tell(result, directory)
        return result

    def in_steps(
        self, work: "Callable[[Checkpoint], FreshResult]", out: Path | None, name: str, settings: Mapping[str, object]
    ) -> "tuple[FreshResult, Path]":
        """Does and writes work whose finished steps are saved as they come."""
        from synthcli.output.runs.checkpoint import open_checkpoint

        with open_checkpoint(out, name, settings, self.resume, self.force) as checkpoint:
            if self.resume:
                console.note(f"Resuming with {len(checkpoint):,} finished tasks from {checkpoint.directory}.")
            try:
                with showing_progress(self.quiet):
                    result = work(checkpoint)
                    self.write(result, checkpoint.directory, resuming=True)
                checkpoint.discard()
            finally:
                if len(checkpoint):
                    console.note(
                        f"Finished work is saved in {checkpoint.directory}. Add --resume to the command to go on."
                    )
        return result, checkpoint.directory

    def tell(self, result: "FreshResult", directory: Path, one_of_many: bool = False) -> None:
        from synthcli.output.runs.encoding import is_calibrated
        from synthcli.results.page import is_aside

        document = result.to_dict()
        if self.as_json:
            console.say_json(document)
        elif not self.quiet:
            self._show(result)
            console.say(printable(f"\nWritten to {directory} (open report.html)"))
            if one_of_many:
                console.say("")
        warnings = [
            warning
            for warning in document["warnings"]
            if not is_aside(warning["code"], calibrated=is_calibrated(document))
        ]
        console.warn(warnings, f"{document['name']}: " if one_of_many else "")
        if self.as_json and not self.quiet:
            console.note(f"Written to {directory}")

    def _show(self, result: "FreshResult") -> None:
        from synthcli.output.render.terminal import show_briefly, show_page

        shown = result.presentation
        show = show_briefly if self.brief else show_page
        console.show(lambda screen: show(screen, shown.page, shown.tables), _BRIEF_WIDTH if self.brief else None)


def failed_expectations(result: "FreshResult", spec: str) -> int:
    """Tells of each `expect` rule that failed, and returns the exit status."""
    failed = [rule["message"] for rule in result.to_dict()["expect"] if not rule["passed"]]
    for message in failed:
        console.note(f"{spec}: {message}", "expect failed", 31)
    return int(bool(failed))


def write_files(files: Mapping[Path, bytes], force: bool) -> None:
    """Writes each file whole.

    A file that exists with other content is the user's, and is replaced only with `force`.
    """
    try:
        taken = [path for path, content in files.items() if path.exists() and path.read_bytes() != content]
        if taken and not force:
            raise OutputError(
                f"These files already exist with other content: {listing(taken)}. Use --force to replace them, or "
                "choose another --out."
            )
        for path, content in files.items():
            write_whole(path, content)
    except OSError as error:
        raise OutputError(f"Cannot write {listing(list(files))}: {error.strerror}. Choose another --out.") from error


def command_line(*words: object) -> str:
    """A command that can be pasted into this system's shell."""
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return printable(join(["synthcli", *map(str, words)]))
