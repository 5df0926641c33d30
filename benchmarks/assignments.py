"""How often 90% intervals miss when arms, strata and staggered starts are combined.

The strata are made of units of similar size, and the treatment is assigned at random within them. The planted effect
differs between the arms, and is in proportion to each unit's own steps, which is not the pattern that the test assumes.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

import synthcli
from benchmarks.arena import Stage, Trial, stages
from benchmarks.common import Runner, publish
from benchmarks.coverage import ALPHA
from synthcli.numerics.arrays import rms
from synthcli.numerics.series import own_steps

_ESTIMATOR = "sdid"
_EFFECTS = {"A": 2.0, "B": 0.5}  # in each cell, in deviations of the unit's own steps
_N_UNITS, _REPEATS = 24, 3
_FIGURES = ("all the treated", "an arm", "their difference")
_DESIGNS = {  # the units in a stratum; and whether there are arms, strata in the spec, and staggered starts
    "two arms in eight triples": (3, True, True, False),
    "twelve pairs, staggered": (2, False, True, True),
    "two arms in eight triples, staggered": (3, True, True, True),
    "two arms of three units, staggered, without strata": (8, True, False, True),
}


def _stages() -> list[tuple[Stage, int]]:
    large = [stage for stage in stages() if stage.n_units >= _N_UNITS]
    return [(own, repeat) for stage in large for own in (stage, *stage.earlier()) for repeat in range(_REPEATS)]


def _missed(design: str, task: tuple[Stage, int]) -> dict[str, float]:
    stage, repeat = task
    size, has_arms, has_strata, is_staggered = _DESIGNS[design]
    rng = stage.rng(f"{design} {repeat}")
    outcomes = stage.outcomes[:, rng.choice(stage.n_units, _N_UNITS, replace=False)]
    stage = replace(stage, outcomes=outcomes[:, np.argsort(outcomes[: stage.n_pre].mean(0))])
    shuffled = rng.permuted(np.arange(_N_UNITS).reshape(-1, size), axis=1)
    arms = {arm: shuffled[:, place].tolist() for place, arm in enumerate(["A", "B"][: 1 + has_arms])}

    pre = stage.outcomes[: stage.n_pre]
    steps = rms(own_steps(pre, pre), 0)
    is_treated, effects = np.zeros(stage.outcomes.shape, bool), np.zeros(stage.outcomes.shape)
    for arm, units in arms.items():
        starts = stage.staggered(units) if is_staggered else dict.fromkeys(units, stage.n_pre)
        for unit, start in starts.items():
            is_treated[start:, unit], effects[start:, unit] = True, _EFFECTS[arm] * steps[unit]

    trial = Trial(stage, {})
    treatment = {"column": "treated", "arms": arms if has_arms else None, "strata": "stratum" if has_strata else None}
    frame = trial.frame(y=stage.outcomes + effects, treated=is_treated * 1, stratum=np.arange(_N_UNITS) // size)
    found = synthcli.fit(trial.spec(_ESTIMATOR, ALPHA) | {"treatment": treatment}, frame, jobs=1).to_dict()

    def truth(units: list[str]) -> float:
        columns = list(map(int, units))
        return effects[:, columns][is_treated[:, columns]].mean()

    def misses(interval: dict[str, float], value: float) -> bool:
        return not interval["lower"] <= value <= interval["upper"]

    missed = {"all the treated": misses(found["intervals"]["calibrated"], truth(found["panel"]["treated"]))}
    if has_arms:
        first, second = found["arms"]
        missed["an arm"] = np.mean([misses(arm, truth(arm["units"])) for arm in found["arms"]])
        missed["their difference"] = misses(found["contrasts"][0], truth(first["units"]) - truth(second["units"]))
    return missed


def main(runner: Runner) -> None:
    rows = []
    for design in _DESIGNS:
        found = pd.DataFrame(runner.map(_missed, design, _stages(), design))
        shares = {name: f"{found[name].mean():.1%}" if name in found else "" for name in _FIGURES}
        rows.append({"design": design, "trials": len(found), **shares})
        publish("assignments", rows, f"The share of 90% intervals that miss the planted effect, under `{_ESTIMATOR}`.")
    _staggered_looks(runner)


def _stopped(_: None, task: tuple[Stage, int]) -> bool:
    """Six units in three cohorts, with no effect, and a look at the end of each cohort's first stretch."""
    stage, repeat = task
    starts = stage.staggered(stage.rng(f"looks {repeat}").choice(stage.n_units, 6, replace=False).tolist())
    periods = len(stage.outcomes) - min(starts.values())
    trial = Trial(stage, starts)
    spec = trial.spec("did", ALPHA) | {"plan": {"periods": periods, "looks": max(1, periods // 3)}}
    spec["treatment"] = {"units": {str(unit): start for unit, start in starts.items()}}
    return synthcli.fit(spec, trial.frame(), jobs=1).to_dict()["decision"] == "effect"


def _staggered_looks(runner: Runner) -> None:
    stopped = runner.map(_stopped, None, _stages(), "looks with staggered starts")
    row = {"study": "`did`, six units in three cohorts", "trials": len(stopped)}
    publish("staggered looks", [row | {"some look was significant at 10%": f"{np.mean(stopped):.1%}"}])
