"""Six looks at a test with no effect, and with a planted one. A trial is a call of the public API."""

from dataclasses import replace

import numpy as np
import pandas as pd

import synthcli
from benchmarks.arena import Trial, stages
from benchmarks.classes import any_unit, groups, random_groups
from benchmarks.common import Runner, publish
from benchmarks.coverage import ALPHA
from synthcli.replicate.generators import autoregression

_LOOKS = 6
_RETURN = 3.0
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


def _at_the_stop(kind: str, trial: Trial) -> dict[str, float]:
    """The planted effect is the smallest that the last look would usually find, so an early stop is a lucky one."""
    stage, units = trial.stage, list(trial.starts)
    length = len(stage.outcomes) - stage.n_pre
    spec = trial.spec("auto", ALPHA)
    interval = synthcli.fit(spec, trial.frame(), jobs=1).interval
    change = _LIFT * (interval.upper - interval.lower) / 2 / _RETURN
    shocks = 0.1 * stage.rng(f"spend {units}").standard_normal(stage.outcomes.shape)
    spend = change * np.exp(autoregression(shocks, 0.5)) * (kind == "a channel that already ran")
    sales = stage.outcomes.copy()
    spend[stage.n_pre :, units] += change
    sales[stage.n_pre :, units] += _RETURN * change
    spec |= {
        "plan": {"periods": length, "looks": length // _LOOKS},
        "treatment": spec["treatment"] | {"spend": "spend"},
    }
    looks = synthcli.fit(spec, trial.frame(y=sales, spend=spend), jobs=1).to_dict()["looks"]
    stop = next((look for look in looks if look["decision"] == "effect"), looks[-1])
    found = stop["return_on_cost"]
    is_bounded = found["lower"] is not None
    return {
        "held": found["lower"] <= _RETURN <= found["upper"] if is_bounded else np.nan,
        "early": stop is not looks[-1],
        "times": found["estimate"] / _RETURN if is_bounded else np.nan,
    }


def stopped_returns(runner: Runner) -> None:
    rows = []
    for kind, trials in {"a new channel": _trials(4), "a channel that already ran": _trials(4)[::2]}.items():
        found = pd.DataFrame(runner.map(_at_the_stop, kind, trials, kind)).astype(float)
        early = found[found.early > 0]
        rows.append(
            {
                "spend": kind,
                "tests": len(found),
                "with an interval": found.held.count(),
                "it holds the return": f"{found.held.mean():.1%}",
                "stopped early": len(early),
                "it holds among those": f"{early.held.mean():.1%}",
                "their median estimate over the truth": f"{early.times.median():.2f}",
            }
        )
    publish("stopped returns", rows)


def main(runner: Runner) -> None:
    rows = []
    for estimator, size in (("auto", 1), ("auto", 4)):
        found = pd.DataFrame(runner.map(_looked_at, estimator, _trials(size), f"looks, {estimator}, {size} treated"))
        shares = {name: f"{share:.1%}" for name, share in found.drop(columns="stop").mean().items()}
        row = {"study": f"`{estimator}`, {size} treated", "trials": len(found), **shares}
        rows.append(row | {"found at look": f"{found.stop.mean():.1f}"})
    publish("looks", rows)
