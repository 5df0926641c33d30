"""Several arms on one page: each arm and their differences, and then all of them together as usual."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from synthcli.inference.arms import Arm, Arms, Tested
from synthcli.output.content.answer import in_words
from synthcli.output.content.money import DECISIONS
from synthcli.output.content.page import PaperTable, Presentation, excerpt
from synthcli.output.content.rounding import interval_words, rounded
from synthcli.output.content.tables import calibrated_label
from synthcli.support.exhibits import Bars, Chart, Figure, Layer, Rule, Table
from synthcli.support.wording import count, p_figure

_NOTE = "Each arm is fitted from the untreated units alone. An adjusted p-value allows for the other rows of its table."


def with_arms(together: Presentation, arms: Arms, *, in_percent: bool) -> Presentation:
    in_percent &= len(arms.lift_contrasts) == len(arms.contrasts)
    contrasts = arms.lift_contrasts if in_percent else arms.contrasts
    tables = [_arms_table(arms, in_percent), *_contrasts_table(arms, contrasts, in_percent)]
    shown = excerpt(tables[0], None)
    sentences = [_arm_finding(name, arm, in_percent) for name, arm in arms.each.items()]
    page = replace(
        together.page,
        title=f"{together.page.title}, in {count(len(arms.each), 'arm')}",
        finding=" ".join(
            [*sentences, _differences(contrasts, in_percent), "All arms together:", together.page.finding]
        ),
        tiles=(),
        notes=[_NOTE, *together.page.notes],
        whole=["arms", "arm_differences", *together.page.whole],
        leading=["arms", *together.page.leading],
        paper=PaperTable(together.page.title, shown.header, shown.rows, _NOTE),
    )
    figures = [_figure(arms, in_percent), *together.figures]
    return replace(together, page=page, tables=[*tables, *together.tables], figures=figures)


def _effect(arm: Arm, in_percent: bool) -> tuple[str, str]:
    return rounded(arm.figures.att_percent.at(), "%") if in_percent else rounded(arm.figures.att.at())


def _has_return(arm: Arm) -> bool:
    return bool(arm.money and arm.money.has_return and arm.figures.measure.adds_up)


def _arm_finding(name: str, arm: Arm, in_percent: bool) -> str:
    if arm.money and _has_return(arm):
        returns = arm.money.returns
        estimate, bounds = rounded(returns.with_bounds, signed=False)
        decision = DECISIONS[arm.money.decision]
        within = f" ({interval_words(returns.level, bounds, returns.side)}), which {decision}"
        return f"Arm {name} has a return of {estimate}{within if bounds else ''}."
    att = arm.figures.att
    estimate, bounds = _effect(arm, in_percent)
    within = f" ({interval_words(att.level[0], bounds, att.side)})" if bounds else ""
    return f"Arm {name} has {'a lift' if in_percent else 'an average effect'} of {estimate}{within}."


def _differences(contrasts: Mapping[tuple[str, str], Tested], in_percent: bool) -> str:
    if all(math.isnan(own.adjusted_p_value) for own in contrasts.values()):
        return ""
    what = "lift" if in_percent else "average effect"
    clear = [
        " than in ".join(pair if own.effect.gap[0] > 0 else pair[::-1])
        for pair, own in contrasts.items()
        if own.adjusted_p_value <= 1 - own.effect.level[0] + 1e-9
    ]
    return f"The {what} is clearly higher in {in_words(clear)}." if clear else f"No two arms differ clearly in {what}."


def _interval(arms: Arms) -> str:
    levels = np.array([arm.figures.att.level[0] for arm in arms.each.values()])
    return "interval" if np.isnan(levels).all() else f"{calibrated_label(levels)} interval"


def _arms_table(arms: Arms, in_percent: bool) -> Table:
    """Rounded. results.json has every digit."""
    rows = []
    for name, arm in arms.each.items():
        row: dict[str, object] = {"arm": name, "n_units": len(arm.units)}
        row["effect"], row["interval"] = _effect(arm, in_percent)
        row["adjusted_p_value"] = p_figure(arm.adjusted_p_value, arms.n_placebos)
        if arm.figures.measure.adds_up:
            row["total"] = rounded(arm.figures.total.at())[0]
        if arm.money and arm.figures.measure.adds_up:
            row["spend"] = f"{arm.money.spend.estimate:+,.0f}"
            row["return"], row["return_interval"] = rounded(arm.money.returns.with_bounds, signed=False)
        rows.append(row)
    headings = {name: name.replace("_", " ") for name in rows[0]}
    headings |= {"n_units": "units", "interval": _interval(arms), "adjusted_p_value": "adjusted p-value"}
    return replace(Table.of_rows("arms", rows, "Each arm against the untreated"), shown=headings)


def _contrasts_table(arms: Arms, contrasts: Mapping[tuple[str, str], Tested], in_percent: bool) -> list[Table]:
    rows = [
        {
            "arms": " less ".join(pair),
            **dict(zip(("difference", "interval"), rounded(own.effect.at()))),
            "adjusted_p_value": p_figure(own.adjusted_p_value, arms.n_placebos),
        }
        for pair, own in contrasts.items()
    ]
    headings = ("arms", "lift, in points" if in_percent else "average effect", _interval(arms), "adjusted p-value")
    table = Table.of_rows("arm_differences", rows, "Differences between arms")
    return [replace(table, shown=dict(zip(rows[0], headings)))] if rows else []


def _figure(arms: Arms, in_percent: bool) -> Figure:
    layers: list[Layer] = [Rule("", 0.0, "x")]
    measure = next(iter(arms.each.values())).figures.measure
    if all(map(_has_return, arms.each.values())):
        title, axis = "Return, by arm", f"{measure.name} for each 1 of spend"
        figures = [arm.money.returns.with_bounds for arm in arms.each.values() if arm.money]
        layers.append(Rule("a return of 1", 1.0, "x"))
    else:
        title, axis = "Effect, by arm", "effect, in percent" if in_percent else f"effect on {measure.axis}"
        figures = [(arm.figures.att_percent if in_percent else arm.figures.att).at() for arm in arms.each.values()]
    estimates, lower, upper = np.array(figures).T
    bars = Bars(list(arms.each), estimates, lower, upper, label=_interval(arms))
    return Figure("arms", [Chart(title, axis, "", [bars, *layers])], "Each arm against the untreated units.")
