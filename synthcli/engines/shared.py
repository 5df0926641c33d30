"""Tables, figures and bands that several engines describe in the same way."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from synthcli.engines.base import Prediction
from synthcli.exhibits import Bars, Chart, Figure, Layer, Line, Rule, Table
from synthcli.numerics.arrays import Array
from synthcli.numerics.prediction_intervals import Bounds, Noise, TimeDependence
from synthcli.panel.model import Panel
from synthcli.strict import Strict

SHOWN = 20  # bars in one chart


class BandOptions(Strict):
    """The options of an engine whose band comes from `numerics.prediction_intervals`."""

    assume_zero_mean: bool = Field(False, description="Centre the band on the counterfactual, not its mean residual.")

    def noise(self, residuals: Array, n_post: int) -> Noise:
        return Noise.of(residuals, n_post, "iid", self.assume_zero_mean)


class AveragedBandOptions(BandOptions):
    """For an engine that also takes its ATT interval from there."""

    time_dependence: TimeDependence = Field(
        "iid", description="iid lets noise average out over the post-period; general assumes nothing."
    )

    def noise(self, residuals: Array, n_post: int) -> Noise:
        return Noise.of(residuals, n_post, self.time_dependence, self.assume_zero_mean)


def band_details(in_sample: bool) -> dict[str, object]:
    """Which errors such a band covers: always the noise after the treatment, and perhaps the error in the weights."""
    return {"band_covers": ["in_sample"] * in_sample + ["out_of_sample"], "in_sample_included": in_sample}


def with_band(panel: Panel, counterfactual: Array, errors: Bounds, converged: bool = True) -> Prediction:
    """A counterfactual (T, k) with bounds on its post-period errors, which broadcast to (L, k)."""
    lower, upper = np.full((2, *counterfactual.shape), np.nan)
    post = counterfactual[panel.n_pre :]
    lower[panel.n_pre :], upper[panel.n_pre :] = post + errors[0], post + errors[1]
    return Prediction(counterfactual, lower, upper, converged)


def texts(items: Sequence[str]) -> Array:
    return np.array(items, object)


def largest_first(sizes: Array, names: Sequence[str]) -> Array:
    return np.lexsort((np.array(names), -np.abs(sizes)))


def weights_table(panel: Panel, weights: Array, **more: Array) -> Table:
    """For one treated unit: every donor, the largest weight first."""
    order = largest_first(weights, panel.donor_names)
    columns = {"unit": texts(panel.treated_names * panel.n_donors), "donor": texts(panel.donor_names)[order]}
    columns |= {name: values[order] for name, values in {"weight": weights, **more}.items()}
    return Table("weights", columns, "Donor weights")


def donor_figure(panel: Panel, values: Array, name: str = "weights", label: str = "weight") -> Figure:
    """A bar for each of the donors with the largest values."""
    active = max(1, int(np.count_nonzero(values)))
    order = largest_first(values, panel.donor_names)[: min(SHOWN, active)]
    bars = Bars([panel.donor_names[i] for i in order], values[order])
    title = f"Donor {label}" + (f": the largest {SHOWN} of {active}" if active > SHOWN else "")
    caption = f"Each donor's {label}. Donors at zero are not shown."
    return Figure(name, [Chart(title, label, panel.names.unit, [bars])], caption)


def time_chart(panel: Panel, title: str, layers: Sequence[Layer], ylabel: str | None = None) -> Chart:
    return Chart(title, panel.names.time, ylabel or panel.names.outcome, layers, panel.timeline)


def tuning_exhibits(
    name: str, candidates: Array, errors: Array, chosen: float, log: bool = False
) -> tuple[Table, Figure]:
    """The held-out error of each candidate value of the option `name`."""
    layers: list[Layer] = [
        Line("held-out error", errors, "estimate", candidates, "both"),
        Rule(f"chosen: {chosen:.4g}", chosen, "x"),
    ]
    chart = Chart(f"Choice of {name}", name, "root mean squared error", layers, log="x" if log else "")
    caption = f"The error on held-out periods before the treatment, for each value of {name} that was tried."
    return Table("validation", {name: candidates, "rmse": errors}), Figure("validation", [chart], caption)
