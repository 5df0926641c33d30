"""MSQRT's tables and figures."""

import numpy as np

from synthcli.engines.shared import SHOWN, donor_figure, largest_first, texts
from synthcli.exhibits import Bars, Chart, Figure, Heatmap, Layer, Line, Rule, Table
from synthcli.numerics.arrays import Array
from synthcli.numerics.prediction_intervals import Bounds, Noise
from synthcli.panel.model import Panel


def weight_matrix(panel: Panel, theta: Array) -> Table:
    """The entries of theta (n, m) that are not zero: by unit, the largest first."""
    donor, unit = np.nonzero(theta)
    order = np.lexsort((-np.abs(theta[donor, unit]), np.array(panel.treated_names)[unit]))
    donor, unit = donor[order], unit[order]
    names = {"unit": texts(panel.treated_names)[unit], "donor": texts(panel.donor_names)[donor]}
    return Table("weights", names | {"weight": theta[donor, unit]}, "Donor weights")


def predictands(panel: Panel, effects: Array, noise: Noise, alpha: float) -> Table:
    """Every predictand with its interval. effects (L, m)."""
    units, times, blank = texts(panel.treated_names), texts(panel.periods[panel.n_pre :]), texts([""])
    by_name = np.argsort(units)

    def rows(name: str, units: Array, times: Array, values: Array, errors: Bounds) -> list[Array]:
        order = by_name if len(units) > 1 else [0]
        numbers = [column[:, order].T.ravel() for column in (values, values - errors[1], values - errors[0])]
        return [
            texts([name]).repeat(values.size),
            units[order].repeat(len(times)),
            np.tile(times, len(units)),
            *numbers,
        ]

    parts = [
        rows("TAUA", blank, blank, effects.mean(keepdims=True), noise.bounds(alpha, True, True)),
        rows("TSUA", blank, times, effects.mean(1, keepdims=True), noise.bounds(alpha, over_units=True)),
        rows("TAUS", units, blank, effects.mean(0, keepdims=True), noise.bounds(alpha, over_time=True)),
        rows("TSUS", units, times, effects, noise.bounds(alpha)),
        rows("simultaneous", units, times, effects, noise.simultaneous(alpha)),
    ]
    names = ("predictand", "unit", "time", "effect", "lower", "upper")
    return Table("prediction_intervals", dict(zip(names, map(np.concatenate, zip(*parts)))))


def unit_effects(panel: Panel, effects: Array, theta: Array, noise: Noise, alpha: float) -> tuple[Table, Figure]:
    att, (low, high) = effects.mean(0), noise.bounds(alpha, over_time=True)
    order = np.lexsort((np.array(panel.treated_names), -att))
    names, att, lower, upper = texts(panel.treated_names)[order], att[order], (att - high)[order], (att - low)[order]
    columns = {"unit": names, "att": att, "lower": lower, "upper": upper}
    table = Table("unit_effects", columns | {"active_donors": np.count_nonzero(theta, 0)[order]}, "Effect by unit")
    label = f"effect on {panel.names.outcome}"
    if len(att) <= 2 * SHOWN:
        layers: list[Layer] = [Bars(list(names), att, lower, upper), Rule("ATT", att.mean(), "x")]
        chart = Chart("Effect by unit", label, panel.names.unit, layers)
    else:
        rank = np.arange(1, len(att) + 1)
        layers = [Line("bounds", np.stack([lower, upper]), "background", rank), Line("effect", att, "estimate", rank)]
        chart = Chart("Effect by unit", f"{panel.names.unit}, ranked", label, [*layers, Rule("ATT", att.mean())])
    caption = "Each treated unit's mean effect, with the method's own interval, which is not calibrated."
    return table, Figure("unit_effects", [chart], caption)


def weights_figure(panel: Panel, theta: Array) -> Figure:
    if panel.n_treated == 1:
        return donor_figure(panel, theta[:, 0])
    donors = largest_first(np.abs(theta).sum(1), panel.donor_names)[: max(1, min(2 * SHOWN, theta.any(1).sum()))]
    units = np.argsort(panel.treated_names)[: 2 * SHOWN]
    names = list(texts(panel.treated_names)[units]), list(texts(panel.donor_names)[donors])
    chart = Chart("Donor weights", "donor", "treated unit", [Heatmap(theta[np.ix_(donors, units)].T, *names, "weight")])
    caption = f"The weights of {len(units)} of {panel.n_treated} treated units on the {len(donors)} heaviest donors."
    return Figure("weights", [chart], caption)
