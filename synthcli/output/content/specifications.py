"""A specification curve as a page, tables and a plot."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from synthcli.inference.calibration.scores import BY_PLACEBOS as CALIBRATION
from synthcli.inference.specifications import Curve
from synthcli.numerics.arrays import Array, labels, median
from synthcli.output.content.answer import who
from synthcli.output.content.page import Page, PaperTable, Presentation, excerpt
from synthcli.output.content.rounding import Rounding, rounded, to_digits
from synthcli.output.content.study_page import expectation_notes, panel_facts
from synthcli.panel import Block
from synthcli.spec.model import Spec
from synthcli.support.exhibits import Chart, Column, Figure, Layer, Marks, Method, Points, Rule, Table
from synthcli.support.wording import count, p_figure, p_text, percent

_JOINT = Method(
    "The joint test",
    "Every specification is also run on the same placebos. Each effect is scaled by its own placebos' errors, and "
    "the median over the specifications is ranked among the medians that the placebos give. An adjusted p-value "
    "ranks one specification among the placebos' most extreme ones, so it holds even if it was picked for its result.",
    "Simonsohn, Simmons and Nelson (2020), Specification curve analysis, Nature Human Behaviour 4.",
)


def present_curve(
    spec: Spec,
    curve: Curve,
    failed: Mapping[str, str],
    blocks: Sequence[Block],
    expectations: Sequence[Mapping[str, object]],
) -> Presentation:
    ranked = _for_people(curve)
    tables = [_table(curve), ranked]
    if failed:
        columns = {"combination": labels(list(failed)), "reason": labels(list(failed.values()))}
        tables.append(Table("failed", columns, "Combinations that could not run"))
    subject = "" if "data.outcome" in spec.vary else f" on {blocks[0].measure.name}"
    title = f"Effect{subject} in {who(blocks)}, under {count(len(curve.choices), 'specification')}"
    shown = excerpt(ranked, None)
    page = Page(
        title=title,
        finding=" ".join(filter(None, [_extent(curve), _joint(curve), _dependence(curve)])),
        description=spec.description or "",
        facts=[("Study", spec.name), *_first_facts(spec, blocks)],
        notes=expectation_notes(expectations),
        methods=[_JOINT, CALIBRATION],
        leading=["specifications"],
        paper=PaperTable(title, shown.header, shown.rows, _joint(curve)),
    )
    return Presentation(page, tables, [_figure(curve)] if np.isfinite(curve.figures[:, 0]).any() else [])


def _first_facts(spec: Spec, blocks: Sequence[Block]) -> list[tuple[str, str]]:
    may_differ = any(not key.startswith(("estimator", "options")) for key in spec.vary)
    return [
        (f"{name}, in the first" if may_differ else name, fact)
        for name, fact in panel_facts(blocks, blocks[0].n_donors)
    ]


def _unit(curve: Curve) -> str:
    return "%" if curve.in_percent else ""


def _extent(curve: Curve) -> str:
    effects = curve.figures[:, 0]
    n = len(effects)
    n_significant = sum(own.scores.p_value <= 1 - own.level + 1e-9 for own in curve.specifications)
    significant = f"The interval leaves out zero in {'all' if n_significant == n else n_significant or 'none'} of them."
    if np.isnan(effects).all():
        return f"The {count(n, 'specification')} are on different scales, and none has a percentage. {significant}"
    estimate, lower, upper = median(curve.figures, 0)
    write = Rounding.for_figure((estimate, lower, upper), _unit(curve))
    what = "effect" if curve.in_percent else f"average effect on {curve.specifications[0].scale}"
    text = (
        f"Over {count(n, 'specification')}, the {what} runs from {write(np.nanmin(effects))} to "
        f"{write(np.nanmax(effects))}, with a median of {write(estimate)}."
    )
    if n_without := int(np.isnan(effects).sum()):
        text += f" That leaves out {n_without:,} for which a percentage would mislead."
    return f"{text} {significant}"


def _joint(curve: Curve) -> str:
    p_value, n_placebos = curve.joint
    if not n_placebos:
        return "There is no joint test: see the warnings."
    level = min(own.level for own in curve.specifications)
    meaning = "chance alone rarely gives that" if p_value <= 1 - level + 1e-9 else "that may be chance"
    return f"Taken together, {meaning} (joint {p_text(p_value, n_placebos)})."


def _dependence(curve: Curve) -> str:
    if not curve.dependence:
        return ""
    effects, lower, upper = curve.figures.T
    key, size = next(iter(curve.dependence.items()))
    if not size:
        return "The answer does not depend on the choices."
    spread = np.nanmax(effects) - np.nanmin(effects)
    if np.nanmin(effects) < 0 < np.nanmax(effects):
        how_far = "Even the sign depends on the choices"
    elif spread > median(upper - lower) / 2:
        how_far = "The choices move the answer by more than a typical margin of error"
    else:
        how_far = "The choices move the answer by less than a typical margin of error"
    points = " percentage points" if curve.in_percent else ""
    return f"{how_far}; {key} matters most, by {to_digits(size)}{points} on average."


def _choice_columns(curve: Curve) -> dict[str, Column]:
    return {key: labels([choice[key] for choice in curve.choices]) for key in curve.choices[0]}


def _table(curve: Curve) -> Table:
    runs = curve.specifications
    figures = np.array([[*own.att, *own.percent] for own in runs]).T
    columns = {
        **_choice_columns(curve),
        **dict(zip(("att", "lower", "upper", "att_percent", "percent_lower", "percent_upper"), figures)),
        "level": [own.level for own in runs],
        "p_value": [own.scores.p_value for own in runs],
        "adjusted_p_value": curve.adjusted_p_values,
        "scale": labels([own.scale for own in runs]),
    }
    return Table("specifications", columns)


def _for_people(curve: Curve) -> Table:
    """specifications.csv, rounded, and in the order of the curve."""
    rows = []
    for place in np.argsort(curve.figures[:, 0], kind="stable").tolist():
        own = curve.specifications[place]
        estimate, lower, upper = curve.figures[place]
        effect, bounds = rounded((estimate, lower, upper), _unit(curve))
        p_values = {"p_value": own.scores.p_value, "adjusted_p_value": curve.adjusted_p_values[place]}
        shown = {name: p_figure(value, own.n_placebos) for name, value in p_values.items()}
        rows.append({**curve.choices[place], "effect": effect, "interval": bounds, **shown})
    headings = (*curve.choices[0], "effect", _interval(curve), "p-value", "adjusted")
    return replace(Table.of_rows("ranking", rows, "Specifications, lowest first"), shown=dict(zip(rows[0], headings)))


def _interval(curve: Curve) -> str:
    level = np.fmin.reduce([own.level for own in curve.specifications])
    return "interval" if np.isnan(level) else f"calibrated {percent(level)} interval"


def _figure(curve: Curve) -> Figure:
    order = np.argsort(curve.figures[:, 0], kind="stable")[: np.isfinite(curve.figures[:, 0]).sum()]
    effects, lower, upper = curve.figures[order].T
    places = np.arange(1, len(order) + 1)
    layers: list[Layer] = [
        Rule("", 0.0),
        Points(f"effect, with its {_interval(curve)}", places, effects, lower, upper),
        Rule("median", float(median(effects))),
    ]
    marks: dict[str, dict[str, Array]] = {}
    for key, column in _choice_columns(curve).items():
        marks[key] = {str(value): places[np.asarray(column)[order] == value] for value in dict.fromkeys(column)}
    axis = "effect, in percent" if curve.in_percent else f"effect on {curve.specifications[0].scale}"
    charts = [
        Chart("The effect under every specification", "", axis, layers),
        Chart("", "specification, from the lowest effect to the highest", "", [Marks(marks)]),
    ]
    caption = "Each point is one specification. The marks under it show the choices that it was made with."
    return Figure("specifications", charts, caption, share_x=True)
