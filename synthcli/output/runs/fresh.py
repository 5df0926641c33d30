"""A result whose report is still to be made, and the files that it becomes."""

import json
import os
import platform
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy

from synthcli.output.presentation import present
from synthcli.output.render.backend import load_matplotlib
from synthcli.output.render.interactive import is_interactive
from synthcli.output.render.latex import latex_files
from synthcli.output.render.markdown import markdown_text
from synthcli.output.runs.directory import MANIFEST, write_run
from synthcli.output.runs.encoding import column_kinds, csv_bytes, json_bytes, to_frame
from synthcli.output.runs.exhibits import EXHIBITS, exhibits_bytes
from synthcli.output.runs.inputs import Input
from synthcli.output.runs.result import Result
from synthcli.results.document import Document
from synthcli.results.page import Presentation
from synthcli.results.run import Run
from synthcli.spec.model import Spec
from synthcli.support import exhibits
from synthcli.support.exhibits import Notice
from synthcli.support.style import Plots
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
    """A run with the spec that asked for it. Its page is made on first use.

    `given` is what a new run was made from. Each part of the run gets a folder, with every file but that input.
    """

    def __init__(self, run: Run, spec: Spec | None = None, given: Input | None = None) -> None:
        if spec and given:
            run = replace(run, document=given.with_expectations(run.document, spec))
        super().__init__(run.document)
        self._run = run
        self._spec = spec
        self._given = given
        specs = spec.each_outcome() if spec else []
        self._parts = {folder: FreshResult(part, spec, given) for (folder, part), spec in zip(run.parts.items(), specs)}
        self._made = json.loads(run.files[MANIFEST]).get("made") if MANIFEST in run.files else _circumstances()

    @cached_property
    def presentation(self) -> Presentation:
        return present(self._run, self._spec)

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
        """Writes the run directory. See `write_run`. Whatever stops the drawing, the numbers are written."""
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
        """All the files of the run, by their names. A part has no `directory` of its own, and no input."""
        from synthcli.output.render.report import render_report

        warnings = [warning for warning in self._document["warnings"] if warning["code"] != "plots_failed"]
        if pictures.failure:
            message = (
                f"Some plots could not be drawn ({pictures.failure}). All the numbers were still written. Check that "
                "matplotlib is installed and works, and then run synthcli report on this run."
            )
            warnings.append(asdict(Notice("plots_failed", message)))
        self._document["warnings"] = warnings
        document = self.to_dict()
        files = {**self._files_kept, "results.json": json_bytes(document), **pictures.files}
        files[EXHIBITS] = exhibits_bytes(self._run.exhibits)
        if directory and self._given and self._spec:
            files |= self._given.files(directory, self._spec, document)
        for folder, part in self._parts.items():
            part_files = part._files(None, pictures.of_parts.get(folder, Pictures()))
            files |= {f"{folder}/{name}": content for name, content in part_files.items()}
        files |= {f"{name}.csv": csv_bytes(frame) for name, frame in self._frames.items()}
        files["summary.md"] = self.summary().encode("utf-8", "replace")
        for_paper = latex_files(self.presentation, document["name"])
        files |= {name: text.encode("utf-8", "replace") for name, text in for_paper.items()}
        files["report.html"] = render_report(self.presentation, document, files, pictures.narrow, self._style)
        columns = {name: column_kinds(frame) for name, frame in self._frames.items()}
        manifest = {"tool": "synthcli", "format_version": FORMAT_VERSION, "files": sorted({*files, MANIFEST})}
        return files | {MANIFEST: json_bytes(manifest | {"tables": columns, "made": self._made})}

    @property
    def _files_kept(self) -> dict[str, bytes]:
        """The run's own files, without the earlier pictures of the figures that are drawn anew."""
        drawn = [figure.name for figure in self.presentation.figures if figure.charts]
        outdated = {f"{name}.{suffix}" for name in drawn for suffix in ("png", "svg", "pdf")}
        return {name: content for name, content in self._run.files.items() if name not in outdated}

    @property
    def _style(self) -> Plots:
        return self._spec.plots if self._spec else Plots()

    def _draw_into(self, pictures: Pictures) -> None:
        """Draws the figures of the result and of its parts.

        The first part's figures are this result's too, and are drawn once.
        """
        for folder, part in self._parts.items():
            part._draw_into(pictures.of_parts.setdefault(folder, Pictures()))
        for first in list(pictures.of_parts.values())[:1]:
            pictures.files |= first.files
            pictures.narrow |= first.narrow
        for figure in self.presentation.figures:
            if f"{figure.name}.png" in pictures.files or not figure.charts:
                continue
            try:
                load_matplotlib()
                from synthcli.output.render.plots import render, render_narrow

                pictures.files |= render(figure, self._style)
                if self._needs_narrow_picture(figure) and (narrow := render_narrow(figure, self._style)):
                    pictures.narrow[figure.name] = narrow
            except _DRAWING_FAULTS as error:
                pictures.failure = pictures.failure or f"{figure.name}: {type(error).__name__}: {error}"

    def _needs_narrow_picture(self, figure: exhibits.Figure) -> bool:
        """Whether a figure also needs a picture for a phone.

        The report's script fits most plots to a phone. The main plot must be legible without the script too.
        """
        leading = self.presentation.page.leading
        return figure.name in leading[:1] or (figure.name in leading and not is_interactive(figure.charts))

    def _draw(self, name: str) -> "Figure":
        load_matplotlib()
        from synthcli.output.render.plots import laid_out

        return laid_out(next(figure for figure in self.presentation.figures if figure.name == name), self._style)

    def _make_frames(self) -> dict[str, pd.DataFrame]:
        return {table.name: to_frame(table) for table in self.presentation.tables}


def _circumstances() -> dict[str, object]:
    """When and where the run was made, for the manifest. In results.json these would make equal results differ."""
    return {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
        "libraries": {library.__name__: library.__version__ for library in (np, scipy, pd)},
    }
