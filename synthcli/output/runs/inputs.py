"""What a run directory keeps so that it can be run again: the spec, and data that is in no file."""

import os
from dataclasses import dataclass
from pathlib import Path

from synthcli.output.runs.directory import listed_files
from synthcli.output.runs.snapshot import SNAPSHOT, Snapshot
from synthcli.reading.original import FrameData, Original, PipedData
from synthcli.results.document import Document
from synthcli.spec.expect import evaluate
from synthcli.spec.model import Spec
from synthcli.spec.parse import yaml_bytes
from synthcli.spec.readout import readout_files

_FRAME_FILE, _PIPED_FILE = INPUT_FILES = ("input.csv", "input.dat")
_AS_WE_WRITE_CSV = {"encoding": None, "delimiter": ",", "header_row": 1, "sheet": None}


@dataclass(frozen=True)
class Input:
    data: Original
    snapshot: Snapshot | None = None

    def with_checksum(self, document: Document) -> Document:
        return {**document, "provenance": {**document["provenance"], "data_sha256": self.data.sha256}}

    def with_expectations(self, document: Document, spec: Spec) -> Document:
        """In a comparison, a rule on a figure is about the spec's own estimator."""
        rows = {row["estimator"]: row for row in document.get("estimators", ())}
        judged = rows.get(spec.estimator, {}) | self.with_checksum(document) if spec.expect else {}
        return {**document, "expect": evaluate(spec.expect, judged)}

    def _spec_in(self, directory: Path, spec: Spec) -> Spec:
        """The spec with the paths by which its data is found from the directory."""
        data = spec.data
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
        return spec.model_copy(update={"data": data.model_copy(update=changes)})

    def files(self, directory: Path, spec: Spec, document: Document) -> dict[str, bytes]:
        spec = self._spec_in(directory, spec)
        files = {"spec.yaml": yaml_bytes(spec.model_dump(mode="json", by_alias=True))}
        files |= readout_files(spec, document.get("designs", ()))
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
