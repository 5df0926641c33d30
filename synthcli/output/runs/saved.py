"""A result read back from its directory."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import yaml

from synthcli.output.render.backend import load_matplotlib
from synthcli.output.render.markdown import markdown_text
from synthcli.output.runs.directory import JOURNAL, MANIFEST, listed_files, write_run
from synthcli.output.runs.encoding import read_csv
from synthcli.output.runs.inputs import INPUT_FILE, seen_from
from synthcli.output.runs.result import Result
from synthcli.results.page import Page
from synthcli.spec.parse import yaml_bytes
from synthcli.support.errors import OutputError
from synthcli.support.version import FORMAT_VERSION
from synthcli.support.wording import number, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SavedResult(Result):
    def __init__(self, directory: Path, content: dict[str, bytes]) -> None:
        super().__init__(json.loads(content["results.json"]))
        self._directory = directory
        self._content = content

    def summary(self) -> str:
        if "summary.md" in self._content:
            return self._content["summary.md"].decode()
        finding = "Its report.html has the findings."
        if "att" in self._document:
            finding = f"The average effect is {number(self.att)}."
            if interval := self.interval:
                kind = "calibrated" if interval.calibrated else "uncalibrated"
                bounds = f"{number(interval.lower)} to {number(interval.upper)}"
                finding += f" Its {kind} {percent(interval.level)} interval is {bounds}."
        return markdown_text(Page(self._document["name"], {"finding": finding}), (), self.warnings)

    @property
    def plots(self) -> list[str]:
        return sorted(name.removesuffix(".png") for name in self._content if name.endswith(".png") and "/" not in name)

    def save(self, directory: str | os.PathLike[str], force: bool = False, plots: bool = True) -> Path:
        return write_run(Path(directory), self.files(Path(directory)), force)

    def files(self, directory: Path, plots: bool = True) -> dict[str, bytes]:
        files = dict(self._content)
        spec = yaml.safe_load(files.get("spec.yaml", "data: {}"))
        sources = [source for source in (spec["data"], *spec["data"].get("join", ())) if source.get("path")]
        for source in (source for source in sources if not INPUT_FILE.fullmatch(source["path"])):
            source["path"] = seen_from(directory, (self._directory / source["path"]).resolve())
            files["spec.yaml"] = yaml_bytes(spec)
        return files

    def _part(self, folder: str) -> Result:
        in_folder = {name: content for name, content in self._content.items() if name.startswith(f"{folder}/")}
        return SavedResult(self._directory / folder, {name[len(folder) + 1 :]: in_folder[name] for name in in_folder})

    def _draw(self, name: str) -> "Figure":
        load_matplotlib()
        from synthcli.output.render.plots import from_png

        return from_png(self._content[f"{name}.png"])

    def _make_frames(self) -> dict[str, pd.DataFrame]:
        tables = json.loads(self._content[MANIFEST])["tables"]
        return {name: read_csv(self._content[f"{name}.csv"], kinds) for name, kinds in tables.items()}


def load_run(directory: str | os.PathLike[str]) -> Result:
    """Read back what a command or `Result.save` wrote."""
    home = Path(directory).resolve()
    source = home / JOURNAL if (home / JOURNAL).is_dir() else home
    with reporting_damage(directory):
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
    return result


@contextmanager
def reporting_damage(directory: str | os.PathLike[str]) -> Iterator[None]:
    """Turns what goes wrong while a run's files are read into an error that names the run."""
    try:
        yield
    except (OSError, ValueError, LookupError, TypeError, yaml.YAMLError) as error:
        raise OutputError(
            f"{directory} is damaged ({type(error).__name__}: {error}). Run its spec.yaml again."
        ) from error
