"""The whole default study, from file to report on one core, against the time that `import mlsynth` takes."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.common import ROOT, duration, publish
from synthcli.numerics.arrays import stream

# Units, periods, their frequency, treated units, and the most imports that the study may take.
SIZES = [(210, 730, "D", 1, 4), (210, 730, "D", 20, 4), (3000, 120, "MS", 1, 8), (3000, 120, "MS", 20, 8)]
REPEATS = 3


def write_study(folder: Path, n_units: int, n_periods: int, frequency: str, n_treated: int) -> Path:
    """Units of very different sizes, with three drifting factors and a cycle of seven periods."""
    rng = stream(0)
    factors = 0.01 * rng.standard_normal((n_periods, 3)).cumsum(0)
    cycle = 0.1 * np.sin(np.arange(n_periods) * 2 * np.pi / 7)[:, None]
    logs = rng.normal(6, 1, n_units) + factors @ rng.uniform(0.3, 1.5, (3, n_units)) + cycle
    outcomes = np.exp(logs + 0.05 * rng.standard_normal(logs.shape)).round(2)
    periods = pd.date_range("2015-01-01", periods=n_periods, freq=frequency).strftime("%Y-%m-%d")
    units = [f"u{unit}" for unit in range(n_units)]
    rows = {"unit": np.tile(units, n_periods), "time": periods.repeat(n_units), "y": outcomes.ravel()}
    pd.DataFrame(rows).to_csv(folder / "panel.csv", index=False)
    spec = {
        "data": {"path": "panel.csv", "unit": "unit", "time": "time", "outcome": "y"},
        "treatment": {"units": units[:n_treated], "start": periods[-n_periods // 12]},
    }
    path = folder / "study.yaml"
    path.write_text(yaml.safe_dump(spec), "utf-8")
    return path


def measured(*arguments: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of one Python process."""
    began = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], cwd=ROOT, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(arguments)} failed.")
    return time.perf_counter() - began, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def row(study: str, spec: Path, scratch: Path, target: float) -> dict[str, str]:
    run = ("-m", "synthcli", "run", str(spec), "--set", "estimator=auto", "--set", "options={}", "--jobs", "1")
    ours, imports, peaks = [], [], []
    for _ in range(REPEATS):  # in turn, so that a slow spell of the machine hits both
        imports.append(measured("-c", "import mlsynth")[0])
        seconds, megabytes = measured(*run, "--quiet", "--out", str(scratch / "run"), "--force")
        ours.append(seconds)
        peaks.append(megabytes)
    ratio = statistics.median(ours) / statistics.median(imports)
    return {
        "study": study,
        "time": duration(statistics.median(ours)),
        "memory": f"{max(peaks):,.0f} MB",
        "imports": f"{ratio:.2f}",
        "target": f"{target:g}",
        "met": "yes" if ratio <= target else "**no**",
    }


def main() -> None:
    compileall.compile_dir(ROOT / "synthcli", quiet=1)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        rows = [row("Prop 99, 39 x 31", ROOT / "specs/prop99_tasc.yaml", scratch, 1)]
        for n_units, n_periods, frequency, n_treated, target in SIZES:
            spec = write_study(scratch, n_units, n_periods, frequency, n_treated)
            rows.append(row(f"{n_units:,} x {n_periods}, {n_treated} treated", spec, scratch, target))
    publish("studies", rows)


if __name__ == "__main__":
    main()
