"""One series from file to report, against the Proposition 99 study; and how time and memory grow with its length."""

import compileall
import statistics
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.common import ROOT, duration, publish
from benchmarks.studies import REPEATS, measured
from synthcli.numerics.arrays import stream
from synthcli.replicate.generators import autoregression

_LENGTHS = [(1_095, "D"), (6_250, "h"), (12_500, "h"), (25_000, "h"), (50_000, "h")]


def _write_study(folder: Path, n_periods: int, frequency: str) -> Path:
    """Daily, weekly and yearly seasons on a drifting level. The last fortieth of the periods is treated."""
    times = pd.date_range("2019-01-01", periods=n_periods, freq=frequency)
    days = np.asarray((times - times[0]) / pd.Timedelta(days=1))
    seasons = sum(size * np.sin(2 * np.pi * days / length) for length, size in ((1, 0.3), (7, 0.1), (365.25, 0.1)))
    drift, noise = stream(0).standard_normal((2, n_periods))
    outcome = np.exp(6 + seasons + autoregression(0.003 * drift, 0.999) + 0.05 * noise).round(1)
    labels = times.strftime("%Y-%m-%d" if frequency == "D" else "%Y-%m-%d %H:%M")
    pd.DataFrame({"time": labels, "y": outcome}).to_csv(folder / "series.csv", index=False)
    spec = {
        "data": {"path": "series.csv", "time": "time", "outcome": "y", "holidays": "US"},
        "treatment": {"start": labels[-n_periods // 40]},
    }
    (folder / "series.yaml").write_text(yaml.safe_dump(spec), "utf-8")
    return folder / "series.yaml"


def main() -> None:
    compileall.compile_dir(ROOT / "synthcli", quiet=1)
    rows = []
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)

        def run(spec: Path) -> tuple[float, float]:
            return measured("-m", "synthcli", "run", str(spec), "-j", "1", "-q", "-o", str(scratch / "run"), "--force")

        for n_periods, frequency in _LENGTHS:
            spec = _write_study(scratch, n_periods, frequency)
            repeats = REPEATS if frequency == "D" else 1
            # In turn, so that a slow spell of the machine hits both.
            pairs = [(run(spec), run(ROOT / "specs/prop99_tasc.yaml")[0]) for _ in range(repeats)]
            seconds = statistics.median(ours[0] for ours, _ in pairs)
            rows.append(
                {
                    "series": f"{n_periods:,} {'days' if frequency == 'D' else 'hours'}",
                    "time": duration(seconds),
                    "memory": f"{max(ours[1] for ours, _ in pairs):,.0f} MB",
                    "times the Proposition 99 study": f"{seconds / statistics.median(other for _, other in pairs):.2f}",
                }
            )
    publish("long series", rows)


if __name__ == "__main__":
    main()
