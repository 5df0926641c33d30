"""`donors.exposed`: the effect on neighbours that were not treated, and what is left of the direct effect after it."""

from synthcli.inference.analysis import draws_for
from synthcli.inference.groups import analyse_groups
from synthcli.inference.request import Request
from synthcli.questions.groups.section import effect_cells
from synthcli.questions.question import AnalysedStudy, Question
from synthcli.results.estimates import AverageEffect, IntervalEstimate
from synthcli.results.page import Section
from synthcli.results.rounding import with_interval
from synthcli.results.study.assembly import Answer
from synthcli.results.study.stored import StoredStudy
from synthcli.support.exhibits import Sentence, Table
from synthcli.support.records import Omitted, Record
from synthcli.support.wording import p_figure


class SpilloverEffects(Record):
    """The effect on the exposed units, and the net effect.

    The totals are in natural units. They are always two-sided, because a neighbour may gain or lose.
    """

    direct: IntervalEstimate
    exposed: IntervalEstimate
    net: IntervalEstimate
    units: list[str]
    direct_att: AverageEffect | None = None
    exposed_att: AverageEffect
    net_return_on_cost: Omitted[IntervalEstimate] = None
    meaningful: bool  # whether the outcome adds up
    n_placebos: int | None = None  # of the exposed and the net effect


class SpilloverRecord(Record):
    spillover: Omitted[SpilloverEffects] = None


class Spillover(Question[Request, SpilloverRecord]):
    Results = SpilloverRecord

    @property
    def is_asked(self) -> bool:
        return bool(self.request.donors.exposed)

    def answer(self, study: AnalysedStudy) -> Answer:
        prepared = study.prepared
        # The neighbours were not assigned at random, so strata say nothing about them.
        draws = draws_for(prepared.fitter.engine, prepared.all_blocks, randomised=False)
        groups = analyse_groups(
            prepared.fitter,
            {"direct": prepared.blocks, "exposed": prepared.exposed},
            study.workers,
            calibrated=self.request.calibrate,
            draws=draws,
        )
        direct, exposed, net = study.analysis.figures, groups.headlines["exposed"], groups.together()
        cost, adds_up = self.request.treatment.cost, direct.measure.adds_up
        effects = SpilloverEffects(
            direct=IntervalEstimate.of(direct.total),
            exposed=IntervalEstimate.of(exposed.total),
            net=IntervalEstimate.of(net.total),
            units=sorted(name for block in prepared.exposed for name in block.treated_names),
            direct_att=AverageEffect.of(direct.att),
            exposed_att=AverageEffect.of(exposed.att),
            net_return_on_cost=IntervalEstimate.of(net.total.times(1 / cost))
            if cost and adds_up is not False
            else None,
            meaningful=bool(adds_up),
            n_placebos=groups.n_placebos(exposed.att),
        )
        return Answer(SpilloverRecord(spillover=effects), study.new_notices("For the spillover", groups.notices))

    def show(self, record: SpilloverRecord, study: StoredStudy) -> Section:
        found, measure = record.spillover, study.measure
        assert found
        where = study.words.some(found.units, "exposed")
        effects: list[IntervalEstimate | AverageEffect | None]
        if measure.adds_up:
            effects, heading = [found.direct, found.exposed, found.net], f"total {measure.name}"
            exposed, net = (with_interval(total.with_bounds, total.level) for total in (found.exposed, found.net))
            finding = f"the total of {measure.name} changed by {exposed}. The net total is {net}."
        else:
            effects, heading = [found.direct_att, found.exposed_att], f"average effect{measure.scale_note}"
            exposed = with_interval(found.exposed_att.with_bounds, found.exposed_att.level)
            finding = (
                f"the average effect on {measure.axis} is {exposed}. The outcome does not add up, so there is no net "
                "total."
            )
        parts = {"direct, in the treated": study.record.n_placebos}
        parts |= dict.fromkeys((f"spillover, in {where}", "net"), found.n_placebos)
        rows = [
            {"part": part, **effect_cells(effect.with_bounds), "p_value": p_figure(effect.p_value, n_placebos)}
            for (part, n_placebos), effect in zip(parts.items(), effects)
            if effect
        ]
        title = "Direct effect and spillover"
        table = Table.of_rows("spillover", rows, title, part="effect", effect=heading, interval="calibrated interval")
        return Section(
            closing=f"In {where}, which may have felt a spillover, {finding}",
            tables=[table],
            for_methods=[Sentence(f"We estimate the spillover into {where} in the same way")],
        )
