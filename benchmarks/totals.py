"""How often the 90% interval of the total misses with no effect, and the total's bias under a planted lift."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.arena import Stage, Trial, few_draws, stages
from benchmarks.classes import any_unit, cohorts, groups, random_groups
from benchmarks.common import Runner, publish
from benchmarks.coverage import ALPHA
from synthcli.effects.fitter import Fitter, Pool
from synthcli.engines.registry import create
from synthcli.inference.analysis import analyse
from synthcli.panel import Measure
from synthcli.support.workers import Workers

ESTIMATORS = ("auto", "sc", "did")
_LIFT = 0.2
_SCALES = ("levels", "log", "log1p", "per")
_DESIGNS = {
    "one unit": (any_unit, None),
    "a group": (lambda stage: groups(stage, random_groups, 6), "each"),
    "a pooled group": (lambda stage: groups(stage, random_groups, 6), "mean"),
    "cohorts": (cohorts, None),
}


@dataclass(frozen=True)
class Outcome:
    missed: bool
    error: float  # of the total with a planted lift, as a share of the planted total


def _populations(stage: Stage) -> np.ndarray:
    """Made up: they differ by about a factor of twenty, and each grows or shrinks at its own rate."""
    rng = stage.rng("populations")
    growth = np.outer(np.linspace(0, 1, len(stage.outcomes)), rng.normal(0.1, 0.1, stage.n_units))
    return 1e5 * np.exp(rng.normal(0, 0.75, stage.n_units) + growth)


def _on_scale(trial: Trial, scale: str) -> Trial:
    """Under `per`, the panel's own outcome is the rate."""
    if scale == "per":
        return replace(trial, denominator=_populations(trial.stage))
    return replace(trial, measure=Measure(transform=scale))


def _suits(stage: Stage, scale: str) -> bool:
    return bool((stage.outcomes > 0).all() if scale == "log" else (stage.outcomes >= 0).all())


def _judge(shared: tuple[str, Pool | None], trial: Trial) -> Outcome:
    name, pool = shared
    fitter = Fitter(create(name, ALPHA).for_planning(), pool)
    blocks = trial.blocks(fitter.engine)
    untreated = analyse(fitter, blocks, Workers(), draws=few_draws(blocks, fitter.engine)).figures
    lifted = analyse(fitter, replace(trial, lift=_LIFT).blocks(fitter.engine), Workers(), calibrated=False).figures
    _, lower, upper = untreated.total.at()
    planted = _LIFT * untreated.observed
    return Outcome(not lower <= 0 <= upper, lifted.total.at()[0] / planted - 1 if planted else np.nan)


def measure(name: str, runner: Runner) -> None:
    rows = []
    for design, (make, pool) in _DESIGNS.items():
        row = {"treated": design}
        for scale in _SCALES:
            own = [_on_scale(trial, scale) for stage in stages() if _suits(stage, scale) for trial in make(stage)]
            outcomes = runner.map(_judge, (name, pool), own, f"{name}, {design}, {scale}")
            missed = np.mean([outcome.missed for outcome in outcomes])
            bias = np.nanmedian([outcome.error for outcome in outcomes])
            row[scale] = f"{missed:.1%} of {len(own)}; {bias:+.1%}"
        rows.append(row)
    publish(f"totals {name}", rows)
