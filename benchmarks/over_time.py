"""How often the checks `conformal` and `t_test` find an effect at 10% where there is none."""

import numpy as np

from benchmarks.arena import Trial, stages
from benchmarks.common import Runner, publish
from synthcli.effects.fitter import Fitter
from synthcli.engines.registry import create
from synthcli.inference.analysis import analyse
from synthcli.inference.diagnostics.checks.conformal import no_effect_p_values
from synthcli.inference.diagnostics.checks.t_test import TTest, t_test
from synthcli.support.workers import Workers

ALPHA = 0.1
_UNITS = 10  # of each panel
_ESTIMATORS = {
    "`sc`": ("sc", {"draws": 20}),
    "`sc`, fixed effects": ("sc", {"draws": 20, "fixed_effects": True}),
    "`ascm`": ("ascm", {}),
    "`sdid`": ("sdid", {"draws": 0}),
    "`auto`": ("auto", {}),
}
_COLUMNS = ("conformal", "conformal, iid", "conformal set", "t-test")


def _p_values(label: str, trial: Trial) -> list[float]:
    name, options = _ESTIMATORS[label]
    engine = create(name, ALPHA, **options)
    analysis = analyse(Fitter(engine), trial.blocks(engine), Workers(), calibrated=False)
    conformal = no_effect_p_values(analysis)
    folds = t_test(analysis, Workers()).summary
    assert isinstance(folds, TTest)
    return [conformal.block, conformal.iid, conformal.mean, folds.p_value]


def main(runner: Runner) -> None:
    trials = [
        Trial.together(stage, [unit])
        for stage in stages()
        for unit in stage.rng("over time").permutation(stage.n_units)[:_UNITS].tolist()
    ]
    rows = []
    for label in _ESTIMATORS:
        shares = np.mean(np.array(runner.map(_p_values, label, trials, label)) <= ALPHA + 1e-12, 0)
        rows.append({"estimator": label, **{name: f"{share:.0%}" for name, share in zip(_COLUMNS, shares)}})
    publish("over time", rows, f"Each row has {len(trials)} trials.")
