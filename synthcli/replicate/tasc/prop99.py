"""Rho et al. (2026) on Proposition 99: the estimate, the placebo study, and Figures 2 to 4."""

import numpy as np

from synthcli.effects.fitter import Fitter
from synthcli.engines.registry import create
from synthcli.inference.analysis import analyse
from synthcli.inference.diagnostics.checks.space import FILTERS, Lineup
from synthcli.replicate.frame import Bench, Findings
from synthcli.replicate.verdicts import exceeds, matches, rounding
from synthcli.spec.load import load_study
from synthcli.support.exhibits import Boxes, Chart, Figure, Line, Table, time_chart
from synthcli.support.shipped import shipped
from synthcli.workflows.preparation import prepare, read_panel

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
METHODS: dict[str, tuple[str, dict[str, object]]] = {
    "TASC": ("tasc", {"d": 2}),
    "SC": ("sc", {}),
    "RSC": ("rsc", {"d": 2, "ridge": 0.1}),
    "CIM": ("cim", {}),
}
# The units' noise variances: as published, and as mlsynth 1.0.0 gives them.
_VARIANCES = {
    "R of California": ("R_treated", 2.58, 1.78),
    "median R": ("R_median", 12.95, 13.75),
    "standard deviation of R": ("R_sd", 36.17, 38.40),
    "largest R": ("R_max", 170.79, 183.21),
}
_WHY_R = (
    "The authors' code floors every variance at 0.48. Without a floor, an independent implementation gives 1.78 for "
    "California, and a median, standard deviation and maximum of 13.75, 38.40 and 183.21."
)
_WHY_VARIANCE = (
    "The paper's SC has an intercept, and its CIM is another program. With the methods as they are defined here, CIM's "
    "errors vary most: see sd_rmse in the placebo study."
)


def prop99(bench: Bench) -> Findings:
    verdicts = []
    figures = []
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
            for name, (key, published, exact) in _VARIANCES.items():
                verdicts.append(study.matches(name, published, f"details.{key}", rounding(2), (exact, _WHY_R)))
            is_least = study.value("details.R_treated") == study.value("details.R_min")
            verdicts.append(
                matches("the state with the least R", "California", "California" if is_least else "another")
            )
    return Findings(verdicts, figures=figures)


def placebo_study(bench: Bench) -> Findings:
    """The paper's placebo study on Proposition 99.

    The paper's SC and RSC have an intercept, so the ordering is checked and not the digits.
    """
    study = load_study(shipped("specs") / "prop99_tasc.yaml")
    (block,) = prepare(read_panel(study), study.spec, study.engine).blocks
    lineups = {}
    for label, (name, options) in METHODS.items():
        fitter = Fitter(create(name, 0.05, bench.settings.seed, **options))
        analysis = analyse(fitter, [block], bench.workers, calibrated=False)
        lineups[label] = Lineup.of(analysis, analysis.some_placebos(bench.workers)[0])
    effects = {label: float(lineup.gaps[0, block.horizon].mean()) for label, lineup in lineups.items()}
    errors = {label: lineup.post_rmse[1:] for label, lineup in lineups.items()}
    rows = [
        {
            "method": label,
            "att": effects[label],
            "placebos": len(errors[label]),
            "median_rmse": np.median(errors[label]),
            "mean_rmse": errors[label].mean(),
            "sd_rmse": errors[label].std(ddof=1),
            **{f"within_{multiple}x": int(lineup.within(multiple).sum()) for multiple in FILTERS},
        }
        for label, lineup in lineups.items()
    ]
    verdicts = [exceeds(f"{label}'s ATT", att, 0, below=True) for label, att in effects.items()]
    verdicts += [
        exceeds(f"median placebo RMSE, {label} over TASC", float(np.median(drawn) / np.median(errors["TASC"])), 1)
        for label, drawn in errors.items()
        if label != "TASC"
    ]
    widest = max(errors, key=lambda label: float(errors[label].var()))
    verdicts.append(matches("largest variance of the placebos' RMSE", "SC", widest, known=("CIM", _WHY_VARIANCE)))
    kept = {label: int(lineup.within(2).sum()) for label, lineup in lineups.items()}
    for name, published, pick in (("most", "CIM", max), ("fewest", "TASC", min)):
        found = " and ".join(label for label, n in kept.items() if n == pick(kept.values()))
        verdicts.append(matches(f"{name} placebos within 2x of California's fit", published, found))

    lines = [Line(block.label, block.treated[:, 0], "observed")]
    lines += [Line(label, lineup.axis.counterfactual) for label, lineup in lineups.items()]
    boxes = Boxes(errors)
    grid = [chart for label, lineup in lineups.items() for chart in lineup.charts(f"{label}: ")]
    figures = [
        Figure(
            "figure_2",
            [time_chart(block.timeline, "Four counterfactuals for California", lines)],
            "The paper's Figure 2.",
        ),
        Figure("figure_3", [Chart("Error on placebos", "", "post-period RMSE", [boxes])], "The paper's Figure 3."),
        Figure("figure_4", grid, "The paper's Figure 4: gaps, under ever stricter filters.", columns=4, share_y=True),
    ]
    figures = [figure.worded(**block.measure.axis_words(block.names.time)) for figure in figures]
    table = Table.of_rows("placebo_study", rows, "TASC: the placebo study on Proposition 99")
    return Findings(verdicts, [table], figures, {"placebo_study": rows})
