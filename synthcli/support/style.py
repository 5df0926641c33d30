"""The `plots` section of a spec."""

import re
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from synthcli.support.exhibits import Figure
from synthcli.support.strict import Strict, Text, as_list

# Okabe and Ito's colours, for many series.
SERIES_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6B6B6B", "#8C6D1F", "#332288")
_COLOUR_NAMES = ("black", "gray", "grey", "red", "orange", "green", "teal", "blue", "navy", "purple", "brown")


def _colour(value: object) -> object:
    if not isinstance(value, str) or not (value in _COLOUR_NAMES or re.fullmatch(r"#[0-9A-Fa-f]{6}", value)):
        raise ValueError(f'should be like "#0072B2", in quotes, or one of {", ".join(_COLOUR_NAMES)}.')
    return value


Colour = Annotated[str, BeforeValidator(_colour)]


class Colors(Strict):
    """The colours of the plots. By default Okabe and Ito's, which colour-blind readers can tell apart."""

    observed: Colour = Field("#1A1A1A", description="What happened.")
    counterfactual: Colour = Field("#0072B2", description="Estimates and their bands.")
    secondary: Colour = Field("#D55E00", description="Reference lines, and the method's own band.")


class Plots(Strict):
    formats: Annotated[list[Literal["png", "svg", "pdf"]], BeforeValidator(as_list)] = Field(
        ["png"], description="PNG is always written; add svg or pdf."
    )
    title: Text | None = Field(None, description='Title of the counterfactual plot. "" removes every plot\'s title.')
    gap_title: Text | None = Field(None, description="Title of the gap plot.")
    xlabel: Text | None = Field(None, description="In place of the time column's name.")
    ylabel: Text | None = Field(None, description="In place of the outcome column's name.")
    width: float = Field(7.0, ge=3, le=20, description="Inches.")
    height: float = Field(4.2, ge=2, le=20, description="Inches.")
    dpi: int = Field(200, ge=50, le=600, description="Dots per inch of a PNG.")
    colors: Colors = Colors.model_construct()
    own_band: bool = Field(False, description="Draw the method's own band too. Without calibration it is always drawn.")
    path_band: bool = Field(False, description="On the gap plot, add the band that holds in all periods at once.")

    def titled(self, figure: Figure) -> Figure:
        """The figure with the titles that these settings leave it.

        An empty `title` removes every title. The charts of a grid keep theirs, which tell them apart.
        """
        if (self.gap_title if figure.name == "gap" and self.gap_title is not None else self.title) != "":
            return figure
        charts = figure.charts if figure.charts[1:] else [replace(figure.charts[0], title="")]
        return replace(figure, title="", charts=charts)
