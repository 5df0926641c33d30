"""What every paper's experiments share: sizes, seeded tasks that are saved as they finish, and shipped studies."""

import json
import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from synthcli.numerics.arrays import Array, stream
from synthcli.output.runs.checkpoint import Checkpoint
from synthcli.output.runs.fresh import FreshResult
from synthcli.reading.datasets import is_present
from synthcli.replicate.verdicts import Value, Verdict, matches
from synthcli.spec.expect import lookup
from synthcli.spec.load import load_study
from synthcli.support.exhibits import Figure, Table
from synthcli.support.shipped import shipped
from synthcli.support.workers import Workers
from synthcli.workflows.run import run_study

Cell = TypeVar("Cell")
Draw = Callable[[Cell, np.random.Generator], ArrayLike]


@dataclass(frozen=True)
class Settings:
    paper: str
    preset: str
    seed: int = 0
    draws: int | None = None
    penalty: float | None = None  # these three are MSQRT's
    setting: int | None = None
    burn_in: int | None = None

    @property
    def name(self) -> str:
        return f"replicate_{self.paper}"


@dataclass(frozen=True)
class Findings:
    verdicts: Sequence[Verdict]
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    details: dict[str, object] = field(default_factory=dict)


def figure_at(document: Mapping[str, object], path: str) -> Value:
    """The number or the text at a dotted path."""
    found = lookup(document, path)
    assert isinstance(found, str | int | float | np.number | np.bool_), path
    return found.item() if isinstance(found, np.generic) else found


@dataclass(frozen=True)
class Rerun:
    """A shipped study as `synthcli run` gives it; `result` is None if its data set is not downloaded."""

    result: FreshResult | None
    dataset: str | None

    def value(self, path: str) -> Value:
        """The value at a dotted path into results.json, or at `COLUMN@PERIOD` in counterfactual.csv.

        NaN without the data.
        """
        if not self.result:
            return math.nan
        if "@" not in path:
            return figure_at(self.result.to_dict(), path)
        column, period = path.split("@")
        return float(self.result.counterfactual.set_index("time")[column][int(period)])

    def number(self, path: str) -> float:
        return float(self.value(path))

    def checked(self, verdict: Verdict) -> Verdict:
        """The verdict, if there was data to reach it on."""
        note = f"Get the data with: synthcli data fetch {self.dataset}"
        return verdict if self.result else Verdict(verdict.name, verdict.published, None, "skipped", note=note)

    def matches(
        self, name: str, published: Value, path: str, tolerance: float = 0.0, known: tuple[Value, str] | None = None
    ) -> Verdict:
        return self.checked(matches(name, published, self.value(path), tolerance, known))

    def figures(self, prefix: str, *names: str) -> list[Figure]:
        drawn = [figure for figure in self.result.presentation.figures if figure.name in names] if self.result else []
        about = prefix.replace("_", " ").capitalize()
        return [
            replace(figure, name=f"{prefix}_{figure.name}", caption=f"{about}. {figure.caption}") for figure in drawn
        ]


@dataclass(frozen=True)
class Bench:
    """What an experiment works with."""

    settings: Settings
    workers: Workers
    checkpoint: Checkpoint

    def draws(self, demo: int, paper: int) -> int:
        return self.settings.draws or (demo if self.settings.preset == "demo" else paper)

    def rerun(self, name: str, *overrides: str) -> Rerun:
        study = load_study(
            shipped("specs") / f"{name}.yaml", ["calibrate=false", f"seed={self.settings.seed}", *overrides]
        )
        dataset = study.spec.data.dataset
        return Rerun(run_study(study, self.workers) if not dataset or is_present(dataset) else None, dataset)

    def simulate(self, label: str, draw: Draw[Cell], cells: Sequence[Cell], draws: int, block: int = 1) -> Array:
        """Runs `draw(cell, rng)` as an array (cells, draws, ...).

        A task is a `block` of draws, each with its own stream.
        """
        starts = range(0, draws, block)
        tasks = [(index, start, min(draws, start + block)) for start in starts for index in range(len(cells))]
        keys = [json.dumps([label, *task]) for task in tasks]
        left = [i for i, key in enumerate(keys) if key not in self.checkpoint]
        shared = (draw, cells, self.settings.seed, zlib.crc32(label.encode()))
        for at, values in self.workers.as_finished(_draw_block, shared, [tasks[i] for i in left], label):
            self.checkpoint.save(keys[left[at]], values)
        by_cell = [keys[index :: len(cells)] for index in range(len(cells))]
        return np.array([[value for key in results for value in self.checkpoint[key]] for results in by_cell])


def _draw_block(shared: tuple[Draw[Cell], Sequence[Cell], int, int], task: tuple[int, int, int]) -> list[object]:
    draw, cells, seed, experiment = shared
    index, start, stop = task
    return [np.asarray(draw(cells[index], stream(seed, experiment, index, k))).tolist() for k in range(start, stop)]
