"""What every workflow returns."""

import base64
import copy
import io
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from synthcli.results.document import Document
from synthcli.support.errors import OutputError
from synthcli.support.wording import suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIRST_PLOTS = ("outcomes", "specifications", "forest", "power", "counterfactual")


@dataclass(frozen=True)
class Interval:
    """The interval for the average effect. It unpacks as `lower, upper`."""

    lower: float
    upper: float
    level: float
    p_value: float
    method: str
    calibrated: bool  # False for the method's own, which is often too narrow
    standard_error: float | None = None  # that reproduces a calibrated interval; None in a run that has none

    def __iter__(self) -> Iterator[float]:
        return iter((self.lower, self.upper))


class Result(ABC):
    """A study, a comparison, a planned test or a replication."""

    def __init__(self, document: Document) -> None:
        self._document = document

    def __repr__(self) -> str:
        about = f"att={self.att}" if "att" in self._document else self._document["kind"]
        return f"<Result {self._document['name']!r}, {about}>"

    def _repr_html_(self) -> str:
        """The summary and the first plot, for a notebook."""
        from markdown_it import MarkdownIt

        html = MarkdownIt("commonmark", {"html": False}).enable("table").render(self.summary())
        for name in [name for name in _FIRST_PLOTS if name in self.plots][:1]:
            png = io.BytesIO()
            self.plot(name).savefig(png, format="png", dpi=130)
            source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
            html += f'<img src="{source}" alt="{name}" style="width: 44rem; max-width: 100%">'
        return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'

    def to_dict(self) -> Document:
        """What results.json holds."""
        return copy.deepcopy(self._document)

    @property
    def att(self) -> float:
        """The average effect on the treated."""
        return self._of_one_study("ATT")["att"]

    @property
    def att_percent(self) -> float | None:
        """The average effect in percent. It is None where the counterfactual is zero."""
        return self._of_one_study("ATT")["att_percent"]

    @property
    def interval(self) -> Interval | None:
        """The calibrated interval, or the method's own where there is no calibrated one."""
        intervals = self._of_one_study("interval")["intervals"]
        record = intervals["calibrated"] or intervals["model"]
        if not record:
            return None
        known = {field.name: record[field.name] for field in fields(Interval) if field.name in record}
        return Interval(**known, calibrated=bool(intervals["calibrated"]))

    @property
    def p_value(self) -> float | None:
        """The p-value that belongs to `interval`."""
        interval = self.interval
        return interval.p_value if interval else None

    @property
    def weights(self) -> pd.DataFrame | None:
        """weights.csv as a DataFrame. None for a method that has no donor weights."""
        self._of_one_study("set of weights")
        return self._frames["weights"].copy() if "weights" in self._frames else None

    @property
    def warnings(self) -> list[dict[str, str]]:
        return copy.deepcopy(self._document["warnings"])

    @property
    def counterfactual(self) -> pd.DataFrame:
        """counterfactual.csv as a DataFrame."""
        self._of_one_study("counterfactual")
        return self._frames["counterfactual"].copy()

    @property
    def outcomes(self) -> dict[str, "Result"]:
        """Each outcome's own result, by its label or else its column, where `data.outcome` is a list."""
        return {outcome["label"]: self._part(outcome["folder"]) for outcome in self._document.get("outcomes", ())}

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every CSV file as a DataFrame, by its name without the suffix."""
        return {name: frame.copy() for name, frame in self._frames.items()}

    @property
    @abstractmethod
    def plots(self) -> list[str]:
        """The names that `plot` takes."""

    def plot(self, name: str = "counterfactual") -> "Figure":
        """A new matplotlib figure. For a result read from a directory, it holds the saved picture."""
        name = name.removesuffix(".png")
        if name not in self.plots:
            raise OutputError(f"This result has no plot '{name}'. {suggest(name, self.plots)}")
        return self._draw(name)

    @abstractmethod
    def summary(self) -> str:
        """What summary.md holds."""

    @abstractmethod
    def save(self, directory: str | os.PathLike[str], force: bool = False, plots: bool = True) -> Path:
        """Write the run directory. One that holds anything is refused, unless `force`."""

    @abstractmethod
    def files(self, directory: Path, plots: bool = True) -> dict[str, bytes]:
        """The content of every file, for a run directory at this place."""

    def _of_one_study(self, what: str) -> Document:
        if "att" not in self._document:
            raise AttributeError(f"A {self._document['kind']} has no single {what}. See to_dict() and tables.")
        return self._document

    @cached_property
    def _frames(self) -> dict[str, pd.DataFrame]:
        return self._make_frames()

    @abstractmethod
    def _part(self, folder: str) -> "Result": ...

    @abstractmethod
    def _make_frames(self) -> dict[str, pd.DataFrame]: ...

    @abstractmethod
    def _draw(self, name: str) -> "Figure": ...
