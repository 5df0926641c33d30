"""How time and memory grow with the panel and the file. Each measurement has a process of its own."""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import synthcli
from benchmarks.common import duration, publish, timed
from synthcli.engines.registry import engine_class
from synthcli.numerics.admm import Admm, Tuning
from synthcli.numerics.arrays import stream
from synthcli.reading.load import load
from synthcli.reading.request import Data, Donors, Treatment
from synthcli.replicate.dscar.generators import Stations
from synthcli.replicate.generators import Generator, long_frame
from synthcli.replicate.msqrt.generators import SparseBlock
from synthcli.replicate.tasc.generators import StateSpace

PATIENCE = 120  # seconds
# The usual large size, in units and periods, and the options that are not defaults.
ENGINES: dict[str, tuple[int, int, dict[str, Any]]] = {
    "tasc": (1000, 200, {"d": 5}),
    "sc": (1000, 200, {}),
    "ascm": (1000, 200, {}),
    "did": (1000, 200, {}),
    "rsc": (1000, 200, {}),
    "dscar": (1000, 200, {"exog_covariates": ["x1", "x2"], "placebo_reps": 0}),
    "msqrt": (350, 110, {"lambda": 0.3}),
    "tssc": (30, 200, {}),
    "cim": (100, 200, {}),
    "sdid": (1000, 200, {"draws": 0}),
    "gsc": (1000, 200, {"draws": 0}),
    "mc": (100, 100, {"draws": 0}),
    "gp": (100, 100, {}),
    "auto": (100, 100, {}),
}
# The keys of `data` and of `treatment` that each needs.
DESIGNS: dict[str, tuple[dict[str, object], dict[str, object]]] = {
    "plain": ({}, {}),
    "clusters": ({}, {"cluster": "cluster"}),
    "weights": ({"weight": "size"}, {}),
    "on and off": ({}, {"column": "at_times"}),
    "three outcomes": ({"outcome": ["outcome", "second", "third"]}, {}),
    "spend": ({}, {"spend": "spend"}),
}


def design(name: str, units: int, periods: int) -> Generator:
    times = {"n_pre": periods - periods // 11, "n_post": periods // 11}
    if name in ("msqrt", "dscar"):
        return (SparseBlock if name == "msqrt" else Stations)(
            n_donors=units - units // 7, n_treated=units // 7, **times
        )
    return StateSpace(n_donors=units - 1, **times)


def _measure(prepare: Callable[[], Callable[[], Any]]) -> tuple[float, float]:
    work = prepare()
    began = time.perf_counter()
    work()
    seconds = time.perf_counter() - began
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage also counts the parent's peak
        return seconds, int(status.read_text("utf-8").split("VmHWM:")[1].split()[0]) / 2**10
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def alone(prepare: Callable[[], Callable[[], Any]]) -> tuple[float, str]:
    """Seconds; and those with the whole process's peak memory, as text."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            seconds, megabytes = pool.apply_async(_measure, (prepare,)).get(PATIENCE)
        except multiprocessing.TimeoutError:
            print(prepare, "too slow", flush=True)
            return PATIENCE, f"over {duration(PATIENCE)}"
    print(prepare, seconds, megabytes, flush=True)
    return seconds, f"{duration(seconds)}, {megabytes:,.0f} MB"


def _study(name: str, units: int, periods: int) -> Callable[[], Any]:
    """From a DataFrame to a result, with calibration."""
    import scipy.optimize  # noqa: F401  (so that no import is timed)

    data = {"unit": "unit", "time": "time", "outcome": "outcome"}
    spec = {"data": data, "treatment": {"column": "treated"}, "estimator": name, "options": ENGINES[name][2]}
    frame = long_frame(design(name, units, periods).draw(stream(0)))
    engine_class(name)
    return partial(synthcli.fit, spec, frame, jobs=1)


def engines() -> None:
    rows = []
    for name, (units, periods, options) in ENGINES.items():
        sizes = {"usual": (units, periods), "10x units": (10 * units, periods), "10x periods": (units, 10 * periods)}
        settings = ", ".join(f"`{key}: {value}`" for key, value in options.items() if key != "exog_covariates")
        row = {"estimator": f"`{name}`", "options": settings, "units x periods": f"{units:,} x {periods}"}
        rows.append(row | {label: alone(partial(_study, name, *size))[1] for label, size in sizes.items()})
    publish("scale", rows)


def _designed(name: str, units: int) -> Callable[[], object]:
    """`auto` with 12 treated units, over 100 periods."""
    block = replace(StateSpace(n_donors=units - 1, n_pre=90, n_post=10).draw(stream(0)), n_treated=12)
    frame = long_frame(block)
    number = pd.factorize(frame.unit)[0]
    noise = stream(1).lognormal(0, 0.1, (3, len(frame)))
    frame["cluster"] = number // 4
    frame["size"] = 1 + number % 7
    frame["second"], frame["third"] = frame.outcome.to_numpy() * noise[:2]
    frame["spend"] = (1 + frame.treated) * noise[2]
    frame["at_times"] = frame.treated * ((pd.factorize(frame.time)[0] + number) % 5 > 0)
    data, treatment = DESIGNS[name]
    spec = {
        "data": {"unit": "unit", "time": "time", "outcome": "outcome", **data},
        "treatment": {"column": "treated", **treatment},
    }
    engine_class("auto")
    return partial(synthcli.fit, spec, frame, jobs=1)


def designs() -> None:
    sizes = {"100 units": 100, "1,000 units": 1000}
    rows = [
        {"design": name} | {label: alone(partial(_designed, name, units))[1] for label, units in sizes.items()}
        for name in DESIGNS
    ]
    publish("designs", rows)


def iteration() -> None:
    """An ADMM iteration, certificates included, against the products and the eigendecomposition that it must do."""
    rows = []
    for n, m in ((400, 200), (3000, 500)):
        panel = SparseBlock(n_donors=n, n_treated=m).draw(stream(0))
        solver = Admm(panel.donors[:100], panel.treated[:100], Tuning())
        seconds, solution = timed(partial(solver.solve, 0.3, 1e-4, 20_000), 1e-9)
        B, z = (stream(1).standard_normal(shape, np.float32) for shape in ((100, n), (n + 100, m)))

        def bare(B: Any = B, z: Any = z) -> Any:
            vectors = np.linalg.eigh(z[-100:] @ z[-100:].T)[1]
            return B.T @ (B @ z[:-100]), vectors @ vectors.T @ z[-100:]

        each, least = seconds / solution.iterations, timed(bare)[0]
        times = {"one iteration": duration(each), "bare": duration(least), "ratio": f"{each / least:.1f}"}
        rows.append({"donors x treated": f"{n:,} x {m}", "iterations": solution.iterations, **times})
    publish("iteration", rows)


def _read(path: str, reader: str) -> Callable[[], Any]:
    """From version 3.1, pandas reads a path on all cores, and an open file on one."""
    data = Data(path=path, unit="unit", time="year", outcome="y")
    if reader == "ours":
        return partial(load, data, Treatment(units=["u0"], start="2000"), Donors())
    return partial(pd.read_csv, path if reader == "path" else Path(path).open("rb"))  # noqa: SIM115


def reading() -> None:
    rows = []
    for units in (10_000, 100_000):
        with tempfile.TemporaryDirectory() as scratch:
            path = str(Path(scratch, "panel.csv"))
            columns = {
                "unit": np.repeat([f"u{i}" for i in range(units)], 100),
                "year": np.tile(range(1921, 2021), units),
            }
            pd.DataFrame(columns | {"y": stream(0).normal(100, 20, 100 * units).round(4)}).to_csv(path, index=False)
            runs = [[alone(partial(_read, path, reader)) for reader in ("ours", "file", "path")] for _ in range(3)]
        ours, single, threaded = (sorted(times)[1] for times in zip(*runs))
        times = {"to a validated panel": ours[1], "`pandas.read_csv`, one thread": single[1]}
        times |= {"ratio": f"{ours[0] / single[0]:.2f}", "ratio to it on all cores": f"{ours[0] / threaded[0]:.2f}"}
        rows.append({"rows": f"{100 * units:,}", **times})
    publish("reading", rows)


def _read_orders(path: str) -> Callable[[], object]:
    data = Data(path=path, unit="city", time="created_at", outcome="amount", frequency="week", aggregate="sum")
    return partial(load, data, Treatment(units=["city 0"], start="2023-10-02"), Donors())


def orders(n_rows: int = 10_000_000) -> None:
    rng = stream(0)
    moments = np.datetime64("2022-01-03") + np.sort(rng.integers(0, 728 * 86_400, n_rows)).astype("m8[s]")
    rows = {
        "order": np.arange(n_rows),
        "created_at": moments,
        "city": pd.Categorical.from_codes(rng.integers(0, 200, n_rows), pd.Index([f"city {i}" for i in range(200)])),
        "amount": rng.lognormal(3, 1, n_rows).round(2),
    }
    with tempfile.TemporaryDirectory() as scratch:
        text, parquet = Path(scratch, "orders.csv"), Path(scratch, "orders.parquet")
        pd.DataFrame(rows).to_csv(text, index=False)
        pd.DataFrame(rows).to_parquet(parquet)
        cells = {path.suffix[1:]: alone(partial(_read_orders, str(path)))[1] for path in (text, parquet)}
    publish("orders", [{"rows": f"{n_rows:,}", **cells}])


if __name__ == "__main__":
    designs()
    engines()
    iteration()
    reading()
    orders()
