"""Rho et al. (2026) on Proposition 99: the estimate, the placebo study, and Figures 2 to 4."""

from typing import Any

import numpy as np

from synthcli.engines.registry import create
from synthcli.engines.shared import time_chart
from synthcli.exhibits import Boxes, Chart, Figure, Line, Table
from synthcli.inference.checks import FILTERS, gap_charts
from synthcli.inference.placebos import run_placebos
from synthcli.numerics.arrays import rms
from synthcli.replicate.frame import Bench, Findings
from synthcli.replicate.tasc_simulations import ablation, dimension, permutation
from synthcli.replicate.verdicts import exceeds, matches, rounding
from synthcli.shipped import shipped
from synthcli.spec.load import load_study
from synthcli.study import read_panel

# ATT, pre-RMSE, and counterfactuals. The 50-state figures are in the mlsynth 1.0.0 manual, and the 39-state ones
# come from an independent implementation.
PANELS = {
    "39 states": ((), -17.252, 1.147, {1989: 86.56, 1995: 78.48, 2000: 64.71}),
    "50 states": (
        ("data.dataset=prop99_50_states",),
        -16.793,
        0.767,
        {1985: 102.66, 1988: 91.88, 1989: 88.30, 1990: 84.37, 1995: 76.50, 2000: 65.14},
    ),
}
METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "TASC": ("tasc", {"d": 2}),
    "SC": ("sc", {}),
    "RSC": ("rsc", {"d": 2, "ridge": 0.1}),
    "CIM": ("cim", {}),
}
_WHY_R = "The authors' code floors every variance at 0.48. Exact EM gives 1.78 and 13.75, in the same order."


def prop99(bench: Bench) -> Findings:
    verdicts, figures = [], []
    for panel, (overrides, att, pre_rmse, path) in PANELS.items():
        study = bench.rerun("prop99_tasc", *overrides)
        verdicts.append(study.matches(f"{panel}, ATT", att, "att", rounding(3)))
        verdicts.append(study.matches(f"{panel}, pre-RMSE", pre_rmse, "pre_rmse", rounding(3)))
        verdicts += [
            study.matches(f"{panel}, counterfactual in {year}", value, f"counterfactual@{year}", rounding(2))
            for year, value in path.items()
        ]
        figures += study.figures(panel.replace(" ", "_"), "counterfactual")
        if not overrides:
            verdicts.append(study.matches("R of California", 2.58, "details.R_treated", rounding(2), (1.78, _WHY_R)))
            verdicts.append(study.matches("median R", 12.95, "details.R_median", rounding(2), (13.75, _WHY_R)))
    return Findings(verdicts, figures=figures)


def placebo_study(bench: Bench) -> Findings:
    """The paper's SC and RSC have an intercept, so the ordering is checked and not the digits."""
    panel = read_panel(load_study(shipped("specs") / "prop99_tasc.yaml")).panel.canonical()
    engines = {label: create(name, seed=bench.settings.seed, **options) for label, (name, options) in METHODS.items()}
    paths = {label: engine.predict(panel, band=False).counterfactual[:, 0] for label, engine in engines.items()}
    gaps = {label: panel.treated[:, 0] - path for label, path in paths.items()}
    placebos = {label: run_placebos(engine, panel, bench.workers) for label, engine in engines.items()}
    rows = [
        {"method": label, "att": gaps[label][panel.n_pre :].mean(), "placebos": len(own.names)}
        | {"median_rmse": np.median(own.post_rmse), "mean_rmse": own.post_rmse.mean()}
        | {f"within_{k}x": int((own.pre_rmse**2 <= k * rms(gaps[label][: panel.n_pre]) ** 2).sum()) for k in FILTERS}
        for label, own in placebos.items()
    ]
    tasc, *others = rows
    verdicts = [exceeds(f"{row['method']}'s ATT", row["att"], 0, below=True) for row in rows]
    verdicts += [
        exceeds(f"median placebo RMSE, {row['method']} over TASC", row["median_rmse"] / tasc["median_rmse"], 1)
        for row in others
    ]
    kept = max(rows, key=lambda row: row["within_2x"])["method"]
    verdicts.append(matches("most placebos within 2x of California's fit", "CIM", kept))

    lines = [Line(panel.label, panel.treated[:, 0], "observed"), *(Line(label, path) for label, path in paths.items())]
    boxes = Boxes({label: own.post_rmse for label, own in placebos.items()})
    grid = [chart for label in METHODS for chart in gap_charts(panel, gaps[label], placebos[label], f"{label}: ")]
    figures = [
        Figure("figure_2", [time_chart(panel, "Four counterfactuals for California", lines)], "The paper's Figure 2."),
        Figure("figure_3", [Chart("Error on placebos", "", "post-period RMSE", [boxes])], "The paper's Figure 3."),
        Figure("figure_4", grid, "The paper's Figure 4: gaps, under ever stricter filters.", columns=4, share_y=True),
    ]
    table = Table.of_rows("placebo_study", rows, "TASC: the placebo study on Proposition 99")
    return Findings(verdicts, [table], figures, {"placebo_study": rows})


EXPERIMENTS = (prop99, placebo_study, ablation, permutation, dimension)
