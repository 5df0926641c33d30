"""`treatment.arms`: several treatments in one test. Each is fitted from the untreated units alone."""

from collections.abc import Sequence

import numpy as np

from synthcli.inference.groups import analyse_groups
from synthcli.inference.request import Request
from synthcli.panel import Block
from synthcli.questions.groups.contrasts import Contrast, TestedEffect, contrasts_of, tested_together
from synthcli.questions.groups.section import (
    adjusted_cell,
    compared,
    differences_sentence,
    differences_table,
    effect_cells,
    groups_chart,
)
from synthcli.questions.money.channel import Channel
from synthcli.questions.money.mix_models import mix_model_files
from synthcli.questions.money.returns import MoneyTotals, ReturnOnSpend, side_of_return
from synthcli.questions.money.section import DECISIONS
from synthcli.questions.money.spend import analyse_spend, unmoved
from synthcli.questions.question import AnalysedStudy, Question
from synthcli.results.estimates import IntervalEstimate, Totals, WithBounds
from synthcli.results.page import PaperTable, Section
from synthcli.results.paper import PaperColumn, estimates_table, sample_facts
from synthcli.results.rounding import interval_heading, rounded, with_interval
from synthcli.results.study.assembly import Answer
from synthcli.results.study.stored import StoredStudy
from synthcli.support.exhibits import OUTCOME, QUANTITY, Figure, Rule, Sentence, Table
from synthcli.support.records import Number, Omitted, Record
from synthcli.support.wording import count, in_words, p_figure

_NOTE = "Each arm is fitted from the untreated units alone. An adjusted p-value allows for the other rows of its table."


class ArmTotals(MoneyTotals, Totals):
    """An arm's totals, with its money where the spend is known."""


class Arm(TestedEffect):
    arm: str
    units: list[str]
    att_percent: Number
    totals: ArmTotals

    def effect(self, *, in_percent: bool) -> WithBounds:
        return self.totals.att_percent.with_bounds if in_percent else self.with_bounds

    @property
    def returns(self) -> ReturnOnSpend | None:
        """The return, where there is one to show."""
        returns = self.totals.return_on_cost
        return returns if returns and returns.bounded and self.totals.meaningful else None


class ArmsRecord(Record):
    arms: Omitted[list[Arm]] = None
    contrasts: Omitted[list[Contrast]] = None


class Arms(Question[Request, ArmsRecord]):
    Results = ArmsRecord

    @property
    def is_asked(self) -> bool:
        return bool(self.request.treatment.arms)

    def answer(self, study: AnalysedStudy) -> Answer:
        treatment, calibrated = self.request.treatment, self.request.calibrate
        fitter, measure = study.prepared.fitter, study.summary.measure
        blocks = {
            name: arm_blocks for name in treatment.arms or () if (arm_blocks := _blocks_of(name, study.prepared.blocks))
        }
        groups = analyse_groups(fitter, blocks, study.workers, calibrated=calibrated)
        spend, notices = None, list(groups.notices)
        if treatment.spend is not None:
            spend, about_spend = analyse_spend(fitter, blocks, groups.draws, study.workers, calibrated=calibrated)
            notices += about_spend

        headlines = {name: figures.tested_on(self.request.side) for name, figures in groups.headlines.items()}
        effects = tested_together({name: figures.att for name, figures in headlines.items()}, groups)
        arms, channels = [], []
        for name, figures in headlines.items():
            units = sorted(unit for block in blocks[name] for unit in block.treated_names)
            found = spend.returns(name, figures.total) if spend else None
            totals = ArmTotals.of(figures, **(dict(found.record(measure)) if found else {}))
            lift = totals.att_percent.estimate
            arms.append(Arm(**dict(effects[name]), arm=name, units=units, att_percent=lift, totals=totals))
            if spend and found:
                notices += unmoved(found, f" for {name}")
                channels.append(
                    Channel(name, blocks[name], totals.effect, found, spend.by_market(name), treatment.currency)
                )

        record = ArmsRecord(arms=arms, contrasts=contrasts_of(groups, "arms"))
        notices = study.new_notices("For the arms", notices)
        if not channels or not measure.adds_up:
            return Answer(record, notices)
        return Answer(record, notices, *mix_model_files(channels))

    def show(self, record: ArmsRecord, study: StoredStudy) -> Section:
        arms, contrasts = record.arms or [], record.contrasts or []
        in_percent = bool(study.lift) and all(contrast.in_percent for contrast in contrasts)
        differences = compared(contrasts, in_percent=in_percent)
        interval = interval_heading([arm.level for arm in arms])
        rows = [_row(arm, in_percent) for arm in arms]
        table = Table.of_rows("arms", rows, "Each arm against the untreated", n_units="units", interval=interval)
        findings = " ".join(_finding(arm, in_percent, self.request.side) for arm in arms)
        comparison = differences_sentence("arm", differences, "lift" if in_percent else "average effect")
        answer, detail = (comparison, findings) if comparison and len(arms) > 2 else (findings, comparison)
        names = in_words([arm.arm for arm in arms])
        return Section(
            answer=answer,
            opening=f"{detail} The figures that follow are for all arms together.".strip(),
            tables=[
                table,
                *differences_table("arm", differences, "lift, in points" if in_percent else "average effect"),
            ],
            figures=[_figure(arms, in_percent, interval)],
            leading=["arms"],
            notes=[_NOTE],
            for_methods=[Sentence(f"The treated units form {count(len(arms), 'arm')} ({names}). {_NOTE}")],
            headline=_paper_table(arms, study),
        )


def _blocks_of(arm: str, cohorts: Sequence[Block]) -> list[Block]:
    """The arm's part of each cohort that has some of its units."""
    members = [np.flatnonzero(block.attributes["arm"][: block.n_treated] == arm) for block in cohorts]
    return [block.with_treated(units) for block, units in zip(cohorts, members) if len(units)]


def _finding(arm: Arm, in_percent: bool, side: int) -> str:
    returns, spend = arm.returns, arm.totals.incremental_spend
    if returns and spend:
        figure = with_interval(returns.with_bounds, returns.level, side=side_of_return(side, spend), signed=False)
        decision = "" if np.isnan(returns.lower) else f", which {DECISIONS[returns.decision]}"
        return f"Arm {arm.arm} has a return of {figure}{decision}."
    figure = with_interval(arm.effect(in_percent=in_percent), arm.level, "%" * in_percent, side)
    return f"Arm {arm.arm} has {'a lift' if in_percent else 'an average effect'} of {figure}."


def _row(arm: Arm, in_percent: bool) -> dict[str, object]:
    totals = arm.totals
    row = {"arm": arm.arm, "n_units": len(arm.units)} | effect_cells(
        arm.effect(in_percent=in_percent), "%" * in_percent
    )
    row |= adjusted_cell(arm)
    if totals.meaningful:
        row["total"] = rounded(totals.effect.with_bounds)[0]
    if totals.meaningful and totals.incremental_spend and totals.return_on_cost:
        row["spend"] = f"{totals.incremental_spend.estimate:+,.0f}"
        row["return"], row["return_interval"] = rounded(totals.return_on_cost.with_bounds, signed=False)
    return row


def _paper_table(arms: Sequence[Arm], study: StoredStudy) -> PaperTable:
    columns = []
    for arm in arms:
        att = IntervalEstimate.between(*arm.with_bounds, arm.level, side=study.side)
        figures = {f"Average effect{study.measure.scale_note}": att}
        figures |= {"Effect in percent": arm.totals.att_percent} if study.lift else {}
        figures |= {"Total effect": arm.totals.effect} if arm.totals.meaningful else {}
        figures |= {"Return on spend": arm.returns} if arm.returns else {}
        facts = {
            "p-value": p_figure(arm.p_value, arm.n_placebos),
            "Adjusted p-value": p_figure(arm.adjusted_p_value, arm.n_placebos),
            **sample_facts(study.record.sample),
            "Treated units": f"{len(arm.units):,}",
            "Treated observations": f"{arm.totals.n_cells:,}",
        }
        columns.append(PaperColumn(arm.arm, figures, facts))
    title = f"{study.title}, in {count(len(arms), 'arm')}"
    return estimates_table(title, columns, _NOTE, calibrated=True, side=study.side)


def _figure(arms: Sequence[Arm], in_percent: bool, interval: str) -> Figure:
    returns = {arm.arm: arm.returns.with_bounds for arm in arms if arm.returns}
    if len(returns) == len(arms):
        axis = f"{QUANTITY} for each 1 of spend"
        chart = groups_chart("Return, by arm", axis, returns, interval, Rule("a return of 1", 1.0, "x"))
    else:
        effects = {arm.arm: arm.effect(in_percent=in_percent) for arm in arms}
        axis = "effect, in percent" if in_percent else f"effect on {OUTCOME}"
        chart = groups_chart("Effect, by arm", axis, effects, interval)
    return Figure("arms", [chart], "Each arm against the untreated units.")
