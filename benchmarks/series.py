"""Studies of one series, on random windows of dated series in which nothing happened.

A trial is a call of the public API with default options. Its history is at least 90 days or 30 months long, and its
horizon is half, once or twice the one that is usual for the series. The constants of `sts` were chosen on other windows
of the same series. With controls, the outcome has up to three other series of its file beside it.
"""

import json
import subprocess
import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import synthcli
from benchmarks.common import ROOT, Runner, publish
from synthcli.numerics.arrays import stream
from synthcli.reading.datasets import cache_folder

_PEERS = ROOT / ".venv-peers" / "bin" / "python"
_HORIZONS = {
    "blog": 14,
    "electricity": 14,
    "us_births": 28,
    "stations": 28,
    "houses": 6,
    "seatbelts": 6,
    "m3_monthly": 6,
}
_WINDOWS, _FOR_PEERS = 160, 40  # of each file
_LONGEST_HISTORY = 800
_SEED = 2


@dataclass(frozen=True)
class Window:
    file: str
    table: pd.DataFrame  # `time`, the outcome `y`, and any controls
    n_pre: int
    holidays: tuple[str, ...] = ()

    @property
    def is_daily(self) -> bool:
        return self.file in ("blog", "electricity", "us_births", "stations")

    @property
    def controls(self) -> list[str]:
        return list(self.table)[2:]

    @property
    def kind(self) -> str:
        return f"{'daily' if self.is_daily else 'monthly'}, {'with' if self.controls else 'without'} controls"


def _tables(file: str) -> list[pd.DataFrame]:
    path = cache_folder() / "dated" / f"{file}.csv"
    if not path.exists():
        raise SystemExit(f"{path} is missing. docs/accuracy.md says what that folder holds.")
    table = pd.read_csv(path).rename(columns={"month": "time"})
    if file == "seatbelts":
        return [table[table.law == 0][["time", "DriversKilled", "drivers", "front", "rear", "kms"]]]
    return [part.drop(columns="series") for _, part in table.groupby("series")] if "series" in table else [table]


def _windows(file: str) -> list[Window]:
    """Each without controls and, where the file has other series, again with them."""
    rng, tables, windows = stream(_SEED, len(file), ord(file[0])), _tables(file), []
    for _ in range(_WINDOWS):
        table = tables[rng.integers(len(tables))]
        horizon = int(_HORIZONS[file] * rng.choice([0.5, 1, 2]))
        n_pre = int(rng.integers(90 if _HORIZONS[file] > 6 else 30, min(len(table) - horizon, _LONGEST_HISTORY)))
        first = rng.integers(len(table) - horizon - n_pre + 1)
        outcome, *others = list(table)[1:] if "y" in table else rng.permutation(list(table)[1:])
        part = table.iloc[first : first + n_pre + horizon].rename(columns={outcome: "y"})
        windows += [
            Window(file, part[["time", "y", *controls]], n_pre) for controls in dict.fromkeys([(), (*others[:3],)])
        ]
    return windows


def _studied(_: None, window: Window) -> dict[str, object]:
    data = {"time": "time", "outcome": "y", "controls": window.controls, "holidays": list(window.holidays)}
    spec = {"data": data, "treatment": {"start": window.table.time.iloc[window.n_pre]}}
    began = time.perf_counter()
    result = synthcli.fit(spec, window.table, jobs=1)
    seconds, level = time.perf_counter() - began, window.table.y.iloc[window.n_pre :].mean()
    document = result.to_dict()
    return {
        "file": window.file,
        "kind": window.kind,
        "error": abs(result.att) / level,
        "daily_error": np.sqrt((result.tables["effects"].effect ** 2).mean()) / level,
        "p_value": result.p_value,
        "own_p_value": document["intervals"]["model"]["p_value"],
        "half_width": (result.interval.upper - result.att) / level,
        "is_poor": document["verdicts"]["poor"] > 0,
        "n_breaks": sum(warning["code"] == "control_breaks" for warning in result.warnings),
        "seconds": seconds,
    }


def _by_peer(peer: str, windows: list[Window]) -> pd.DataFrame:
    studies = [
        (own.table.y.tolist(), own.table[own.controls].to_numpy().tolist(), own.n_pre, 7 if own.is_daily else 12)
        for own in windows
    ]
    command = [_PEERS, ROOT / "benchmarks" / "series_peers.py", peer]
    printed = subprocess.run(command, input=json.dumps(studies), stdout=subprocess.PIPE, text=True, check=True).stdout
    found = pd.DataFrame(json.loads(printed.splitlines()[-1]), columns=["att", "lower", "upper", "seconds"])
    levels = [own.table.y.iloc[own.n_pre :].mean() for own in windows]
    return found.assign(error=found.att.abs() / levels, missed=(found.lower > 0) | (found.upper < 0))


def _coverage(found: pd.DataFrame) -> None:
    rows = [
        {
            "data": kind,
            "windows": len(part),
            "90% interval missed": f"{(part.p_value <= 0.1).mean():.1%}",
            "95% interval missed": f"{(part.p_value <= 0.05).mean():.1%}",
            "the model's own 90% missed": f"{(part.own_p_value <= 0.1).mean():.1%}",
            "median 95% half-width": f"{part.half_width.median():.1%}",
            "a verdict was poor": f"{part.is_poor.mean():.1%}",
            "a control seemed to break": f"{(part.n_breaks > 0).mean():.1%}" if "with " in kind else "",
        }
        for kind, part in found.groupby("kind")
    ]
    publish("series", rows)


def _against_peers(windows: list[Window], found: pd.DataFrame, runner: Runner) -> None:
    chosen = found.groupby(["file", "kind"]).head(_FOR_PEERS)
    parts = [part for _, part in chosen.groupby(["kind", "file"])]
    tasks = [[windows[row] for row in part.index] for part in parts]
    impacts = runner.map(_by_peer, "CausalImpact", tasks, "CausalImpact")
    without_controls = [task for task in tasks if not task[0].controls]
    smoothings = iter(runner.map(_by_peer, "AutoETS", without_controls, "AutoETS"))
    rows, ratios = [], []
    for ours, task, impact in zip(parts, tasks, impacts):
        ets = np.nan if task[0].controls else next(smoothings).error.mean()
        ratios.append([ours.error.mean() / ets, ours.error.mean() / impact.error.mean()])
        rows.append(
            {
                "data": f"{task[0].file}, {task[0].kind}",
                "error": f"{ours.error.mean():.2%}",
                "AutoETS": "" if np.isnan(ets) else f"{ets:.2%}",
                "CausalImpact": f"{impact.error.mean():.2%}",
                "90% missed": f"{(ours.p_value <= 0.1).mean():.0%}",
                "CausalImpact missed": f"{impact.missed.mean():.0%}",
                "seconds": f"{ours.seconds.median():.2f}",
                "CausalImpact's seconds": f"{impact.seconds.median():.2f}",
            }
        )
    to_ets, to_impact = np.exp(np.nanmean(np.log(ratios), 0))
    missed = pd.concat(impacts).missed.mean()
    footer = (
        f"The error is the mean absolute error of the mean effect, as a share of the outcome, over {_FOR_PEERS} "
        f"windows. In the geometric mean it is {to_ets:.2f} times that of statsforecast's AutoETS, and {to_impact:.2f} "
        f"times that of pycausalimpact with a season of 7 or 12, whose intervals missed in {missed:.0%} of all "
        "windows."
    )
    publish("series peers", rows, footer)


def _holidays(windows: list[Window], runner: Runner) -> None:
    """The error on US births, in the windows that hold a major holiday."""
    import holidays

    major = ("New Year's", "Memorial", "Independence", "Labor", "Thanksgiving", "Christmas")
    calendar = holidays.country_holidays("US", years=range(2008, 2016), language="en_US")
    days = {day.isoformat() for day, name in calendar.items() if name.startswith(major)}
    births = [own for own in windows if own.file == "us_births" and days & set(own.table.time.iloc[own.n_pre :])]
    without, given = (
        pd.DataFrame(runner.map(_studied, None, [replace(own, holidays=country) for own in births], "Holidays"))
        for country in ((), ("US",))
    )
    rows = [
        {
            "error": name,
            "without holidays": f"{without[column].mean():.2%}",
            "with `holidays: US`": f"{given[column].mean():.2%}",
            "ratio": f"{given[column].mean() / without[column].mean():.2f}",
        }
        for name, column in {"of single days (root mean square)": "daily_error", "of the mean effect": "error"}.items()
    ]
    publish("series holidays", rows, f"US births, in {len(births)} windows that hold one of the six major holidays.")


def main(runner: Runner) -> None:
    windows = [window for file in _HORIZONS for window in _windows(file)]
    found = pd.DataFrame(runner.map(_studied, None, windows, "One series"))
    _coverage(found)
    _holidays(windows, runner)
    _against_peers(windows, found, runner)
