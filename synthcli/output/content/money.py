"""The return, the money, and the decision that they support."""

import math
import re
from dataclasses import dataclass

from synthcli.inference.returns import Money, Quoted
from synthcli.output.content.page import Tile
from synthcli.output.content.rounding import Rounding, interval_words, quoted_tile, rounded, to_digits
from synthcli.panel import Measure
from synthcli.reading.text import fold
from synthcli.support.wording import p_text

_MONEY = re.compile(r"sales|revenue|turnover|gmv|profit|margin|umsatz|dollar|euro|pound|usd|eur\b|gbp|[$€£¥]")
DECISIONS = {"above_1": "is above 1", "below_1": "is below 1", "cannot_tell": "may or may not be above 1"}


def is_money(measure: Measure, currency: str | None) -> bool:
    """As far as its unit, or else its name, shows."""
    described = fold(measure.total_unit or measure.name)
    return bool(_MONEY.search(described) or (currency and fold(currency) in described))


@dataclass(frozen=True)
class MoneyWords:
    money: Money
    measure: Measure
    currency: str | None = None
    n_placebos: int | None = None
    unfinished: bool = False

    @property
    def finding(self) -> str:
        money = self.money
        if not money.has_return:
            return "The test did not move spend enough to give a return: its interval has no end."
        returns = money.returns
        estimate, bounds = rounded(returns.with_bounds, signed=False)
        within = f" ({interval_words(returns.level, bounds, returns.side)})" if bounds else ""
        amount = self._in_currency(self._amount)
        spent = f"Spend {'rose' if money.spend.estimate > 0 else 'fell'} by {amount}"
        verb = "brought" if money.spend.estimate > 0 else "would have brought"
        each = f"each {self._in_currency('1')} {verb} {estimate} in {self._name}{self._so_far}"
        return f"{spent}, and {each}{within}. {self._decision}".strip()

    @property
    def tiles(self) -> list[Tile]:
        money = self.money
        _, bounds = rounded(money.spend.with_bounds)
        signed = f"{'+' if money.spend.estimate > 0 else '-' * bool(money.spend.estimate)}{self._amount}"
        detail = "" if money.is_spend_known else interval_words(money.spend.level, bounds)
        spend = Tile("Incremental spend", self._in_currency(signed), detail)
        if not money.has_return:
            return [Tile("Return", "not known", "spend did not clearly change"), spend]
        one = self._in_currency("1")
        exchange = f"for each {one} spent" if money.spend.estimate > 0 else f"lost for each {one} saved"
        return [quoted_tile(f"Return{self._so_far}: {self._name} {exchange}", money.returns), spend, self._cost_tile]

    @property
    def _amount(self) -> str:
        spend = self.money.spend
        if self.money.is_spend_known:
            return f"{abs(spend.estimate):,.2f}".removesuffix(".00")
        return Rounding.for_figure(spend.with_bounds, signed=False)(abs(spend.estimate))

    @property
    def _name(self) -> str:
        return self.measure.total_unit or self.measure.name

    @property
    def _so_far(self) -> str:
        return " so far" if self.unfinished else ""

    def _in_currency(self, amount: str) -> str:
        return f"{amount} {self.currency}" if self.currency else amount

    @property
    def _decision(self) -> str:
        money = self.money
        if math.isnan(money.returns.lower):
            return ""
        test = "" if money.returns.side else f" ({p_text(money.p_value_at_one, self.n_placebos).partition(',')[0]})"
        text = f"The return {DECISIONS[money.decision]}{test}."
        if money.decision == "cannot_tell":
            text = f"We cannot tell whether the return is above 1{test}."
        if not is_money(self.measure, self.currency):
            text += f" But 1 is break-even only if {self._name} is counted in money."
        return text

    @property
    def _cost_tile(self) -> Tile:
        """Where the outcome fell, the cost is told for each unit less."""
        money = self.money
        per_unit: Quoted = money.cost_per_unit
        rose = money.returns.estimate * money.spend.estimate >= 0
        kind = "Cost" if money.spend.estimate > 0 else "Saving"
        label = f"{kind} per {'incremental unit' if rose else 'unit of reduction'}{self._so_far}"
        if math.isnan(per_unit.estimate):
            return Tile(label, "unbounded", "the total effect is zero")
        value = self._in_currency(to_digits(abs(per_unit.estimate)))
        if per_unit.side:  # one of its bounds would be a claim that was not tested
            return Tile(label, value)
        ends = sorted(abs(end) for end in (per_unit.lower, per_unit.upper) if not math.isnan(end))
        bounds = " to ".join(map(to_digits, ends)) + (" or more, with no upper limit" if len(ends) == 1 else "")
        return Tile(label, value, interval_words(per_unit.level, bounds))
