"""A result that has just been computed, and the files that it becomes."""

import os
import platform
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy

from synthcli.output.content.page import Presentation
from synthcli.output.render.backend import load_matplotlib
from synthcli.output.render.latex import latex_files
from synthcli.output.render.markdown import markdown_text
from synthcli.output.results.directory import MANIFEST, write_run
from synthcli.output.results.encoding import Document, column_kinds, csv_bytes, json_bytes, to_frame
from synthcli.output.results.inputs import Input
from synthcli.output.results.result import Result
from synthcli.spec.model import Plots
from synthcli.support.exhibits import Notice
from synthcli.support.version import FORMAT_VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWING_FAULTS = (ArithmeticError, ImportError, MemoryError, OSError, RuntimeError, ValueError)


@dataclass
class Pictures:
    files: dict[str, bytes] = field(default_factory=dict)
    narrow: dict[str, bytes] = field(default_factory=dict)  # by figure: for the report on a phone
    failure: str | None = None
    of_parts: dict[str, "Pictures"] = field(default_factory=dict)  # by folder


class FreshResult(Result):
    """`present` is called on first use, so a caller who wants only the numbers does not wait for it.

    Each of `parts` gets a folder, with all the files of a run but its input.
    """

    def __init__(
        self,
        document: Document,
        present: Callable[[], Presentation],
        given: Input | None = None,
        parts: Mapping[str, "FreshResult"] | None = None,
    ) -> None:
        super().__init__(document)
        self._present = present
        self._given = given
        self._parts = parts or {}
        self._made = _circumstances()

    @cached_property
    def presentation(self) -> Presentation:
        return self._present()

    def to_dict(self) -> Document:
        document = super().to_dict()
        return self._given.with_checksum(document) if self._given else document

    def summary(self) -> str:
        return markdown_text(self.presentation.page, self.presentation.tables, self.warnings)

    @property
    def plots(self) -> list[str]:
        return sorted(figure.name for figure in self.presentation.figures)

    def save(self, directory: str | os.PathLike[str], force: bool = False, plots: bool = True) -> Path:
        return self.write(Path(directory), force=force, plots=plots)

    def write(self, directory: Path, *, force: bool, plots: bool, fresh: bool = False, resuming: bool = False) -> Path:
        """See `write_run`. Whatever stops the drawing, the numbers are written."""
        pictures = Pictures()
        try:
            if plots:
                self._draw_into(pictures)
        finally:
            written = write_run(directory, self._files(directory, pictures), force, fresh, resuming)
        return written

    def files(self, directory: Path, plots: bool = True) -> dict[str, bytes]:
        pictures = Pictures()
        if plots:
            self._draw_into(pictures)
        return self._files(directory, pictures)

    def _part(self, folder: str) -> Result:
        return self._parts[folder]

    def _files(self, directory: Path | None, pictures: Pictures) -> dict[str, bytes]:
        """A part has no `directory` of its own, and no input."""
        from synthcli.output.render.report import render_report

        warnings = [own for own in self._document["warnings"] if own["code"] != "plots_failed"]
        if pictures.failure:
            message = f"Some plots are missing ({pictures.failure}). All the numbers are written. Check matplotlib."
            warnings.append(asdict(Notice("plots_failed", message)))
        self._document["warnings"] = warnings
        document = self.to_dict()
        files = {"results.json": json_bytes(document), **pictures.files}
        files |= self._input_files(directory) if directory else {}
        for folder, part in self._parts.items():
            own = part._files(None, pictures.of_parts.get(folder, Pictures()))
            files |= {f"{folder}/{name}": content for name, content in own.items()}
        files |= {f"{name}.csv": csv_bytes(frame) for name, frame in self._frames.items()}
        files |= {name: text.encode("utf-8", "replace") for name, text in self.presentation.texts.items()}
        files["summary.md"] = self.summary().encode("utf-8", "replace")
        for_paper = latex_files(self.presentation, document["name"])
        files |= {name: text.encode("utf-8", "replace") for name, text in for_paper.items()}
        files["report.html"] = render_report(self.presentation, document, files, pictures.narrow)
        columns = {name: column_kinds(frame) for name, frame in self._frames.items()}
        manifest = {"tool": "synthcli", "format_version": FORMAT_VERSION, "files": sorted([*files, MANIFEST])}
        return files | {MANIFEST: json_bytes(manifest | {"tables": columns, "made": self._made})}

    def _input_files(self, directory: Path) -> dict[str, bytes]:
        return self._given.files(directory) if self._given else {}

    @property
    def _style(self) -> Plots:
        return self._given.spec.plots if self._given else Plots()

    def _draw_into(self, pictures: Pictures) -> None:
        """The first part's figures are this result's too, and are drawn once."""
        for folder, part in self._parts.items():
            part._draw_into(pictures.of_parts.setdefault(folder, Pictures()))
        for first in list(pictures.of_parts.values())[:1]:
            pictures.files |= first.files
            pictures.narrow |= first.narrow
        for figure in self.presentation.figures:
            if f"{figure.name}.png" in pictures.files:
                continue
            try:
                load_matplotlib()
                from synthcli.output.render.plots import render, render_narrow

                pictures.files |= render(figure, self._style)
                if figure.name in self.presentation.page.leading and (narrow := render_narrow(figure, self._style)):
                    pictures.narrow[figure.name] = narrow
            except _DRAWING_FAULTS as error:
                pictures.failure = pictures.failure or f"{figure.name}: {type(error).__name__}: {error}"

    def _draw(self, name: str) -> "Figure":
        load_matplotlib()
        from synthcli.output.render.plots import laid_out

        return laid_out(next(figure for figure in self.presentation.figures if figure.name == name), self._style)

    def _make_frames(self) -> dict[str, pd.DataFrame]:
        return {table.name: to_frame(table) for table in self.presentation.tables}


def _circumstances() -> dict[str, object]:
    """For the manifest. In results.json they would make equal results differ."""
    return {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
        "libraries": {library.__name__: library.__version__ for library in (np, scipy, pd)},
    }
