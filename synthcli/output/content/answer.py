"""What a study found, for someone who will read nothing else: one interval, one p-value, and no false precision."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from synthcli.effects.effect import POWER, Effect
from synthcli.inference.looks import Progress
from synthcli.inference.returns import Quoted
from synthcli.inference.summary import Summary
from synthcli.numerics.ranks import Interval
from synthcli.output.content.looks import ONE_LOOK
from synthcli.output.content.money import MoneyWords
from synthcli.output.content.page import Tile
from synthcli.output.content.rounding import Rounding, WithBounds, interval_words, quoted_tile, rounded, to_digits
from synthcli.panel import Block
from synthcli.support.wording import count, p_text, percent

_NAMED = 3  # treated units, in a title


@dataclass(frozen=True)
class Answer:
    study: Summary
    money: MoneyWords | None = None
    unfinished: str | None = None  # the treatment's last period, where the data ends before it
    progress: Progress | None = None

    @property
    def interval(self) -> Interval | None:
        """The method's own only where there is no other."""
        own = None if self.study.why_own_interval_says_nothing else self.study.description.interval
        return self.study.calibrated or own

    @property
    def att(self) -> WithBounds:
        interval = self.interval
        return (self.study.att, interval.lower, interval.upper) if interval else (self.study.att, math.nan, math.nan)

    @property
    def title(self) -> str:
        return f"Effect on {self.study.measure.subject} in {who(self.study.blocks)}"

    @property
    def finding(self) -> str:
        sentences = [
            self.money.finding if self.money else "",
            self._difference(),
            self._meaning(),
            self._total_beside_typical(),
        ]
        if self.study.figures.while_off:
            sentences.append("That is for the periods in which the treatment was on.")
        if cooldown := self.study.blocks[0].cooldown:
            sentences.append(f"That includes {count(cooldown, 'period')} of cooldown after the treatment's end.")
        if self.unfinished:
            sentences.append(f"The treatment runs until {self.unfinished}, so these are the figures so far.")
        if self.unfinished and not (self.progress and (self.progress.every or self.progress.timing == "early")):
            sentences.append(ONE_LOOK)
        return " ".join(filter(None, sentences))

    @property
    def tiles(self) -> list[Tile]:
        figures = self.study.figures
        measure = figures.measure
        tiles = []
        if self.study.lift:
            tiles.append(_tile("Lift of the typical unit" if self._is_typical else "Lift", self.study.lift, "%"))
        if self.study.lift and self._is_typical and measure.adds_up:
            tiles.append(_tile("Lift of the total", figures.total_percent, "%"))
        if measure.adds_up:
            tiles.append(_tile(f"Total incremental {measure.name}", figures.total, measured_in=measure.total_unit))
        if not measure.is_relative:
            tiles.append(self._average_tile())
        if measure.adds_up:
            tiles.append(_actual_tile("Actual total", figures.observed, figures.total.at()))
        elif not measure.is_relative:
            tiles.append(_actual_tile("Actual average", figures.mean_counterfactual + self.study.att, self.att))
        if figures.while_off:
            label = f"Average left while the treatment is off{measure.scale_note}"
            tiles.append(_tile(label, figures.while_off))
        return [*(self.money.tiles if self.money else ()), *tiles]

    @property
    def _in_percent(self) -> Effect | None:
        """The lift, where the sentence can give it with the interval."""
        return self.study.lift if self.study.calibration or not self.interval else None

    @property
    def _side(self) -> int:
        """A method's own interval is two-sided in any case."""
        return self.study.figures.att.side if self.study.calibration else 0

    @property
    def _is_typical(self) -> bool:
        """Whether the lift is that of the typical unit, and may differ from that of their total."""
        return self.study.design != "single" and not self.study.figures.lift_is_the_totals

    def _difference(self) -> str:
        study = self.study
        measure = study.measure
        lift = self._in_percent
        figure, unit = (lift.at(), "%") if lift else (self.att, "")
        size = Rounding.for_figure(figure, unit, signed=False)(abs(figure[0]))
        side = "lower" if figure[0] < 0 else "higher"
        if not lift:
            whose = f"{measure.fitted} in {who(study.blocks)}"
            change = " ".join(filter(None, ["on average", size, measure.fitted_unit, side]))
        elif self._is_typical:
            whose, change = f"{measure.subject} in the typical one of {who(study.blocks)}", f"{size} {side}"
        else:
            together = "" if study.design == "single" else ", taken together,"
            whose, change = f"{measure.subject} in {who(study.blocks)}{together}", f"{size} {side}"
        text = f"{_when(study.blocks)}, {whose} came out {change} than expected without the treatment"
        interval = self._shown_interval
        if interval is None:
            return f"{text}."
        p_value = p_text(interval.p_value, study.n_placebos)
        return f"{text} ({interval_words(interval.level, rounded(figure, unit)[1], self._side)}; {p_value})."

    @property
    def _shown_interval(self) -> Interval | None:
        """With the p-value of the figure that the sentence gives."""
        lift = self._in_percent
        if self.interval is None or lift is None:
            return self.interval
        _, lower, upper = lift.at()
        return replace(self.interval, lower=lower, upper=upper, p_value=float(lift.p_value[0]))

    def _meaning(self) -> str:
        interval = self._shown_interval
        if interval is None:
            return "There is no interval, so it is not known whether that is chance."
        if self.study.calibration is None:
            return "This is the method's own interval. It is not calibrated, and is often too narrow."
        if self.progress and self.progress.every:
            return "That interval is for a single look, so the decision does not rest on it."
        if self._side and interval.p_value <= 1 - interval.level + 1e-9:
            return "The bound leaves out zero: chance alone rarely gives so large a difference."
        if interval.significant and not self._side:
            return "The interval leaves out zero: chance alone rarely gives so large a difference."
        figures = self.study.figures
        falls = figures.sign < 0
        least = figures.detectable_percent(figures.sign)
        size = f"{to_digits(float(figures.att.detectable()[0]))} {figures.measure.fitted_unit}".strip()
        if self._in_percent and math.isfinite(least) and not (falls and least >= 100):
            size = to_digits(least, unit="%")
        doubt = "The interval includes zero, so this may be chance"
        if self._side:
            doubt = f"Only a {'fall' if falls else 'rise'} was tested for, and none stands out from chance"
        return (
            f"{doubt}. That does not show that there was no effect: the "
            f"study could reliably ({percent(POWER)} of the time) have detected only a {'fall' if falls else 'rise'} "
            f"of {size} or more."
        )

    def _total_beside_typical(self) -> str:
        """Large and small units may move apart, so the two can even differ in sign."""
        figures = self.study.figures
        total = figures.total.at()
        lift = self._in_percent
        differs = total[0] * (lift.at()[0] if lift else self.study.att) < 0
        if not figures.measure.adds_up or not (differs or self._is_typical):
            return ""
        size = Rounding.for_figure(total, signed=False)(abs(total[0]))
        words = interval_words(figures.total.level[0], rounded(total)[1], self._side)
        change = " ".join(filter(None, [size, figures.measure.total_unit, "lower" if total[0] < 0 else "higher"]))
        text = f"total of {figures.measure.name} came out {change}{f' ({words})' if words else ''}"
        if not differs:
            return f"The {text}."
        typical = "period" if self.study.design == "single" else "unit"
        return f"But the {text}: large {typical}s count for more in it than in the typical one."

    def _average_tile(self) -> Tile:
        measure = self.study.measure
        each = "period" if self.study.design == "single" else "unit and period"
        estimate, bounds = rounded(self.att)
        words = interval_words(self.interval.level, bounds, self._side) if self.interval else ""
        unit = measure.unit or (measure.subject if measure.subject != measure.name else "")
        return Tile(f"Average for each {each}", estimate, "; ".join(filter(None, [unit, words])))


def who(blocks: Sequence[Block]) -> str:
    names = sorted(name for block in blocks for name in block.treated_names)
    return in_words(names) if len(names) <= _NAMED else count(len(names), "treated unit")


def in_words(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]


def _tile(label: str, effect: Effect, unit: str = "", measured_in: str = "") -> Tile:
    return quoted_tile(label, Quoted.of(effect), unit, measured_in)


def _actual_tile(label: str, observed: float, effect: WithBounds) -> Tile:
    rounding = Rounding.for_figure(effect, signed=False)
    actual = replace(rounding, decimals=max(0, rounding.decimals))(observed)
    return Tile(label, actual, f"against {rounding(observed - effect[0])} expected")


def _when(blocks: Sequence[Block]) -> str:
    """The first and the last period in which some cell counts."""
    measured = [{period: block.periods[period] for period in block.measured.nonzero()[0]} for block in blocks]
    periods = sorted({pair for own in measured for pair in own.items()})
    first, last = periods[0][1], periods[-1][1]
    position = blocks[0].position
    counter = f"{blocks[0].names.time} " if position and position[-1] < 1000 else ""  # not a year
    if len(blocks) > 1:
        return f"From each one's start ({counter}{first} at the earliest) to {last}"
    return f"From {counter}{first} to {last}" if len(periods) > 1 else f"In {counter}{first}"
