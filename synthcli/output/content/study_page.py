"""A study's results in plain words."""

from collections.abc import Mapping, Sequence

import numpy as np

from synthcli.inference.sensitivity import breakdown, worst_earlier_step
from synthcli.inference.summary import Summary
from synthcli.numerics.ranks import Interval
from synthcli.output.content.answer import Answer, in_words
from synthcli.output.content.methods import chosen_settings, methods_paragraph
from synthcli.output.content.page import Page, PaperTable, is_aside
from synthcli.output.content.rounding import rounded, to_digits
from synthcli.output.content.tables import event_table
from synthcli.panel import Block
from synthcli.spec.model import Spec
from synthcli.support.exhibits import STATUSES, Assessment
from synthcli.support.wording import count, listing, number, p_figure, p_text, percent


def study_page(
    spec: Spec,
    answer: Answer,
    *,
    verdicts: Sequence[Assessment],
    notes: Sequence[str],
    steps: Sequence[str],
    leading: Sequence[str],
) -> Page:
    study = answer.study
    facts = [("Study", spec.name), *panel_facts(study.blocks, study.n_donors[0])]
    if study.design == "staggered" or spec.event_window or spec.data.weight or study.figures.while_off:
        weights = (
            f"Each unit counts by its {spec.data.weight}"
            if spec.data.weight
            else "Every treated cell has the same weight"
        )
        facts.append(("What is estimated", f"{estimand_text(study, spec.donors.not_yet_treated)} {weights}."))
    facts += [("Event times", note) for note in _changing_units(study)]
    shows_cohorts = 1 < len(study.cohorts) <= 12 and not study.measure.is_relative
    methods = [
        study.method,
        *([study.calibration.explanation] if study.calibration else []),
    ]
    return Page(
        title=answer.title,
        finding=answer.finding + _poor_verdicts(verdicts),
        description=spec.description or "",
        tiles=answer.tiles,
        verdicts=sorted(verdicts, key=lambda own: STATUSES.index(own.status)),
        facts=[*facts, *step_facts(steps)],
        notes=notes,
        technical=_technical(spec, study),
        methods=methods,
        whole=["cohort_effects"] * shows_cohorts + ["subgroups", "contrasts"],
        leading=leading,
        paper=_paper_table(answer),
        for_methods=methods_paragraph(spec, study, steps),
    )


def _poor_verdicts(verdicts: Sequence[Assessment]) -> str:
    poor = [f'"{own.topic}"' for own in verdicts if own.status == "poor"]
    if not poor:
        return ""
    told = f"verdicts on {in_words(poor)} are" if len(poor) > 1 else f"verdict on {poor[0]} is"
    return f" Do not rely on this yet: the {told} poor."


def estimand_text(study: Summary, not_yet_treated: bool | str) -> str:
    span = "each from its own start on"
    donors = "never treated"
    if not_yet_treated and study.design == "staggered":
        donors = "never treated or not yet treated"
        span = span if not_yet_treated == "each_period" else "each cohort from its start until the next cohort adopts"
    if window := study.blocks[0].event_window:
        span += f", at event times {max(window[0], 0)} to {window[1]}"
    if study.figures.while_off:
        span += ", while the treatment is on"
    return f"The mean effect on the treated, {span}, against units that are {donors}."


def _changing_units(study: Summary) -> list[str]:
    """A line that rises may then be a change of units, and not of the effect."""
    events = event_table(study).columns
    times, n_units = np.asarray(events["event_time"]), np.asarray(events["n_units"])
    changes = np.flatnonzero(np.diff(n_units, prepend=-1))
    if not study.blocks[0].event_window or len(changes) < 2:
        return []
    counts = listing([f"{n_units[row]:,} from {times[row]}" for row in changes], 10)
    return [f"The number of units changes with the event time ({counts}), so the points are not about the same units."]


def _technical(spec: Spec, study: Summary) -> list[tuple[str, str]]:
    title = study.method.title
    att = study.figures.att
    estimate = f"{number(study.att)}{study.measure.scale_note}"
    if study.calibrated:
        estimate += f"; standard error {number(att.standard_error[0], 3)}"
    if att.errors.bias[0] > att.half_width[0] / 2:
        estimate += f", which only reproduces the interval: {number(att.errors.bias[0], 3)} of that is a bound on bias"
    facts = [("Estimator", f"{title} ({spec.estimator})"), ("Average effect (ATT)", estimate)]
    if study.calibrated:
        facts.append(
            (
                "Calibrated one-sided bounds" if att.side else "Calibrated interval",
                _interval_text(study.calibrated, study.n_placebos),
            )
        )
    if why := study.why_own_interval_says_nothing:
        facts.append((f"{title}'s own interval", f"not shown, since it says nothing here: {why}"))
    elif study.description.interval:
        facts.append((f"{title}'s own interval", _interval_text(study.description.interval)))
    facts += [("", own.message) for own in study.notices if is_aside(own.code, calibrated=bool(study.calibrated))]
    if (multiple := breakdown(study.figures, study.blocks[0].washout)) > 0:
        step = study.measure.size_of(worst_earlier_step(study.figures))
        told = (
            f"a drift {to_digits(multiple)} times the worst earlier one ({step} a period) would bring the interval to 0"
        )
        facts.append(("Breakdown value", told))
    return [*facts, ("Pre-period RMSE", number(study.pre_rmse))]


def _paper_table(answer: Answer) -> PaperTable:
    study = answer.study
    figures = study.figures
    measure = study.measure
    interval = answer.interval
    rows = [[f"Average effect{measure.scale_note}", *rounded(answer.att)]]
    if study.lift:
        whose = "" if figures.lift_is_the_totals or study.design == "single" else ", typical unit"
        rows.append([f"Percentage effect{whose}", *rounded(study.lift.at(), "%")])
    if measure.adds_up:
        unit = f", in {measure.total_unit}" if measure.total_unit else ""
        rows.append([f"Total effect{unit}", *rounded(figures.total.at())])
    if answer.money and answer.money.money.has_return:
        rows.append(["Return", *rounded(answer.money.money.returns.with_bounds, signed=False)])
    if interval:
        rows.append(["p-value", p_figure(interval.p_value, study.n_placebos), ""])
    rows += [
        ["Pre-period RMSE", to_digits(study.pre_rmse, 3), ""],
        ["Treated units", f"{sum(block.n_treated for block in study.blocks):,}", ""],
        ["Donors", f"{study.n_donors[0]:,}", ""],
    ]
    settings = chosen_settings(study)
    estimator = f"{study.method.title} ({settings})" if settings else study.method.title
    note = f"Estimator: {estimator}. The effect is over {count(figures.n_cells, 'treated cell')}."
    if interval:
        kind = "calibrated" if study.calibrated else "the method's own, and not calibrated"
        note += f" The interval is {kind} ({interval.method}). The p-value is for the average effect."
    kind = "one-sided bounds" if figures.att.side and study.calibrated else "interval"
    header = ["", "Estimate", f"{percent(interval.level)} {kind}" if interval else "Interval"]
    return PaperTable(answer.title, header, rows, note)


def panel_facts(blocks: Sequence[Block], n_donors: int) -> list[tuple[str, str]]:
    first = blocks[0]
    periods = max((block.periods for block in blocks), key=len)
    stop = max(block.horizon.stop for block in blocks)
    treated = sorted(name for block in blocks for name in block.treated_names)
    spans = [f"{first.n_pre:,} before ({periods[0]} to {periods[first.n_pre - 1]})"]
    if first.washout:
        spans.append(f"{first.washout:,} of washout")
    spans.append(f"{stop - first.start:,} after ({periods[first.start]} to {periods[stop - 1]})")
    if first.cooldown:
        spans[-1] += f" of which {first.cooldown:,} are cooldown"
    if stop < len(periods):
        spans.append(f"{len(periods) - stop:,} more that do not count")
    facts = [
        ("Units", f"treated: {listing(treated, 5)}; {count(n_donors, 'donor')}"),
        ("Periods", ", ".join(spans) + (", for the first cohort" if len(blocks) > 1 else "")),
    ]
    if len(blocks) > 1:
        starts = [f"{block.n_treated:,} from {block.periods[block.start]}" for block in blocks]
        facts.append(("Cohorts", listing(starts, 12)))
    return facts


def step_facts(steps: Sequence[str]) -> list[tuple[str, str]]:
    return [("" if place else "Changes to the data", step) for place, step in enumerate(steps)]


def expectation_notes(rules: Sequence[Mapping[str, object]]) -> list[str]:
    return [f"Expectation {'met' if rule['passed'] else 'FAILED'}: {rule['message']}" for rule in rules]


def _interval_text(interval: Interval, n_placebos: int | None = None) -> str:
    p_value = p_text(interval.p_value, n_placebos).partition(",")[0]  # its method says what sets the floor
    about = f"{percent(interval.level)}, {p_value}; {interval.method}"
    return f"{number(interval.lower)} to {number(interval.upper)}  ({about})"
