"""The usual geo tests, of 12 treated markets among 72 over 70 days, against one treated market of the same panel.

Each is `fit` with default options and one job, in a process of its own, so that no test profits from another's work.
"""

import os
import statistics
import subprocess
import sys
import time

import numpy as np
import pandas as pd

import synthcli
from benchmarks.common import ROOT, duration, publish
from synthcli.numerics.arrays import stream

_MARKETS, _DAYS, _TREATED, _TEST_DAYS, _REPEATS = 72, 70, 12, 28, 3
_NAMES = [f"market {number:02}" for number in range(_MARKETS)]
_GROUP = _NAMES[:_TREATED]
# The keys that each test adds to the spec, and the target for its ratio.
TESTS: dict[str, tuple[dict[str, dict[str, object]], int | None]] = {
    "one treated market": ({"treatment": {"units": _NAMES[:1]}}, None),
    "12 treated markets": ({"treatment": {"units": _GROUP}}, 2),
    "with strata": ({"treatment": {"units": _GROUP, "strata": "stratum"}}, 4),
    "with weekly looks": ({"treatment": {"units": _GROUP}, "plan": {"periods": _TEST_DAYS, "looks": 7}}, 4),
    "in two arms": ({"treatment": {"arms": {"search": _GROUP[::2], "video": _GROUP[1::2]}}}, 4),
    "with spillovers": ({"treatment": {"units": _GROUP}, "donors": {"exposed": _NAMES[_TREATED : _TREATED + 4]}}, 4),
}


def panel(n_markets: int = _MARKETS) -> pd.DataFrame:
    """Markets of very different sizes, with three drifting factors and a weekly cycle."""
    rng = stream(0)
    factors = 0.01 * rng.standard_normal((_DAYS, 3)).cumsum(0)
    cycle = 0.1 * np.sin(np.arange(_DAYS) * 2 * np.pi / 7)[:, None]
    logs = rng.normal(6, 1, n_markets) + factors @ rng.uniform(0.3, 1.5, (3, n_markets)) + cycle
    columns = {
        "market": _NAMES[:n_markets],
        "day": pd.date_range("2025-01-06", periods=_DAYS).strftime("%Y-%m-%d").to_numpy()[:, None],
        "sales": np.exp(logs + 0.05 * rng.standard_normal(logs.shape)),
        "stratum": np.arange(n_markets) % _TREATED,
    }
    return pd.DataFrame({name: np.broadcast_to(values, logs.shape).ravel() for name, values in columns.items()})


def spec_of(test: str) -> dict[str, object]:
    keys = TESTS[test][0]
    start = panel(1).day[_DAYS - _TEST_DAYS]
    data = {"unit": "market", "time": "day", "outcome": "sales"}
    return {"data": data, **keys, "treatment": {**keys["treatment"], "start": start}}


def _one_fit(test: str) -> None:
    """Print the seconds. A small study comes first, so that no import is timed."""
    synthcli.fit(spec_of("one treated market"), panel(8), jobs=1)
    spec, frame = spec_of(test), panel()
    began = time.process_time()
    synthcli.fit(spec, frame, jobs=1)
    print(time.process_time() - began)


def _measured(test: str) -> tuple[float, float]:
    command = [sys.executable, "-m", "benchmarks.geo_tests", test]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        seconds = float(process.stdout.read())
        usage = os.wait4(process.pid, 0)[2]
    return seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    rounds = [{test: _measured(test) for test in TESTS} for _ in range(_REPEATS)]
    seconds = {test: statistics.median(own[test][0] for own in rounds) for test in TESTS}
    rows = []
    for test, (_, target) in TESTS.items():
        ratio = seconds[test] / seconds["one treated market"]
        rows.append(
            {
                "test": test,
                "time": duration(seconds[test]),
                "memory": f"{max(own[test][1] for own in rounds):,.0f} MB",
                "ratio": f"{ratio:.1f}",
                "target": target or "",
                "met": "" if target is None else "yes" if ratio <= target else "**no**",
            }
        )
    publish("geo tests", rows)


if __name__ == "__main__":
    _one_fit(sys.argv[1]) if sys.argv[1:] else main()
