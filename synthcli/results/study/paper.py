"""A study's LaTeX tables: the estimate, the event study, the cohorts and the checks."""

import math
from dataclasses import replace

import numpy as np

from synthcli.numerics.arrays import Indices
from synthcli.reading.text import cell_text
from synthcli.results.estimates import IntervalEstimate
from synthcli.results.page import PaperTable
from synthcli.results.paper import PaperColumn, errors_note, estimates_table, figure_cells, reported_att
from synthcli.results.rounding import Rounding, to_digits
from synthcli.results.study.methods import estimator_with_settings
from synthcli.results.study.stored import StoredStudy
from synthcli.support.exhibits import Table
from synthcli.support.wording import count, p_figure, p_text, percent

_MOST_ROWS, _MOST_LEADS = 35, 12  # that fit on a page


def study_column(heading: str, study: StoredStudy) -> PaperColumn:
    record = study.record
    column = PaperColumn.of(heading, record, study.measure.scale_note, study.side)
    if study.lift:
        column = column.adding({"Effect in percent" + ", typical unit" * study.lift_is_typical: study.lift})
    own_error = record.details.get("standard_error")
    if record.calibration and isinstance(own_error, float):
        write = Rounding.for_paper(record.att, own_error)
        column = column.with_facts({"The method's own standard error": write(own_error)})
    return column


def main_table(study: StoredStudy) -> PaperTable:
    record, measure = study.record, study.measure
    column = study_column(measure.subject, study)
    if measure.adds_up:
        unit = f", in {measure.total_unit}" if measure.total_unit else ""
        column = column.adding({f"Total effect{unit}": record.totals.effect})
    return estimates_table(
        study.title, [column], study_note(study), calibrated=bool(record.calibration), side=study.side
    )


def study_note(study: StoredStudy) -> str:
    note = f"Estimator: {estimator_with_settings(study)}. {study.record.estimand.description}"
    if interval := study.record.intervals.reported:
        note += f" Inference: {interval.method}. The p-value is for the average effect."
    return note


def further_tables(study: StoredStudy) -> dict[str, PaperTable]:
    """A paper's other tables, by the names of their files."""
    return {"event_study": _event_table(study), "cohort_effects": _cohort_table(study), "checks": _checks_table(study)}


def _event_table(study: StoredStudy) -> PaperTable:
    events = study.run.exhibits.table("event_study")
    n_leads = int((events["event_time"] < 0).sum())
    first = max(0, min(n_leads - _MOST_LEADS, events.n_rows - _MOST_ROWS))
    shown = np.arange(events.n_rows)[first : first + _MOST_ROWS]
    kinds = {"held out": "forecast", "in sample": "fitted", "treated": ""}
    labels = [f"{events['event_time'][row]} {kinds[events['kind'][row]]}".strip() for row in shown]
    table = _by_row(study, events, "effect", shown, labels, "Event time")
    notes = [table.note, "Event time 0 is the first treated period."]
    if n_leads:
        notes.append(
            "A forecast lead was predicted from earlier periods alone. A fitted lead is a residual of the fit."
        )
    if leads := study.record.pre_trend:
        notes.append(f"Joint test of {count(leads.n_leads, 'lead')}: {p_text(leads.p_value, leads.n_placebos)}.")
    if events.n_rows > len(shown):
        notes.append(f"The other {count(events.n_rows - len(shown), 'event time')} are in event_study.csv.")
    return replace(table, caption=f"{study.title}, by event time", note=" ".join(notes))


def _cohort_table(study: StoredStudy) -> PaperTable:
    cohorts = study.run.exhibits.table("cohort_effects")
    shown = np.sort(np.argsort(-cohorts["weight"], kind="stable")[:_MOST_ROWS])
    table = _by_row(study, cohorts, "att", shown, [cell_text(start) for start in cohorts["cohort"][shown]], "Cohort")
    rows = [[*cells, f"{weight:.3f}"] for cells, weight in zip(table.rows, cohorts["weight"][shown])]
    note = (
        f"{table.note} A cohort is the units that start in one period. Its weight is its share in the average effect."
    )
    if cohorts.n_rows > len(shown):
        note += f" The {count(cohorts.n_rows - len(shown), 'cohort')} with the least weight are in cohort_effects.csv."
    return replace(table, caption=f"{study.title}, by cohort", header=[*table.header, "Weight"], rows=rows, note=note)


def _by_row(
    study: StoredStudy, table: Table, column: str, shown: Indices, labels: list[str], heading: str
) -> PaperTable:
    """A table of effects, each with its standard error and its interval beside it."""
    names = [column, "calibrated_lower", "calibrated_upper", "calibrated_level"]
    figures = [IntervalEstimate.between(*(table[name][row] for name in names)) for row in shown]
    level = np.fmin.reduce(table["calibrated_level"])
    header = [f"Effect{study.measure.scale_note}", "Standard error", f"{percent(level)} interval"]
    n_columns = 1 if math.isnan(level) else len(header)
    rows = [
        [label, *figure_cells(figure)[:n_columns], f"{n_units:,}"]
        for label, figure, n_units in zip(labels, figures, table["n_units"][shown])
    ]
    note = "There are no calibrated intervals." if math.isnan(level) else errors_note(calibrated=True)
    return PaperTable("", [heading, *header[:n_columns], "Units"], rows, note)


def _checks_table(study: StoredStudy) -> PaperTable:
    record, checks = study.record, study.record.checks
    att = reported_att(record, study.side)
    write = Rounding.for_paper(att.estimate, att.standard_error)
    rows = [["Estimate", write(att.estimate), p_figure(att.p_value, record.n_placebos)]]
    if leads := record.pre_trend:
        rows.append(
            ["Joint test of the leads", count(leads.n_leads, "lead"), p_figure(leads.p_value, leads.n_placebos)]
        )
    if space := checks.placebo_space:
        result = f"RMSPE ratio {to_digits(space.ratio, 3)}, rank {space.rank:,} of {space.n_placebos + 1:,}"
        rows.append(["Placebos in space", result, p_figure(space.p_value, space.n_placebos)])
    if time := checks.placebo_time:
        result = f"{write(time.att)}, with the start moved to {time.start}"
        rows.append(["Placebo in time", result, "" if time.p_value is None else p_figure(time.p_value)])
    if left_out := checks.leave_one_out:
        result = f"{write(left_out.att_min)} to {write(left_out.att_max)}, over {count(len(left_out.att), 'donor')}"
        rows.append(["Leave one donor out", result, ""])
    if conformal := checks.conformal:
        rows.append(["Conformal test", f"over {study.words.length(conformal.n_periods)}", p_figure(conformal.p_value)])
    if t_test := checks.t_test:
        result = f"{write(t_test.att)}, with standard error {write(t_test.standard_error)}"
        rows.append(["T-test over folds", result, p_figure(t_test.p_value)])
    if study.has_breakdown_value:
        rows.append(["Breakdown value", f"{to_digits(record.breakdown)} times the worst earlier drift", ""])
    note = f"Each effect is the average effect on {study.measure.axis}."
    if conformal or t_test:
        note += " The conformal test and the t-test are not calibrated, and reject too often on real panels."
    return PaperTable(f"{study.title}: checks", ["Check", "Result", "p-value"], rows, note, has_text=True)
