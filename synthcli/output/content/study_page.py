"""A study's results in plain words."""

from collections.abc import Sequence

from synthcli.inference.analysis import Analysis
from synthcli.numerics.ranks import Interval
from synthcli.output.content.answer import Answer
from synthcli.output.content.page import Method, Page
from synthcli.output.content.rounding import p_text
from synthcli.output.render.latex import study_table
from synthcli.output.results.document import estimand_text
from synthcli.panel import Block
from synthcli.spec.model import Spec
from synthcli.support.exhibits import Assessment
from synthcli.support.wording import count, listing, number, percent

CALIBRATION = Method(
    "The calibrated interval",
    "The method is also applied to untreated units, as if they had been treated. Their errors show how rough the "
    "period was. Each is put on the treated units' scale by how hard both were to forecast before the treatment, and "
    "those errors set the interval's width. This assumes that, without the treatment, the treated would have stayed "
    "as predictable, for their own past, as the untreated did.",
)


def study_page(
    spec: Spec,
    answer: Answer,
    *,
    verdicts: Sequence[Assessment],
    notes: Sequence[str],
    steps: Sequence[str],
    leading: Sequence[str],
) -> Page:
    analysis = answer.analysis
    engine = analysis.fitter.engine
    facts = [("Study", spec.name), *panel_facts(analysis.blocks)]
    if analysis.design == "staggered":
        estimand = estimand_text(until_next=spec.donors.not_yet_treated)
        facts.append(("What is estimated", f"{estimand} Every treated cell has the same weight."))
    if spec.treatment.cost:
        facts.append(("Cost", f"{spec.treatment.cost:,.12g}"))
    methods = [Method(engine.title, engine.brief, engine.citation), *([CALIBRATION] if analysis.calibrated else [])]
    return Page(
        title=answer.title,
        finding=answer.finding,
        description=spec.description or "",
        tiles=answer.tiles,
        verdicts=verdicts,
        facts=[*facts, *step_facts(steps)],
        notes=notes,
        technical=_technical(spec, analysis),
        methods=methods,
        whole=["cohort_effects"] if 1 < len(analysis.cohorts) <= 12 and analysis.effects.scale == "levels" else [],
        leading=leading,
        paper=study_table(answer),
    )


def _technical(spec: Spec, analysis: Analysis) -> list[tuple[str, str]]:
    title = analysis.fitter.engine.title
    effects = analysis.effects
    in_logs = "" if effects.scale == "levels" else ", in logs"
    facts = [("Estimator", f"{title} ({spec.estimator})"), (f"Average effect (ATT){in_logs}", number(effects.att))]
    if analysis.calibrated:
        facts.append(("Calibrated interval", interval_text(analysis.calibrated)))
    if analysis.description.interval:
        facts.append((f"{title}'s own interval", interval_text(analysis.description.interval)))
    return [*facts, ("Pre-period RMSE", number(effects.pre_rmse))]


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
    about = f"{percent(interval.level)}, {p_text(interval.p_value)}; {interval.method}"
    return f"{number(interval.lower)} to {number(interval.upper)}  ({about})"
