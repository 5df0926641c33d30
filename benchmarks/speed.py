"""synthcli beside mlsynth, in one run on one machine. A row counts only if the two answers agree."""

import compileall
import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import synthcli
from benchmarks import peer
from benchmarks.common import ROOT, publish, shipped_block, timed
from benchmarks.rows import Row, agree
from synthcli.numerics.arrays import stream
from synthcli.numerics.sqrt_lasso import objective
from synthcli.output.runs.checkpoint import Checkpoint
from synthcli.replicate.frame import Settings
from synthcli.replicate.generators import long_frame
from synthcli.replicate.msqrt.generators import SparseBlock
from synthcli.replicate.papers import run_replication
from synthcli.replicate.tasc.generators import StateSpace
from synthcli.support.workers import Workers


def python(*arguments: str) -> Callable[[], str]:
    return lambda: (
        subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    )


def command(scratch: str, *arguments: str) -> Callable[[], str]:
    return python("-m", "synthcli", *arguments, "--out", scratch, "--force")


def written(scratch: str) -> Any:
    return json.loads(Path(scratch, "results.json").read_bytes())


def processes(scratch: str) -> Iterator[Row]:
    imported = timed(python("-c", "import mlsynth"), 15)[0]
    yield Row(
        "`synthcli --help`, against `import mlsynth`", timed(python("-m", "synthcli", "--help"))[0], imported, 1 / 0.15
    )
    theirs, att = timed(python("-c", peer.BARE_FIT), 15)
    for work, flags, target in (
        ("whole process: Prop 99 with calibration, plots and report, against one bare fit", (), 1),
        ("the same with `--no-plots --set calibrate=false`", ("--no-plots", "--set", "calibrate=false"), 1 / 0.4),
    ):
        ours = timed(command(scratch, "run", "specs/prop99_tasc.yaml", *flags), 8)[0]
        yield Row(work, ours, theirs, target, agree(written(scratch)["att"], float(att), 1e-4))


def fitting(
    name: str, frame: pd.DataFrame, *, calibrate: bool = False, **options: object
) -> Callable[[], synthcli.Result]:
    """From a DataFrame to a result on one core, as the peer is timed."""
    data = {"unit": "unit", "time": "time", "outcome": "outcome"}
    spec = {"data": data, "treatment": {"column": "treated"}, "estimator": name, "options": options}
    return partial(synthcli.fit, spec | {"calibrate": calibrate}, frame, jobs=1)


def tasc() -> Iterator[Row]:
    fifty = shipped_block("prop99_tasc", "data.dataset=prop99_50_states", "data.to=2000")
    large = StateSpace(n_donors=499, n_pre=100, n_post=20).draw(stream(0))
    for panel, d, target in ((fifty, 2, 15), (large, 5, 300)):
        frame = long_frame(panel)
        ours, own = timed(fitting("tasc", frame, d=d))
        theirs, result = timed(partial(peer.fit, "TASC", frame, d=d, n_em_iter=50))
        paths = own.counterfactual.counterfactual, np.ravel(result.inference_detail.counterfactual)
        work = f"TASC, N = {len(panel.units)}, T0 = {panel.n_pre}, d = {d}"
        yield Row(work, ours, theirs, target, agree(*paths, 1e-3, "path"))

    panel = shipped_block("prop99_tasc")
    frame = long_frame(panel)
    frames = [long_frame(panel.placebo([i])) for i in range(panel.n_donors)]
    ours, own = timed(fitting("tasc", frame, calibrate=True, d=2))
    theirs, effects = timed(lambda: [peer.fit("TASC", one, d=2, n_em_iter=50).att for one in (frame, *frames)])
    work = "TASC, Prop 99, with 38 placebos and their backtests, against its 39 fits"
    yield Row(work, ours, theirs, 50, agree(own.att, effects[0], 1e-3))
    theirs = timed(partial(peer.fit, "TASC", frame, d=2, n_em_iter=200))[0]
    yield Row("`cim`, Prop 99, against 200 TASC iterations", timed(fitting("cim", frame))[0], theirs, 1)


def tssc(scratch: str) -> Iterator[Row]:
    frame = long_frame(shipped_block("showroom_tssc"))
    ours, own = timed(fitting("tssc", frame))
    theirs, result = timed(partial(peer.fit, "TSSC", frame, draws=500, seed=0))
    variants = own.to_dict()["details"]["variants"]
    same = agree([v["att"] for v in variants.values()], [result.variants[name].att for name in variants], 1e-3)
    yield Row("TSSC, showroom, 500 draws", ours, theirs, 150, same)
    ours = timed(command(scratch, "compare", "specs/prop99_tasc.yaml"))[0]
    yield Row("whole process: `compare` on Prop 99, against that one TSSC run", ours, theirs, 1)


def resampling() -> Iterator[Row]:
    for name, units in (("sc", 1000), ("tssc", 300)):
        work = fitting(name, long_frame(StateSpace(n_donors=units - 1, n_pre=182, n_post=18).draw(stream(0))))
        ours, own = timed(work)
        with patch("synthcli.numerics.resampling._shortcut", return_value=None):
            plain, result = timed(work)
        same = agree(*((one.interval.lower, one.interval.upper) for one in (own, result)), 1e-6, "interval")
        yield Row(f"`{name}`, {units:,} x 200, against solving each resample in full", ours, plain, 10, same)


def dscar() -> Iterator[Row]:
    frame = long_frame(shipped_block("beijing_orange_dscar"))
    options: dict[str, Any] = {"exog_covariates": ["WSPM", "humi", "dewp", "pres"], "lagged_outcome": "pm25_lag1"}
    theirs, result = timed(partial(peer.fit, "DSCAR", frame, **options))
    for draws, target in ((0, 250), (500, 1)):
        ours, own = timed(fitting("dscar", frame, placebo_reps=draws, **options))
        work = f"the same with {draws} placebo draws, against none" if draws else "DSCAR, orange alert"
        yield Row(work, ours, theirs, target, agree(own.att, result.att, 1e-3))


def msqrt() -> Iterator[Row]:
    panel = SparseBlock(n_donors=400, n_treated=200, nonzeros=1000).draw(stream(0))
    frame = long_frame(panel)
    X = panel.donors[: panel.n_pre]
    Y = panel.treated[: panel.n_pre]
    for penalty, target in ((0.04, 15), (0.16, 40), (0.63, 80)):
        theirs, theta = timed(partial(peer.sqrt_lasso, X, Y, penalty))
        reached = objective(X, Y, theta, penalty)
        for tol in (1e-4, 5e-5, 2e-5, 1e-5, 1e-6):  # the default, or as much tighter as it takes
            ours, own = timed(fitting("msqrt", frame, lambda_=penalty, tol=tol))
            if (gain := 1 - own.to_dict()["details"]["objective"] / reached) >= 0:
                break
        else:
            raise SystemExit(f"The objective is worse than the peer's at lambda {penalty}.")
        work = f"MSQRT, n = 400, m = 200, lambda {penalty}, against its bare solver"
        yield Row(work, ours, theirs, target, f"objective {gain:.0e} lower, at `tol` {tol:.0e}")
    whole, own = timed(fitting("msqrt", frame, calibrate=True))
    one = timed(fitting("msqrt", frame, lambda_=own.to_dict()["details"]["lambda"]))[0]
    yield Row("the same, cross-validated and calibrated, against 100 of our fits at its lambda", whole, 100 * one, 1)
    frame = long_frame(shipped_block("markets_msqrt"))
    ours, own = timed(fitting("msqrt", frame))
    theirs, result = timed(partial(peer.fit, "MSQRT", frame))
    same = agree(own.att, result.att, 0.05) + ", on other grids"
    yield Row("MSQRT, the shipped study, cross-validated", ours, theirs, 30, same)


def two_against_one(work: str, run: Callable[[int], Any]) -> Row:
    # In turn, so that a slow spell of the machine hits both.
    times, results = zip(*(timed(partial(run, jobs)) for jobs in [2, 1] * 3))
    if any(result != results[0] for result in results):
        raise SystemExit("Two workers and one disagree.")
    return Row(work, statistics.median(times[::2]), statistics.median(times[1::2]), 1.7, "identical")


def workers(scratch: str) -> Iterator[Row]:
    def whole(jobs: int) -> Any:
        command(scratch, "replicate", "msqrt", "--draws", "10", "--jobs", str(jobs))()
        return written(scratch)

    def fits(jobs: int) -> Any:
        settings = Settings("msqrt", "demo", draws=10)
        return run_replication(
            settings, Workers(jobs), Checkpoint(Path(scratch), vars(settings), resume=False)
        ).to_dict()

    yield two_against_one("whole process: MSQRT demo on two workers, against one", whole)
    fits(2)  # starts the workers
    yield two_against_one("its fits alone, on workers that are already running", fits)


def main() -> None:
    compileall.compile_dir(ROOT / "synthcli", quiet=1)  # as pip does for an installed package, and did for the peer
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for part in (processes(scratch), tasc(), tssc(scratch), resampling(), dscar(), msqrt(), workers(scratch)):
            for row in part:
                rows.append(row.cells())
                print(*rows[-1].values(), sep=" | ", flush=True)
    publish("speed", rows)


if __name__ == "__main__":
    main()
