"""A figure of effects in logs, redrawn in percent."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from synthcli.numerics.arrays import Array
from synthcli.support.exhibits import Band, Bars, Chart, Figure, Layer, Line, Points, Rule

_LABEL = "effect, in percent"


def in_percent(figure: Figure) -> Figure:
    return replace(figure, charts=[_chart(chart) for chart in figure.charts])


def _chart(chart: Chart) -> Chart:
    across = any(isinstance(layer, Bars) for layer in chart.layers)
    layers = [_layer(layer, "x" if across else "y") for layer in chart.layers]
    return replace(chart, layers=layers, xlabel=_LABEL) if across else replace(chart, layers=layers, ylabel=_LABEL)


def _layer(layer: Layer, axis: str) -> Layer:
    match layer:
        case Line():
            return replace(layer, y=_percent(layer.y))
        case Band():
            return replace(layer, lower=_percent(layer.lower), upper=_percent(layer.upper))
        case Points():
            return replace(layer, y=_percent(layer.y), lower=_percent(layer.lower), upper=_percent(layer.upper))
        case Bars():
            return replace(
                layer, values=_percent(layer.values), lower=_percent(layer.lower), upper=_percent(layer.upper)
            )
        case Rule() if layer.axis == axis:
            return replace(layer, value=float(_percent(layer.value)))
    return layer


def _percent(logs: ArrayLike | None) -> Array:
    return 100 * np.expm1(np.asarray(logs, float).clip(max=100.0))
