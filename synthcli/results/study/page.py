"""The page of a stored study, before the questions add their sections."""

from dataclasses import replace
from functools import partial

import numpy as np

from synthcli.numerics.arrays import ratio
from synthcli.results.headline import IntervalRecord
from synthcli.results.page import Facts, Page, Presentation, is_aside, without
from synthcli.results.panel import step_facts
from synthcli.results.rounding import to_digits
from synthcli.results.study.figures import StudyPlots
from synthcli.results.study.methods import methods_paragraph
from synthcli.results.study.paper import further_tables, main_table
from synthcli.results.study.stored import StoredStudy
from synthcli.results.study.summary_text import IN_ANSWER, summary_sentences, summary_tiles
from synthcli.results.study.units import effects_as_text, unit_views
from synthcli.support.exhibits import STATUSES, Table
from synthcli.support.wording import count, listing, number, p_figure, p_text, percent, span

_MOST_COHORTS = 12  # whose table is shown with the finding


def present_study(study: StoredStudy) -> Presentation:
    record, exhibits = study.record, study.run.exhibits
    plots = StudyPlots(exhibits, record.panel, record.att, study.request)
    figures = plots.every_figure()
    titled = _titled_tables(study)
    shows_cohorts = 1 < len(record.panel.cohorts) <= _MOST_COHORTS
    page = Page(
        title=study.title,
        sentences=summary_sentences(study),
        in_answer=IN_ANSWER,
        description=study.request.description or "",
        tiles=summary_tiles(study),
        verdicts=sorted(record.trust, key=lambda verdict: STATUSES.index(verdict.status)),
        standings=exhibits.standings,
        facts=_facts(study),
        data_facts=record.data_read.facts,
        cell_map=exhibits.cell_map,
        notes=[*exhibits.findings, *exhibits.check_findings, *study.run.common.expectation_notes],
        asked_for=exhibits.check_findings,
        technical=_technical(study),
        methods=exhibits.methods,
        whole=["cohort_effects"] * shows_cohorts,
        leading=plots.leading(figures),
        paper=main_table(study),
        more_for_paper=further_tables(study),
        for_methods=methods_paragraph(study),
    )
    return Presentation(page, [*titled, *without(exhibits.tables, titled)], figures, partial(unit_views, study, plots))


def _titled_tables(study: StoredStudy) -> list[Table]:
    """The effects by cohort, event time and unit. Each gets a title, and so is shown, if it has something to say."""
    panel, words = study.record.panel, study.words
    by_cohort, by_time, by_unit = map(study.run.exhibits.table, ("cohort_effects", "event_study", "unit_effects"))
    start = {"cohort": "start"} if panel.design == "staggered" else {}
    n_units = {"n_units": words.units}

    def shown(table: Table, title: str, first: dict[str, str], column: str, per_cell: str) -> Table:
        effects, intervals = effects_as_text(table, column, study.measure)
        unit = " ".join(filter(None, [study.measure.unit and f"in {study.measure.unit}", per_cell]))
        headings = {**first, column: "effect" if study.measure.transform == "log" else f"effect {unit}"}
        if study.measure.transform == "log1p":
            headings[column] = "effect, in logs"
        as_text = {column: effects, "interval": intervals}
        if any(intervals):
            headings["interval"] = f"{percent(np.fmin.reduce(table['calibrated_level']))} interval"
        if "weight" in table.columns:
            headings["weight"] = "share of result"
            as_text["weight"] = [f"{share:.1%}" for share in table["weight"]]
        return replace(table, title=title, shown=headings, as_text=as_text)

    by_start = "Effect by when the treatment began" if start else ""
    since_start = "Effect by event time" if study.request.event_window else ""
    for_each_unit = f"Effect by {words.unit}" if by_unit.n_rows > len(panel.cohorts) else ""
    return [
        shown(by_cohort, by_start, start | n_units, "att", study.per_cell),
        shown(
            by_time, since_start, {"event_time": f"{words.periods} since the start"} | n_units, "effect", study.per_cell
        ),
        shown(by_unit, for_each_unit, {"unit": words.unit} | start, "att", words.per_cell(1)),
    ]


def _facts(study: StoredStudy) -> Facts:
    record, request = study.record, study.request
    facts = [("Study", study.run.common.name), *record.panel.facts(study.words)]
    weight = request.data.weight
    if record.panel.design == "staggered" or request.event_window or weight or record.while_off:
        weights = f"Each {study.words.unit} counts by its {weight}" if weight else "Every treated value counts equally"
        facts.append(("What is estimated", f"{record.estimand.description} {weights}."))

    # A line that rises may be a change of units, and not of the effect.
    events = study.run.exhibits.table("event_study")
    changes = np.flatnonzero(np.diff(events["n_units"], prepend=-1))
    if request.event_window and len(changes) > 1:
        counts = listing([f"{events['n_units'][row]:,} from {events['event_time'][row]}" for row in changes], 10)
        note = (
            f"The number of units changes with the event time ({counts}), so the points are not about the same units."
        )
        facts.append(("Event times", note))
    return [*facts, *step_facts(record.data_steps)]


def _technical(study: StoredStudy) -> Facts:
    record = study.record
    title = study.run.exhibits.methods[0].title
    calibrated, own = record.intervals.calibrated, record.intervals.model
    estimate = f"{number(record.att)}{study.measure.scale_note}"
    if calibrated:
        estimate += f"; standard error {number(calibrated.standard_error, 3)}"
    if calibrated and calibrated.bias_bound > (calibrated.upper - calibrated.lower) / 4:
        estimate += (
            f", which only reproduces the interval: {number(calibrated.bias_bound, 3)} of that is a bound on bias"
        )
    facts = [("Estimator", f"{title} ({record.estimator})"), ("Average effect (ATT)", estimate)]
    if calibrated:
        name = "Calibrated one-sided bounds" if study.side else "Calibrated interval"
        facts.append((name, _interval_text(calibrated, record.n_placebos)))
    if calibrated and record.n_placebos:
        floor = p_figure(1 / (record.n_placebos + 1), record.n_placebos).removeprefix("≤ ")
        facts.append(("Smallest possible p-value", f"{floor}, with {count(record.n_placebos, 'placebo')}"))
    if own:
        shown = _interval_text(own) if own.informative else _why_not_shown(own, calibrated)
        facts.append((f"{title}'s own interval", shown))
    warnings = study.run.common.warnings
    facts += [("", warning.message) for warning in warnings if is_aside(warning.code, calibrated=bool(calibrated))]
    if leads := record.pre_trend:
        p_value = p_text(leads.p_value, leads.n_placebos)
        facts.append(("Joint test of the leads", f"{p_value}, for {count(leads.n_leads, 'lead')}"))
    if study.has_breakdown_value:
        step = record.worst_earlier_step
        size = f" ({study.measure.size_of(step)} in one {study.words.period})" if step > 0 else ""
        drift = f"a drift of {to_digits(record.breakdown)} times the largest change before the start{size}"
        facts.append(("Breakdown value", f"{drift}, in every {study.words.period}, would bring the interval to 0"))
    return [*facts, ("Pre-period RMSE", number(record.pre_rmse))]


def _interval_text(interval: IntervalRecord, n_placebos: int | None = None) -> str:
    p_value = p_text(interval.p_value, n_placebos).partition(",")[0]
    about = f"{percent(interval.level)}, {p_value}; {interval.method}"
    return f"{span(interval.lower, interval.upper)}  ({about})"


def _why_not_shown(own: IntervalRecord, calibrated: IntervalRecord | None) -> str:
    times = float(ratio(own.upper - own.lower, calibrated.upper - calibrated.lower)) if calibrated else 0.0
    why = f"it is {times:.1f} times as wide as the calibrated one" if times > 1 else "it has no width"
    return f"not shown, since it says nothing here: {why}"
