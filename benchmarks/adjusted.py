"""Miss rates with characteristics, doses and triple differences, and each adjustment's bias under a wrong model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

import synthcli
from benchmarks.arena import Stage, Trial, stages
from benchmarks.common import Runner, publish
from synthcli.numerics.arrays import Array, stream

_ALPHA = 0.1
_EACH = 12  # studies for each real panel
_SIMULATED = 300
_SECTORS = np.array(["farming", "mining", "retail"], object)
Task = tuple[Stage | None, int]  # a real panel, or none for a simulated one; and the study's number


def _stage(task: Task, n_units: tuple[int, int]) -> tuple[Stage, np.random.Generator]:
    """A simulated panel has noise that persists, and that is larger in some units than in others."""
    stage, number = task
    if stage:
        return stage, stage.rng(f"adjusted {number}")
    rng = stream(2, number)
    T, N = int(rng.integers(8, 20)), int(rng.integers(*n_units))
    noise = rng.standard_normal((T, N)) * rng.lognormal(0, 0.3, N)
    for period in range(1, T):
        noise[period] += 0.5 * noise[period - 1]
    return Stage("simulated", 50 + 3 * rng.standard_normal(N) + rng.standard_normal((T, 1)) + noise, 2 * T // 3), rng


def _step(stage: Stage) -> float:
    """A typical change from one period to the next, as the scale of what is planted."""
    return float(np.median(np.abs(np.diff(stage.outcomes, axis=0)).mean(0)))


def _fit(trial: Trial, estimator: str, frame: pd.DataFrame, **changes: dict[str, object]) -> dict[str, object]:
    spec = trial.spec(estimator, _ALPHA)
    return synthcli.fit(spec | {key: spec[key] | own for key, own in changes.items()}, frame, jobs=1).to_dict()


def _misses(interval: dict[str, float], truth: float) -> bool:
    return not interval["lower"] <= truth <= interval["upper"]


def _adjusted(adjustment: str, task: Task) -> dict[str, bool]:
    stage, rng = _stage(task, (1000, 3000) if task[1] % 3 == 2 else (60, 400))
    size, sector = rng.standard_normal(stage.n_units), rng.integers(3, size=stage.n_units)
    score = 0.7 * size + 0.6 * (sector == 2)
    treated = np.union1d(np.flatnonzero(rng.random(stage.n_units) < expit(score - 1.2)), [score.argmax()])
    trends = 0.3 * _step(stage) * np.arange(len(stage.outcomes))[:, None] * score
    trial = Trial.together(replace(stage, outcomes=stage.outcomes + trends), treated.tolist())
    options = {"adjust_for": ["size", "sector"], "adjustment": adjustment}
    result = _fit(trial, "did", trial.frame(size=size, sector=_SECTORS[sector]), options=options)
    return {"the adjusted ATT": _misses(result["intervals"]["calibrated"], 0.0)}


def _doses(estimator: str, task: Task) -> dict[str, bool]:
    stage, rng = _stage(task, (30, 150))
    treated = rng.choice(stage.n_units, max(4, int(stage.n_units * rng.uniform(0.15, 0.4))), replace=False)
    found = {}
    for name, n_changes in (("", 1), (", with doses that change", len(stage.outcomes) - stage.n_pre)):
        doses = np.zeros(stage.outcomes.shape)
        doses[stage.n_pre :, treated] = rng.uniform(0.2, 1, len(treated)) + rng.random((n_changes, len(treated)))
        effects = _step(stage) * (3 * doses - 0.5 * doses**2)
        trial = Trial.together(replace(stage, outcomes=stage.outcomes + effects), treated.tolist())
        result = _fit(trial, estimator, trial.frame(dose=doses), treatment={"dose": "dose"})["dose"]
        found[f"the effect per unit of dose{name}"] = _misses(result["per_unit"], effects.sum() / doses.sum())
        found[f"the slope{name}"] = _misses(result["slope"], np.polyfit(doses[doses > 0], effects[doses > 0], 1)[0])
    return found


def _triple(estimator: str, task: Task) -> dict[str, bool]:
    """Two series of the panel are the groups of one unit. They share a random walk, which drifts if it is treated."""
    stage, rng = _stage(task, (40, 160))
    eligible, others = np.split(stage.outcomes[:, rng.permutation(stage.n_units)[: stage.n_units // 2 * 2]], 2, 1)
    n_treated = int(rng.integers(1, max(2, eligible.shape[1] // 3) + 1))
    shared = _step(stage) * (rng.standard_normal(eligible.shape) + (np.arange(eligible.shape[1]) < n_treated)).cumsum(0)
    trials = [
        Trial.together(replace(stage, outcomes=own + shared), list(range(n_treated))) for own in (eligible, others)
    ]
    frame = pd.concat([trial.frame().assign(group=group) for trial, group in zip(trials, ("young", "old"))])
    result = _fit(trials[0], estimator, frame, treatment={"eligible": {"group": "young"}})
    return {"the triple difference": _misses(result["intervals"]["calibrated"], 0.0)}


def _miss_rows(study: Callable[[str, Task], dict[str, bool]], method: str, runner: Runner) -> list[dict[str, object]]:
    real = [(stage, number) for stage in stages() if stage.n_units >= 26 for number in range(_EACH)]
    simulated = [(None, number) for number in range(_SIMULATED // (3 if method == "auto" else 1))]
    found = {
        panels: pd.DataFrame(runner.map(study, method, tasks, f"adjusted, {method}, {panels}"))
        for panels, tasks in (("real panels", real), ("simulated panels", simulated))
    }
    return [
        {
            "figure": name,
            "method": method,
            **{key: f"{own[name].mean():.1%} of {len(own)}" for key, own in found.items()},
        }
        for name in found["real panels"]
    ]


def _errors(wrong: str, number: int) -> Array:
    """Of each adjustment and of none. The model that is wrong lacks a square that the truth has."""
    rng = stream(3, number)
    x = rng.uniform(-2, 2, 2000)
    is_treated = rng.random(len(x)) < expit(0.8 * x - 0.5 + 0.6 * (x**2 - 1) * (wrong in ("propensity score", "both")))
    change = 2 * x + 2 * x**2 * (wrong in ("regression", "both")) + rng.standard_normal(len(x))
    stage = Stage("", np.array([0 * x, change]) + 10, 1)
    trial = Trial.together(stage, np.flatnonzero(is_treated).tolist())
    choices = [{"adjust_for": ["x"], "adjustment": own} for own in ("doubly_robust", "regression", "weighting")]
    specs = [trial.spec("did", _ALPHA) | {"options": own | {"draws": 0}, "calibrate": False} for own in (*choices, {})]
    return np.array([synthcli.fit(spec, trial.frame(x=x), jobs=1).att for spec in specs])


def _bias_row(wrong: str, runner: Runner) -> dict[str, object]:
    errors = np.array(runner.map(_errors, wrong, range(100), f"adjusted, bias, {wrong}"))
    cells = [f"{own.mean():+.3f} ({own.std() / np.sqrt(len(own)):.3f})" for own in errors.T]
    return {"wrong model": wrong, **dict(zip(("doubly robust", "regression", "weighting", "no adjustment"), cells))}


def main(runner: Runner) -> None:
    studies = [(_adjusted, own) for own in ("doubly_robust", "regression", "weighting")]
    studies += [(study, estimator) for study in (_doses, _triple) for estimator in ("did", "auto")]
    rows = [row for study, method in studies for row in _miss_rows(study, method, runner)]
    publish("adjusted", rows, "Each cell is how often the calibrated 90% interval misses.")
    rows = [_bias_row(wrong, runner) for wrong in ("neither", "regression", "propensity score", "both")]
    publish(
        "double robustness", rows, "Each cell is the mean error of 100 studies of 2,000 units, with its standard error."
    )
