"""Several outcomes as one result: the primary outcome's, with all of them in a table and each in a folder."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from synthcli.inference.joint import Scores, adjusted_p_values, are_joint
from synthcli.inference.request import Request
from synthcli.inference.summary import Summary
from synthcli.results.document import as_json
from synthcli.results.estimates import EffectInFamily, family_figures, is_significant
from synthcli.results.page import PaperTable, Presentation, Section
from synthcli.results.paper import estimates_table
from synthcli.results.rounding import interval_heading, rounded
from synthcli.results.run import Run
from synthcli.results.study.paper import study_column
from synthcli.results.study.stored import StoredStudy
from synthcli.support.exhibits import Bars, Chart, Figure, Method, Notice, Rule, Sentence, Table
from synthcli.support.records import Omitted, Record
from synthcli.support.wording import count, in_words, p_figure

_NOTE = "An adjusted p-value allows for the number of outcomes. Each interval is for its own outcome alone."
_ADJUSTED = Method(
    "Adjusted p-values",
    "Every outcome is fitted on its own, and run on the same placebos. Its p-value is ranked among the smallest "
    "that each placebo has over the outcomes. So where nothing happened, some outcome stands out no more often than "
    "one alone would.",
    "Westfall and Young (1993), Resampling-Based Multiple Testing, Wiley.",
)


class OutcomeRecord(EffectInFamily):
    outcome: str
    label: str
    poor_verdicts: int
    folder: str


class OutcomesRecord(Record):
    outcomes: Omitted[list[OutcomeRecord]] = None


@dataclass(frozen=True)
class FittedOutcome:
    request: Request
    study: Summary
    run: Run


def outcomes_run(by_folder: Mapping[str, FittedOutcome]) -> Run:
    """The stored run of a study with several outcomes. The primary outcome comes first."""
    tests = [Scores.of(outcome.study.figures.att) for outcome in by_folder.values()]
    records = [_record(*pair, p_value) for pair, p_value in zip(by_folder.items(), adjusted_p_values(tests))]
    primary, *others = by_folder.values()
    notices = list(primary.run.common.warnings)
    for record, outcome in zip(records[1:], others):
        new = [notice for notice in outcome.run.common.warnings if notice not in primary.run.common.warnings]
        notices += [Notice(notice.code, f"{record.label}: {notice.message}") for notice in new]
    if primary.request.calibrate and not are_joint(tests):
        message = (
            "The outcomes share too few placebos for the usual adjustment. The p-values were adjusted by Holm's rule "
            "instead, so they may be larger than they need to be."
        )
        notices.append(Notice("no_joint_test", message))
    added = as_json(OutcomesRecord(outcomes=records)) | {"warnings": list(map(asdict, notices))}
    parts = {folder: outcome.run for folder, outcome in by_folder.items()}
    return Run(primary.run.document | added, lambda: primary.run.exhibits, primary.run.files, parts)


def _record(folder: str, outcome: FittedOutcome, adjusted_p_value: float) -> OutcomeRecord:
    figures, data = outcome.study.figures, outcome.request.data
    return OutcomeRecord(
        **family_figures(figures.att.at(), figures.att_percent.at()),
        level=figures.att.level[0],
        p_value=figures.att.p_value[0],
        adjusted_p_value=adjusted_p_value,
        outcome=str(data.outcome),
        label=data.label or str(data.outcome),
        poor_verdicts=outcome.run.document["verdicts"]["poor"],
        folder=folder,
    )


@dataclass(frozen=True)
class _Outcome:
    record: OutcomeRecord
    study: StoredStudy

    @property
    def name(self) -> str:
        return self.study.request.data.label or self.record.outcome

    @property
    def stands_out(self) -> bool:
        return is_significant(self.record.adjusted_p_value, self.record.level)

    @property
    def shown(self) -> tuple[str, str]:
        """The effect and its bounds: in percent, or else in the outcome's own unit."""
        in_percent = bool(self.study.lift)
        return rounded(self.record.with_bounds(in_percent=in_percent), "%" * in_percent)

    def p_figure(self, p_value: float) -> str:
        return p_figure(p_value, self.study.record.n_placebos)


def with_outcomes(primary: Presentation, run: Run, studies: Sequence[StoredStudy]) -> Presentation:
    """The primary outcome's page, under a table and a forest plot of all of them."""
    records = OutcomesRecord.model_validate(run.document).outcomes or []
    outcomes = [_Outcome(record, study) for record, study in zip(records, studies)]
    kind = "one-sided bounds" if studies[0].request.side else "interval"
    heading = interval_heading([record.level for record in records], kind)
    rows = [
        {
            "outcome": outcome.name,
            "effect": outcome.shown[0],
            "interval": outcome.shown[1],
            "p_value": outcome.p_figure(outcome.record.p_value),
            "adjusted_p_value": outcome.p_figure(outcome.record.adjusted_p_value),
        }
        for outcome in outcomes
    ]
    shown = Table.of_rows("outcomes_shown", rows, "All outcomes", interval=heading)
    exact = Table.of_rows(
        "outcomes", [{"outcome": record.outcome, "label": record.label, **dict(record)} for record in records]
    )
    title = f"Effect on {count(len(outcomes), 'outcome')}{studies[0].where}"
    section = Section(
        answer=_finding(outcomes),
        opening=f"The rest of this page is about {outcomes[0].name}.",
        tables=[exact, shown],
        figures=_forest(outcomes, heading),
        leading=["outcomes"],
        headline=_paper_table(title, outcomes),
        for_methods=[_for_methods(outcomes, run)],
    )
    whole = primary.with_section("outcomes", section)
    links = {outcome.name: f"{outcome.record.folder}/report.html" for outcome in outcomes}
    notes = [*whole.page.notes, *run.common.expectation_notes]
    return replace(whole, page=replace(whole.page, methods=[*whole.page.methods, _ADJUSTED], links=links, notes=notes))


def _paper_table(title: str, outcomes: Sequence[_Outcome]) -> PaperTable:
    columns = [
        study_column(outcome.name, outcome.study).with_facts(
            {"Adjusted p-value": outcome.p_figure(outcome.record.adjusted_p_value)}
        )
        for outcome in outcomes
    ]
    primary = outcomes[0].study
    note = f"Estimator: {primary.run.exhibits.methods[0].title}. {primary.record.estimand.description} {_NOTE}"
    return estimates_table(title, columns, note, calibrated=bool(primary.record.calibration), side=primary.side)


def _for_methods(outcomes: Sequence[_Outcome], run: Run) -> Sentence:
    others = f"We also estimate the effect on {in_words([own.study.measure.fitted for own in outcomes[1:]])}"
    if all(math.isnan(outcome.record.adjusted_p_value) for outcome in outcomes):
        return Sentence(others)
    is_holms = run.common.has_warning("no_joint_test")
    rule = "Holm's rule" if is_holms else "Westfall and Young's step-down rule, on the same placebos"
    return Sentence(f"{others}, and adjust the p-values for the {count(len(outcomes), 'outcome')} by {rule}")


def _finding(outcomes: Sequence[_Outcome]) -> str:
    tested = count(len(outcomes), "outcome")
    if all(math.isnan(outcome.record.adjusted_p_value) for outcome in outcomes):
        return f"Without calibrated intervals, nothing allows for the {tested} that were tested."
    found = [f"{outcome.name} ({outcome.shown[0]})" for outcome in outcomes if outcome.stands_out]
    which = f"{in_words(found)} stand{'s' * (len(found) == 1)}" if found else "none stands"
    text = f"Allowing for the {tested} tested, {which} out from chance."
    significant_alone = [outcome for outcome in outcomes if outcome.record.lower > 0 or outcome.record.upper < 0]
    if lost := [outcome.name for outcome in significant_alone if not outcome.stands_out]:
        text += f" If it had been the only outcome, {in_words(lost)} would have stood out too."
    if poor := [outcome.name for outcome in outcomes[1:] if outcome.record.poor_verdicts]:
        whose = "its" if len(poor) == 1 else "each"
        text += f" The result for {in_words(poor)} is in doubt: a verdict in {whose} report is poor."
    return text


def _forest(outcomes: Sequence[_Outcome], heading: str) -> list[Figure]:
    drawn = [outcome for outcome in outcomes if outcome.study.lift]
    if not drawn:
        return []
    estimates, lower, upper = np.array([outcome.record.with_bounds(in_percent=True) for outcome in drawn]).T
    p_values = [outcome.p_figure(outcome.record.adjusted_p_value) for outcome in drawn]
    notes = [f"adjusted p {'= ' * text[0].isdigit()}{text}" if text else "" for text in p_values]
    bars = Bars([outcome.name for outcome in drawn], estimates, lower, upper, label=heading, notes=notes)
    chart = Chart("Effect on each outcome", "effect, in percent", "", [bars, Rule("", 0.0, "x")])
    others = [outcome.name for outcome in outcomes if not outcome.study.lift]
    left_out = f" A percentage would mislead for {in_words(others)}: see the table." if others else ""
    return [Figure("outcomes", [chart], f"{_NOTE}{left_out}")]
