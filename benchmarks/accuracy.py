"""Error and coverage on four real panels, with each untreated unit as the target in turn.

Each target gets a whole study of its own, calibration included, so its outcomes never inform its interval.
"""

from typing import Any

import numpy as np

from benchmarks.common import publish, shipped_panel, untreated_panel
from synthcli.cli.console import showing_progress
from synthcli.engines.base import Engine
from synthcli.inference.catalog import estimator_class, estimator_names
from synthcli.inference.placebos import choose_targets, run_placebos
from synthcli.numerics.arrays import Array
from synthcli.panel.model import Panel
from synthcli.parallel import Workers
from synthcli.study import analyse

ALPHA = 0.1
SINGLE_UNIT = ("tasc", "tssc", "sc", "rsc", "cim", "auto")
SAMPLED, SAMPLE = {("penn", "tssc"), ("penn", "cim"), ("penn", "auto")}, 30  # a full sweep takes over ten minutes


def panels() -> dict[str, Panel]:
    return {
        "prop99": shipped_panel("prop99_tasc"),
        "cps": untreated_panel("cps.csv", 10),
        "penn": untreated_panel("penn.csv", 10),
        "showroom": shipped_panel("showroom_tssc"),
    }


def with_defaults(name: str) -> Engine[Any]:
    kind = estimator_class(name)
    return kind(kind.Options(), ALPHA)


def errors(data: dict[str, Panel], workers: Workers) -> None:
    rmse: dict[str, Array] = {}
    for name in estimator_names():
        sweeps = [run_placebos(with_defaults(name), panel, workers) for panel in data.values()]
        if any(sweep.failed for sweep in sweeps):
            raise SystemExit(f"{name} failed on {[sweep.failed for sweep in sweeps]}")
        rmse[name] = np.array([sweep.post_rmse.mean() for sweep in sweeps])
    relative = {name: np.exp(np.log(values / rmse["sc"]).mean()) for name, values in rmse.items()}
    rows = [
        {"estimator": f"`{name}`", **{panel: f"{value:.3g}" for panel, value in zip(data, rmse[name])}}
        | {"against `sc`": f"{relative[name]:.3f}"}
        for name in sorted(rmse, key=relative.__getitem__)
    ]
    publish("accuracy.md", "errors", rows)


def _study(shared: tuple[Engine[Any], Panel], target: int) -> list[float]:
    """Whether each interval holds the true effect of zero, and the widths of the ATT's two."""
    panel = shared[1].placebo([target])
    case, _ = analyse(shared[0], panel, True, Workers())
    assert case.calibration and case.calibration.bands and case.estimate.interval
    bands, own, gap = case.calibration.bands, case.estimate.interval, np.abs(case.gap[panel.n_pre :])
    held = [interval.lower <= 0 <= interval.upper for interval in (bands.interval, own)]
    widths = [interval.upper - interval.lower for interval in (bands.interval, own)]
    return [held[0], np.mean(gap <= bands.periods), np.all(gap <= bands.path), held[1], *widths]


def _shares(results: Array) -> dict[str, str]:
    names = ("ATT", "each period", "whole path", "own ATT interval")
    return {"targets": str(len(results))} | {name: f"{share:.1%}" for name, share in zip(names, results.mean(0))}


def coverage(data: dict[str, Panel], workers: Workers) -> None:
    pooled, by_panel = [], []
    for name in SINGLE_UNIT:
        parts = []
        for label, panel in data.items():
            targets = choose_targets(panel.n_donors, SAMPLE if (label, name) in SAMPLED else panel.n_donors, 0)
            parts.append(np.array(workers.map(_study, (with_defaults(name), panel), targets, f"{name} on {label}")))
            widths = {key: f"{w:.3g}" for key, w in zip(("width", "own width"), parts[-1][:, 4:].mean(0))}
            by_panel.append({"estimator": f"`{name}`", "panel": label, **_shares(parts[-1]), **widths})
        pooled.append({"estimator": f"`{name}`", **_shares(np.vstack(parts))})
    publish("accuracy.md", "coverage", pooled)
    publish("accuracy.md", "coverage by panel", by_panel)


if __name__ == "__main__":
    with Workers(-1) as pool, showing_progress():
        errors(panels(), pool)
        coverage(panels(), pool)
