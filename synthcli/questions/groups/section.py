"""The tables, the sentence and the plot that compare groups. They are rounded, and results.json is not."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from synthcli.questions.groups.contrasts import Contrast, TestedEffect
from synthcli.results.estimates import WithBounds, is_significant
from synthcli.results.rounding import interval_heading, rounded
from synthcli.support.exhibits import Bars, Chart, Rule, Table
from synthcli.support.wording import in_words, p_figure


def effect_cells(figure: WithBounds, unit: str = "", name: str = "effect") -> dict[str, object]:
    """An estimate and its interval as two cells of a row."""
    return dict(zip((name, "interval"), rounded(figure, unit)))


def adjusted_cell(effect: TestedEffect) -> dict[str, object]:
    return {"adjusted_p_value": p_figure(effect.adjusted_p_value, effect.n_placebos)}


def compared(contrasts: Sequence[Contrast], *, in_percent: bool) -> dict[tuple[str, ...], TestedEffect]:
    """The differences by their pair of groups: those between the lifts, or those between the average effects."""
    return {tuple(pair.pair): pair.in_percent if in_percent and pair.in_percent else pair for pair in contrasts}


def differences_table(noun: str, differences: Mapping[tuple[str, ...], TestedEffect], heading: str) -> list[Table]:
    rows = [
        {
            f"{noun}s": " less ".join(pair),
            **effect_cells(effect.with_bounds, name="difference"),
            **adjusted_cell(effect),
        }
        for pair, effect in differences.items()
    ]
    if not rows:
        return []
    interval = interval_heading([effect.level for effect in differences.values()])
    title = f"Differences between {noun}s"
    return [Table.of_rows(f"{noun}_differences", rows, title, difference=heading, interval=interval)]


def differences_sentence(noun: str, differences: Mapping[tuple[str, ...], TestedEffect], what: str) -> str:
    if all(math.isnan(effect.adjusted_p_value) for effect in differences.values()):
        return ""
    clear = [
        " than in ".join(pair if effect.att > 0 else pair[::-1])
        for pair, effect in differences.items()
        if is_significant(effect.adjusted_p_value, effect.level)
    ]
    return (
        f"The {what} is clearly higher in {in_words(clear)}." if clear else f"No two {noun}s differ clearly in {what}."
    )


def groups_chart(title: str, axis: str, figures: Mapping[str, WithBounds], interval: str, *rules: Rule) -> Chart:
    estimates, lower, upper = np.array(list(figures.values())).T
    bars = Bars(list(figures), estimates, lower, upper, label=interval)
    return Chart(title, axis, "", [bars, Rule("", 0.0, "x"), *rules])
