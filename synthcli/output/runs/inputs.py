"""What a run directory keeps so that it can be run again: the spec, and data that is in no file."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from synthcli.output.runs.directory import listed_files
from synthcli.output.runs.snapshot import SNAPSHOT, Snapshot
from synthcli.reading.formats.detect import AS_WE_WRITE_CSV
from synthcli.reading.original import FrameData, Original, PipedData, QueriedData
from synthcli.reading.request import FROM_VARIABLE, USUAL_VARIABLE, Data, Join
from synthcli.results.document import Document
from synthcli.spec.expect import evaluate
from synthcli.spec.model import Spec
from synthcli.spec.parse import yaml_bytes
from synthcli.spec.readout import readout_files
from synthcli.support.wording import without_addresses

_TABLE_FILE, _PIPED_FILE = "input.csv", "input.dat"
INPUT_FILE = re.compile(r"input(\.csv|\.dat|_join_\d+\.csv)")
Section = TypeVar("Section", Data, Join)


@dataclass(frozen=True)
class Input:
    data: Original
    snapshot: Snapshot | None = None

    def with_checksum(self, document: Document) -> Document:
        """The results, with the checksum of the data, and any queries that gave it."""
        query, *of_joins = map(_query_of, (self.data, *self.data.joined))
        provenance = {**document["provenance"], "data_sha256": self.data.sha256}
        provenance |= {"query": query} if query else {}
        provenance |= {"join_queries": of_joins} if any(of_joins) else {}
        return {**document, "provenance": provenance}

    def with_expectations(self, document: Document, spec: Spec) -> Document:
        """The results, with the outcome of each `expect` rule.

        In a comparison, a rule on a figure is about the spec's own estimator.
        """
        rows = {row["estimator"]: row for row in document.get("estimators", ())}
        checked = rows.get(spec.estimator, {}) | self.with_checksum(document) if spec.expect else {}
        return {**document, "expect": evaluate(spec.expect, checked)}

    def files(self, directory: Path, spec: Spec, document: Document) -> dict[str, bytes]:
        data = _in_directory(spec.data, self.data, _TABLE_FILE, directory)
        joins = [
            _in_directory(join, original, f"input_join_{number}.csv", directory)
            for number, (join, original) in enumerate(zip(spec.data.join, self.data.joined), 1)
        ]
        stored = spec.model_copy(update={"data": data.model_copy(update={"join": joins})})
        files = {"spec.yaml": yaml_bytes(stored.model_dump(mode="json", by_alias=True))}
        if designs := document.get("designs"):
            later_joins = list(map(_for_later, spec.data.join, joins, self.data.joined))
            later = _for_later(spec.data, data, self.data).model_copy(update={"join": later_joins})
            files |= readout_files(spec.model_copy(update={"data": later}), designs)
        if self.snapshot:
            files[SNAPSHOT] = self.snapshot.to_bytes()
        for path, original in zip([data.path, *(join.path for join in joins)], [self.data, *self.data.joined]):
            if path and INPUT_FILE.fullmatch(path) and isinstance(original, FrameData | PipedData):
                files[path] = original.content
            elif path and INPUT_FILE.fullmatch(path) and path in listed_files(directory):
                files[path] = (directory / path).read_bytes()  # the run replaces its own source
        return files


def _query_of(original: Original) -> str | None:
    return without_addresses(original.query) if isinstance(original, QueriedData) else None


def _in_directory(section: Section, original: Original, table_file: str, directory: Path) -> Section:
    """The keys of a spec by which this data is found from the run directory, without any database."""
    changes: dict[str, object] = {}
    if isinstance(original, FrameData | QueriedData):
        changes = {"path": table_file, "escaped": original.is_escaped or None, **AS_WE_WRITE_CSV}
    elif isinstance(original, PipedData) and isinstance(section, Data):
        changes = {"path": _PIPED_FILE}
    elif section.path:
        changes = {"path": seen_from(directory, Path(section.path))}
    if changes and isinstance(section, Data):
        changes["dataset"] = None
    return section.model_copy(update={**changes, "database": None, "query": None})


def _for_later(given: Section, stored: Section, original: Original) -> Section:
    """The source of the data, as the readout of a plan gives it.

    A test is read out from newer rows, so a query is kept. An address is replaced by a variable for it.
    """
    if not isinstance(original, QueriedData):
        return stored
    is_a_variable = str(given.database).startswith(FROM_VARIABLE)
    return given.model_copy(update={"database": given.database if is_a_variable else USUAL_VARIABLE})


def seen_from(directory: Path, file: Path) -> str:
    """A path as a spec in another folder gives it.

    Relative where both are in one project, which can then move as a whole; otherwise absolute.
    """
    directory = directory.resolve()
    together = directory.parts[:3] == file.parts[:3] or file.parent == directory
    return Path(os.path.relpath(file, directory) if together else file).as_posix()
