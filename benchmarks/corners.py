"""Studies one step away from the default, each against its plain neighbour or the time of `import mlsynth`."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import synthcli
from benchmarks.common import duration, publish
from benchmarks.studies import measured, write_study
from synthcli.numerics.arrays import stream
from synthcli.replicate.generators import long_frame
from synthcli.replicate.tasc.generators import StateSpace

Cells = tuple[str, float, float, float]  # the work, its seconds, those of its yardstick, and the target for their ratio


PEAKS: dict[str, float] = {}  # megabytes, by command


def panel(n_units: int, n_periods: int, n_treated: int = 1) -> pd.DataFrame:
    n_post = max(5, n_periods // 11)
    block = StateSpace(n_donors=n_units - 1, n_pre=n_periods - n_post, n_post=n_post).draw(stream(0))
    return long_frame(replace(block, n_treated=n_treated))


def seconds(frame: pd.DataFrame, estimator: str, options: dict[str, int] | None = None, **treatment: object) -> float:
    """The whole study on one core, from a DataFrame. A refusal counts as an answer."""
    data = {"unit": "unit", "time": "time", "outcome": "outcome"}
    spec = {"data": data, "treatment": {"column": "treated", **treatment}, "estimator": estimator}
    began = time.process_time()
    try:
        synthcli.fit(spec | {"options": options or {}}, frame, jobs=1)
    except synthcli.DataError as error:
        print(error)
    return time.process_time() - began


def neighbours() -> Iterator[Cells]:
    seconds(panel(11, 22), "gsc")  # so that no import is timed
    frame = panel(100, 120, 10)
    yield (
        "`auto`, `pool: mean` against without, 10 of 100 x 120",
        seconds(frame, "auto", pool="mean"),
        seconds(frame, "auto"),
        2,
    )
    frame = panel(50, 40, 5)
    holed = frame[stream(1).random(len(frame)) > 0.05]
    yield "`gsc`, 5% holes against none, 5 of 50 x 40", seconds(holed, "gsc"), seconds(frame, "gsc"), 3
    frame = panel(11, 22)
    stopped = frame[(frame.unit != frame.unit.iloc[-1]) | (frame.time <= 15)]
    yield "`gsc`, a donor that stops against none, 11 x 22", seconds(stopped, "gsc"), seconds(frame, "gsc"), 3
    lifted = frame.assign(outcome=frame.outcome + 1e9)
    yield "`msqrt`, 1e9 added against nothing, 11 x 22", seconds(lifted, "msqrt"), seconds(frame, "msqrt"), 2
    frame = panel(1000, 200)
    auto = seconds(frame, "auto")
    for estimator in ("sdid", "gsc", "rsc", "ascm"):
        yield f"`{estimator}` against `auto`, 1,000 x 200", seconds(frame, estimator), auto, 3


def against_imports(scratch: Path) -> Iterator[Cells]:
    def one_import() -> float:
        return float(np.median([measured("-c", "import mlsynth")[0] for _ in range(3)]))

    def command(*words: str) -> float:
        flags = ("--jobs", "1", "--quiet", "--out", str(scratch / "run"), "--force")
        seconds, megabytes = measured("-m", "synthcli", *words, *flags)
        PEAKS[words[0]] = megabytes
        return seconds

    yield "`replicate msqrt --preset demo`, in imports", command("replicate", "msqrt"), one_import(), 3
    path = write_study(scratch, 210, 730, "D", 1)
    spec = yaml.safe_load(path.read_bytes()) | {"treatment": None, "alpha": 0.1, "design": {"durations": [14, 28]}}
    path.write_text(yaml.safe_dump(spec), "utf-8")
    yield "`design`, 210 x 730, two durations, in imports", command("design", str(path)), one_import(), 6
    frame = panel(1000, 2000)
    for estimator, options in (("sdid", {"draws": 0}), ("gsc", {"draws": 0}), ("ascm", {})):
        yield f"`{estimator}`, 1,000 x 2,000, in imports", seconds(frame, estimator, options), one_import(), 10


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for work, own, yardstick, target in (*neighbours(), *against_imports(Path(scratch))):
            ratio = {
                "ratio": f"{own / yardstick:.1f}",
                "target": target,
                "met": "yes" if own <= target * yardstick else "**no**",
            }
            rows.append({"work": work, "time": duration(own), "against": duration(yardstick), **ratio})
    peaks = " and ".join(f"`{command}` {megabytes:,.0f} MB" for command, megabytes in PEAKS.items())
    publish("corners", rows, f"The most memory that they took: {peaks}.")


if __name__ == "__main__":
    main()
