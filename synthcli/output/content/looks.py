"""A test against its plan, in words, with the table and the plot of its looks."""

import math
from dataclasses import replace

import numpy as np

from synthcli.inference.looks import Progress
from synthcli.output.content.page import Presentation, Tile
from synthcli.output.content.rounding import interval_words, rounded
from synthcli.panel import Block
from synthcli.panel.calendar import period_word
from synthcli.support.exhibits import Chart, Figure, Layer, Line, Notice, Rule, Table
from synthcli.support.wording import count, percent

_NOISIER = 1.5  # times the plan's detectable lift
ONE_LOOK = "Its interval holds for one look only: to read a test again and again, plan for that with plan.looks."


def plan_notices(progress: Progress, block: Block) -> list[Notice]:
    """Their messages are part of the finding too."""
    word = period_word(block)
    planned = count(progress.planned, word)
    notices = []
    if progress.timing == "early" and not progress.every:
        message = f"This test is read early, after {progress.elapsed:,} of the {planned} that were planned. {ONE_LOOK}"
        notices.append(Notice("read_early", message))
    if progress.timing == "late":
        message = (
            f"This test is read late, after {count(progress.elapsed, word)} where {progress.planned:,} were planned. "
            "If it ran on because of how it looked, its interval is too narrow: set treatment.end to the planned end."
        )
        notices.append(Notice("read_late", message))
    if progress.noise_ratio > _NOISIER:
        message = (
            f"The period was much noisier than the plan assumed: the smallest lift that the test can detect is "
            f"{progress.noise_ratio:.1f} times the planned one."
        )
        notices.append(Notice("noisier_than_planned", message))
    return notices


def with_plan(presentation: Presentation, progress: Progress, block: Block, side: int) -> Presentation:
    page = presentation.page
    told = [notice.message for notice in plan_notices(progress, block)]
    if not progress.every:
        return replace(presentation, page=replace(page, finding=" ".join([page.finding, *told])))
    decision = _decision(progress, block)
    finding = " ".join([f"Decision: {decision}.", _reason(progress, block, side), page.finding, *told])
    page = replace(page, finding=finding, tiles=[Tile("Decision", decision), *page.tiles])
    if not progress.looks:
        return replace(presentation, page=page)
    return replace(
        presentation,
        page=replace(page, whole=["looks", *page.whole], leading=["looks", *page.leading]),
        tables=[_table(progress), *presentation.tables],
        figures=[_figure(progress, block, side), *presentation.figures],
    )


def _decision(progress: Progress, block: Block) -> str:
    if progress.next_look is None:
        return progress.decision.replace("_", " ")
    if progress.next_look_label:
        return f"continue until {progress.next_look_label}"
    return f"continue for {count(progress.next_look - progress.elapsed, period_word(block))} more"


def _reason(progress: Progress, block: Block, side: int) -> str:
    n_looks = len(progress.schedule)
    read = f"{progress.elapsed:,} of {count(progress.planned, period_word(block))}"
    if not progress.looks:
        return f"It is too early for the first of {count(n_looks, 'look')}, after {read}."
    number, look = next(
        ((number, look) for number, look in enumerate(progress.looks, 1) if look.decision != "continue"),
        (len(progress.looks), progress.looks[-1]),
    )
    where = f"At look {number} of {n_looks} ({look.period})"
    early = f" This is early: {read}." if progress.timing == "early" else ""
    if math.isinf(look.upper):
        return f"{where} the test cannot stop, since the placebos are too few to set a boundary there.{early}"
    estimate, bounds = rounded((look.att, look.lower, look.upper))
    words = f"{interval_words(progress.level, bounds, side)}, for all looks together"
    meaning = {
        "effect": "That crosses the boundary, so the test may stop. An early stop tends to overstate the effect.",
        "no_effect": "No look crossed its boundary, which does not show that the effect is zero.",
        "continue": "That is within the boundaries.",
    }[look.decision]
    if look.decision == "effect" and number == n_looks:
        meaning = "That crosses the boundary."
    return f"{where} the average effect{block.measure.scale_note} was {estimate} ({words}). {meaning}{early}"


def _table(progress: Progress) -> Table:
    rows = [
        {
            "look": number,
            **{key: np.nan if value in (-math.inf, math.inf) else value for key, value in vars(look).items()},
        }
        for number, look in enumerate(progress.looks, 1)
    ]
    shown = {"period": "look", "att": "effect so far", "lower": "lower", "upper": "upper", "decision": "decision"}
    return replace(Table.of_rows("looks", rows, "The looks so far"), shown=shown)


def _figure(progress: Progress, block: Block, side: int) -> Figure:
    x, att, lower, upper = np.array([(own.n_periods, own.att, own.lower, own.upper) for own in progress.looks]).T
    shown = block.measure.shown
    layers: list[Layer] = [Rule("", 0.0), Rule("planned end", progress.planned, "x")]
    label = f"{percent(progress.level)} boundary: beyond it, stop"
    for way, boundary in ((1, att - lower), (-1, att - upper)):
        if side * way >= 0 and np.isfinite(boundary).any():
            layers.append(Line(label, shown(np.where(np.isinf(boundary), np.nan, boundary)), "secondary", x, "both"))
            label = ""
    layers.append(Line("average effect so far", shown(att), "estimate", x, "both"))
    xlabel = f"{period_word(block)}s since the start"
    chart = Chart("The effect at each look", xlabel, block.measure.shown_axis("effect on"), layers)
    caption = "The test stops when the effect crosses a boundary. With few placebos, the first looks have none."
    return Figure("looks", [chart], caption)
