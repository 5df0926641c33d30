"""Whether a design's promise holds: chosen on the past, and read out with `fit` on the next, unseen window."""

import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

import synthcli
from benchmarks.arena import Stage, stages
from benchmarks.common import Runner, publish
from synthcli.inference.planning.schedule import Schedule
from synthcli.numerics.arrays import stream

_PANELS = ("geo", "unemp", "kansas", "ibex")
_OTHER_PANELS = ("crime", "power", "cps")  # which had no part in shaping the rule
_DURATIONS, _ENDS = (5, 10, 15), 4
_READOUTS = {
    "`auto`": {},
    "`sc`, fixed effects, pooled": {
        "estimator": "sc",
        "options": {"fixed_effects": True},
        "treatment": {"pool": "mean"},
    },
}


@dataclass(frozen=True)
class Trial:
    stage: Stage
    n_history: int
    duration: int
    sign: int
    include: tuple[str, ...]


@dataclass(frozen=True)
class Verdict:
    claimed: float
    detected: bool
    false_positive: bool
    against_random: float  # the interval's width as a share of the level, over that of a random set of the same size


def _trials(stage: Stage) -> list[Trial]:
    """The last few windows of each duration: once freely for a lift, and once around a given unit for a drop."""
    trials = []
    for duration in _DURATIONS:
        for back in range(1, _ENDS + 1):
            n_history = len(stage.outcomes) - back * duration
            if n_history >= Schedule(duration, 2).history_needed(searching=True):
                unit = stage.rng(f"included {duration} {back}").integers(stage.n_units)
                trials += [
                    Trial(stage, n_history, duration, 1, ()),
                    Trial(stage, n_history, duration, -1, (f"u{unit}",)),
                ]
    return trials


def _judge(readout: dict[str, dict[str, object]], trial: Trial) -> Verdict | None:
    outcomes = trial.stage.outcomes[: trial.n_history + trial.duration]
    frame = pd.DataFrame(outcomes, pd.RangeIndex(len(outcomes), name="t")).add_prefix("u")
    spec = {"data": {"layout": "wide", "time": "t"}, "alpha": 0.1, **readout}
    direction = "increase" if trial.sign > 0 else "decrease"
    wanted = {"durations": trial.duration, "include": trial.include, "direction": direction}
    best = synthcli.design({**spec, "design": wanted}, frame[: trial.n_history], jobs=1).to_dict()["designs"][0]
    if best["mde_percent"] is None:
        return None

    def read_out(units: list[str], lift: float) -> tuple[synthcli.Interval, float]:
        treated = frame.copy()
        treated.loc[trial.n_history :, units] *= 1 + lift
        treatment = {**readout.get("treatment", {}), "units": units, "start": trial.n_history}
        interval = synthcli.fit({**spec, "treatment": treatment}, treated, jobs=1).interval
        assert interval
        return interval, (interval.upper - interval.lower) / frame.loc[trial.n_history :, units].mean(axis=None)

    rng = stream(0, zlib.crc32(f"{trial.n_history} {trial.duration} {trial.sign}".encode()))
    untreated, width = read_out(best["units"], 0.0)
    treated, _ = read_out(best["units"], best["mde_percent"] / 100)
    _, random_width = read_out(rng.choice(frame.columns, len(best["units"]), replace=False).tolist(), 0.0)
    return Verdict(
        claimed=abs(best["mde_percent"]),
        detected=treated.lower > 0 if trial.sign > 0 else treated.upper < 0,
        false_positive=not untreated.lower <= 0 <= untreated.upper,
        against_random=width / random_width,
    )


def _row(readout: str, panel: str, verdicts: list[Verdict]) -> dict[str, object]:
    return {
        "readout": readout,
        "panel": panel,
        "trials": len(verdicts),
        "median lift claimed": f"{np.median([own.claimed for own in verdicts]):.3g}%",
        "detected": f"{np.mean([own.detected for own in verdicts]):.0%}",
        "false positives": f"{np.mean([own.false_positive for own in verdicts]):.0%}",
        "against random sets": f"{np.exp(np.mean(np.log([own.against_random for own in verdicts]))):.2f}",
    }


def main(runner: Runner) -> None:
    panels = {stage.name: stage for stage in stages()}
    rows = []
    for label, readout in _READOUTS.items():
        found = {
            name: list(filter(None, runner.map(_judge, readout, _trials(panels[name]), f"{label} on {name}")))
            for name in (*_PANELS, *_OTHER_PANELS)
        }
        rows += [_row(label, name, found[name]) for name in _PANELS]
        rows.append(_row(label, "**those four**", [own for name in _PANELS for own in found[name]]))
        rows.append(_row(label, ", ".join(_OTHER_PANELS), [own for name in _OTHER_PANELS for own in found[name]]))
    publish("accuracy.md", "promises", rows)
