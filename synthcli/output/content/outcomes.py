"""Several outcomes on one page: a table and a forest plot, and then the primary outcome as usual."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthcli.inference.summary import Summary
from synthcli.output.content.answer import in_words, who
from synthcli.output.content.page import PaperTable, Presentation, excerpt
from synthcli.output.content.rounding import rounded
from synthcli.output.content.tables import calibrated_label
from synthcli.support.exhibits import Assessment, Bars, Chart, Figure, Method, Rule, Table
from synthcli.support.wording import count, p_figure

_NOTE = "An adjusted p-value allows for the number of outcomes. Each interval is for its own outcome alone."
_ADJUSTED = Method(
    "Adjusted p-values",
    "Every outcome is fitted on its own, and run on the same placebos. Its scaled effect is ranked among the largest "
    "that each placebo has over the outcomes. So where nothing happened, some outcome stands out no more often than "
    "one alone would.",
    "Westfall and Young (1993), Resampling-Based Multiple Testing, Wiley.",
)


@dataclass(frozen=True)
class OneOfSeveral:
    column: str
    name: str
    folder: str
    study: Summary
    verdicts: Sequence[Assessment]
    adjusted_p_value: float

    @property
    def stands_out(self) -> bool:
        return bool(self.adjusted_p_value <= 1 - self.study.figures.att.level[0] + 1e-9)

    @property
    def poor(self) -> list[str]:
        return [own.topic for own in self.verdicts if own.status == "poor"]

    @property
    def shown(self) -> tuple[str, str]:
        """The effect and its bounds: in percent, or else in the outcome's own unit."""
        lift = self.study.lift
        return rounded(lift.at(), "%") if lift else rounded(self.study.figures.att.at())


def with_outcomes(primary: Presentation, outcomes: Sequence[OneOfSeveral], exact: Table) -> Presentation:
    """`exact` has every digit."""
    ranked = _for_people(outcomes)
    shown = excerpt(ranked, None)
    title = f"Effect on {count(len(outcomes), 'outcome')} in {who(outcomes[0].study.blocks)}"
    page = replace(
        primary.page,
        title=title,
        finding=f"{_finding(outcomes)} The rest of this page is about {outcomes[0].name}. {primary.page.finding}",
        tiles=(),
        methods=[*primary.page.methods, _ADJUSTED],
        whole=["outcomes_shown", *primary.page.whole],
        leading=["outcomes", *primary.page.leading],
        links={own.name: f"{own.folder}/report.html" for own in outcomes},
        paper=PaperTable(title, shown.header, shown.rows, _NOTE),
    )
    figures = [*_forest(outcomes), *primary.figures]
    return replace(primary, page=page, tables=[exact, ranked, *primary.tables], figures=figures)


def _finding(outcomes: Sequence[OneOfSeveral]) -> str:
    n = len(outcomes)
    if all(np.isnan(own.adjusted_p_value) for own in outcomes):
        return f"Without calibrated intervals, nothing allows for the {count(n, 'outcome')} that were tested."
    found = [f"{own.name} ({own.shown[0]})" for own in outcomes if own.stands_out]
    text = f"Allowing for the {count(n, 'outcome')} tested, "
    text += (
        f"{in_words(found)} stand{'s' * (len(found) == 1)} out from chance."
        if found
        else "none stands out from chance."
    )
    lost = [
        own.name for own in outcomes if own.study.calibrated and own.study.calibrated.significant and not own.stands_out
    ]
    if lost:
        text += f" Taken alone, {in_words(lost)} would."
    if poor := [own.name for own in outcomes[1:] if own.poor]:
        text += (
            f" Do not rely on {in_words(poor)} yet: a verdict in {'its' if len(poor) == 1 else 'each'} report is poor."
        )
    return text


def _interval(outcomes: Sequence[OneOfSeveral]) -> str:
    levels = np.array([own.study.figures.att.level[0] for own in outcomes])
    kind = "one-sided bounds" if outcomes[0].study.figures.att.side else "interval"
    return kind if np.isnan(levels).all() else f"{calibrated_label(levels)} {kind}"


def _for_people(outcomes: Sequence[OneOfSeveral]) -> Table:
    rows = [
        {
            "outcome": own.name,
            "effect": own.shown[0],
            "interval": own.shown[1],
            "p_value": p_figure(own.study.figures.att.p_value[0], own.study.n_placebos),
            "adjusted_p_value": p_figure(own.adjusted_p_value, own.study.n_placebos),
        }
        for own in outcomes
    ]
    headings = ("outcome", "effect", _interval(outcomes), "p-value", "adjusted p-value")
    return replace(Table.of_rows("outcomes_shown", rows, "All outcomes"), shown=dict(zip(rows[0], headings)))


def _forest(outcomes: Sequence[OneOfSeveral]) -> list[Figure]:
    lifts = {own.name: lift.at() for own in outcomes if (lift := own.study.lift)}
    if not lifts:
        return []
    estimates, lower, upper = np.array(list(lifts.values())).T
    p_values = [p_figure(own.adjusted_p_value, own.study.n_placebos) for own in outcomes if own.name in lifts]
    notes = [f"adjusted p {'= ' * text[0].isdigit()}{text}" if text else "" for text in p_values]
    bars = Bars(list(lifts), estimates, lower, upper, label=_interval(outcomes), notes=notes)
    chart = Chart("Effect on each outcome", "effect, in percent", "", [bars, Rule("", 0.0, "x")])
    others = [own.name for own in outcomes if own.name not in lifts]
    left_out = f" A percentage would mislead for {in_words(others)}: see the table." if others else ""
    return [Figure("outcomes", [chart], f"{_NOTE}{left_out}")]
