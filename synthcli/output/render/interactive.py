"""Charts as data for the report's script, which draws them again so that they can respond to the pointer."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np
from numpy.typing import ArrayLike

from synthcli.numerics.arrays import Array
from synthcli.results.document import Json
from synthcli.support.exhibits import Band, Chart, Line, Points, Role, Rule, Timeline
from synthcli.support.style import SERIES_COLOURS, Colors
from synthcli.support.wording import number, printable

_MOST_VALUES = 40_000  # in one figure. A larger one stays a picture, which keeps the report small.
_MANY_POINTS = 40  # beyond which points with their intervals are drawn as a line in a band
_SECONDS = 86_400  # in a day
_GREY = "#999999"
Series = Line | Band | Points


class ChartData:
    """Collects the charts of one report. Those with the same x axis share it."""

    def __init__(self, colours: Colors) -> None:
        self._colours = colours
        self._places: dict[tuple[str, ...], int] = {}
        self.axes: list[Json] = []
        self.charts: list[Json] = []

    def add(self, charts: Sequence[Chart]) -> list[int]:
        """The numbers of the charts of one figure, or none if the figure has to stay a picture."""
        if not is_interactive(charts):
            return []
        first = len(self.charts)
        self.charts += map(self._chart, charts)
        return list(range(first, len(self.charts)))

    def _chart(self, chart: Chart) -> Json:
        layers = _series_of(chart)
        if chart.timeline:
            x, kind, labels = _time_axis(chart.timeline)
        else:
            x = np.unique(np.concatenate([np.asarray(layer.x, float) for layer in layers]))
            kind, labels = "number", [number(value, 4).removesuffix(".000").removesuffix(".00") for value in x]
        key = (kind, *labels, str(x.sum()))
        if key not in self._places:
            self._places[key] = len(self.axes)
            self.axes.append({"kind": kind, "x": x.tolist(), "labels": list(map(printable, labels))})

        decimals = _decimals([values for layer in layers for values in _values_of(layer)])
        palettes = {kind: cycle(SERIES_COLOURS) for kind in (Line, Band, Points)}
        series: list[Json] = []
        for layer in layers:
            colour = next(palettes[type(layer)]) if layer.role == "series" else self._colour(layer.role)
            style: dict[str, Json] = {"label": printable(layer.label), "role": layer.role, "colour": colour}
            series += [style | part for part in _parts(layer, x, decimals)]
        rules: list[Json] = [
            {"axis": rule.axis, "value": float(rule.value), "label": printable(rule.label)}
            for rule in chart.layers
            if isinstance(rule, Rule) and math.isfinite(rule.value)
        ]
        cooldown = chart.timeline.cooldown if chart.timeline else ()
        return {
            "title": printable(chart.title),
            "xlabel": printable(chart.xlabel),
            "ylabel": printable(chart.ylabel),
            "axis": self._places[key],
            "overTime": chart.timeline is not None,
            "decimals": max(0, decimals),
            "series": series,
            "rules": [*rules, *(_treatment_rules(chart.timeline, x) if chart.timeline else ())],
            "cooldown": [x[cooldown[0] - 1], x[cooldown[-1]]] if cooldown else None,
            "yLimits": list(map(float, chart.y_limits)) if chart.y_limits else None,
            "legend": chart.legend,
        }

    def _colour(self, role: Role) -> str:
        colours = self._colours
        by_role = {"observed": colours.observed, "estimate": colours.counterfactual, "secondary": colours.secondary}
        return by_role.get(role, _GREY)


def is_interactive(charts: Sequence[Chart]) -> bool:
    """Whether the script can draw the charts of one figure."""
    n_values = sum(values.size for chart in charts for layer in _series_of(chart) for values in _values_of(layer))
    return n_values <= _MOST_VALUES and all(map(_can_be_drawn, charts))


def _series_of(chart: Chart) -> list[Series]:
    """The layers that have something to draw."""
    layers = [layer for layer in chart.layers if isinstance(layer, Series)]
    return [layer for layer in layers if np.isfinite(_values_of(layer)[0]).any()]


def _values_of(layer: Series) -> list[Array]:
    if isinstance(layer, Line):
        return [np.asarray(layer.y, float)]
    bounds = [np.asarray(layer.lower, float), np.asarray(layer.upper, float)]
    return bounds if isinstance(layer, Band) else [np.asarray(layer.y, float), *bounds]


def _can_be_drawn(chart: Chart) -> bool:
    """Whether the script can draw a chart.

    Lines, bands and points along one plain axis can be. Bars, boxes and heat maps cannot.
    """
    layers = _series_of(chart)
    if chart.log or chart.x_limits or not layers or not all(isinstance(layer, Series | Rule) for layer in chart.layers):
        return False
    if chart.timeline:
        return all(layer.x is None for layer in layers)
    places = [np.asarray(layer.x) for layer in layers]
    return all(x.ndim == 1 and np.isfinite(x).all() and len(np.unique(x)) == len(x) for x in places)


def _time_axis(timeline: Timeline) -> tuple[Array, str, Sequence[str]]:
    if timeline.position:
        return np.array(timeline.position, float), "number", timeline.labels
    if timeline.dates:
        return np.round(_SECONDS * np.array(timeline.dates)), "date", timeline.labels
    return np.arange(len(timeline.labels), dtype=float), "label", timeline.labels


def _treatment_rules(timeline: Timeline, x: Array) -> Iterator[Json]:
    for start in timeline.starts:
        label = f"treated from {printable(timeline.labels[start])}" if timeline.named else "start of treatment"
        yield {"axis": "x", "value": x[start], "label": label}
    if timeline.end is not None:
        yield {
            "axis": "x",
            "value": x[timeline.end],
            "label": f"counted up to {printable(timeline.labels[timeline.end])}",
        }


def _parts(layer: Series, x: Array, decimals: int) -> Iterator[dict[str, Json]]:
    """What the script draws for a layer. A line with several rows is drawn once for each."""

    def along_axis(values: ArrayLike) -> Json:
        placed = np.full(len(x), np.nan)
        placed[slice(None) if layer.x is None else np.searchsorted(x, np.asarray(layer.x))] = values
        return _compact(placed, decimals)

    if isinstance(layer, Line):
        rows = np.atleast_2d(np.asarray(layer.y, float))
        yield from ({"marks": layer.marks, "y": along_axis(row), "inTooltip": len(rows) == 1} for row in rows)
        return
    n_known = int(np.isfinite(np.asarray(layer.lower, float)).sum())
    is_band = n_known > 1 if isinstance(layer, Band) else np.size(layer.x) > _MANY_POINTS
    part: dict[str, Json] = {"lower": along_axis(layer.lower), "upper": along_axis(layer.upper), "inTooltip": True}
    if isinstance(layer, Points):
        part |= {"marks": "line" if is_band else "points", "y": along_axis(layer.y)}
    yield part | {"interval": "band" if is_band else "whiskers"}


def _compact(values: Array, decimals: int) -> Json:
    """The values from the first that is known, and the number of places before that."""
    known = np.isfinite(values)
    skipped = int(known.argmax())
    rounded = [
        round(value, decimals) if decimals > 0 else round(value) for value in np.where(known, values, 0).tolist()
    ]
    return {
        "skipped": skipped,
        "values": [figure if is_known else None for figure, is_known in zip(rounded, known)][skipped:],
    }


def _decimals(arrays: Sequence[Array]) -> int:
    """The number of decimals that tells apart a few hundred levels within the usual range of the values."""
    values = np.concatenate([array.ravel() for array in arrays])
    low, high = np.quantile(values[np.isfinite(values)], [0.02, 0.98])
    spread = (high - low) or abs(high) or 1.0
    return math.ceil(2.3 - math.log10(spread))
