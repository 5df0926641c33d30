"""What several outcomes cost against as many runs, and memory against the number of specifications."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import duration, publish
from benchmarks.studies import measured, write_study
from synthcli.numerics.arrays import stream

_OUTCOMES = 5


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        spec = write_study(folder, 210, 730, "D", 1)
        frame = pd.read_csv(folder / "panel.csv")
        columns = [f"y{number}" for number in range(_OUTCOMES)]
        frame[columns] = (frame.y.to_numpy()[:, None] * stream(1).lognormal(0, 0.05, (len(frame), _OUTCOMES))).round(2)
        frame.to_csv(folder / "panel.csv", index=False)

        def run(command: str, *settings: str) -> tuple[float, float]:
            flags = [word for setting in settings for word in ("--set", setting)]
            return measured("-m", "synthcli", command, str(spec), *flags, "-j1", "-q", "--force", "-o", f"{name}/run")

        alone = np.array([run("run", f"data.outcome={column}") for column in columns])
        results = {
            f"{_OUTCOMES} runs of one outcome": (alone[:, 0].sum(), alone[:, 1].max()),
            f"one run of {_OUTCOMES} outcomes": run("run", f"data.outcome={columns}"),
        }
        for n in (8, 64):
            results[f"{n} specifications of `did`"] = run(
                "compare", "estimator=did", f"vary.data.from={list(frame.time.unique()[:n])}"
            )
    rows = [
        {"work": work, "time": duration(seconds), "memory": f"{peak:,.0f} MB"}
        for work, (seconds, peak) in results.items()
    ]
    publish("loops", rows)


if __name__ == "__main__":
    main()
