"""Each treated unit by itself, for the list that a reader of the report can choose from."""

from dataclasses import replace

import numpy as np

from synthcli.panel import Measure
from synthcli.results.page import UnitView
from synthcli.results.rounding import Rounding, interval_heading
from synthcli.results.study.figures import StudyPlots
from synthcli.results.study.stored import StoredStudy
from synthcli.support.exhibits import Band, Layer, Line, Table, time_chart
from synthcli.support.wording import percent

_MOST_CELLS = 80_000  # units times periods in all the views, which keeps a report under 3 MB
_FEWEST_BEFORE = 30  # periods before the start that a view keeps, where the history must be shortened


def effects_as_text(table: Table, column: str, measure: Measure) -> tuple[list[str], list[str]]:
    """A table's effects and their intervals, all to the precision that its typical interval supports."""
    figures = measure.shown(np.array([table[column], table["calibrated_lower"], table["calibrated_upper"]], float)).T
    unit = "%" if measure.transform == "log" else ""
    decimals = [Rounding.for_figure((effect, lower, upper)).decimals for effect, lower, upper in figures]
    write = Rounding(int(np.ceil(np.median(decimals))), unit)
    effects = ["" if np.isnan(effect) else write(effect) for effect, _, _ in figures]
    intervals = ["" if np.isnan(lower + upper) else f"{write(lower)} to {write(upper)}" for _, lower, upper in figures]
    return effects, intervals


def unit_views(study: StoredStudy, plots: StudyPlots) -> list[UnitView]:
    """A view of each treated unit.

    Units that were fitted as their mean have no path of their own, and so have no view.
    """
    exhibits, panel = study.run.exhibits, study.record.panel
    if len(panel.treated) < 2:
        return []
    paths, by_unit = exhibits.table("counterfactual"), exhibits.table("unit_effects")
    names, first_rows, lengths = np.unique(paths["unit"].astype(str), return_index=True, return_counts=True)
    rows_of = {name: slice(first, first + n) for name, first, n in zip(names.tolist(), first_rows, lengths)}
    cohort_of = {unit: cohort for cohort in panel.cohorts for unit in cohort.units}
    findings = dict(zip(by_unit["unit"].astype(str).tolist(), _findings(study, by_unit)))

    # Very large studies lose their early history first, and then the units that count for least.
    heaviest_first = by_unit["unit"].astype(str)[np.argsort(-by_unit["weight"], kind="stable")].tolist()
    units = [unit for unit in heaviest_first if unit in rows_of and unit in cohort_of]
    n_before = max(_FEWEST_BEFORE, _MOST_CELLS // max(1, len(units)) - panel.n_post)
    units = units[: max(1, _MOST_CELLS // (min(n_before, panel.n_pre) + panel.n_post))]

    band = interval_heading(by_unit["calibrated_level"], "band")
    columns = [paths[name] for name in ("observed", "counterfactual", "calibrated_lower", "calibrated_upper")]
    views = []
    for unit in sorted(units):
        cohort, rows = cohort_of[unit], rows_of[unit]
        n_periods = int(rows.stop - rows.start)
        first = max(0, cohort.n_pre - n_before)
        observed, expected, lower, upper = (column[rows][first:] for column in columns)
        layers: list[Layer] = [
            Line("actual", observed, "observed"),
            Line("expected", expected, "estimate"),
            Band(band, lower, upper),
        ]
        timeline = plots.timeline(cohort.start, cohort.counted[1], n_periods)
        timeline = replace(timeline.part(first, n_periods) if first else timeline, xlabel=exhibits.names.time)
        views.append(UnitView(unit, findings[unit], time_chart(timeline, unit, layers, study.measure.axis)))
    return views


def _findings(study: StoredStudy, by_unit: Table) -> list[str]:
    measure = study.measure
    scale = "" if measure.transform == "log" else " in logs"
    if not measure.is_relative:
        scale = f" {measure.unit} {study.words.per_cell(1)}".replace("  ", " ")
    findings = []
    for unit, level, effect, interval in zip(
        by_unit["unit"], by_unit["calibrated_level"], *effects_as_text(by_unit, "att", measure)
    ):
        bounds = f" ({percent(level)} interval: {interval})" if interval else ""
        findings.append(
            f"The average effect in {study.words.unit_named(str(unit))} is {effect}{scale}{bounds}." if effect else ""
        )
    return findings
