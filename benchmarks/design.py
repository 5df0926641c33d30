"""The search for a geo test's markets: beside mlsynth's GEOLIFT, and on a national panel."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import yaml

import synthcli
from benchmarks import peer
from benchmarks.common import duration, publish, timed
from benchmarks.rows import Row
from benchmarks.studies import measured, write_study
from synthcli.reading.datasets import location

_SIZES, _DURATIONS = [2, 3, 4, 5], [10, 15]


def walkthrough() -> Iterator[Row]:
    rows = pd.read_csv(location("geolift")).query("date < '2021-04-01'")
    limits = {"include": "chicago", "exclude": "honolulu", "cost_per_unit": 7.5, "budget": 100_000}
    spec = {
        "data": {"unit": "location", "time": "date", "outcome": "Y"},
        "alpha": 0.1,
        "design": {"sizes": _SIZES, "durations": _DURATIONS, **limits},
    }
    theirs = timed(lambda: [peer.select_markets(rows, size, _DURATIONS) for size in _SIZES])[0]
    same = {"estimator": "sc", "options": {"fixed_effects": True}, "treatment": {"pool": "mean"}}
    for work, readout in (("GeoLift's walkthrough, with its estimator", same), ("the same with `auto`", {})):
        ours, result = timed(lambda: synthcli.design(spec | readout, rows, jobs=1).to_dict(), 5)  # noqa: B023
        best = result["designs"][0]
        yield Row(work, ours, theirs, 10, f"{' + '.join(best['units'])}, {best['mde_percent']:.1f}%")


def national(scratch: Path) -> str:
    path = write_study(scratch, 210, 730, "D", 1)
    spec = yaml.safe_load(path.read_bytes()) | {"treatment": None, "alpha": 0.1, "design": {"durations": [14, 28]}}
    path.write_text(yaml.safe_dump(spec), "utf-8")
    command = ("-m", "synthcli", "design", str(path), "--quiet", "--out", str(scratch / "plan"), "--force")
    two, one = (measured(*command, "--jobs", jobs)[0] for jobs in ("2", "1"))
    return (
        f"For 210 markets over 730 days, with `auto`, sizes 2 to 5 and durations 14 and 28, the whole command takes "
        f"{duration(two)} with `--jobs 2` and {duration(one)} with `--jobs 1`."
    )


def main() -> None:
    rows = [row.cells() for row in walkthrough()]
    with tempfile.TemporaryDirectory() as scratch:
        publish("design", rows, national(Path(scratch)))


if __name__ == "__main__":
    main()
