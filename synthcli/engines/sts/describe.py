"""The counterfactual split into its components, and the model in words."""

import numpy as np
from scipy.special import exprel

from synthcli.engines.sts.forecast import Forecast
from synthcli.engines.sts.model import SeriesModel
from synthcli.numerics.arrays import Array
from synthcli.panel import Block
from synthcli.support.exhibits import OUTCOME, Column, Figure, Layer, Line, Rule, Table, time_chart
from synthcli.support.wording import count, in_words

_TITLES = {"trend": "Trend", "seasons": "Seasons", "holidays": "Holidays", "controls": "Controls"}


def components_table(block: Block, fit: SeriesModel, found: Forecast) -> Table:
    """The table of the model's parts, in the outcome's units, so that they add up to the counterfactual.

    `deviations` is what fades within a while.
    """
    parts = {name: values[fit.grid.slots] for name, values in _components(fit, found).items()}
    trend = fit.centre + parts.pop("trend")
    if fit.is_logged:  # each factor gets its share of what all of them add to the trend
        trend = np.exp(trend)
        per_unit = trend * exprel(np.sum(list(parts.values()), 0))
        parts = {name: values * per_unit for name, values in parts.items()}
    columns: dict[str, Column] = {
        "time": block.times,
        "trend": trend,
        **parts,
        "deviations": found.path - trend - np.sum(list(parts.values()), 0),
        "counterfactual": found.path,
    }
    return Table("components", columns)


def _components(fit: SeriesModel, found: Forecast) -> dict[str, Array]:
    model, coefficients = fit.model, found.smoothed.coefficients
    weights = np.pad(found.smoothed.weights, (0, len(fit.grid) - len(fit.history)))
    components = {name: np.zeros(len(fit.grid)) for name in _TITLES}
    for place, part in enumerate(fit.parts):
        if (name := _component_of(part)) is None:
            continue
        columns = fit.columns_of(part)
        is_process = place < len(model.processes)
        values = (
            model.process_path(place, weights) if is_process else model.regressors[:, columns] @ coefficients[columns]
        )
        components[name] += fit.scale * values
    return components


def _component_of(part: str) -> str | None:
    if part.startswith("control ") or "donor" in part:
        return "controls"
    if part in ("level", "straight_trend", "steady_growth", "random_walk", "damped_trend", "bending_trend"):
        return "trend"
    if part in ("noise", "short_deviation", "long_deviation"):
        return None
    return "holidays" if "holiday" in part else "seasons"


def components_figure(block: Block, table: Table) -> Figure:
    """The mean over the treated units, of each component that the model has."""
    charts = []
    for name, title in _TITLES.items():
        values = table[name].reshape(-1, len(block.periods)).mean(0)
        if name == "trend" or values.any():
            layers: list[Layer] = [Line("", values, "estimate"), *([] if name == "trend" else [Rule("", 0.0)])]
            charts.append(time_chart(block.timeline, title, layers, OUTCOME if name == "trend" else "added to it"))
    caption = "What the expected outcome is made of. Each part below the trend is added to it."
    return Figure("components", charts, caption)


def donor_influence(fit: SeriesModel, found: Forecast) -> Array:
    """How far the forecast moves when a donor takes one of its usual steps."""
    return np.abs(found.smoothed.coefficients[fit.columns_of("mean_of_donors", "each_donor")] @ fit.donor_loadings)


def findings(block: Block, fit: SeriesModel) -> list[str]:
    seasons = [
        f"a season of {season.length:g} periods" if season.name.startswith("season") else f"a {season.name} season"
        for season in fit.seasons
    ]
    regressors = [*block.controls, *([count(block.n_donors, "untreated unit")] if block.n_donors else [])]
    parts = [
        "a trend",
        *seasons,
        *(["holidays"] if any(_component_of(part) == "holidays" for part in fit.parts) else []),
        *([f"a regression on {in_words(regressors)}"] if regressors else []),
    ]
    found = [f"The model has {in_words(parts)}." + " It is fitted in logs, so its parts multiply." * fit.is_logged]
    if fit.grid.days is None and not fit.seasons:
        found.append(
            "The periods are not evenly spaced dates, so no season was looked for. options.seasons can give one."
        )
    return found
