"""A finished study, comparison or replication: in memory, and read back from its directory."""

import copy
import json
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd
import yaml

from synthcli.output.directory import JOURNAL, MANIFEST, listed_files, write_run
from synthcli.output.encoding import Document, column_kinds, csv_bytes, json_bytes, read_csv, to_frame
from synthcli.output.page import Page
from synthcli.reading.original import FrameData, Original, PipedData
from synthcli.spec.model import Plots, Spec
from synthcli.support.errors import OutputError
from synthcli.support.exhibits import Figure, Table
from synthcli.support.version import FORMAT_VERSION

_FRAME_FILE, _PIPED_FILE = INPUT_FILES = ("input.csv", "input.dat")


class Result(ABC):
    def __init__(self, document: Document) -> None:
        self._document = document

    def __repr__(self) -> str:
        return f"<Result {self._document['name']!r}, att={self._document.get('att')}>"

    def to_dict(self) -> Document:
        """What results.json holds."""
        return copy.deepcopy(self._document)

    @property
    def att(self) -> float:
        if "att" not in self._document:
            raise AttributeError("A comparison or a replication has no single ATT. See to_dict() and tables.")
        return self._document["att"]

    @property
    def warnings(self) -> list[dict[str, str]]:
        return copy.deepcopy(self._document["warnings"])

    @property
    def counterfactual(self) -> pd.DataFrame:
        """counterfactual.csv as a DataFrame."""
        if "counterfactual" not in self._frames:
            raise AttributeError("A comparison or a replication has no single counterfactual. See tables.")
        return self._frames["counterfactual"].copy()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every CSV file as a DataFrame, by its name without the suffix."""
        return {name: frame.copy() for name, frame in self._frames.items()}

    def save(self, directory: str | os.PathLike[str], force: bool = False, plots: bool = True) -> Path:
        """Write the run directory. One that holds anything is refused, unless `force`."""
        return write_run(Path(directory), self.files(Path(directory), plots), force)

    @abstractmethod
    def files(self, directory: Path, plots: bool = True) -> dict[str, bytes]:
        """The content of every file, for a run directory at this place."""

    @cached_property
    def _frames(self) -> dict[str, pd.DataFrame]:
        return self._make_frames()

    @abstractmethod
    def _make_frames(self) -> dict[str, pd.DataFrame]: ...


@dataclass(frozen=True)
class Input:
    """What is needed to run it again."""

    spec: Spec
    data: Original

    def with_checksum(self, document: Document) -> Document:
        return {**document, "provenance": {**document["provenance"], "data_sha256": self.data.sha256}}


class FreshResult(Result):
    def __init__(
        self,
        document: Document,
        page: Page,
        tables: Sequence[Table],
        figures: Sequence[Figure],
        given: Input | None = None,
    ) -> None:
        super().__init__(document)
        self.page = page
        self.exhibits = tables
        self.figures = figures
        self._given = given

    def to_dict(self) -> Document:
        document = super().to_dict()
        return self._given.with_checksum(document) if self._given else document

    def files(self, directory: Path, plots: bool = True) -> dict[str, bytes]:
        from synthcli.output.report import render_report

        document = self.to_dict()
        files = {"results.json": json_bytes(document)}
        files |= {f"{name}.csv": csv_bytes(frame) for name, frame in self._frames.items()}
        files |= _input_files(self._given, directory) if self._given else {}
        if plots:
            from synthcli.output.plots import render_figures

            files |= render_figures(self.figures, self._given.spec.plots if self._given else Plots())
        files["report.html"] = render_report(self.page, document, self.exhibits, self.figures, files)
        columns = {name: column_kinds(frame) for name, frame in self._frames.items()}
        manifest = {"tool": "synthcli", "format_version": FORMAT_VERSION, "files": sorted([*files, MANIFEST])}
        return files | {MANIFEST: json_bytes(manifest | {"tables": columns})}

    def _make_frames(self) -> dict[str, pd.DataFrame]:
        return {table.name: to_frame(table) for table in self.exhibits}


class SavedResult(Result):
    def __init__(self, directory: Path, content: dict[str, bytes]) -> None:
        super().__init__(json.loads(content["results.json"]))
        self._directory, self._content = directory, content

    def files(self, directory: Path, plots: bool = True) -> dict[str, bytes]:
        files = dict(self._content)
        spec = yaml.safe_load(files.get("spec.yaml", "data: {}"))
        path = spec["data"].get("path")
        if path and path not in INPUT_FILES:
            spec["data"]["path"] = _seen_from(directory, (self._directory / path).resolve())
            files["spec.yaml"] = _yaml_bytes(spec)
        return files

    def _make_frames(self) -> dict[str, pd.DataFrame]:
        tables = json.loads(self._content[MANIFEST])["tables"]
        return {name: read_csv(self._content[f"{name}.csv"], kinds) for name, kinds in tables.items()}


def load_run(directory: str | os.PathLike[str]) -> Result:
    """Read back what `run`, `compare`, `replicate` or `Result.save` wrote."""
    home = Path(directory).resolve()
    source = home / JOURNAL if (home / JOURNAL).is_dir() else home
    try:
        content = {name: (source / name).read_bytes() for name in listed_files(source)}
        if "results.json" not in content:
            raise OutputError(
                f"{directory} is not a run directory: it needs results.json and {MANIFEST}. Check the path."
            )
        result = SavedResult(home, content)
        version = result.to_dict()["format_version"]
        if version > FORMAT_VERSION:
            raise OutputError(
                f"{directory} has format {version}, and this release reads up to {FORMAT_VERSION}. Upgrade synthcli."
            )
        result.tables  # noqa: B018  (damage should show now, not on first use)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise OutputError(
            f"{directory} is damaged ({type(error).__name__}: {error}). Run its spec.yaml again."
        ) from error
    return result


def _input_files(given: Input, directory: Path) -> dict[str, bytes]:
    spec, files = given.spec.model_dump(mode="json", by_alias=True), {}
    data = spec["data"]
    if isinstance(given.data, FrameData):
        data |= {
            "path": _FRAME_FILE,
            "dataset": None,
            "encoding": None,
            "delimiter": ",",
            "header_row": 1,
            "sheet": None,
        }
        files[_FRAME_FILE] = given.data.content
    elif isinstance(given.data, PipedData):
        data |= {"path": _PIPED_FILE, "dataset": None}
        files[_PIPED_FILE] = given.data.content
    elif data["path"]:
        source = Path(data["path"])
        data["path"] = _seen_from(directory, source)
        replaces_its_source = data["path"] in INPUT_FILES and data["path"] in listed_files(directory)
        if replaces_its_source:
            files[data["path"]] = source.read_bytes()
    return files | {"spec.yaml": _yaml_bytes(spec)}


def _seen_from(directory: Path, file: Path) -> str:
    """Relative where both are in one project, which can then move as a whole; otherwise absolute."""
    directory = directory.resolve()
    together = directory.parts[:3] == file.parts[:3] or file.parent == directory
    return Path(os.path.relpath(file, directory) if together else file).as_posix()


def _yaml_bytes(spec: Mapping[str, object]) -> bytes:
    return yaml.safe_dump(spec, sort_keys=False, allow_unicode=True).encode("utf-8", "replace")
