"""The sentences of a methods section that say which data were used, and which cells the effect is over."""

import re
from collections.abc import Iterator, Mapping, Sequence

from synthcli.results.study.stored import StoredStudy
from synthcli.support.wording import count, in_words, listing

# The warnings that name units which the study does not use.
_LEFT_OUT = ("always_treated", "cohort_left_out", "treated_left_out", "total_left_out", "units_dropped")
_ABOUT_THE_SPEC = re.compile(r", as data\.missing asks|(?<=\.) To keep it.*")
_NAMED = 20  # units
_AGGREGATES = {"sum": "sum", "mean": "mean", "count": "number"}


def sample_sentences(study: StoredStudy) -> list[str]:
    return [*_data(study), *_units(study), *_periods(study), *_average(study)]


def _data(study: StoredStudy) -> Iterator[str]:
    """How the file's rows became the outcome."""
    data, record = study.request.data, study.record
    word = study.words.period
    yield f"The data run from {record.panel.first} to {record.panel.last}"
    if data.where:
        yield f"We keep the rows in which {_conditions(data.where)}"
    if data.aggregate:
        weighted = f", weighted by {data.row_weight}" if data.row_weight else ""
        yield f"Each value is the {_AGGREGATES[data.aggregate]} of the rows for one unit and {word}{weighted}"
    if data.cumulative:
        yield f"The source gives a running total, of which we take the change in each {word}"
    if data.skip_periods:
        spans = [
            skip_period.to if skip_period.from_ == skip_period.to else f"{skip_period.from_} to {skip_period.to}"
            for skip_period in data.skip_periods
        ]
        yield f"We leave out {in_words(spans)}"
    if data.controls:
        yield f"The forecast also uses {in_words(data.controls)}"
    if data.holidays:
        yield f"It allows for holidays ({listing(data.holidays)})"
    if n_zeroed := record.data_read.cells.zeroed:
        yield f"We set {count(n_zeroed, 'missing value')} to zero"
    if n_filled := record.data_read.cells.filled:
        yield f"We fill {count(n_filled, 'missing value')} by interpolation"
    if set_aside := [
        f"{suspect_cell.unit} from {suspect_cell.first} to {suspect_cell.last}"
        for suspect_cell in record.suspect_cells
        if suspect_cell.action == "set_aside"
    ]:
        yield f"We treat values that look like faults in the data as missing: {listing(set_aside)}"
    if eligible := study.request.treatment.eligible:
        yield f"This is a triple difference: each unit's rows in which {_conditions(eligible)} less its other rows"


def _units(study: StoredStudy) -> Iterator[str]:
    donors, treatment = study.request.donors, study.request.treatment
    for warning in study.run.common.warnings:
        if warning.code in _LEFT_OUT:
            text = _ABOUT_THE_SPEC.sub("", warning.message)
            yield f"We {text[0].lower()}{text[1:]}"
    if donors.include:
        yield f"The control units are limited to {listing(donors.include, _NAMED)}"
    if excluded := [*donors.exclude, *donors.exposed]:
        yield f"We exclude {listing(excluded, _NAMED)} from the control units"
    if donors.until:
        yield f"A control unit serves only until {donors.until} applies to it"
    if treatment.cluster:
        yield f"Treatment is assigned to whole clusters, by {treatment.cluster}"
    if study.record.estimand.pool == "mean" and len(study.record.panel.treated) > 1:
        yield "The units that start together are fitted as their mean"


def _periods(study: StoredStudy) -> Iterator[str]:
    panel = study.record.panel
    word, cohorts = study.words.period, panel.cohorts
    first, last = cohorts[0], cohorts[-1]
    fewest, most = min(fit.n_donors for fit in cohorts), max(fit.n_donors for fit in cohorts)
    from_fewest = f"{fewest:,} to " if fewest < most else ""
    donors = f"on {from_fewest}{count(most, 'control unit')} and" if most else "without a control group, on"
    if len(cohorts) == 1:
        before = f"{count(first.n_pre, word)} ({panel.first} to {study.record.data_read.last_untreated})"
        yield f"The model is fitted {donors} {before}"
    else:
        yield f"The treated units form {count(len(cohorts), 'cohort')}, which start from {first.start} to {last.start}"
        yield f"Each is fitted {donors} the {first.n_pre:,} to {count(last.n_pre, word)} before its start"
    if panel.washout:
        yield f"We neither fit nor count the last {count(panel.washout, word)} before the start"


def _average(study: StoredStudy) -> Iterator[str]:
    record, calendar = study.record, study.run.exhibits.calendar
    counted = sorted((period for fit in record.panel.cohorts for period in fit.counted), key=calendar.periods.index)
    weight = study.request.data.weight
    weights = f"weighted by {weight}" if weight else "each with the same weight"
    yield f"We report the {record.estimand.description.removeprefix('The ')}"
    cells = count(record.totals.n_cells, "treated observation")
    yield f"It is over {cells} from {counted[0]} to {counted[-1]}, {weights}"
    if cooldown := record.panel.cooldown:
        yield f"That includes a cooldown of {count(cooldown, study.words.period)} after the treatment's end"


def _conditions(values: Mapping[str, Sequence[str]]) -> str:
    return in_words([f"{column} is {' or '.join(kept)}" for column, kept in values.items()])
