"""Size and coverage on the papers' own generators, where there is no effect."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.common import Runner, publish
from synthcli.effects.fitter import Fitter
from synthcli.engines.base import AnyEngine
from synthcli.engines.registry import create
from synthcli.inference.analysis import analyse
from synthcli.numerics.arrays import Array, rms, stream
from synthcli.numerics.ranks import Interval
from synthcli.panel import Block
from synthcli.replicate.dscar.generators import Stations
from synthcli.replicate.generators import Generator
from synthcli.replicate.msqrt.generators import SparseBlock
from synthcli.replicate.tssc.generators import ThreeFactors
from synthcli.support.workers import Workers

Measure = Callable[[AnyEngine, Block], dict[str, float]]


def _draw(shared: tuple[Measure, AnyEngine, Generator], seed: int) -> dict[str, float]:
    measure, engine, design = shared
    return measure(type(engine)(engine.options, engine.alpha, seed), design.draw(stream(seed, 1)))


def draws(runner: Runner, measure: Measure, engine: AnyEngine, design: Generator, n: int) -> dict[str, Array]:
    results = runner.map(_draw, (measure, engine, design), range(n), engine.title)
    return {key: np.array([result[key] for result in results], float) for key in results[0]}


def shares(results: dict[str, Array]) -> dict[str, Any]:
    return {"draws": len(next(iter(results.values())))} | {key: f"{v.mean():.1%}" for key, v in results.items()}


def _holds(interval: Interval | None) -> bool:
    assert interval
    return interval.lower <= 0 <= interval.upper


def _tssc(engine: AnyEngine, panel: Block) -> dict[str, float]:
    estimate = engine.fit(panel)
    variants = {name: _holds(Interval(**v["interval"])) for name, v in estimate.details["variants"].items()}
    return {
        "Step 1 rejects": estimate.details["tests"]["joint"]["rejected"],
        "chosen": _holds(estimate.interval),
    } | variants


def tssc(runner: Runner) -> None:
    rows = [
        {
            "T1": pre,
            "T2": post,
            "`step2`": step2,
            **shares(draws(runner, _tssc, create("tssc", step2=step2), ThreeFactors(n_pre=pre, n_post=post), 500)),
        }
        for step2 in ("periods", "paper")
        for pre, post in ((30, 5), (30, 20), (100, 5), (100, 20), (200, 30))
    ]
    publish("tssc", rows)


def _msqrt(engine: AnyEngine, panel: Block) -> dict[str, float]:
    analysis = analyse(Fitter(engine), [panel], Workers())
    series = analysis.cohorts[0].series
    post = slice(panel.n_pre, None)
    within_own = (series.lower <= panel.treated) & (panel.treated <= series.upper)
    return {
        "cells": np.mean((np.abs(series.gaps) <= analysis.figures.series_bands[0])[post]),
        "ATT": _holds(analysis.calibrated),
        "own cells": np.mean(within_own[post]),
        "own ATT": _holds(analysis.description.interval),
    }


def msqrt(runner: Runner) -> None:
    rows = []
    for setting in (1, 2):
        for n, m, nonzeros, count in ((40, 5, 25, 200), (400, 50, 1000, 100), (400, 200, 1000, 40)):
            design, engine = (
                SparseBlock(n_donors=n, n_treated=m, nonzeros=nonzeros, setting=setting),
                create("msqrt", 0.1),
            )
            if n == 400:  # once for the cell, on a draw of its own, as the paper does
                engine = Fitter(engine).tuned(engine.fit(design.draw(stream(0, 2))).tuning).engine
            penalty = f"{engine.options.lambda_:.2f}" if engine.options.lambda_ else "each draw's"
            cell = {"setting": setting, "n": n, "m": m, "lambda": penalty}
            rows.append(cell | shares(draws(runner, _msqrt, engine, design, count)))
    publish("msqrt", rows)


def _dscar(engine: AnyEngine, panel: Block) -> dict[str, float]:
    analysis = analyse(Fitter(engine), [panel], Workers())
    own = analysis.description.interval
    assert own
    return {
        "pre-period test rejects": bool(analysis.description.details["pre_period_test"]["rejected"]),
        "placebo test rejects": own.p_value <= 0.05,
        "calibrated ATT interval": _holds(analysis.calibrated),
        "own ATT interval": _holds(own),
    }


def _att(engine: AnyEngine, panel: Block) -> dict[str, float]:
    return {"att": engine.predict(panel).att(panel)}


def dscar(runner: Runner) -> None:
    engine = create("dscar", 0.1, exog_covariates=["x1", "x2"], placebo_reps=99)
    rows = [
        {"treated units": label, **shares(draws(runner, _dscar, engine, Stations(clustered=clustered), count))}
        for label, clustered, count in (("scattered", False, 400), ("side by side", True, 200))
    ]
    publish("dscar", rows)
    errors = {m: draws(runner, _att, engine, Stations(n_treated=m, n_donors=4 * m), 200)["att"] for m in (5, 20, 80)}
    rows = [
        {"treated": m, "donors": 4 * m, "bias": f"{e.mean():.3f}", "RMSE": f"{rms(e):.3f}"} for m, e in errors.items()
    ]
    publish("dscar error", rows)
