"""The default estimator with few donors and with many, against release 0.3, on panels in which nothing happened.

A trial has one random unit as the treated, and random others as its donors. On a dated panel it has a random window,
and on the 18 panels one of up to three starts. Errors and widths are relative to the treated unit's size, and each
ratio is the geometric mean over the panels. The earlier release is taken from the git history.
"""

import pickle
import subprocess
import sys
import tempfile
from dataclasses import dataclass

import joblib
import numpy as np
import pandas as pd

from benchmarks.arena import stages
from benchmarks.common import ROOT, Runner, publish
from benchmarks.coverage import ALPHA
from benchmarks.one_release import figures
from synthcli.numerics.arrays import stream
from synthcli.reading.datasets import cache_folder
from synthcli.support.files import write_whole

_RELEASE = "5fcaa3e"
_DATED = {"stations": (28, 90, 500), "houses": (6, 30, 150), "rooms": (4, 20, 60)}  # the horizon, and the histories
_TRIALS = 324  # for each row
_ALL = 1_000


@dataclass(frozen=True)
class Study:
    panel: str
    held_back: bool
    wide: pd.DataFrame  # the treated unit first
    n_pre: int

    @property
    def size(self) -> float:
        """A unit that is close to zero would otherwise decide its panel's mean."""
        sizes = self.wide.iloc[: self.n_pre].abs().mean()
        return max(sizes.iloc[0], sizes.median() / 5) or 1.0


def dated(n_donors: int, seed: int = 1) -> list[Study]:
    """The constants were chosen on other windows of these panels."""
    tables = {name: pd.read_csv(cache_folder() / "dated" / f"{name}.csv", index_col="time") for name in _DATED}
    tables = {name: table for name, table in tables.items() if table.shape[1] > min(n_donors, 15)}
    studies = []
    for name, table in tables.items():
        horizon, shortest, longest = _DATED[name]
        rng = stream(seed, n_donors, len(name))
        for _ in range(_TRIALS // len(tables)):
            n_pre = int(rng.integers(shortest, longest))
            first = rng.integers(len(table) - n_pre - horizon + 1)
            units = rng.permutation(table.shape[1])[: 1 + n_donors]
            studies.append(Study(name, False, table.iloc[first : first + n_pre + horizon, units], n_pre))
    return studies


def arena(n_donors: int, seed: int = 1) -> list[Study]:
    usable = [stage for stage in stages() if stage.n_units > n_donors or n_donors == _ALL]
    studies = []
    for stage in usable:
        rng, starts = stage.rng(f"{n_donors} donors {seed}"), [stage, *stage.earlier()]
        for trial in range(-(-_TRIALS // len(usable))):
            own = starts[trial % len(starts)]
            units = rng.permutation(own.n_units)[: 1 + n_donors]
            wide = pd.DataFrame(own.outcomes[:, units], columns=[f"u{unit}" for unit in units])
            studies.append(Study(own.name, own.held_back, wide, own.n_pre))
    return studies


def released(studies: list[Study]) -> pd.DataFrame:
    """It never changes, so its figures are kept in outputs/accuracy."""
    asked = (ALPHA, [(study.wide, study.n_pre) for study in studies])
    key = joblib.hash([ALPHA, *((wide.to_csv(), n_pre) for wide, n_pre in asked[1])])
    path = ROOT / "outputs" / "accuracy" / _RELEASE / f"{key}.pickle"
    if not path.exists():
        with tempfile.TemporaryDirectory() as folder:
            archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
            script = (ROOT / "benchmarks" / "one_release.py").read_text("utf-8")
            printed = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(asked), cwd=folder)
        write_whole(path, printed)
    return pd.DataFrame(pickle.loads(path.read_bytes()))


def _against(now: pd.Series, before: pd.Series, studies: list[Study], summary: str) -> pd.Series:
    """For each panel."""
    sizes, panels = np.array([study.size for study in studies]), [study.panel for study in studies]
    return (now / sizes).groupby(panels).agg(summary) / (before / sizes).groupby(panels).agg(summary)


def _geometric(ratios: pd.Series) -> str:
    return f"{np.exp(np.log(ratios).mean()):.2f}" if len(ratios) else ""


def _row(studies: list[Study], now: pd.DataFrame) -> dict[str, object]:
    before = released(studies)
    errors = _against(now.error, before.error, studies, "mean")
    is_held_back = np.array([study.held_back for study in studies])
    return {
        "trials": len(studies),
        "error": _geometric(errors),
        "median half-width": _geometric(_against(now.half, before.half, studies, "median")),
        "90% missed": f"{(now.p_value <= 0.1).mean():.1%}",
        "95% missed": f"{(now.p_value <= 0.05).mean():.1%}",
        "error, held back": _geometric(errors[list({study.panel for study in studies if study.held_back})]),
        "90% missed, held back": f"{(now.p_value[is_held_back] <= 0.1).mean():.1%}" if is_held_back.any() else "",
        "level of 0.3": f"{before.level.median():.0%}",
        "0.3 missed": f"{(before.error > before.half).mean():.1%}",
    }


def main(runner: Runner) -> None:
    rows = []
    for panels, make in {"dated": dated, "the 18": arena}.items():
        for n_donors in (1, 3, 7, 15, _ALL):
            studies, donors = make(n_donors), "all" if n_donors == _ALL else n_donors
            asked = [(study.wide, study.n_pre) for study in studies]
            now = pd.DataFrame(runner.map(figures, ALPHA, asked, f"{panels} panels, {donors} donors"))
            rows.append({"panels": panels, "donors": donors, **_row(studies, now)})
    publish("donors", rows, "The error of the mean effect and the 90% half-width are ratios to release 0.3.")
