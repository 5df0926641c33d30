"""A specification curve: its record and its page."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from synthcli.inference.request import Request
from synthcli.inference.specifications import Curve, Specification
from synthcli.inference.summary import Sample
from synthcli.numerics.arrays import Array, labels, median
from synthcli.panel import Block
from synthcli.results.document import document_of
from synthcli.results.estimates import EffectInFamily, IntervalEstimate, family_figures, is_significant
from synthcli.results.page import Page, PaperTable, Presentation
from synthcli.results.panel import PanelRecord
from synthcli.results.paper import PaperColumn, estimates_table, sample_facts
from synthcli.results.rounding import Rounding, interval_heading, rounded, to_digits
from synthcli.results.run import Exhibits, Run
from synthcli.support.exhibits import Chart, Figure, Layer, Marks, Method, Notice, Points, Rule, Table
from synthcli.support.records import Number, Omitted, Record
from synthcli.support.wording import ADVICE_TO_COMPARE, count, p_figure, p_text, setting_in_words

_MOST_IN_PAPER = 48  # specifications. LaTeX cannot hold many more tables in waiting.
_JOINT = Method(
    "The joint test",
    "Every specification is also run on the same placebos. Each effect is scaled by its own placebos' errors, and "
    "the median over the specifications is ranked among the medians that the placebos give. An adjusted p-value "
    "ranks one specification among the placebos' most extreme ones, so it holds even if it was picked for its result.",
    "Simonsohn, Simmons and Nelson (2020), Specification curve analysis, Nature Human Behaviour 4.",
)


class SpecificationRecord(EffectInFamily):
    settings: dict[str, object]  # by dotted key; null for the default
    n_placebos: int | None = None
    scale: str  # what `att` is measured in
    warnings: list[str]
    sample: Omitted[Sample] = None

    @property
    def choices(self) -> dict[str, str]:
        return _choices(self.settings)


class CurveRecord(Record):
    kind: Literal["specifications"]
    specifications: list[SpecificationRecord]
    joint_p_value: Number
    n_placebos: int  # that the joint p-value is ranked among
    compared_in: Literal["percent", "att"]
    dependence: dict[str, float]
    failed: dict[str, str]
    panel: PanelRecord

    @property
    def figures(self) -> Array:
        """(specifications, 3): each estimate with its bounds, as they are compared."""
        return np.array([row.with_bounds(in_percent=bool(self.unit)) for row in self.specifications])

    @property
    def unit(self) -> str:
        return "%" if self.compared_in == "percent" else ""


def specifications_run(
    request: Request,
    settings: Sequence[dict[str, object]],
    done: Mapping[int, Specification],
    failed: Mapping[int, str],
    blocks: Sequence[Block],
) -> Run:
    """The stored run of a specification curve.

    `done` and `failed` are by the position of their settings. `blocks` are those of the first that ran.
    """
    numbers = sorted(done)
    curve = Curve([_choices(settings[number]) for number in numbers], [done[number] for number in numbers])
    rows = [
        SpecificationRecord(
            **family_figures(found.att, found.percent),
            level=found.level,
            p_value=found.scores.p_value,
            adjusted_p_value=adjusted,
            settings=settings[number],
            n_placebos=found.n_placebos,
            scale=found.scale,
            sample=found.sample,
            warnings=list(dict.fromkeys(notice.code for notice in found.notices)),
        )
        for number, found, adjusted in zip(numbers, curve.specifications, curve.adjusted_p_values)
    ]
    record = CurveRecord(
        kind="specifications",
        specifications=rows,
        joint_p_value=curve.joint[0],
        n_placebos=curve.joint[1],
        compared_in="percent" if curve.in_percent else "att",
        dependence=curve.dependence,
        failed={_name(_choices(settings[number])): failed[number] for number in sorted(failed)},
        panel=PanelRecord.of(blocks, [block.n_donors for block in blocks]),
    )
    explanations = dict.fromkeys(found.explanation for found in curve.specifications if found.explanation)
    exhibits = Exhibits(measure=blocks[0].measure, names=blocks[0].names, methods=list(explanations))
    document = document_of([record], _notices(curve, record.failed), name=request.name, seed=request.seed)
    return Run(document, lambda: exhibits)


def _choices(settings: Mapping[str, object]) -> dict[str, str]:
    return {key: setting_in_words(value) for key, value in settings.items()}


def _name(choice: Mapping[str, str]) -> str:
    return ", ".join(f"{key}: {value}" for key, value in choice.items())


def _notices(curve: Curve, failed: Mapping[str, str]) -> list[Notice]:
    """One warning for each code, in the words of the first specification that has it."""
    notices = []
    if failed:
        name, reason = next(iter(failed.items()))
        message = f"{count(len(failed), 'combination')} could not run, and took no part. For {name}: {reason}"
        notices.append(Notice("specification_failed", message))
    if not curve.joint[1]:
        message = (
            "There is no joint p-value, because the specifications share too few placebos: some have too few donors, "
            "or other donors than the rest. The adjusted p-values are Holm's, which are cautious."
        )
        notices.append(Notice("no_joint_test", message))
    by_code: dict[str, dict[str, str]] = {}
    for choice, found in zip(curve.choices, curve.specifications):
        for notice in found.notices:
            by_code.setdefault(notice.code, {}).setdefault(_name(choice), notice.message)
    for code, messages in by_code.items():
        name, message = next(iter(messages.items()))
        whose = f"In {len(messages):,} of {count(len(curve.choices), 'specification')}, such as {name}"
        notices.append(Notice(code, f"{whose}. {message.removesuffix(ADVICE_TO_COMPARE).rstrip()}"))
    return notices


def present_curve(run: Run, request: Request) -> Presentation:
    curve = CurveRecord.model_validate(run.document)
    heading = interval_heading([row.level for row in curve.specifications])
    exact = [
        {**row.choices, **{name: getattr(row, name) for name in (*EffectInFamily.model_fields, "scale")}}
        for row in curve.specifications
    ]
    ranking = _ranking(curve, heading)
    tables = [Table.of_rows("specifications", exact), ranking]
    if curve.failed:
        columns = {"combination": labels(list(curve.failed)), "reason": labels(list(curve.failed.values()))}
        tables.append(Table("failed", columns, "Combinations that could not run"))

    varied = curve.specifications[0].settings
    subject = "" if "data.outcome" in varied else f" on {run.exhibits.measure.name}"
    title = f"Effect{subject}{curve.panel.where(run.exhibits.words)}, under {count(len(exact), 'specification')}"
    which = ", in the first" if any(not key.startswith(("estimator", "options")) for key in varied) else ""
    page = Page(
        title=title,
        sentences={"extent": _extent(curve), "joint": _joint(curve), "dependence": _dependence(curve)},
        description=request.description or "",
        facts=[
            ("Study", run.common.name),
            *((name + which, fact) for name, fact in curve.panel.facts(run.exhibits.words)),
        ],
        notes=run.common.expectation_notes,
        methods=[_JOINT, *run.exhibits.methods],
        leading=["specifications"],
        paper=_paper_table(title, curve, request.side),
    )
    return Presentation(page, tables, [_figure(curve, heading)] if np.isfinite(curve.figures[:, 0]).any() else [])


def _extent(curve: CurveRecord) -> str:
    effects = curve.figures[:, 0]
    n = len(effects)
    n_significant = sum(is_significant(row.p_value, row.level) for row in curve.specifications)
    significant = f"The interval leaves out zero in {'all' if n_significant == n else n_significant or 'none'} of them."
    if np.isnan(effects).all():
        return f"The {count(n, 'specification')} are on different scales, and none has a percentage. {significant}"
    estimate, lower, upper = median(curve.figures, 0)
    write = Rounding.for_figure((estimate, lower, upper), curve.unit)
    what = "effect" if curve.unit else f"average effect on {curve.specifications[0].scale}"
    text = (
        f"Over {count(n, 'specification')}, the {what} runs from {write(np.nanmin(effects))} to "
        f"{write(np.nanmax(effects))}, with a median of {write(estimate)}."
    )
    if n_without := int(np.isnan(effects).sum()):
        text += f" That leaves out {n_without:,} for which a percentage would mislead."
    return f"{text} {significant}"


def _joint(curve: CurveRecord) -> str:
    if not curve.n_placebos:
        return "There is no joint test: see the warnings."
    is_rare = is_significant(curve.joint_p_value, min(row.level for row in curve.specifications))
    meaning = "chance alone rarely gives that" if is_rare else "that may be chance"
    return f"Taken together, {meaning} (joint {p_text(curve.joint_p_value, curve.n_placebos)})."


def _dependence(curve: CurveRecord) -> str:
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
    points = " percentage points" if curve.unit else ""
    return f"{how_far}; {key} matters most, by {to_digits(size)}{points} on average."


def _ranking(curve: CurveRecord, heading: str) -> Table:
    """specifications.csv, rounded, and in the order of the curve."""
    rows = []
    for place in np.argsort(curve.figures[:, 0], kind="stable").tolist():
        row = curve.specifications[place]
        effect, bounds = rounded(row.with_bounds(in_percent=bool(curve.unit)), curve.unit)
        if curve.unit and np.isnan(row.att_percent):
            effect, bounds = rounded(row.with_bounds(in_percent=False))
            effect += f" in {row.scale}"
        p_values = {name: p_figure(getattr(row, name), row.n_placebos) for name in ("p_value", "adjusted_p_value")}
        rows.append({**row.choices, "effect": effect, "interval": bounds, **p_values})
    keys = {key: key for key in curve.specifications[0].settings}
    title = "Specifications, lowest first"
    return Table.of_rows("ranking", rows, title, **keys, interval=heading, adjusted_p_value="adjusted")


def _paper_table(title: str, curve: CurveRecord, side: int) -> PaperTable:
    """A numbered column for each specification, with its choices beneath."""
    columns = []
    for number, row in enumerate(curve.specifications[:_MOST_IN_PAPER], 1):
        figures = {"Average effect": row.with_bounds(in_percent=False)}
        if not np.isnan(row.att_percent):
            figures["Effect in percent"] = row.with_bounds(in_percent=True)
        estimates = {name: IntervalEstimate.between(*figure, row.level, side=side) for name, figure in figures.items()}
        p_values = {"p-value": row.p_value, "Adjusted p-value": row.adjusted_p_value}
        facts = {name: p_figure(value, row.n_placebos) for name, value in p_values.items()}
        facts["Outcome"] = row.scale
        columns.append(PaperColumn(f"({number})", estimates, facts | row.choices | sample_facts(row.sample)))
    note = _joint(curve)
    if n_more := len(curve.specifications) - len(columns):
        note += f" The other {count(n_more, 'specification')} are in specifications.csv."
    return estimates_table(title, columns, note, calibrated=True, side=side)


def _figure(curve: CurveRecord, heading: str) -> Figure:
    order = np.argsort(curve.figures[:, 0], kind="stable")[: np.isfinite(curve.figures[:, 0]).sum()]
    effects, lower, upper = curve.figures[order].T
    places = np.arange(1, len(order) + 1)
    layers: list[Layer] = [
        Rule("", 0.0),
        Points(f"effect, with its {heading}", places, effects, lower, upper),
        Rule("median", float(median(effects))),
    ]
    marks: dict[str, dict[str, Array]] = {}
    for key in curve.specifications[0].settings:
        values = labels([row.choices[key] for row in curve.specifications])
        marks[key] = {value: places[values[order] == value] for value in dict.fromkeys(values)}
    axis = "effect, in percent" if curve.unit else f"effect on {curve.specifications[0].scale}"
    charts = [
        Chart("The effect under every specification", "", axis, layers),
        Chart("", "specification, from the lowest effect to the highest", "", [Marks(marks)]),
    ]
    caption = "Each point is one specification. The marks under it show the choices that it was made with."
    return Figure("specifications", charts, caption, share_x=True)
