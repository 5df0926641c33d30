"""How often the joint tests and the spillover's intervals err with no effect. A trial is a call of the public API."""

import numpy as np
import pandas as pd

import synthcli
from benchmarks.arena import Trial, stages
from benchmarks.classes import any_unit, groups, random_groups
from benchmarks.common import Runner, publish
from benchmarks.coverage import ALPHA

_LIFT = 1.4  # half-widths of the default's interval


def _trials(size: int, *, positive: bool = False) -> list[Trial]:
    own = [stage for stage in stages() if not positive or (stage.outcomes > 0).all()]
    return [trial for stage in own for trial in (any_unit(stage) if size == 1 else groups(stage, random_groups, size))]


def _related(trial: Trial, number: int) -> np.ndarray:
    """Half of each unit's own course, and half of another unit's, on its own scale."""
    outcomes = trial.stage.outcomes
    others = trial.stage.rng(f"outcome {number} {list(trial.starts)}").permutation(outcomes.shape[1])
    pre = outcomes[: trial.stage.n_pre]
    return outcomes + ((outcomes - pre.mean(0)) / np.maximum(pre.std(0), 1e-12))[:, others] * pre.std(0)


def _outcomes(estimator: str, trial: Trial) -> dict[str, bool]:
    columns = {f"y{number}": _related(trial, number) for number in range(5)}
    spec = trial.spec(estimator, ALPHA, outcome=list(columns))
    found = pd.DataFrame(synthcli.fit(spec, trial.frame(**columns), jobs=1).to_dict()["outcomes"])
    return {"alone": (found.p_value <= ALPHA).any(), "joint": (found.adjusted_p_value <= ALPHA).any()}


def _specifications(_: None, trial: Trial) -> dict[str, bool]:
    later = max(1, min(trial.stage.n_pre // 4, trial.stage.n_pre - 6))
    vary = {"estimator": ["auto", "sc", "sdid"], "data.from": [0, later], "data.transform": [None, "log"]}
    spec = trial.spec("auto", ALPHA) | {"vary": vary}
    untreated = synthcli.compare(spec, trial.frame(), jobs=1).to_dict()
    default = untreated["specifications"][0]
    outcomes = trial.stage.outcomes.copy()
    cells = np.s_[trial.stage.n_pre :, list(trial.starts)]
    outcomes[cells] *= 1 + _LIFT * (default["upper"] - default["att"]) / outcomes[cells].mean()
    lifted = synthcli.compare(spec, trial.frame(y=outcomes), jobs=1).to_dict()
    return {
        "alone": any(own["p_value"] <= ALPHA for own in untreated["specifications"]),
        "joint": untreated["joint_p_value"] <= ALPHA,
        "default found": lifted["specifications"][0]["p_value"] <= ALPHA,
        "joint found": lifted["joint_p_value"] <= ALPHA,
    }


def _spillover(shared: tuple[str, int], trial: Trial) -> dict[str, bool]:
    estimator, n_exposed = shared
    units = list(trial.starts)
    spec = Trial.together(trial.stage, units[n_exposed:]).spec(estimator, ALPHA)
    spec["donors"] = {"exposed": units[:n_exposed]}
    found = synthcli.fit(spec, trial.frame(), jobs=1).to_dict()["spillover"]
    return {part: not found[part]["lower"] <= 0 <= found[part]["upper"] for part in ("direct", "exposed", "net")}


def main(runner: Runner) -> None:
    rows = []
    for estimator, size in (("auto", 1), ("sc", 4)):
        found = pd.DataFrame(runner.map(_outcomes, estimator, _trials(size), f"five outcomes, {estimator}"))
        rows.append(_row(f"five outcomes, `{estimator}`, {size} treated", found))
    found = pd.DataFrame(runner.map(_specifications, None, _trials(1, positive=True), "specifications"))
    rows.append(_row("twelve specifications, 1 treated", found))
    joint, default = found["joint found"].mean(), found["default found"].mean()
    publish("joint", rows, f"The joint test finds {joint:.0%} of planted lifts, and `auto` {default:.0%}.")

    rows = []
    for estimator, n_treated, n_exposed in (("auto", 1, 1), ("auto", 3, 2), ("sc", 1, 3), ("did", 3, 2)):
        trials = _trials(n_treated + n_exposed)
        missed = pd.DataFrame(runner.map(_spillover, (estimator, n_exposed), trials, f"spillover, {estimator}"))
        row = {"estimator": f"`{estimator}`", "treated + exposed": f"{n_treated} + {n_exposed}", "trials": len(missed)}
        rows.append(row | {part: f"{share:.1%}" for part, share in missed.mean().items()})
    publish("spillover", rows)


def _row(label: str, found: pd.DataFrame) -> dict[str, object]:
    shares = {"some one, unadjusted": found.alone.mean(), "adjusted, or joint": found.joint.mean()}
    return {"study": label, "trials": len(found), **{name: f"{share:.1%}" for name, share in shares.items()}}
