"""The sentences, the table and the plot of a dose response."""

import math

import numpy as np

from synthcli.questions.doses.record import DoseResponse
from synthcli.results.estimates import is_significant
from synthcli.results.page import Section
from synthcli.results.paper import figure_rows
from synthcli.results.rounding import estimate_tile, interval_heading, rounded, with_interval
from synthcli.results.study.stored import StoredStudy
from synthcli.support.exhibits import Chart, Figure, Layer, Line, Points, Rule, Sentence, Table
from synthcli.support.wording import number

_ASSUMPTION = (
    "Comparing doses shows what a higher dose would cause only if those who got a high dose respond like those who "
    "got a low one."
)
_SIZE_WARNING = (
    "If the higher doses went to larger or smaller {units}, their size may explain that difference. If the dose is a "
    "rate, set data.transform to log."
)


def dose_section(response: DoseResponse, study: StoredStudy) -> Section:
    """The report's section on the dose response. A curve of the spend only adds to the section on the return."""
    tables = [_exact_table(response), _shown_table(response, study)]
    figures = [_figure(response, study)]
    sentences = [_per_unit_sentence(response, study), _shape_sentence(response)]
    if study.request.treatment.dose is None:
        return Section(notes=[" ".join(filter(None, [sentences[1], _ASSUMPTION]))], tables=tables, figures=figures)

    change = response.change_in_per_unit
    if is_significant(change.p_value, change.level) and not study.measure.is_relative:
        sentences.append(_SIZE_WARNING.format(units=study.words.units))
    scale = study.measure.scale_note
    headlines = {
        f"Effect for each unit of {response.column}{scale}": response.per_unit,
        f"Slope among the treated{scale}": response.slope,
    }
    known = {label: figure for label, figure in headlines.items() if not math.isnan(figure.estimate)}
    return Section(
        closing=" ".join(filter(None, [*sentences, _ASSUMPTION * (len(response.curve) > 1)])),
        tiles=[estimate_tile(label, figure, 0) for label, figure in known.items()],
        tables=tables,
        figures=figures,
        leading=["dose_response"],
        for_methods=[
            Sentence(
                f"The treatment has a dose, {response.column}, to which we relate each cell's effect", ["callaway2024"]
            )
        ],
        paper_rows=[row for label, figure in known.items() for row in figure_rows(label, [figure])],
    )


def _per_unit_sentence(response: DoseResponse, study: StoredStudy) -> str:
    per_unit, slope = response.per_unit, response.slope
    if math.isnan(per_unit.estimate):
        return ""
    effect = with_interval(per_unit.with_bounds, per_unit.level)
    sentence = f"On average, each unit of {response.column} changed {study.measure.fitted} by {effect}."
    if math.isnan(slope.estimate):
        return sentence
    further = with_interval(slope.with_bounds, slope.level)
    return (
        f"{sentence} Comparing the treated {study.words.units} with one another, one more unit of {response.column} "
        f"went with a further change of {further}."
    )


def _shape_sentence(response: DoseResponse) -> str:
    change = response.change_in_per_unit
    if math.isnan(change.p_value):
        return ""
    if not is_significant(change.p_value, change.level):
        return f"The data does not show that a unit of {response.column} does more, or less, at higher doses."
    if change.estimate * response.per_unit.estimate < 0:
        return f"A unit of {response.column} did clearly less at the higher doses, which suggests diminishing returns."
    return f"A unit of {response.column} did clearly more at the higher doses, which suggests increasing returns."


def _exact_table(response: DoseResponse) -> Table:
    first = ("dose", "att", "lower", "upper")
    return Table.of_rows("dose_response", [dict.fromkeys(first) | dict(group) for group in response.curve])


def _shown_table(response: DoseResponse, study: StoredStudy) -> Table:
    rows = [
        {
            "doses": " to ".join(dict.fromkeys(number(dose, 3) for dose in (group.lowest, group.highest))),
            "n_units": group.n_units,
            **dict(zip(("effect", "interval"), rounded(group.with_bounds))),
        }
        for group in response.curve
    ]
    return Table.of_rows(
        "dose_response_shown",
        rows,
        f"Effect by {_dose_name(response, study)}",
        doses=_dose_name(response, study),
        n_units="units",
        effect=f"average effect{study.measure.scale_note}",
        interval=interval_heading([group.level for group in response.curve]),
    )


def _dose_name(response: DoseResponse, study: StoredStudy) -> str:
    if study.request.treatment.dose is None:
        return f"additional {response.column} per {study.words.period}"
    return response.column


def _figure(response: DoseResponse, study: StoredStudy) -> Figure:
    measure, curve = study.measure, response.curve
    doses = np.array([group.dose for group in curve])
    effect, lower, upper = measure.shown(np.array([group.with_bounds for group in curve]).T)
    label = "average effect"
    if not np.isnan(lower).all():
        label += f", with its {interval_heading([group.level for group in curve])}"
    line = np.linspace(min(0, doses.min()), max(0, doses.max()), 20)
    layers: list[Layer] = [
        Rule("", 0.0),
        Line("if every unit of dose did the same", measure.shown(line * response.per_unit.estimate), "secondary", line),
        Points(label, doses, effect, lower, upper),
    ]
    name = _dose_name(response, study)
    chart = Chart(f"Effect on {measure.shown_name}, by {name}", name, measure.shown_axis("effect on"), layers)
    caption = (
        "Each point is the average effect in a group of treated units and periods with a similar dose. Returns "
        f"diminish if the points at high doses fall short of the line. {_ASSUMPTION}"
    )
    return Figure("dose_response", [chart], caption)
