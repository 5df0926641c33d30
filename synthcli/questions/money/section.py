"""The return, the money and the decision that they support, in words."""

import math
import re
from dataclasses import dataclass

from synthcli.panel import Measure
from synthcli.questions.money.returns import ReturnOnSpend, is_known, side_of_return
from synthcli.reading.text import fold
from synthcli.results.estimates import IntervalEstimate
from synthcli.results.page import Section, Tile
from synthcli.results.paper import figure_rows
from synthcli.results.rounding import Rounding, interval_words, likely_range, rounded, to_digits
from synthcli.results.study.stored import StoredStudy
from synthcli.support.exhibits import Sentence
from synthcli.support.wording import p_text

_MONEY = re.compile(r"sales|revenue|turnover|gmv|profit|margin|umsatz|dollar|euro|pound|usd|eur\b|gbp|[$€£¥]")
_WITH_KNOWN_SPEND = "The return is the total effect over the incremental spend"
_WITH_ESTIMATED_SPEND = (
    f"{_WITH_KNOWN_SPEND}, which is estimated as a second outcome on the same placebos. Its interval is Fieller's"
)
DECISIONS = {"above_1": "is above 1", "below_1": "is below 1", "cannot_tell": "may or may not be above 1"}


def is_money(measure: Measure, currency: str | None) -> bool:
    """Whether the outcome is counted in money, as far as its unit or else its name shows."""
    described = fold(measure.total_unit or measure.name)
    return bool(_MONEY.search(described) or (currency and fold(currency) in described))


def break_even_note(measure: Measure, currency: str | None) -> str:
    """A sentence to add to a decision on the return, where the outcome may not be money."""
    name = measure.total_unit or measure.name
    return "" if is_money(measure, currency) else f" But 1 is break-even only if {name} is counted in money."


@dataclass(frozen=True)
class ReturnText:
    spend: IntervalEstimate
    returns: ReturnOnSpend
    cost_per_unit: IntervalEstimate
    study: StoredStudy

    def section(self) -> Section:
        signed = f"{'+' if self.spend.estimate > 0 else '-' * bool(self.spend.estimate)}{self._amount}"
        detail = "" if is_known(self.spend) else interval_words(self.spend.level, rounded(self.spend.with_bounds)[1])
        spend = Tile("Incremental spend", self._in_currency(signed), detail)
        if not self.returns.bounded:
            return Section(
                answer="The test did not move spend enough to give a return, so the return could have any size.",
                tiles=[Tile("Return", "not known", "spend did not clearly change"), spend],
                leading=["cumulative"],
            )
        one = self._in_currency("1")
        exchange = f"per {one} spent" if self.spend.estimate > 0 else f"lost per {one} saved"
        estimate, bounds = rounded(self.returns.with_bounds, signed=False)
        label = f"Return{self._so_far}: {self._name} {exchange}"
        returns = Tile(label, estimate, interval_words(self.returns.level, bounds, self._side))
        return Section(
            answer=self._finding(),
            closing=self._test_of_break_even(),
            tiles=[returns, spend, self._cost_tile()],
            leading=["cumulative"],
            for_methods=[Sentence(_WITH_KNOWN_SPEND if is_known(self.spend) else _WITH_ESTIMATED_SPEND)],
            paper_rows=figure_rows("Return on spend", [self.returns]),
        )

    @property
    def _side(self) -> int:
        return side_of_return(self.study.request.side, self.spend)

    @property
    def _amount(self) -> str:
        if is_known(self.spend):
            return f"{abs(self.spend.estimate):,.2f}".removesuffix(".00")
        return Rounding.for_figure(self.spend.with_bounds, signed=False)(abs(self.spend.estimate))

    @property
    def _name(self) -> str:
        return self.study.measure.total_unit or self.study.measure.name

    @property
    def _so_far(self) -> str:
        return " so far" if self.study.record.panel.planned_end else ""

    def _in_currency(self, amount: str) -> str:
        currency = self.study.request.treatment.currency
        return f"{amount} {currency}" if currency else amount

    def _finding(self) -> str:
        estimate, bounds = rounded(self.returns.with_bounds, signed=False)
        spent = f"Spend {'rose' if self.spend.estimate > 0 else 'fell'} by {self._in_currency(self._amount)}"
        verb = "brought" if self.spend.estimate > 0 else "would have brought"
        text = f"{spent}, and each {self._in_currency('1')} {verb} {estimate} in {self._name}{self._so_far}"
        if not bounds:
            return f"{text}."
        likely = likely_range("return", self.returns.with_bounds, self.returns.level, side=self._side, signed=False)
        decision = f"so it {DECISIONS[self.returns.decision]}"
        if self.returns.decision == "cannot_tell":
            decision = "so we cannot tell whether it is above 1"
        return (
            f"{text}. {likely}, {decision}.{break_even_note(self.study.measure, self.study.request.treatment.currency)}"
        )

    def _test_of_break_even(self) -> str:
        if self._side or math.isnan(self.returns.p_value_at_1):
            return ""
        p_value = p_text(self.returns.p_value_at_1, self.study.record.n_placebos).partition(",")[0]
        return f"A test of whether the return differs from 1 gives {p_value}."

    def _cost_tile(self) -> Tile:
        """The cost of each incremental unit. Where the outcome fell, it is the cost of each unit less."""
        per_unit = self.cost_per_unit
        rose = self.returns.estimate * self.spend.estimate >= 0
        kind = "Cost" if self.spend.estimate > 0 else "Saving"
        label = f"{kind} per {'incremental unit' if rose else 'unit of reduction'}{self._so_far}"
        if math.isnan(per_unit.estimate):
            return Tile(label, "unbounded", "the total effect is zero")
        value = self._in_currency(to_digits(abs(per_unit.estimate)))
        if self._side:  # one of its bounds would be a claim that was not tested
            return Tile(label, value)
        ends = sorted(abs(end) for end in (per_unit.lower, per_unit.upper) if not math.isnan(end))
        bounds = " to ".join(map(to_digits, ends)) + (" or more, with no upper limit" if len(ends) == 1 else "")
        return Tile(label, value, interval_words(per_unit.level, bounds))
