"""Whether a design's promise holds: chosen on the past, and read out with `fit` on the next, unseen window."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import synthcli
from benchmarks.common import Runner, publish
from synthcli.inference.planning.schedule import Schedule
from synthcli.numerics.arrays import stream
from synthcli.reading.datasets import cache_folder, location

# None of these outcomes is in the arena, and none took part in choosing any rule of the planner.
_PANELS = {
    "weekly wages": ("kansas", "year_qtr", "state", "avgwklywagecapita"),
    "employment": ("kansas", "year_qtr", "state", "emplvlcapita"),
    "establishments": ("kansas", "year_qtr", "state", "estabscapita"),
    "nitrogen dioxide": ("beijing_orange", "hour_eps", "id_eps", "no2"),
    "carbon monoxide": ("beijing_red", "hour_eps", "id_eps", "co"),
}
_DURATIONS, _ENDS, _MOST_UNITS = (4, 8), 5, 30
_KINDS = {"searched sets": {"sizes": [3, 4]}, "pairs": {"method": "pairs"}, "two arms": {"arms": 2, "sizes": 3}}
_DATED = {"stations": (14, 180), "houses": (4, 48), "rooms": (2, 28)}  # the duration and the history
_DATED_ENDS = 30
_SPEC = {"data": {"layout": "wide", "time": "t"}, "alpha": 0.1}


@dataclass(frozen=True)
class Trial:
    frame: pd.DataFrame  # the history, and then the test's periods
    duration: int
    units: tuple[str, ...] = ()  # where they are given, and not searched for


def _wide(dataset: str, time: str, unit: str, outcome: str) -> pd.DataFrame:
    """The units that have every period. Stations under an alert are left out."""
    rows = pd.read_csv(location(dataset))
    if "alert_if" in rows:
        rows = rows[~rows[unit].isin(rows.loc[rows.alert_if == 1, unit])]
    frame = rows.pivot_table(outcome, time, unit).dropna(axis=1).reset_index(drop=True)
    return frame.rename_axis(index="t", columns=None).add_prefix("u ")


def _trials(frame: pd.DataFrame) -> list[Trial]:
    """The last few windows of each duration, each with other random units."""
    trials = []
    for duration in _DURATIONS:
        for back in range(_ENDS):
            units = stream(0, 100 * duration + back).permutation(frame.columns)[:_MOST_UNITS]
            own = frame[units][: len(frame) - back * duration]
            if len(own) - duration >= Schedule(duration, 2).history_needed(searching=True):
                trials.append(Trial(own, duration))
    return trials


def _judge(wanted: dict[str, object], trial: Trial) -> list[dict[str, object]]:
    """A row for each arm. A planted lift moves the readout's estimate and its bounds, so they are made again."""
    n_history = len(trial.frame) - trial.duration
    spec = {**_SPEC, "design": {"durations": trial.duration, **wanted}, "treatment": {"units": list(trial.units)}}
    plan = synthcli.power if trial.units else synthcli.design
    best = plan(spec, trial.frame[:n_history], jobs=1).to_dict()["designs"][0]
    arms = best.get("arms", [best])
    treatment = {"arms": {own["arm"]: own["units"] for own in arms}} if "arms" in best else {"units": best["units"]}
    treatment |= {"start": n_history, "strata": best.get("pairs")}

    def read_out(factor: float) -> list[dict[str, float]]:
        frame = trial.frame.astype(float)
        for arm in arms:
            frame.loc[n_history:, arm["units"]] *= 1 + factor * arm["mde_percent"] / 100
        document = synthcli.fit({**_SPEC, "treatment": treatment}, frame, jobs=1).to_dict()
        return document.get("arms", [document["intervals"]["calibrated"]])

    untreated, treated = read_out(0), read_out(1)
    # The larger lift is found wherever the smaller one is.
    is_found = all(own["lower"] > 0 for own in treated)
    rough = treated if is_found else read_out(best["mde_percent_bad_stretch"] / best["mde_percent"])
    return [
        {
            "claimed": arm["mde_percent"],
            "detected": lifted["lower"] > 0,
            "rough": more["lower"] > 0,
            "false_positive": not none["lower"] <= 0 <= none["upper"],
            "warned": best["drifts"],
        }
        for arm, none, lifted, more in zip(arms, untreated, treated, rough)
    ]


def _row(label: str, rows: list[list[dict[str, object]]]) -> dict[str, object]:
    found = pd.DataFrame([row for own in rows for row in own])
    return {
        "plan": label,
        "lifts planted": len(found),
        "median claimed": f"{found.claimed.median():.3g}%",
        "detected": f"{found.detected.mean():.0%}",
        "the lift for a bad stretch": f"{found.rough.mean():.0%}",
        "false positives": f"{found.false_positive.mean():.0%}",
        "warned of a drift": f"{found.warned.mean():.0%}",
    }


def main(runner: Runner) -> None:
    geolift = _wide("geolift", "date", "location", "Y").drop(columns=["u chicago", "u portland"])
    pairs = np.reshape(stream(0).permutation(geolift.columns), (-1, 2))
    april = [Trial(geolift, 15, tuple(pair)) for pair in pairs]
    trials = [trial for source in _PANELS.values() for trial in _trials(_wide(*source))]
    rows = [_row(kind, runner.map(_judge, wanted, trials, kind)) for kind, wanted in _KINDS.items()]
    rows.append(_row("GeoLift's April, two given markets", runner.map(_judge, {}, april, "GeoLift")))
    publish("promises", rows)


def _dated_trials(name: str, duration: int, n_history: int) -> list[Trial]:
    """Tests that end at evenly spaced dates, each with the same length of history before it."""
    frame = pd.read_csv(cache_folder() / "dated" / f"{name}.csv").iloc[:, 1:].dropna(axis=1)
    length = n_history + duration
    ends = np.linspace(length, len(frame), min(_DATED_ENDS, 1 + (len(frame) - length) // duration)).round().astype(int)
    return [Trial(frame[end - length : end].reset_index(drop=True).rename_axis(index="t"), duration) for end in ends]


def dated(runner: Runner) -> None:
    rows, every = [], []
    for name, (duration, n_history) in _DATED.items():
        found = runner.map(_judge, {"sizes": [2, 3]}, _dated_trials(name, duration, n_history), name)
        rows.append(_row(name, found))
        every += found
    publish("dated plans", [*rows, _row("all", every)])
