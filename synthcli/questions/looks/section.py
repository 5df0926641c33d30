"""A test against its plan, in words, with the table and the plot of its looks."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthcli.inference.boundaries import schedule
from synthcli.questions.looks.headline import FOR_ALL_LOOKS, LookHeadline
from synthcli.questions.looks.record import Look, LooksRecord, Progress
from synthcli.questions.looks.settings import Plan
from synthcli.results.page import Section, Tile
from synthcli.results.rounding import rounded
from synthcli.results.study.stored import StoredStudy
from synthcli.results.study.summary_text import ONE_READING
from synthcli.support.exhibits import Chart, Figure, Layer, Line, Notice, Rule, Sentence, Table
from synthcli.support.wording import count, percent

_NOISIER = 1.5  # times the plan's detectable lift


def plan_notices(progress: Progress, plan: Plan, period_word: str) -> list[Notice]:
    """Warns of a test that is read early or late, or that was noisier than planned.

    The report's explanation repeats these messages.
    """
    read, planned = progress.periods_read, progress.periods
    notices = []
    if progress.timing == "early" and not plan.looks:
        message = f"This test is read early, after {read:,} of the {count(planned, period_word)} that were planned."
        notices.append(Notice("read_early", f"{message} {ONE_READING}"))
    if progress.timing == "late":
        message = (
            f"This test is read late, after {count(read, period_word)} where {planned:,} were planned. If it was "
            "extended because of its early results, its interval is too narrow. In that case, set treatment.end to "
            "the planned end."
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
    period_word = study.words.period
    closing = " ".join(notice.message for notice in plan_notices(progress, plan, period_word))
    if plan.looks and study.request.treatment.arms:
        closing = f"{closing} The intervals of the single arms hold for one look only.".strip()
    if not plan.looks:
        return Section(closing=closing, reworded={"one reading": ""} if progress.timing == "early" else {})

    lengths = schedule(progress.periods, plan.looks)
    decision = str(record.decision).replace("_", " ")
    if progress.next_look:
        decision += f" until {progress.next_look}"
    elif record.decision == "continue":
        decision += f" for {count(lengths[len(looks)] - progress.periods_read, period_word)} more"
    meaning = "That interval is for a single look, so the decision does not rest on it."
    method = (
        f"The test was planned for {count(progress.periods, period_word)}, with a look every "
        f"{count(plan.looks, period_word)}. Its boundaries spend the error rate with the square of the time that has "
        "passed, and the intervals at the looks hold for all of them together"
    )
    section = Section(
        answer=f"Decision: {decision}. {_reason(progress, looks, len(lengths), study)}",
        closing=closing,
        reworded={"one reading": "", **({"chance": meaning} if study.record.calibration else {})},
        tiles=[Tile("Decision", decision)],
        tables=[_table(looks), _shown_table(looks, study)] if looks else [],
        figures=[_figure(progress, looks, study)] if looks else [],
        leading=["looks"],
        for_methods=[Sentence(method)],
    )
    # A run of an earlier release has no lift or return at its looks.
    latest = next((look for look in reversed(looks) if look.total and not math.isnan(look.total.upper)), None)
    if latest is None:
        return section
    headline = LookHeadline(latest, study)
    for_one_look = ["ReturnQuestion answer", "ReturnQuestion closing", "total"]
    if latest.n_periods == progress.periods_read:
        for_one_look += ["difference", "meaning", "chance"]
    return replace(
        section,
        answer=f"Decision: {decision}. {headline.finding()}",
        opening=f"{_reason(progress, looks, len(lengths), study)} {FOR_ALL_LOOKS}",
        reworded={**section.reworded, **dict.fromkeys(for_one_look, "")},
        tiles=[*section.tiles, *headline.tiles()],
        headline=headline.paper_table(),
    )


def _reason(progress: Progress, looks: Sequence[Look], n_looks: int, study: StoredStudy) -> str:
    word = study.words.period
    read = f"{progress.periods_read:,} of {count(progress.periods, word)}"
    if not looks:
        return f"It is too early for the first of {count(n_looks, 'look')}, after {read}."
    number = next((number for number, look in enumerate(looks, 1) if look.decision != "continue"), len(looks))
    look = looks[number - 1]
    where = f"At look {number} of {n_looks} ({look.period})"
    early = f" This is early: {read}." if progress.timing == "early" and not progress.finished else ""
    if math.isnan(look.upper):
        return f"{where} the test cannot stop, since the placebos are too few to set a boundary there.{early}"
    if look.decision == "continue":
        return f"{where} the effect was within the boundaries that allow for all the looks.{early}"
    if look.decision == "no_effect":
        return "The test is finished. No look crossed its boundary, which does not show that the effect is zero."
    crossed = f"{where} the effect crossed its boundary"
    overstated = "An early stop tends to overstate the effect."
    if progress.finished and progress.timing == "early":
        return (
            f"{crossed}. The test was stopped after {count(progress.periods_read, word)}, and is finished. {overstated}"
        )
    if progress.finished:
        return f"{crossed}. The test has run as long as was planned, and is finished."
    if any(verdict.status == "poor" for verdict in study.record.trust):
        return f"{crossed}, but a verdict is poor. Look into that before you end the test.{early}"
    return f"{crossed}, so the test may stop. If it does, set treatment.end to its last {word}. {overstated}{early}"


def _table(looks: Sequence[Look]) -> Table:
    rows = []
    for number, look in enumerate(looks, 1):
        row = {"look": number, **look.model_dump(include={"period", "n_periods", "att", "lower", "upper", "decision"})}
        for name in ("percent", "total", "return_on_cost"):
            if any(getattr(other, name) for other in looks):
                figure = getattr(look, name)
                row |= dict(
                    zip((name, f"{name}_lower", f"{name}_upper"), figure.with_bounds if figure else [math.nan] * 3)
                )
        rows.append(row)
    return Table("looks", Table.of_rows("looks", rows).columns)


def _shown_table(looks: Sequence[Look], study: StoredStudy) -> Table:
    in_percent = bool(study.lift)
    has_returns = study.measure.adds_up and any(look.return_on_cost for look in looks)
    rows = []
    for look in looks:
        effect = rounded(look.percent.with_bounds, "%") if in_percent and look.percent else rounded(look.with_bounds)
        row = {"period": look.period, "effect": effect[0], "interval": effect[1]}
        if has_returns:
            returns = look.return_on_cost
            row["return"], row["return_interval"] = rounded(returns.with_bounds, signed=False) if returns else ("", "")
        rows.append(row | {"decision": look.decision.replace("_", " ")})
    interval = f"{percent(study.record.totals.effect.level)} interval"
    headings = {"period": "look", "effect": "effect so far", "interval": interval, "return_interval": interval}
    return Table.of_rows("looks_shown", rows, "The looks so far", **headings)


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
    xlabel = f"{study.words.period}s since the start"
    chart = Chart("The effect at each look", xlabel, study.measure.shown_axis("effect on"), layers)
    caption = "The test stops when the effect crosses a boundary. With few placebos, the first looks have none."
    return Figure("looks", [chart], caption)
