"""The result at the latest look, which replaces the figures whose intervals hold for a single look only."""

import math
from dataclasses import dataclass

from synthcli.questions.looks.record import Bounded, Look
from synthcli.questions.money.returns import decision_on, side_of_return
from synthcli.questions.money.section import DECISIONS, break_even_note
from synthcli.results.estimates import IntervalEstimate
from synthcli.results.page import PaperTable, Tile
from synthcli.results.paper import PaperColumn, estimates_table, sample_facts
from synthcli.results.rounding import estimate_tile, with_interval
from synthcli.results.study.stored import StoredStudy

FOR_ALL_LOOKS = "The intervals allow for all the looks, so they hold wherever the test stops."


@dataclass(frozen=True)
class LookHeadline:
    look: Look
    study: StoredStudy

    def finding(self) -> str:
        measure, side, level = self.study.measure, self.study.side, self._level
        subject = f"Up to {self.study.words.named(self.look.period)}, the"
        where = f"on {measure.subject}{self.study.where}"
        if self._lift:
            text = f"{subject} effect {where} was {with_interval(self._lift.with_bounds, level, '%', side)}."
        else:
            effect = with_interval(self.look.with_bounds, level, side=side)
            text = f"{subject} average effect {where}{measure.scale_note} was {effect}."
        if returns := self._returns:
            figure = with_interval(returns.with_bounds, level, side=self._side_of_return, signed=False)
            decision = DECISIONS[decision_on(returns, self._side_of_return)]
            text += f" The return on spend was {figure}, which {decision}."
            text += break_even_note(measure, self.study.request.treatment.currency)
        return text

    def tiles(self) -> list[Tile]:
        measure, side = self.study.measure, self.study.side
        tiles = []
        if self._returns:
            tiles.append(estimate_tile("Return on spend", self._returns, self._side_of_return))
        if self._lift:
            tiles.append(estimate_tile("Lift", self._lift, side, "%"))
        if self._total:
            tiles.append(estimate_tile(f"Total incremental {measure.name}", self._total, side, "", measure.total_unit))
        return [*tiles, estimate_tile(f"Effect {self.study.per_cell}{measure.scale_note}", self._att, side)]

    def paper_table(self) -> PaperTable:
        study = self.study
        figures = {
            f"Average effect{study.measure.scale_note}": self._att,
            "Effect in percent": self._lift,
            "Total effect": self._total,
            "Return on spend": self._returns,
        }
        facts = {"Last look": self.look.period, **sample_facts(study.record.sample)}
        facts |= {"Periods": f"{study.record.panel.n_pre + study.record.panel.washout + self.look.n_periods:,}"}
        facts.pop("Treated observations", None)
        column = PaperColumn(
            study.measure.subject, {label: figure for label, figure in figures.items() if figure}, facts
        )
        return estimates_table(study.title, [column], FOR_ALL_LOOKS, calibrated=True, side=study.side)

    @property
    def _level(self) -> float:
        return self.study.record.totals.effect.level

    @property
    def _att(self) -> IntervalEstimate:
        return IntervalEstimate.between(*self.look.with_bounds, self._level, side=self.study.side)

    @property
    def _lift(self) -> IntervalEstimate | None:
        return self._estimate(self.look.percent, self.study.side) if self.study.lift else None

    @property
    def _total(self) -> IntervalEstimate | None:
        return self._estimate(self.look.total, self.study.side) if self.study.measure.adds_up else None

    @property
    def _returns(self) -> IntervalEstimate | None:
        return self._estimate(self.look.return_on_cost, self._side_of_return) if self.study.measure.adds_up else None

    @property
    def _side_of_return(self) -> int:
        spend = self.study.run.document["totals"].get("incremental_spend")
        return side_of_return(self.study.side, IntervalEstimate.model_validate(spend)) if spend else 0

    def _estimate(self, figure: Bounded | None, side: int) -> IntervalEstimate | None:
        """A figure of the look with its interval, or None where the look has no such figure or no bounds for it."""
        if figure is None or math.isnan(figure.lower + figure.upper):
            return None
        return IntervalEstimate.between(*figure.with_bounds, self._level, side=side)
