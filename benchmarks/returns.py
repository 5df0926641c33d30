"""How often the 90% interval of the return holds a planted one, beside time-based regression."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

import synthcli
from benchmarks.arena import Stage, Trial, stages
from benchmarks.classes import groups, random_groups
from benchmarks.common import Runner, publish
from benchmarks.coverage import ALPHA
from synthcli.numerics.arrays import rms
from synthcli.numerics.series import own_steps
from synthcli.replicate.generators import autoregression

_EFFECT = 5  # in each cell, in deviations of the unit's own steps
_RETURNS = {"A": 2.0, "B": 3.0}
_PAIRS, _LOTTERIES = 12, 4


def time_based_regression(treated: np.ndarray, controls: np.ndarray, n_pre: int) -> tuple[float, float]:
    """Kerman, Wang and Vaver (2017): the total effect and its standard error, from the two groups' sums."""
    x = np.column_stack([np.ones(len(controls)), controls])
    inverse = np.linalg.pinv(x[:n_pre].T @ x[:n_pre])
    residuals = treated - x @ inverse @ x[:n_pre].T @ treated[:n_pre]
    later = x[n_pre:].sum(0)
    variance = (residuals[:n_pre] ** 2).sum() / (n_pre - 2) * (len(x) - n_pre + later @ inverse @ later)
    return residuals[n_pre:].sum(), np.sqrt(variance)


def _lotteries(stage: Stage) -> list[Trial]:
    """Random units, paired by size. Pair k is units 2k and 2k + 1."""
    trials = []
    for own in (stage, *stage.earlier()) if stage.n_units >= 2 * _PAIRS else ():
        rng = own.rng("pairs")
        for _ in range(_LOTTERIES):
            outcomes = own.outcomes[:, rng.choice(own.n_units, 2 * _PAIRS, replace=False)]
            paired = replace(own, outcomes=outcomes[:, np.argsort(outcomes[: own.n_pre].mean(0))])
            trials.append(Trial.together(paired, (2 * np.arange(_PAIRS) + rng.integers(2, size=_PAIRS)).tolist()))
    return trials


def _judge(kind: str, trial: Trial) -> list[dict[str, object]]:
    """A channel that already ran has spend with a course of its own. In pairs and arms it is new."""
    stage = trial.stage
    units = list(trial.starts)
    arms = {"A": units[::2], "B": units[1::2]} if kind == "two arms" else {"A": units}
    pre = stage.outcomes[: stage.n_pre]
    size = _EFFECT * rms(own_steps(pre, pre), 0) / _RETURNS["A"]
    rng = stage.rng(f"spend {units}")
    shocks = 0.1 * rng.standard_normal(stage.outcomes.shape) + 0.1 * rng.standard_normal((len(stage.outcomes), 1))
    usual = size * np.exp(autoregression(shocks, 0.5)) * (kind in ("heavy-up", "go-dark"))
    spend, sales = usual.copy(), stage.outcomes.copy()
    for arm, own in arms.items():
        cells = np.s_[stage.n_pre :, own]
        change = -usual[cells] if kind == "go-dark" else size[own]
        spend[cells] += change
        sales[cells] += _RETURNS[arm] * change

    spec = trial.spec("auto", ALPHA)
    spec["treatment"] = {"start": stage.n_pre, "spend": "spend"} | (
        {"arms": arms} if len(arms) > 1 else {"units": units}
    )
    spec["treatment"] |= {"strata": "pair"} if kind == "12 pairs" else {}
    frame = trial.frame(y=sales, spend=spend, pair=np.arange(stage.n_units) // 2)
    document = synthcli.fit(spec, frame, jobs=1).to_dict()
    controls = np.delete(np.arange(stage.n_units), units)
    rows = []
    for (arm, own), record in zip(arms.items(), document.get("arms", [document])):
        found = record["totals"]["return_on_cost"]
        (total, error), (spent, _) = (
            time_based_regression(values[:, own].sum(1), values[:, controls].sum(1), stage.n_pre)
            for values in (sales, spend)
        )
        truth = _RETURNS[arm]
        half = stdtrit(stage.n_pre - 2, 1 - ALPHA / 2) * error / abs(spent)
        rows.append(
            {
                "panel": stage.name,
                "error": found["estimate"] / truth - 1 if found["bounded"] else np.nan,
                "half": (found["upper"] - found["lower"]) / 2 / truth if found["bounded"] else np.inf,
                "held": not found["bounded"] or found["lower"] <= truth <= found["upper"],
                "peer_held": abs(total / spent - truth) <= half,
                "peer_half": half / truth,
            }
        )
    return rows


def main(runner: Runner) -> None:
    six = [trial for stage in stages() for trial in groups(stage, random_groups, 6)]
    four = [trial for stage in stages() for trial in groups(stage, random_groups, 4)]
    paired = [trial for stage in stages() for trial in _lotteries(stage)]
    kinds = {
        "12 pairs": paired,
        "12 pairs, without `strata`": paired,
        "heavy-up": four,
        "go-dark": four,
        "two arms": six,
    }
    rows = []
    for kind, trials in kinds.items():
        found = pd.DataFrame([row for own in runner.map(_judge, kind, trials, kind) for row in own])
        standard_error = np.sqrt((found.error**2).groupby(found.panel).transform("mean"))
        rows.append(
            {
                "test": kind,
                "returns": len(found),
                "held": f"{found.held.mean():.1%}",
                "median bias": f"{found.error.median():+.1%}",
                "median half-width": f"{(found.half / standard_error).median():.2f}",
                "regression held": f"{found.peer_held.mean():.1%}",
                "its half-width": f"{(found.peer_half / standard_error).median():.2f}",
            }
        )
        publish("returns", rows)
