"""How often the joint test of the leads rejects a sound study, and a study with a planted drift."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.arena import Stage, Trial, few_draws, stages
from benchmarks.common import Runner, publish
from benchmarks.coverage import ALPHA
from synthcli.effects.fitter import Fitter
from synthcli.engines.registry import create
from synthcli.inference.analysis import analyse
from synthcli.inference.pre_trend import PreTrend
from synthcli.panel import Block
from synthcli.support.workers import Workers

_EACH = 8  # trials for each panel and design
_HALF_WIDTHS = 3.0  # that the drift amounts to by the start
_ESTIMATORS = {
    "`auto`": ("auto", {}),
    "`did`": ("did", {"draws": 0}),
    "`did`, `base: last`": ("did", {"draws": 0, "base": "last"}),
    "`sdid`": ("sdid", {"draws": 0}),
}


def _trials(stage: Stage, design: str) -> list[Trial]:
    rng = stage.rng(f"leads {design}")
    size = {"one unit": 1, "four units": 4, "cohorts": 6 if stage.n_units >= 24 else 3}[design]
    groups = [rng.choice(stage.n_units, size, replace=False).tolist() for _ in range(_EACH)]
    starts = [stage.staggered(units) if design == "cohorts" else dict.fromkeys(units, stage.n_pre) for units in groups]
    return [Trial(stage, own) for own in starts if stage.n_units - size >= 8]


def _drifting(block: Block, size: float) -> Block:
    """The treated drift away over the last third of the periods before the start, and on after it."""
    length = max(1, block.n_pre // 3)
    outcomes = block.outcomes.copy()
    steps = (np.arange(len(outcomes)) + 1 - block.n_pre + length).clip(0)
    outcomes[:, : block.n_treated] += size / length * steps[:, None]
    return replace(block, outcomes=outcomes)


def _judge(label: str, trial: Trial) -> dict[str, float]:
    name, options = _ESTIMATORS[label]
    engine = create(name, ALPHA, 0, **options)
    blocks = trial.blocks(engine)
    draws = few_draws(blocks, engine)
    sound = analyse(Fitter(engine), blocks, Workers(), draws=draws)
    drifting = [_drifting(block, _HALF_WIDTHS * sound.figures.att.half_width[0]) for block in blocks]
    studies = {"sound": sound, "with a drift": analyse(Fitter(engine), drifting, Workers(), draws=draws)}
    tests = {kind: PreTrend.of(study.figures.leads, None) for kind, study in studies.items()}
    return {kind: test.p_value <= ALPHA + 1e-9 if test else np.nan for kind, test in tests.items()}


def main(runner: Runner) -> None:
    rows = []
    for label in _ESTIMATORS:
        for design in ("one unit", "four units", "cohorts"):
            trials = [trial for stage in stages() for trial in _trials(stage, design)]
            found = pd.DataFrame(runner.map(_judge, label, trials, f"leads, {label}, {design}")).dropna().astype(float)
            rejected = {f"rejected, {kind}": f"{share:.1%}" for kind, share in found.mean().items()}
            rows.append({"estimator": label, "design": design, "studies": len(found), **rejected})
    publish("leads", rows)
