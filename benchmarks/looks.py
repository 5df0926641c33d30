"""Six looks at a test with no effect, and with a planted one. A trial is a call of the public API."""

from dataclasses import replace

import numpy as np
import pandas as pd

import synthcli
from benchmarks.arena import Trial, stages
from benchmarks.classes import any_unit, groups, random_groups
from benchmarks.common import Runner, publish
from benchmarks.coverage import ALPHA

_LOOKS = 6
_LIFT = 1.4  # half-widths of the interval at the end


def _trials(size: int) -> list[Trial]:
    """Each panel's start is moved back or its end cut, so that the test has a multiple of six periods."""
    trials = []
    for stage in stages():
        length = _LOOKS * max(1, (len(stage.outcomes) - stage.n_pre) // _LOOKS)
        n_pre = min(stage.n_pre, len(stage.outcomes) - length)
        if n_pre >= 6:
            own = replace(stage, outcomes=stage.outcomes[: n_pre + length], n_pre=n_pre)
            trials += any_unit(own) if size == 1 else groups(own, random_groups, size)
    return [trial for trial in trials if (len(trial.stage.outcomes) - trial.stage.n_pre) % _LOOKS == 0]


def _looked_at(estimator: str, trial: Trial) -> dict[str, float]:
    stage = trial.stage
    length = len(stage.outcomes) - stage.n_pre
    spec = trial.spec(estimator, ALPHA) | {"plan": {"periods": length, "looks": length // _LOOKS}}
    untreated = synthcli.fit(spec, trial.frame(), jobs=1).to_dict()
    interval = untreated["intervals"]["calibrated"]
    outcomes = stage.outcomes.copy()
    outcomes[stage.n_pre :, list(trial.starts)] += _LIFT * (interval["upper"] - untreated["att"])
    lifted = synthcli.fit(spec, trial.frame(y=outcomes), jobs=1).to_dict()
    stops = [number for number, look in enumerate(lifted["looks"], 1) if look["decision"] == "effect"]
    return {
        "false, one look": not interval["lower"] <= 0 <= interval["upper"],
        "false, six looks": untreated["decision"] == "effect",
        "power, one look": lifted["intervals"]["calibrated"]["lower"] > 0,
        "power, six looks": bool(stops),
        "stop": stops[0] if stops else np.nan,
    }


def main(runner: Runner) -> None:
    rows = []
    for estimator, size in (("auto", 1), ("auto", 4)):
        found = pd.DataFrame(runner.map(_looked_at, estimator, _trials(size), f"looks, {estimator}, {size} treated"))
        shares = {name: f"{share:.1%}" for name, share in found.drop(columns="stop").mean().items()}
        row = {"study": f"`{estimator}`, {size} treated", "trials": len(found), **shares}
        rows.append(row | {"found at look": f"{found.stop.mean():.1f}"})
    publish("looks", rows)
