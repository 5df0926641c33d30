"""`treatment.cost` and `treatment.spend`: what did each unit of money bring?"""

from synthcli.inference.request import Request
from synthcli.inference.summary import Summary
from synthcli.panel import Panel
from synthcli.questions.money.channel import Channel
from synthcli.questions.money.mix_models import mix_model_files
from synthcli.questions.money.returns import MoneyTotals, with_known_spend
from synthcli.questions.money.section import ReturnText
from synthcli.questions.money.spend import SPEND, TREATED, analyse_spend, unmoved
from synthcli.questions.question import AnalysedStudy, Question
from synthcli.reading.request import Columns
from synthcli.results.estimates import IntervalEstimate
from synthcli.results.page import Section
from synthcli.results.study.assembly import Answer
from synthcli.results.study.stored import StoredStudy
from synthcli.support.exhibits import Notice
from synthcli.support.records import Record


class MoneyRecord(Record):
    totals: MoneyTotals = MoneyTotals.model_construct()


class ReturnQuestion(Question[Request, MoneyRecord]):
    Results = MoneyRecord
    warning_codes = ("no_return", "spend_did_not_move", "spend_missing")

    @property
    def is_asked(self) -> bool:
        return bool(self.request.treatment.cost) or self.request.treatment.spend is not None

    @property
    def columns(self) -> Columns:
        spend = self.request.treatment.spend
        return Columns(amounts={} if spend is None else {SPEND: spend})

    def check(self, panel: Panel) -> list[Notice]:
        measure, design = panel.measure, self.request.design
        if measure.adds_up or not (self.is_asked or (design and (design.cost_per_unit or design.budget))):
            return []
        message = (
            f"No return on the spend is given, because a total of {measure.name} would mean nothing: "
            f"{measure.why_no_total}. If it does add up over units and periods, set data.adds_up to true."
        )
        if design and design.budget and measure.adds_up is False:
            message += " Until then, design.budget limits nothing."
        return [Notice("no_return", message)]

    def answer(self, study: AnalysedStudy) -> Answer:
        treatment, summary = self.request.treatment, study.summary
        total = summary.figures.total
        notices: list[Notice] = []
        markets = None
        if treatment.cost:
            found = with_known_spend(total, treatment.cost)
        else:
            fitter, groups = study.prepared.fitter, {TREATED: study.prepared.blocks}
            calibrated = self.request.calibrate
            spend, notices = analyse_spend(fitter, groups, study.analysis.draws, study.workers, calibrated=calibrated)
            if spend is None:
                return Answer(MoneyRecord(), notices)
            found = spend.returns(TREATED, total)
            markets = spend.by_market(TREATED)
            notices += unmoved(found)

        record = MoneyRecord(totals=found.record(summary.measure, treatment.cost))
        if not summary.measure.adds_up or (treatment.arms and not treatment.cost):  # each arm is then a channel
            return Answer(record, notices)
        channel = Channel(
            treatment.spend or self.request.name,
            summary.blocks,
            IntervalEstimate.of(total),
            found,
            markets,
            treatment.currency,
        )
        return Answer(record, notices, *mix_model_files([channel]))

    def answer_in_comparison(self, study: Summary) -> MoneyRecord | None:
        cost = self.request.treatment.cost
        if not cost:
            return None
        return MoneyRecord(totals=with_known_spend(study.figures.total, cost).record(study.measure, cost))

    def show(self, record: MoneyRecord, study: StoredStudy) -> Section:
        totals = record.totals
        if not (study.measure.adds_up and totals.incremental_spend and totals.return_on_cost and totals.cost_per_unit):
            return Section()
        return ReturnText(totals.incremental_spend, totals.return_on_cost, totals.cost_per_unit, study).section()
