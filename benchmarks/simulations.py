"""Size and coverage on the papers' own generators, where there is no effect."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.common import publish
from synthcli.cli.console import showing_progress
from synthcli.engines.base import Engine
from synthcli.engines.registry import create
from synthcli.numerics.arrays import Array, rms, stream
from synthcli.numerics.ranks import Interval
from synthcli.panel import Block
from synthcli.replicate.dscar.generators import Stations
from synthcli.replicate.generators import Design
from synthcli.replicate.msqrt.generators import SparseBlock
from synthcli.replicate.tssc.generators import ThreeFactors
from synthcli.support.workers import Workers
from synthcli.workflows.run import analyse

Measure = Callable[[Engine[Any], Block], dict[str, float]]


def _draw(shared: tuple[Measure, Engine[Any], Design], seed: int) -> dict[str, float]:
    measure, engine, design = shared
    return measure(type(engine)(engine.options, engine.alpha, seed), design.draw(stream(seed, 1)))


def draws(workers: Workers, measure: Measure, engine: Engine[Any], design: Design, n: int) -> dict[str, Array]:
    results = workers.map(_draw, (measure, engine, design), range(n), engine.title)
    return {key: np.array([result[key] for result in results], float) for key in results[0]}


def shares(results: dict[str, Array]) -> dict[str, Any]:
    return {"draws": len(next(iter(results.values())))} | {key: f"{v.mean():.1%}" for key, v in results.items()}


def _holds(interval: Interval | None) -> bool:
    assert interval
    return interval.lower <= 0 <= interval.upper


def _tssc(engine: Engine[Any], panel: Block) -> dict[str, float]:
    estimate = engine.fit(panel)
    variants = {name: _holds(Interval(**v["interval"])) for name, v in estimate.details["variants"].items()}
    return {
        "Step 1 rejects": estimate.details["tests"]["joint"]["rejected"],
        "chosen": _holds(estimate.interval),
    } | variants


def tssc(workers: Workers) -> None:
    rows = [
        {
            "T1": pre,
            "T2": post,
            **shares(draws(workers, _tssc, create("tssc"), ThreeFactors(n_pre=pre, n_post=post), 500)),
        }
        for pre, post in ((30, 5), (30, 20), (100, 5), (100, 20), (200, 30))
    ]
    publish("accuracy.md", "tssc", rows)


def _msqrt(engine: Engine[Any], panel: Block) -> dict[str, float]:
    case, _ = analyse(engine, panel, True, Workers())
    prediction, post = case.estimate.prediction, slice(panel.n_pre, None)
    assert case.calibration and case.calibration.bands and prediction.lower is not None and prediction.upper is not None
    return {
        "cells": np.mean(np.abs(prediction.gaps(panel)[post]) <= case.calibration.bands.cells),
        "ATT": _holds(case.calibration.bands.interval),
        "own cells": np.mean(((prediction.lower <= panel.treated) & (panel.treated <= prediction.upper))[post]),
        "own ATT": _holds(case.estimate.interval),
    }


def msqrt(workers: Workers) -> None:
    rows = []
    for setting in (1, 2):
        for n, m, nonzeros, count in ((40, 5, 25, 200), (400, 50, 1000, 100), (400, 200, 1000, 40)):
            design, engine = (
                SparseBlock(n_donors=n, n_treated=m, nonzeros=nonzeros, setting=setting),
                create("msqrt", 0.1),
            )
            if n == 400:  # once for the cell, on a draw of its own, as the paper does
                engine = engine.fit(design.draw(stream(0, 2))).tuned or engine
            penalty = f"{engine.options.lambda_:.2f}" if engine.options.lambda_ else "each draw's"
            cell = {"setting": setting, "n": n, "m": m, "lambda": penalty}
            rows.append(cell | shares(draws(workers, _msqrt, engine, design, count)))
    publish("accuracy.md", "msqrt", rows)


def _dscar(engine: Engine[Any], panel: Block) -> dict[str, float]:
    case, _ = analyse(engine, panel, True, Workers())
    assert case.calibration and case.calibration.bands and case.estimate.interval
    return {
        "pre-period test rejects": bool(case.estimate.details["pre_period_test"]["rejected"]),
        "placebo test rejects": case.estimate.interval.p_value <= 0.05,
        "calibrated ATT interval": _holds(case.calibration.bands.interval),
        "own ATT interval": _holds(case.estimate.interval),
    }


def _att(engine: Engine[Any], panel: Block) -> dict[str, float]:
    return {"att": engine.predict(panel).att(panel)}


def dscar(workers: Workers) -> None:
    engine = create("dscar", 0.1, exog_covariates=["x1", "x2"], placebo_reps=99)
    rows = [
        {"treated units": label, **shares(draws(workers, _dscar, engine, Stations(clustered=clustered), count))}
        for label, clustered, count in (("scattered", False, 400), ("side by side", True, 200))
    ]
    publish("accuracy.md", "dscar", rows)
    errors = {m: draws(workers, _att, engine, Stations(n_treated=m, n_donors=4 * m), 200)["att"] for m in (5, 20, 80)}
    rows = [
        {"treated": m, "donors": 4 * m, "bias": f"{e.mean():.3f}", "RMSE": f"{rms(e):.3f}"} for m, e in errors.items()
    ]
    publish("accuracy.md", "dscar error", rows)


if __name__ == "__main__":
    with Workers(-1) as pool, showing_progress():
        for study in (tssc, msqrt, dscar):
            study(pool)
