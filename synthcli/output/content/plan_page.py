"""A planned test in plain words, for whoever holds the budget."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthcli.inference.calibration.scores import BY_PLACEBOS as CALIBRATION
from synthcli.inference.diagnostics.verdicts.data import steps_verdict
from synthcli.inference.planning.plan import Option, Plan
from synthcli.inference.planning.rehearsal import Past
from synthcli.output.content.answer import in_words
from synthcli.output.content.page import Page, Tile
from synthcli.output.content.rounding import to_digits
from synthcli.output.content.study_page import step_facts
from synthcli.panel.calendar import period_word
from synthcli.spec.model import USUAL_SIZES, Design, Spec
from synthcli.support.exhibits import Assessment, Method, Notice, Table
from synthcli.support.wording import count, percent

_NAMED = 6
_ENOUGH_WINDOWS = 5  # independent ones, for the worst to say something
_ALIKE = 0.8  # a correlation with the whole
_REHEARSAL = Method(
    "The smallest detectable lift",
    "The test was rehearsed on past windows in which nothing happened, with the estimator and the interval that the "
    "readout will use. The widths of those intervals and the errors of those estimates give the lift that would stand "
    "out as often as is wanted, with a margin for the few windows. This assumes that the test's periods are about as "
    "rough as those were, and that the treatment does not spill over into other units.",
)


@dataclass(frozen=True, kw_only=True)
class PlanOutcome:
    spec: Spec
    design: Design
    history: Past
    plan: Plan
    notices: Sequence[Notice]
    steps: Sequence[str]

    def names(self, option: Option) -> list[str]:
        return self.names_of(option.units)

    def names_of(self, units: Sequence[int]) -> list[str]:
        return sorted(self.history.panel.units[unit] for unit in units)

    @property
    def arm_names(self) -> list[str]:
        """Empty for a test of one treatment."""
        return list(self.design.arms if self.plan.n_screened else self.spec.treatment.arms or ())

    @property
    def expected_lift(self) -> float:
        """As a share, with its sign; NaN without one."""
        sign = 1 if self.design.direction == "increase" else -1
        return sign * (self.design.expected_lift or math.nan) / 100

    def power_at_expected_lift(self, option: Option) -> float:
        return float(option.curve.power(np.array(self.expected_lift)))

    def detectable_return(self, option: Option) -> float:
        """The least that the whole budget must bring, for each 1 of it, if the test is to show that it did anything."""
        has_one = self.design.budget and self.history.panel.measure.adds_up
        return abs(option.lift) * option.volume / (self.design.budget or 1) if has_one else math.nan

    @property
    def period_word(self) -> str:
        return period_word(self.history.panel)


def plan_page(outcome: PlanOutcome, notes: Sequence[str]) -> Page:
    spec = outcome.spec
    panel = outcome.history.panel
    engine = outcome.history.fitter.engine
    length = count(len(panel.periods), outcome.period_word)
    facts = [
        ("Plan", spec.name),
        ("History", f"{count(len(panel.units), 'unit')} over {length}, {panel.periods[0]} to {panel.periods[-1]}"),
        ("The test", f"{engine.title}, with a calibrated {percent(1 - spec.alpha)} interval"),
        *_limit_facts(outcome),
        *step_facts(outcome.steps),
        ("Afterwards", "Add the test's dates and data to readout.yaml, and run it. For rank 2 take readout_2.yaml."),
    ]
    return Page(
        title=f"Plan for a test on {panel.measure.subject}",
        finding=" ".join(
            filter(None, [_expected(outcome), _finding(outcome), _bad_stretch(outcome), _longer(outcome)])
        ),
        description=spec.description or "",
        tiles=_tiles(outcome),
        verdicts=plan_verdicts(outcome),
        facts=facts,
        notes=notes,
        methods=[_REHEARSAL, Method(engine.title, engine.brief, engine.citation), CALIBRATION],
        whole=["ranking"],
        leading=["power", "rehearsals", "resemblance"],
    )


def for_people(outcome: PlanOutcome) -> Table:
    """designs.csv, rounded."""
    rows = [
        {
            "rank": rank,
            "units": _who(outcome, option),
            "duration": option.duration,
            "lift": _lift(option),
            "investment": _investment(option),
            "share": f"{100 * option.share:.1f}%",
            "resemblance": f"{option.resemblance:.2f}",
            "false_positives": f"{option.n_false_positives} of {len(option.rehearsals)}",
            "bad_stretch": _as_percent(option.lift_in_a_bad_stretch),
        }
        for rank, option in enumerate(outcome.plan.options, 1)
    ]
    order = ["rank", "units", "duration", "lift", "bad_stretch", *rows[0]]
    headings = {name: name.replace("_", " ") for name in order}
    headings |= {"duration": f"{outcome.period_word}s", "lift": "smallest lift", "bad_stretch": "in a bad stretch"}
    if outcome.design.cost_per_unit is None or not outcome.history.panel.measure.adds_up:
        del headings["investment"]
    if not outcome.plan.n_screened:
        del headings["units"]
    return replace(Table.of_rows("ranking", rows, "Designs, best first"), shown=headings)


def plan_verdicts(outcome: PlanOutcome) -> list[Assessment]:
    best = outcome.plan.options[0]
    codes = {notice.code for notice in outcome.notices}
    n_windows = len(best.rehearsals)
    evidence = f"The figures come from {n_windows} past windows, which amount to {best.n_independent} independent"
    evidence += " one." if best.n_independent == 1 else " ones."
    if outcome.plan.n_screened:
        evidence += " The finalists were picked on earlier periods."
    alarms = f"With no treatment, the test found an effect in {best.n_false_positives or 'none'} of those windows."
    if "calibration_unreliable" in codes:
        alarms += " But the estimator predicts these units badly: see the warnings."
    rate = best.n_false_positives / n_windows
    alike = f"The treated units' total has a correlation of {best.resemblance:.2f} with that of all units."
    false_positives = Assessment("False positives", "caution" if best.n_false_positives else "good", alarms, rate)
    if codes & {"false_positives", "calibration_unreliable"}:
        false_positives = Assessment("False positives", "poor", alarms, rate)
    return [
        Assessment("Evidence", "caution" if "few_windows" in codes else "good", evidence, best.n_independent),
        false_positives,
        Assessment(
            "Resemblance to the whole", "good" if best.resemblance >= _ALIKE else "caution", alike, best.resemblance
        ),
        steps_verdict(outcome.steps, codes),
    ]


def _finding(outcome: PlanOutcome) -> str:
    best = outcome.plan.options[0]
    names = outcome.names(best)
    where = in_words(names) if len(names) <= _NAMED else count(len(names), "unit")
    if outcome.arm_names:
        where = f"{count(len(outcome.arm_names), 'arm')} ({_who(outcome, best)})"
    if best.layout.pairs:
        where = f"one unit from each of {len(best.layout.pairs)} pairs, drawn by lot,"
    test = f"A test in {where} for {count(best.duration, outcome.period_word)}"
    if outcome.plan.n_screened:
        test = f"The best design is a{test[1:]}. It"
    power = percent(outcome.design.power)
    chance = f"{'an' if power.startswith('8') else 'a'} {power} chance"
    if math.isnan(best.lift):
        return f"{test} does not have {chance} of detecting even the loss of the whole outcome."
    change = "lift" if best.lift > 0 else "drop"
    finding = f"{test} has {chance} of detecting a {change} of {to_digits(100 * abs(best.lift), unit='%')}"
    finding += " in each arm." if outcome.arm_names else "."
    if best.differences:
        points = to_digits(100 * max(best.differences))
        finding += f" Two arms' lifts must differ by {points} points to be told apart as surely."
    if best.investment is not None and outcome.history.panel.measure.adds_up:
        verb = "would take an investment of" if best.lift > 0 else "corresponds to withholding"
        finding += f" A {change} of that size {verb} about {_investment(best)}."
    if not math.isnan(least := outcome.detectable_return(best)):
        finding += f" With the whole budget, that is a return of {to_digits(least)}."
    return f"{finding} A smaller {change} may well go unseen."


def _who(outcome: PlanOutcome, option: Option) -> str:
    arms = zip(outcome.arm_names, option.layout.arms)
    return "; ".join(f"{name}: {', '.join(outcome.names_of(own))}" for name, own in arms) or ", ".join(
        outcome.names(option)
    )


def _expected(outcome: PlanOutcome) -> str:
    if outcome.design.expected_lift is None:
        return ""
    lift = f"the {outcome.design.expected_lift:g}% that you expect"
    options = outcome.plan.options
    able = [option for option in options if option.detects(outcome.expected_lift)]
    if not able:
        chance = percent(max(map(outcome.power_at_expected_lift, options)))
        return f"No design would reliably detect {lift}: the best chance is {chance}. Treat more or larger units."
    text = f"To detect {lift}, {count(able[0].duration, outcome.period_word)} will do."
    cheapest = min(able, key=lambda option: option.volume)
    if cheapest is not able[0]:
        text += (
            f" The cheapest way is rank {options.index(cheapest) + 1}: {count(len(cheapest.units), 'unit')} for "
            f"{count(cheapest.duration, outcome.period_word)}."
        )
    return text


def _bad_stretch(outcome: PlanOutcome) -> str:
    best = outcome.plan.options[0]
    if math.isnan(best.lift):
        return ""
    needed = "more than the whole outcome"
    if not math.isnan(best.lift_in_a_bad_stretch):
        needed = to_digits(100 * abs(best.lift_in_a_bad_stretch), unit="%")
    text = f"In a stretch as rough as the worst that was rehearsed, it takes {needed}."
    days = outcome.history.panel.dates
    if best.n_independent < _ENOUGH_WINDOWS or (days and days[-1] - days[0] < 365):
        text += " The history is too short to know how rough a stretch can be."
    return text


def _longer(outcome: PlanOutcome) -> str:
    options = outcome.plan.options
    too_long = sorted({own.duration for own in options} - {own.duration for own in options if not own.is_too_long})
    if not too_long:
        return ""
    return (
        f"Do not run it for {' or '.join(map(str, too_long))} {outcome.period_word}s. That detects no smaller a lift, "
        "because the forecast drifts as fast as its noise averages out, or there are too few past windows so long."
    )


def _tiles(outcome: PlanOutcome) -> list[Tile]:
    best = outcome.plan.options[0]
    design = outcome.design
    measure = outcome.history.panel.measure
    incremental = ""
    if measure.adds_up and not math.isnan(best.lift):
        incremental = f"{to_digits(best.lift * best.volume, signed=True)} {measure.total_unit or measure.name} in all"
    tiles = [
        Tile("Smallest detectable lift", _lift(best), incremental),
        Tile("Duration", count(best.duration, outcome.period_word), f"in {count(len(best.units), 'unit')}"),
        Tile("Share treated", f"{100 * best.share:.1f}%", f"of all {measure.name}"),
    ]
    if design.cost_per_unit is not None and measure.adds_up:
        tiles.append(Tile("Investment", _investment(best), f"at {design.cost_per_unit:,.12g} per incremental unit"))
    if not math.isnan(least := outcome.detectable_return(best)):
        tiles.append(Tile("Smallest detectable return", to_digits(least), f"on a budget of {design.budget:,.12g}"))
    return tiles


def _limit_facts(outcome: PlanOutcome) -> list[tuple[str, str]]:
    design = outcome.design
    if not outcome.plan.n_screened:
        return [("Units", _who(outcome, outcome.plan.options[0]))]
    sizes = sorted({*(design.sizes or USUAL_SIZES)})
    limits = ["pairs" if design.method == "pairs" else f"sets of {in_words(list(map(str, sizes)))} units"]
    limits += [f"with {in_words(design.include)}"] if design.include else []
    limits += [f"without {in_words(design.exclude)}"] if design.exclude else []
    limits += [f"at most {percent(design.max_share)} of the outcome"] if design.max_share < 1 else []
    limits += [f"a budget of {design.budget:,.12g}"] if design.budget else []
    ranking = "By the smallest lift, counted up to twice for a set that does not move with the whole."
    if design.expected_lift:
        ranking = (
            f"First those that detect the expected lift, the shortest and then the smallest. Then {ranking.lower()}"
        )
    return [("Searched", f"{outcome.plan.n_screened:,} candidates: {'; '.join(limits)}"), ("Ranking", ranking)]


def _lift(option: Option) -> str:
    return _as_percent(option.lift)


def _as_percent(lift: float) -> str:
    return "none" if math.isnan(lift) else to_digits(100 * lift, unit="%", signed=True)


def _investment(option: Option) -> str:
    return "" if option.investment is None or math.isnan(option.investment) else to_digits(option.investment)
