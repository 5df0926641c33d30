"""Tables and figures that several engines describe in the same way."""

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Labels, Mask, labels, largest_first, mean, weighted_mean
from synthcli.numerics.prediction_intervals import Bounds, Noise
from synthcli.panel import Block
from synthcli.support.exhibits import Bars, Chart, Column, Figure, Layer, Line, Rule, Table
from synthcli.support.wording import percent

_DONORS_SHOWN = 12


def weights_table(block: Block, weights: Array, **more: Array) -> Table:
    """The table of donor weights for one treated series, or for the mean of several. The largest weight comes first."""
    order = largest_first(weights, block.donor_names)
    columns: dict[str, Column] = {
        "unit": labels([block.label] * block.n_donors),
        "donor": labels(block.donor_names)[order],
        "weight": weights[order],
    }
    for name, values in more.items():
        columns[name] = values[order]
    return Table("weights", columns, "Donor weights", for_paper=True)


def weight_matrix(block: Block, weights: Array, **more: Array) -> Table:
    """The weights (donors, treated) that are not zero: by unit, the largest first."""
    donor, unit = np.nonzero(weights)
    unit_rank = np.argsort(np.argsort(block.treated_names))
    order = np.lexsort((-np.abs(weights[donor, unit]), unit_rank[unit]))
    donor = donor[order]
    unit = unit[order]
    columns: dict[str, Column] = {
        "unit": labels(block.treated_names)[unit],
        "donor": labels(block.donor_names)[donor],
        "weight": weights[donor, unit],
    }
    for name, values in more.items():
        columns[name] = values[donor, unit]
    return Table("weights", columns, "Donor weights", for_paper=True)


def donor_figure(block: Block, values: Array, *, name: str = "weights", label: str = "weight") -> Figure:
    """A bar for each of the donors with the largest values."""
    active = max(1, int(np.count_nonzero(values)))
    order = largest_first(values, block.donor_names)[: min(_DONORS_SHOWN, active)]
    bars = Bars([block.donor_names[donor] for donor in order], values[order])
    title = "The donors that matter"
    if active > _DONORS_SHOWN:
        title += f": {_DONORS_SHOWN} of {active:,}"
    caption = f"The untreated units, called donors, that count most in the forecast, by their {label}."
    return Figure(name, [Chart(title, label, "", [bars])], caption)


def tuning_table(option: str, candidates: Array | Indices, errors: Array) -> Table:
    """The held-out error of each candidate value of an option."""
    return Table("validation", {option: candidates, "rmse": errors})


def tuning_figure(
    option: str,
    candidates: Array | Indices,
    errors: Array,
    chosen: float,
    *,
    log: bool = False,
    on: str = "periods before the treatment",
) -> Figure:
    layers: list[Layer] = [
        Line("held-out error", errors, "estimate", candidates, "both"),
        Rule(f"chosen: {chosen:.4g}", chosen, "x"),
    ]
    chart = Chart(f"Choice of {option}", option, "root mean squared error", layers, log="x" if log else "")
    caption = f"The error on held-out {on}, for each value of {option} that was tried."
    return Figure("validation", [chart], caption)


def block_details(block: Block, effects: Array, weights: Array | Mask) -> dict[str, object]:
    """The details of a fit with gaps `effects` (counted periods, treated) and `weights` (donors, treated)."""
    return {
        "att_t": dict(zip(labels(block.periods)[block.horizon], weighted_mean(effects, block.treated_weights, 1))),
        "unit_att": dict(sorted(zip(block.treated_names, mean(effects, 0)))),
        "active_donors": dict(sorted(zip(block.treated_names, np.count_nonzero(weights, 0)))),
    }


def own_unit_columns(effects: Array, weights: Array | Mask, noise: Noise, alpha: float) -> dict[str, Column]:
    """Each unit's own interval, for the table of effects by unit."""
    att = mean(effects, 0)
    low, high = noise.bounds(alpha, over_time=True)
    return {
        "lower": att - high,
        "upper": att - low,
        "active_donors": np.count_nonzero(weights, 0),
        "lower_upper_are": [f"the method's own {percent(1 - alpha)} interval, not calibrated"] * len(att),
    }


def predictands(block: Block, effects: Array, noise: Noise, alpha: float) -> Table:
    """Every predictand of Cattaneo et al. (2025) with its interval, for gaps `effects` (counted periods, treated)."""
    units = labels(block.treated_names)
    times = labels(block.periods)[block.horizon]
    blank = labels([""])

    def rows(name: str, units: Labels, times: Labels, values: Array, errors: Bounds) -> list[Array | Labels]:
        order = np.argsort(units)
        numbers = [column[:, order].T.ravel() for column in (values, values - errors[1], values - errors[0])]
        keys = [labels([name]).repeat(values.size), units[order].repeat(len(times)), np.tile(times, len(units))]
        return [*keys, *numbers]

    att = weighted_mean(effects, block.treated_weights)
    by_period = weighted_mean(effects, block.treated_weights, 1)
    parts = [
        rows("TAUA", blank, blank, np.array([[att]]), noise.bounds(alpha, over_units=True, over_time=True)),
        rows("TSUA", blank, times, by_period[:, None], noise.bounds(alpha, over_units=True)),
        rows("TAUS", units, blank, mean(effects, 0)[None], noise.bounds(alpha, over_time=True)),
        rows("TSUS", units, times, effects, noise.bounds(alpha)),
        rows("simultaneous", units, times, effects, noise.simultaneous(alpha)),
    ]
    names = ("predictand", "unit", "time", "effect", "lower", "upper")
    return Table("prediction_intervals", dict(zip(names, map(np.concatenate, zip(*parts)))))
