"""A test against its plan, in words, with the table and the plot of its looks."""

import math
from collections.abc import Sequence

import numpy as np

from synthcli.questions.looks.record import Look, LooksRecord, Progress, schedule
from synthcli.questions.looks.settings import Plan
from synthcli.results.page import Section, Tile
from synthcli.results.rounding import interval_words, rounded
from synthcli.results.study.stored import StoredStudy
from synthcli.results.study.summary_text import ONE_READING
from synthcli.support.exhibits import Chart, Figure, Layer, Line, Notice, Rule, Table
from synthcli.support.wording import count, percent

_NOISIER = 1.5  # times the plan's detectable lift


def plan_notices(progress: Progress, plan: Plan, period_word: str) -> list[Notice]:
    """Their messages are part of the first paragraph too."""
    read, planned = progress.periods_read, progress.periods
    notices = []
    if progress.timing == "early" and not plan.looks:
        message = f"This test is read early, after {read:,} of the {count(planned, period_word)} that were planned."
        notices.append(Notice("read_early", f"{message} {ONE_READING}"))
    if progress.timing == "late":
        message = (
            f"This test is read late, after {count(read, period_word)} where {planned:,} were planned. "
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


def looks_section(record: LooksRecord, plan: Plan, study: StoredStudy) -> Section:
    progress, looks = record.plan, record.looks or []
    assert progress
    period_word = study.run.exhibits.calendar.period_word
    closing = " ".join(notice.message for notice in plan_notices(progress, plan, period_word))
    if not plan.looks:
        return Section(closing=closing, reworded={"one reading": ""} if progress.timing == "early" else {})

    lengths = schedule(progress.periods, plan.looks)
    decision = str(record.decision).replace("_", " ")
    if progress.next_look:
        decision += f" until {progress.next_look}"
    elif record.decision == "continue":
        decision += f" for {count(lengths[len(looks)] - progress.periods_read, period_word)} more"
    meaning = "That interval is for a single look, so the decision does not rest on it."
    return Section(
        opening=f"Decision: {decision}. {_reason(progress, looks, len(lengths), study)}",
        closing=closing,
        reworded={"one reading": "", **({"meaning": meaning} if study.record.calibration else {})},
        tiles=[Tile("Decision", decision)],
        tables=[_table(looks)] if looks else [],
        figures=[_figure(progress, looks, study)] if looks else [],
        leading=["looks"],
    )


def _reason(progress: Progress, looks: Sequence[Look], n_looks: int, study: StoredStudy) -> str:
    read = f"{progress.periods_read:,} of {count(progress.periods, study.run.exhibits.calendar.period_word)}"
    if not looks:
        return f"It is too early for the first of {count(n_looks, 'look')}, after {read}."
    number = next((number for number, look in enumerate(looks, 1) if look.decision != "continue"), len(looks))
    look = looks[number - 1]
    where = f"At look {number} of {n_looks} ({look.period})"
    early = f" This is early: {read}." if progress.timing == "early" else ""
    if math.isnan(look.upper):
        return f"{where} the test cannot stop, since the placebos are too few to set a boundary there.{early}"
    estimate, bounds = rounded((look.att, look.lower, look.upper))
    words = f"{interval_words(study.record.totals.effect.level, bounds, study.side)}, for all looks together"
    meaning = {
        "effect": "That crosses the boundary, so the test may stop. An early stop tends to overstate the effect.",
        "no_effect": "No look crossed its boundary, which does not show that the effect is zero.",
        "continue": "That is within the boundaries.",
    }[look.decision]
    if look.decision == "effect" and number == n_looks:
        meaning = "That crosses the boundary."
    return f"{where} the average effect{study.measure.scale_note} was {estimate} ({words}). {meaning}{early}"


def _table(looks: Sequence[Look]) -> Table:
    table = Table.of_rows("looks", [{"look": number, **dict(look)} for number, look in enumerate(looks, 1)])
    shown = {"period": "look", "att": "effect so far", "lower": "lower", "upper": "upper", "decision": "decision"}
    return Table(table.name, table.columns, "The looks so far", shown)


def _figure(progress: Progress, looks: Sequence[Look], study: StoredStudy) -> Figure:
    x, att, lower, upper = np.array([(look.n_periods, look.att, look.lower, look.upper) for look in looks]).T
    shown = study.measure.shown
    layers: list[Layer] = [Rule("", 0.0), Rule("planned end", progress.periods, "x")]
    label = f"{percent(study.record.totals.effect.level)} boundary: beyond it, stop"
    for way, boundary in ((1, att - lower), (-1, att - upper)):
        if study.side * way >= 0 and np.isfinite(boundary).any():
            layers.append(Line(label, shown(boundary), "secondary", x, "both"))
            label = ""
    layers.append(Line("average effect so far", shown(att), "estimate", x, "both"))
    xlabel = f"{study.run.exhibits.calendar.period_word}s since the start"
    chart = Chart("The effect at each look", xlabel, study.measure.shown_axis("effect on"), layers)
    caption = "The test stops when the effect crosses a boundary. With few placebos, the first looks have none."
    return Figure("looks", [chart], caption)
