"""Eighteen public panels with no treatment in them, and studies staged on them."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from synthcli.effects.cohorts import cohorts_of
from synthcli.engines.base import AnyEngine
from synthcli.numerics.arrays import Array, Labels, Mask, stream
from synthcli.panel import Assignment, Block, Measure, Panel
from synthcli.panel.draws import Draws, draw_placebos
from synthcli.reading.datasets import cache_folder


@dataclass(frozen=True)
class Stage:
    """A panel, and the period at which a treatment is pretended to start."""

    name: str
    outcomes: Array
    n_pre: int
    held_back: bool = False  # no constant of the calibration's allowances or of the verdicts was chosen on it
    clusters: Labels | None = None

    @property
    def n_units(self) -> int:
        return self.outcomes.shape[1]

    def rng(self, purpose: str) -> np.random.Generator:
        return stream(0, zlib.crc32(f"{self.name} {self.n_pre} {purpose}".encode()))

    def earlier(self) -> list["Stage"]:
        """The same panel with up to two earlier starts, for classes that hold only a few distinct groups."""
        n_post = min(len(self.outcomes) - self.n_pre, self.n_pre // 2)
        starts = [self.n_pre - shift for shift in (max(1, n_post // 2), n_post)]
        return [replace(self, outcomes=self.outcomes[: start + n_post], n_pre=start) for start in starts if start >= 6]

    def staggered(self, units: list[int], n_cohorts: int = 3) -> dict[int, int]:
        """The units in cohorts, spread over the post-period. Where that is too short, the first start earlier."""
        T = len(self.outcomes)
        step = max(1, (T - self.n_pre) // n_cohorts)
        first = min(self.n_pre, T - step * n_cohorts)
        return {unit: first + step * (place % n_cohorts) for place, unit in enumerate(units)}


@dataclass(frozen=True)
class Trial:
    """A study in which the true effect is zero, unless a lift is planted."""

    stage: Stage
    starts: Mapping[int, int]
    factor: float = 1.0  # that multiplies the treated units
    lift: float = 0.0
    measure: Measure = Measure()
    denominator: Array | None = None
    weights: Array | None = None
    off: Mask | None = None
    later_adopters: bool = False  # serve as donors until their own start

    @classmethod
    def together(cls, stage: Stage, units: list[int], factor: float = 1.0) -> "Trial":
        return cls(stage, dict.fromkeys(units, stage.n_pre), factor)

    def spec(self, estimator: str, alpha: float, outcome: str | list[str] = "y") -> dict[str, object]:
        """For `frame`. The method's own interval gets few draws."""
        return {
            "data": {"unit": "unit", "time": "time", "outcome": outcome},
            "treatment": {"units": list(self.starts), "start": self.stage.n_pre},
            "estimator": estimator,
            "options": {"sc": {"draws": 20}, "did": {"draws": 0}, "sdid": {"draws": 0}}.get(estimator, {}),
            "alpha": alpha,
        }

    def frame(self, **columns: Array | Labels) -> pd.DataFrame:
        """A long table of the panel as `y`, and of these columns."""
        T, N = self.stage.outcomes.shape
        grids = {"unit": np.arange(N), "time": np.arange(T)[:, None], "y": self.stage.outcomes, **columns}
        return pd.DataFrame({name: np.broadcast_to(grid, (T, N)).ravel() for name, grid in grids.items()})

    def study(self) -> tuple[Panel, Assignment]:
        outcomes = self.stage.outcomes.copy()
        outcomes[:, list(self.starts)] *= self.factor
        for unit, start in self.starts.items():
            outcomes[start:, unit] *= 1 + self.lift
        T, N = outcomes.shape
        panel = Panel(
            outcomes={"levels": np.asarray, "log": np.log, "log1p": np.log1p}[self.measure.transform](outcomes),
            units=tuple(map(str, range(N))),
            periods=tuple(map(str, range(T))),
            measure=self.measure,
            denominator=self.denominator,
            weights=self.weights,
            attributes={} if self.stage.clusters is None else {"cluster": self.stage.clusters},
        )
        return panel, Assignment(tuple(self.starts.get(unit) for unit in range(N)), stop=T, off=self.off)

    def blocks(self, engine: AnyEngine) -> list[Block]:
        panel, assignment = self.study()
        cohorts = cohorts_of(panel, assignment, engine, not_yet_treated=self.later_adopters and "each_period")
        return [block.canonical() for block in cohorts.blocks]


def few_draws(blocks: Sequence[Block], engine: AnyEngine) -> Draws:
    """39 placebo groups make an interval's width noisier than the usual 199, and a trial five times as quick."""
    return draw_placebos(blocks, wanted=39, alpha=engine.alpha, seed=engine.seed)


def stages() -> list[Stage]:
    folder = cache_folder() / "arena"
    if not folder.is_dir():
        raise SystemExit(f"The panels are not in {folder}. docs/accuracy.md says what that folder holds.")
    return [
        Stage(
            row.panel,
            pd.read_csv(folder / f"{row.panel}.csv").iloc[:, 1:].to_numpy(float),
            row.n_pre,
            row.Index % 2 == 1,
        )
        for row in pd.read_csv(folder / "index.csv").itertuples()
    ]
