"""A study's results in plain words."""

from collections.abc import Sequence

import numpy as np

from synthcli.inference.analysis import Analysis
from synthcli.inference.totals import Bounded
from synthcli.numerics.ranks import Interval
from synthcli.output.document import estimand_text
from synthcli.output.page import Method, Page
from synthcli.panel import Block
from synthcli.spec.model import Spec
from synthcli.support.wording import count, listing, number, percent

CALIBRATION = Method(
    "The calibrated interval",
    "The method is also applied to untreated units, as if they had been treated. Their errors show how rough the "
    "period was. Each is put on the treated units' scale by how hard both were to forecast before the treatment, and "
    "those errors set the interval's width. This assumes that, without the treatment, the treated would have stayed "
    "as predictable, for their own past, as the untreated did.",
)


def study_page(spec: Spec, analysis: Analysis, notes: Sequence[str], steps: Sequence[str]) -> Page:
    engine = analysis.fitter.engine
    effects = analysis.effects
    totals = analysis.totals
    share = "" if np.isnan(effects.att_percent) else f"  ({effects.att_percent:+.1f}%)"
    facts = [("Average effect (ATT)", number(effects.att) + share)]
    if analysis.calibrated:
        facts.append(("Calibrated interval", interval_text(analysis.calibrated)))
    if (bounds := totals.att_percent).lower is not None:
        facts.append(("The same, in percent", f"{bounds.lower:+.1f}% to {bounds.upper:+.1f}%"))
    if analysis.description.interval:
        facts.append((f"{engine.title}'s own interval", interval_text(analysis.description.interval)))
    if effects.scale != "levels":
        about = f" over {count(totals.n_cells, 'treated cell')}, with the log undone"
        facts.append(("Total effect", _bounded_text(totals.effect, about)))
    elif analysis.design == "single":
        facts.append(("Cumulative effect", _bounded_text(totals.cumulative)))
    else:
        facts.append(("Total effect", _bounded_text(totals.effect, f" over {count(totals.n_cells, 'treated cell')}")))
        facts.append(("Cumulative effect", _bounded_text(totals.cumulative, " for each treated unit")))
    facts += [("Pre-period RMSE", number(effects.pre_rmse)), *panel_facts(analysis.blocks)]
    if analysis.design == "staggered":
        estimand = estimand_text(until_next=spec.donors.not_yet_treated)
        facts.append(("What is estimated", f"{estimand} Every treated cell has the same weight."))
    facts += step_facts(steps)
    methods = [Method(engine.title, engine.brief, engine.citation), *([CALIBRATION] if analysis.calibrated else [])]
    return Page(
        title=f"{spec.name}: {engine.title}",
        finding=_finding(analysis),
        description=spec.description or "",
        facts=facts,
        notes=notes,
        methods=methods,
        whole=["cohort_effects"] if 1 < len(analysis.cohorts) <= 12 else [],
    )


def panel_facts(blocks: Sequence[Block]) -> list[tuple[str, str]]:
    first = blocks[0]
    periods = max((block.periods for block in blocks), key=len)
    stop = max(block.counted.stop for block in blocks)
    treated = sorted(name for block in blocks for name in block.treated_names)
    spans = [f"{first.n_pre:,} before ({periods[0]} to {periods[first.n_pre - 1]})"]
    if first.washout:
        spans.append(f"{first.washout:,} of washout")
    spans.append(f"{stop - first.start:,} after ({periods[first.start]} to {periods[stop - 1]})")
    if stop < len(periods):
        spans.append(f"{len(periods) - stop:,} more that do not count")
    facts = [
        ("Units", f"treated: {listing(treated, 5)}; {count(first.n_donors, 'donor')}"),
        ("Periods", ", ".join(spans) + (", for the first cohort" if len(blocks) > 1 else "")),
    ]
    if len(blocks) > 1:
        starts = [f"{block.n_treated:,} from {block.periods[block.start]}" for block in blocks]
        facts.append(("Cohorts", listing(starts, 12)))
    return facts


def step_facts(steps: Sequence[str]) -> list[tuple[str, str]]:
    return [("" if place else "Changes to the data", step) for place, step in enumerate(steps)]


def interval_text(interval: Interval) -> str:
    p = "p < 0.001" if interval.p_value < 0.001 else f"p = {interval.p_value:.3f}"
    return f"{number(interval.lower)} to {number(interval.upper)}  ({percent(interval.level)}, {p}; {interval.method})"


def _bounded_text(value: Bounded, about: str = "") -> str:
    text = number(value.estimate) + about
    if value.level is None:
        return text
    return f"{text}  (calibrated {percent(value.level)}: {number(value.lower)} to {number(value.upper)})"


def _finding(analysis: Analysis) -> str:
    effects = analysis.effects
    first = analysis.blocks[0]
    n_treated = sum(block.n_treated for block in analysis.blocks)
    who = first.label if n_treated == 1 else f"the {n_treated:,} treated units"
    size = number(abs(effects.att), 3)
    if not np.isnan(effects.att_percent):
        size += f" ({abs(effects.att_percent):.1f}%)"
    direction = "lower" if effects.att < 0 else "higher"
    text = (
        f"{_when(analysis.blocks)}, {first.names.outcome} for {who} was on average {size} {direction} than is "
        "estimated without the treatment."
    )
    interval = analysis.calibrated or analysis.description.interval
    if not interval:
        return f"{text} No interval is available."
    kind = "calibrated" if analysis.calibrated else "method's own, uncalibrated"
    holds_zero = interval.lower <= 0 <= interval.upper
    verdict = "includes zero: the data do not rule out no effect" if holds_zero else "leaves out zero"
    bounds = f"{number(interval.lower, 3)} to {number(interval.upper, 3)}"
    return f"{text} The {kind} {percent(interval.level)} interval for the effect, {bounds}, {verdict}."


def _when(blocks: Sequence[Block]) -> str:
    first = blocks[0]
    start = first.periods[first.start]
    if first.position and first.position[-1] < 1000:  # a counter, not a year
        start = f"{first.names.time} {start}"
    if len(blocks) > 1:
        return f"After their starts, from {start} to {blocks[-1].periods[blocks[-1].start]}"
    return f"From {start} to {first.periods[first.counted[-1]]}" if len(first.counted) > 1 else f"In {start}"
