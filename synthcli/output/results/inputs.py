"""What a run directory keeps so that it can be run again: the spec, and data that is in no file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import yaml

from synthcli.output.results.directory import listed_files
from synthcli.output.results.encoding import Document
from synthcli.output.results.snapshot import SNAPSHOT, Snapshot
from synthcli.reading.original import FrameData, Original, PipedData
from synthcli.spec.expect import evaluate
from synthcli.spec.model import Spec

_FRAME_FILE, _PIPED_FILE = INPUT_FILES = ("input.csv", "input.dat")
_AS_WE_WRITE_CSV = {"encoding": None, "delimiter": ",", "header_row": 1, "sheet": None}


@dataclass(frozen=True)
class Input:
    spec: Spec
    data: Original
    snapshot: Snapshot | None = None

    def with_checksum(self, document: Document) -> Document:
        return {**document, "provenance": {**document["provenance"], "data_sha256": self.data.sha256}}

    def with_expectations(self, document: Document) -> Document:
        rules = self.spec.expect
        return {**document, "expect": evaluate(rules, self.with_checksum(document)) if rules else []}

    def spec_in(self, directory: Path) -> Spec:
        """With the data as it is found from there."""
        data = self.spec.data
        changes: dict[str, object] = {}
        if isinstance(self.data, FrameData):
            changes = {
                "path": _FRAME_FILE,
                "dataset": None,
                "escaped": self.data.is_escaped or None,
                **_AS_WE_WRITE_CSV,
            }
        elif isinstance(self.data, PipedData):
            changes = {"path": _PIPED_FILE, "dataset": None}
        elif data.path:
            changes = {"path": seen_from(directory, Path(data.path))}
        changes["join"] = [own.model_copy(update={"path": seen_from(directory, Path(own.path))}) for own in data.join]
        return self.spec.model_copy(update={"data": data.model_copy(update=changes)})

    def files(self, directory: Path) -> dict[str, bytes]:
        spec = self.spec_in(directory)
        files = {"spec.yaml": yaml_bytes(spec.model_dump(mode="json", by_alias=True))}
        if self.snapshot:
            files[SNAPSHOT] = self.snapshot.to_bytes()
        path = spec.data.path
        if path and isinstance(self.data, FrameData | PipedData):
            files[path] = self.data.content
        elif path and path in INPUT_FILES and path in listed_files(directory):  # the run replaces its own source
            files[path] = (directory / path).read_bytes()
        return files


def seen_from(directory: Path, file: Path) -> str:
    """Relative where both are in one project, which can then move as a whole; otherwise absolute."""
    directory = directory.resolve()
    together = directory.parts[:3] == file.parts[:3] or file.parent == directory
    return Path(os.path.relpath(file, directory) if together else file).as_posix()


def yaml_bytes(spec: Mapping[str, object]) -> bytes:
    return yaml.safe_dump(spec, sort_keys=False, allow_unicode=True).encode("utf-8", "replace")
