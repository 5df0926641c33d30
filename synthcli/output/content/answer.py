"""What a study found, for someone who will read nothing else: one interval, one p-value, and no false precision."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from synthcli.inference.analysis import Analysis
from synthcli.inference.totals import Bounded, Money, detectable, money_of
from synthcli.numerics.ranks import Interval
from synthcli.output.content.page import Tile
from synthcli.output.content.rounding import Rounding, interval_words, p_text, rounded, to_digits
from synthcli.panel import Block
from synthcli.support.wording import count, percent

_NAMED = 3  # treated units, in a title


@dataclass(frozen=True)
class Answer:
    analysis: Analysis
    cost: float | None
    codes: Collection[str]  # of the warnings

    @property
    def interval(self) -> Interval | None:
        """The method's own only where there is no other."""
        return self.analysis.calibrated or self.analysis.description.interval

    @property
    def att(self) -> Bounded:
        interval = self.interval
        att = self.analysis.effects.att
        return Bounded(att, interval.lower, interval.upper, interval.level) if interval else Bounded(att)

    @property
    def lift(self) -> Bounded | None:
        """None where a percentage would mislead."""
        lift = self.analysis.totals.att_percent
        if lift.estimate is None or "percent_unreliable" in self.codes:
            return None
        return lift

    @property
    def _in_percent(self) -> Bounded | None:
        """The lift, where the sentence can give it with the interval."""
        lift = self.lift
        return lift if lift and (lift.lower is not None or not self.interval) else None

    @property
    def title(self) -> str:
        blocks = self.analysis.blocks
        return f"Effect on {blocks[0].names.measure} in {who(blocks)}"

    @property
    def finding(self) -> str:
        blocks = self.analysis.blocks
        lift = self._in_percent
        figure, unit = (lift, "%") if lift else (self.att, "")
        assert figure.estimate is not None
        size = Rounding.for_figure(figure, unit, signed=False)(abs(figure.estimate))
        names = blocks[0].names
        text = (
            f"{_when(blocks)}, {names.measure if lift else names.outcome} in {who(blocks)} was {size} "
            f"{'lower' if figure.estimate < 0 else 'higher'} than expected without the treatment"
        )
        interval = self.interval
        if interval is None:
            return f"{text}. There is no interval, so it is not known whether that is chance."
        text += f" ({interval_words(interval.level, rounded(figure, unit)[1])}; {p_text(interval.p_value)})."
        return f"{text} {self._meaning(interval)}"

    def _meaning(self, interval: Interval) -> str:
        calibration = self.analysis.calibration
        if calibration is None:
            return "This is the method's own interval. It is not calibrated, and is often too narrow."
        if interval.significant:
            return "The interval leaves out zero: chance alone rarely gives so large a difference."
        least = detectable(self.analysis.effects, calibration)
        size = to_digits(least.percent, unit="%") if least.percent and self._in_percent else to_digits(least.effect)
        return (
            "The interval includes zero, so this may be chance. That does not show that there was no effect: the "
            f"study could reliably ({percent(least.power)} of the time) have detected only one of {size} or more."
        )

    @property
    def tiles(self) -> list[Tile]:
        totals = self.analysis.totals
        names = self.analysis.blocks[0].names
        is_logged = self.analysis.effects.scale != "levels"
        whole = f"{names.measure}, unlogged" if is_logged and not names.unlogged else names.measure
        tiles = [_tile("Lift", self.lift, "%")] if self.lift else []
        tiles.append(_tile(f"Total incremental {whole}", totals.effect))
        if not is_logged:
            each = "period" if self.analysis.design == "single" else "unit and period"
            tiles.append(_tile(f"Average for each {each}", self.att))
        rounding = Rounding.for_figure(totals.effect, signed=False)
        actual = replace(rounding, decimals=max(0, rounding.decimals))(totals.observed)
        tiles.append(Tile("Actual total", actual, f"against {rounding(totals.counterfactual)} expected"))
        return tiles + (_money_tiles(money_of(totals.effect, self.cost), whole) if self.cost else [])


def who(blocks: Sequence[Block]) -> str:
    names = sorted(name for block in blocks for name in block.treated_names)
    return in_words(names) if len(names) <= _NAMED else count(len(names), "treated unit")


def in_words(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def _tile(label: str, figure: Bounded, unit: str = "") -> Tile:
    estimate, bounds = rounded(figure, unit)
    return Tile(label, estimate, interval_words(figure.level, bounds))


def _money_tiles(money: Money, outcome: str) -> list[Tile]:
    """Where the outcome fell, the cost is told for each unit less."""
    per_unit = money.cost_per_unit
    return_tile = _tile(f"Return: {outcome} for each 1 spent", money.return_on_cost)
    if per_unit.estimate is None:
        return [Tile("Cost per incremental unit", "unbounded", "the total effect is zero"), return_tile]
    label = "Cost per incremental unit" if per_unit.estimate > 0 else "Cost per unit of reduction"
    ends = sorted(abs(end) for end in (per_unit.lower, per_unit.upper) if end is not None)
    bounds = " to ".join(to_digits(end) for end in ends) + (" or more, with no upper limit" if len(ends) == 1 else "")
    return [Tile(label, to_digits(abs(per_unit.estimate)), interval_words(per_unit.level, bounds)), return_tile]


def _when(blocks: Sequence[Block]) -> str:
    first = blocks[0]
    start = first.periods[first.start]
    if first.position and first.position[-1] < 1000:  # a counter, not a year
        start = f"{first.names.time} {start}"
    if len(blocks) > 1:
        return f"After their starts, from {start} to {blocks[-1].periods[blocks[-1].start]}"
    return f"From {start} to {first.periods[first.counted[-1]]}" if len(first.counted) > 1 else f"In {start}"
