"""DSCAR's tables, figures and warnings about the quality of its matches."""

import numpy as np

from synthcli.engines.dscar.recursion import Paths
from synthcli.engines.shared import texts, time_chart
from synthcli.exhibits import Band, Figure, Layer, Line, Notice, Rule, Table
from synthcli.numerics.arrays import Array
from synthcli.panel.model import Panel
from synthcli.wording import count, listing, number, percent

_SAME = 1e-6  # relative: a lag column saved in single precision still agrees


def weights_by_period(panel: Panel, weights: Array) -> Table:
    """weights (T, n). Donors without weight in a period are left out."""
    by_name = np.argsort(panel.donor_names)
    period, donor = np.nonzero(weights[:, by_name])
    donor = by_name[donor]
    columns = {"time": panel.times[period], "donor": texts(panel.donor_names)[donor], "weight": weights[period, donor]}
    return Table("weights", columns)


def match_figure(panel: Panel, paths: Paths, tolerance: float) -> Figure:
    mismatch, refined = paths.mismatch[0], paths.refined[0]
    layers: list[Layer] = [
        Line("empirical likelihood", np.where(refined, mismatch, np.nan), marks="points"),
        Line("simplex match", np.where(refined, np.nan, mismatch), marks="points"),
        Rule("exact below this", tolerance),
    ]
    caption = "How far the weighted donors are from the treated mean on the matching variables, in each period."
    return Figure("match_quality", [time_chart(panel, "Match quality", layers, "mean absolute miss")], caption)


def placebo_figure(panel: Panel, gap: Array, half: Array, alpha: float) -> Figure:
    layers: list[Layer] = [Band(f"{percent(1 - alpha)} of placebo gaps", -half, half), Rule("", 0.0)]
    chart = time_chart(
        panel, "Normalised placebo test", [*layers, Line("gap", gap, "observed")], f"gap in {panel.names.outcome}"
    )
    return Figure(
        "placebo_test", [chart], "A gap outside the band is larger than untreated groups show in that period."
    )


def match_notices(panel: Panel, paths: Paths, exact: Array) -> list[Notice]:
    periods, post = texts(panel.periods), np.arange(len(panel.periods)) >= panel.n_pre
    matched = ~np.isnan(paths.counterfactual[0])
    inexact = post & matched & ~exact
    worst = number(paths.mismatch[0, inexact].max(initial=0.0), 3)
    cases = [
        (
            "inexact_match",
            inexact,
            f"The treated mean lies outside the donors' hull in {inexact.sum()} of {count(panel.n_post, 'post period')}"
            f" (mean miss up to {worst}), so the nearest simplex match was used and the estimate may be biased",
        ),
        (
            "el_fallback",
            exact & ~paths.refined[0],
            "The target lies on the edge of the donors' hull, where empirical likelihood has no solution, so the "
            "simplex match was kept",
        ),
        (
            "unmatched_periods",
            ~matched & (np.arange(len(periods)) > 0),
            "No donor has all its values, so there is no counterfactual",
        ),
        ("variable_dropped", paths.dropped[0], "A matching variable has no value to match, so it was left out"),
        ("not_converged", ~paths.converged[0], "The simplex match stopped short of its optimum"),
    ]
    return [Notice(code, f"{text}. Periods: {listing(list(periods[hit]))}.") for code, hit, text in cases if hit.any()]


def lag_notices(panel: Panel, column: str) -> list[Notice]:
    """Where the lag column is not the previous period's outcome. The treated's lags after the start are not used."""
    lag, previous = panel.covariates[column][1:], panel.outcomes[:-1]
    differs = np.abs(lag - previous) > _SAME * np.maximum(np.abs(lag), np.abs(previous))
    differs[panel.n_pre :, : panel.n_treated] = False
    cells = sorted(zip(*np.nonzero(differs)), key=lambda cell: (cell[0], panel.units[cell[1]]))
    named = [
        f"{panel.names.unit} {panel.units[i]} at {panel.names.time} {panel.periods[t + 1]} "
        f"({lag[t, i]:g} against {previous[t, i]:g})"
        for t, i in cells[:8]
    ]
    message = (
        f"Column '{column}' is not the previous period's {panel.names.outcome} in {count(len(cells), 'cell')}: "
        f"{listing(named, total=len(cells))}. The column was used. Remove options.lagged_outcome to take the lag from "
        "the outcome, and compare."
    )
    return [Notice("lag_mismatch", message)] if cells else []
